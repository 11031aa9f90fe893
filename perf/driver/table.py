"""A titled table, for the terminal or for Markdown."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    key: str  # names its place in the manual
    title: str
    header: list[str]
    lines: list[list[str]]

    def text(self) -> str:
        lines = [self.header, *self.lines]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join([f"== {self.title}", *(
            "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)])

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.lines]
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)
