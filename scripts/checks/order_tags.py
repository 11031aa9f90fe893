"""Checks the comments at ordering sites. Each has this form, and may wrap over lines:

    order: my-tag pairs with other-tag[, third-tag]. Else <bad outcome>.

Each partner must exist and name the tag back. Each acquire, release and fence must have a tag in
the few lines above it, with no blank line between. A site whose partner is the user's own code
pairs with `caller`.

usage: order_tags.py [ROOT]
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

FOLDERS = ("capi", "include", "src", "wrappers")
SUFFIXES = (".c", ".cpp", ".h", ".hpp")
# These define the orders and fences that the other files use.
DEFINITIONS = ("src/os/atomic.hpp", "src/os/machine.hpp")
# The lines of code after a tag in which its sites may stand.
REACH = 4
OUTSIDE = "caller"

NAME = r"[a-z][a-z0-9]*(?:-[a-z0-9]+)*"
TAG = re.compile(rf"order: ({NAME}) pairs with ({NAME}(?:, {NAME})*)\. Else \S.*\.")
ORDERS = "consume|acquire|release|acq_rel|seq_cst"
SITE = re.compile(
    rf"(?:^|[(,])\s*(?:{ORDERS})\s*[,)]|\bmemory_order(?:_|::)(?:{ORDERS})\b"
    rf"|\b__ATOMIC_(?:{ORDERS.upper()})\b|\b__sync_\w+\s*\("
    r"|\b(?:full_fence|compiler_fence|os::heavy_barrier)\(\)")
COMMENT_MARKS = re.compile(r"^\s*(//|/\*|\*(?!/))|\*/|\\$", re.M)
COMMENT_OR_LITERAL = re.compile(
    r"""//[^\n]*(?:\n[ \t]*//[^\n]*)*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])'""", re.S)


@dataclass
class Tag:
    place: str
    name: str
    partners: list[str]


def read_file(name: str, text: str, tags: list[Tag]) -> Iterator[str]:
    """Adds the file's tags, and gives the faults that show within it."""
    code = COMMENT_OR_LITERAL.sub(lambda found: "\n" * found[0].count("\n"), text).split("\n")
    lines = text.split("\n")
    sites = {number for number, line in enumerate(code) if SITE.search(line)}
    covered: set[int] = set()
    for comment in COMMENT_OR_LITERAL.finditer(text):
        if not comment[0].startswith("/"):
            continue
        prose = " ".join(COMMENT_MARKS.sub("", comment[0]).split())
        last = text.count("\n", 0, comment.end())
        place = f"{name}:{last + 1}"
        for start in re.finditer(r"\border: \S+ pairs\b|^order:", prose):
            found = TAG.match(prose, start.start())
            if found is None:
                yield f"{place}: expected 'order: TAG pairs with TAG[, TAG]. Else OUTCOME.'"
                continue
            tags.append(Tag(place, found[1], found[2].split(", ")))
            end = last + 1
            while end < min(last + 1 + REACH, len(lines)) and lines[end].strip():
                end += 1
            covered.update(range(last, end))
            if sites.isdisjoint(range(last, end)):
                yield f"{place}: {found[1]} stands above no acquire, release or fence"
    for number in sorted(sites - covered):
        yield f"{name}:{number + 1}: this ordering site has no 'order:' comment"


def check_pairs(tags: list[Tag]) -> Iterator[str]:
    by_name: dict[str, Tag] = {}
    for tag in tags:
        first = by_name.setdefault(tag.name, tag)
        if sorted(first.partners) != sorted(tag.partners):
            yield f"{tag.place}: {tag.name} has other partners at {first.place}"
    for tag in tags:
        for name in tag.partners:
            partner = by_name.get(name)
            if partner is None and name != OUTSIDE:
                yield f"{tag.place}: {tag.name} pairs with {name}, which is nowhere"
            elif partner is not None and tag.name not in partner.partners:
                yield f"{tag.place}: {name} at {partner.place} does not name {tag.name} back"


def main(root: Path) -> int:
    tags: list[Tag] = []
    faults: list[str] = []
    for path in sorted(path for folder in FOLDERS for path in (root / folder).rglob("*")):
        name = str(path.relative_to(root))
        if path.suffix in SUFFIXES and name not in DEFINITIONS:
            faults += read_file(name, path.read_text(), tags)
    faults += check_pairs(tags)
    if not tags:
        faults.append(f"there is no 'order:' comment under {root}")
    print("\n".join(faults) or f"{len(tags)} order tags, all paired")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2]))
