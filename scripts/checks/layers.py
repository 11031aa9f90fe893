"""Checks that includes follow the table in docs/architecture.md, and that file names differ."""

import re
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def includes(folder: Path) -> list[tuple[Path, str]]:
    return [(path, name) for path in sorted(folder.rglob("*.[ch]*"))
            for name in re.findall(r'^#\s*include [<"](.+)[>"]', path.read_text(), re.MULTILINE)]


def main() -> int:
    manual = (ROOT / "docs/architecture.md").read_text()
    layers = re.findall(r"^\| `(\w+)/` \|", manual, re.MULTILINE)
    folders = sorted(path.name for path in (ROOT / "src").iterdir() if path.is_dir())
    faults = [] if sorted(layers) == folders else [f"docs/architecture.md must list {folders}"]
    forbidden = {f"src/{layer}": [*layers[place + 1:], "twophase"]
                 for place, layer in enumerate(layers)}
    for folder in ("src/containers", "src/ordered"):
        forbidden[folder].remove("twophase")
    forbidden.update({"include": layers, "wrappers": layers})
    for folder, banned in forbidden.items():
        faults += [f"{path.relative_to(ROOT)} may not include {name}"
                   for path, name in includes(ROOT / folder) if name.split("/")[0] in banned]
    names = Counter(path.name for folder in ("src", "capi", "wrappers/cpp")
                    for path in (ROOT / folder).rglob("*.[ch]pp"))
    faults += [f"{count} files are named {name}" for name, count in names.items() if count > 1]
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
