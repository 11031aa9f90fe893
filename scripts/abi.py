"""Compares a library's ABI with a libabigail baseline. Additions pass; any other change fails."""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ALLOWED = Path(__file__).resolve().parents[1] / "capi/abi/allowed.ini"
# Leaves out what differs between machines, or between two versions with the same ABI.
DUMP = ["abidw", "--exported-interfaces-only", "--drop-undefined-syms", "--no-show-locs",
        "--no-comp-dir-path", "--no-corpus-path", "--no-architecture", "--no-elf-needed",
        "--no-parameter-names", "--short-locs", "--type-id-style", "hash"]


def dump(*arguments: str | Path) -> str:
    return subprocess.run([*DUMP, *arguments], stdout=subprocess.PIPE, text=True, check=True).stdout


def describe_symbols(library: Path, scratch: Path) -> str:
    subprocess.run(["strip", "--strip-debug", "-o", scratch / "stripped", library], check=True)
    return dump(scratch / "stripped")


def describe_types(library: Path, headers: Path) -> str:
    text = dump("--headers-dir", headers, "--drop-private-types", library)
    untyped = set(re.findall(r"<elf-symbol name='(\w+)'.* is-defined='yes'", text))
    untyped -= set(re.findall(r"elf-symbol-id='(\w+)", text))
    if untyped:
        sys.exit(f"{library} has no debug information for {', '.join(sorted(untyped))}, "
                 "so a change of their types would go unseen")
    return text


def is_compatible(baseline: Path, current: Path) -> bool:
    run = subprocess.run(["abidiff", "--no-default-suppression", "--no-added-syms",
                          "--suppressions", ALLOWED, baseline, current],
                         stdout=subprocess.PIPE, text=True, check=False)
    if run.returncode != 0:
        print(run.stdout)
    return run.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("--headers", type=Path,
                        help="the public types' folder; without it only symbols are compared")
    parser.add_argument("--update", action="store_true", help="rewrite the baseline")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        current = Path(folder) / "current.abi"
        current.write_text(describe_types(options.library, options.headers) if options.headers
                           else describe_symbols(options.library, Path(folder)))
        if options.update:
            if options.baseline.exists() and not is_compatible(options.baseline, current):
                print("warning: the change above breaks programs built for the old baseline")
            options.baseline.write_text(current.read_text())
            print(f"wrote {options.baseline}")
        elif not options.baseline.exists():
            sys.exit(f"the baseline {options.baseline} is missing")
        elif is_compatible(options.baseline, current):
            print(f"{options.library.name} keeps the ABI of {options.baseline}")
        else:
            sys.exit(f"{options.library.name} breaks the ABI of {options.baseline}")


if __name__ == "__main__":
    main()
