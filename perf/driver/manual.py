"""Rewrites the generated parts of the README and the performance pages, and their plots.

A part lies between `<!-- bench: KEY -->` and `<!-- end -->`, and holds the table of that key.
The part `others` holds every table that has no part of its own on any page.
"""

import re
from pathlib import Path

from .report import Report
from .runner import BenchError

PAGES = ["README.md", "docs/performance.md", "docs/performance-rows.md",
         "docs/performance-method.md", "docs/performance-papers.md"]
PART = re.compile(r"<!-- bench: (\S+) -->\n.*?<!-- end -->", re.S)
PLOT = re.compile(r"\]\(plots/(\S+)\.svg\)")


def write(root: Path, report: Report) -> None:
    texts = {root / page: (root / page).read_text() for page in PAGES}
    whole = "".join(texts.values())
    keys, plots = PART.findall(whole), PLOT.findall(whole)
    parts = {table.key: table.markdown() for table in report.tables}
    parts["others"] = "\n\n".join(f"## {table.title}\n\n{table.markdown()}"
                                  for table in report.tables if table.key not in keys)
    missing = [key for key in keys if key not in parts]
    missing += [f"{name}.svg" for name in plots if name not in report.plots]
    if missing:
        raise BenchError(f"the manual is unchanged, because the run made no {', '.join(missing)}")

    def filled(part: re.Match[str]) -> str:
        return "\n\n".join(filter(None, [f"<!-- bench: {part[1]} -->", parts[part[1]],
                                         "<!-- end -->"]))

    (root / "docs/plots").mkdir(exist_ok=True)
    for name in plots:
        (root / "docs/plots" / f"{name}.svg").write_text(report.plots[name])
    for page, text in texts.items():
        page.write_text(PART.sub(filled, text))
