"""Checks the manual: that it has every public name and setting, that its links lead somewhere,
and that its excerpts are as their files have them.
"""

import re
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("perf/*.md")]


def c_names(header: Path) -> set[str]:
    code = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.DOTALL)
    names = set(re.findall(r"\b(?:twophase|TWOPHASE)_\w+", code))
    for fields in re.findall(r"struct twophase_stats \{(.*?)\}", code, re.DOTALL):
        names.update(re.findall(r"(\w+);", fields))
    return {name for name in names if not re.search(r"_internal_|_h$|_api$", name.lower())}


def cpp_names(header: Path) -> set[str]:
    """The classes, aliases and functions outside `detail` and private sections."""
    code = header.read_text()
    for hidden in (r"^namespace detail \{.*?^\} // namespace detail", r"//[^\n]*",
                   r"^( *)private:.*?^\1(public:|\};)", r"(?<=\{)\n    using.*?^public:"):
        code = re.sub(hidden, "", code, flags=re.DOTALL | re.MULTILINE)
    names = re.findall(r"^ *(?:class|struct) (?:TWOPHASE_\w+ )?(\w+)", code, re.MULTILINE)
    names += re.findall(r"^    using (\w+_type|view) =", code, re.MULTILINE)
    names += re.findall(r"^(?:    )?(?=\S)(?!return)[^(=\n]*[ *&](\w+)\(.*\{(?:$|.*\}$)", code,
                        re.MULTILINE)
    return {name for name in names if name not in ("if", "bool", "constexpr")}


def missing(names: set[str], *pages: str) -> list[str]:
    words = set(re.findall(r"\w+", " ".join((ROOT / "docs" / page).read_text() for page in pages)))
    return [f"docs/{pages[0]} lacks {name}" for name in sorted(names - words)]


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page: Path) -> list[str]:
    faults = []
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            faults.append(f"{page.relative_to(ROOT)} links to {path}#{anchor}, which is not there")
    return faults


def has_excerpt(source: Path, excerpt: str) -> bool:
    """An excerpt is whole lines, less the indentation that they share."""
    lines = source.read_text().splitlines(keepends=True) if source.is_file() else []
    return any(textwrap.dedent("".join(lines[start:start + excerpt.count("\n")])) == excerpt
               for start in range(len(lines)))


def stale_excerpts(page: Path) -> list[str]:
    """A block of code names its file in a comment above it. In the tutorial, each must."""
    faults = []
    blocks = re.findall(r"(?:<!-- from (\S+) -->\n)?```(?:c|cpp)\n(.*?)```", page.read_text(),
                        re.DOTALL)
    for source, code in blocks:
        block = f"{page.relative_to(ROOT)}: the code that begins '{code.splitlines()[0]}'"
        if source and not has_excerpt(page.parent / source, code):
            faults.append(f"{block} is not in {source}")
        elif not source and page.name == "tutorial.md":
            faults.append(f"{block} needs <!-- from FILE --> above it")
    return faults


def main() -> int:
    core = c_names(ROOT / "include/twophase/twophase.h")
    faults = missing(core, "reference-c.md")
    for header in ROOT.glob("include/twophase/*.h"):
        faults += missing(c_names(header) - core, "containers.md", "holds.md", "ordered-map.md")
    for header in ROOT.glob("wrappers/cpp/twophase/*.hpp"):
        faults += missing(cpp_names(header), "reference-cpp.md", "holds.md", "ordered-map.md")
    settings = (ROOT / "src/settings/settings.cpp").read_text()
    faults += missing(set(re.findall(r'"(TWOPHASE_[A-Z_]+)"', settings)), "tuning.md")
    readme = PAGES[0].read_text()
    faults += [f"README.md does not list docs/{page.name}" for page in ROOT.glob("docs/*.md")
               if f"(docs/{page.name})" not in readme]
    for page in PAGES:
        faults += broken_links(page) + stale_excerpts(page)
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
