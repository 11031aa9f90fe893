"""Prints the Ninja targets that the named test suites of a build need."""

import json
import os
import sys
from pathlib import Path


def main(build: Path, suites: set[str]) -> None:
    tests = json.loads((build / "meson-info/intro-tests.json").read_text())
    targets = json.loads((build / "meson-info/intro-targets.json").read_text())
    needed: set[str] = set()
    for suite in suites:
        members = [test for test in tests if f"twophase:{suite}" in test["suite"]]
        if not members:
            sys.exit(f"{build} has no test in the suite '{suite}'")
        needed.update(*(test["depends"] for test in members))
    for target in targets:
        if target["id"] in needed:
            print(os.path.relpath(target["filename"][0], build))


if __name__ == "__main__":
    main(Path(sys.argv[1]), set(sys.argv[2:]))
