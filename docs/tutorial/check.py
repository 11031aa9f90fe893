"""Runs one program of the tutorial, and checks that it prints what the page shows.

Arguments: the page, the program.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

LOG = "twophase: "


def without_numbers(line: str) -> str:
    """Thread ids, ages and sizes differ from run to run."""
    return re.sub(r"\d+(\.\d+)?(ms|s)?", "N", line)


def main(page: Path, program: Path) -> int:
    (shown,) = re.findall(rf"^\$ [^\n]*\./{program.name}\n(.*?)```", page.read_text(), re.M | re.S)
    lines = shown.splitlines(keepends=True)
    report = [without_numbers(line) for line in lines if line.startswith(LOG)]
    output = [line for line in lines if not line.startswith(LOG)]

    environment = os.environ | ({"TWOPHASE_STALL_TIMEOUT": "100ms"} if report else {})
    with subprocess.Popen([program], env=environment, text=True, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        assert run.stderr is not None
        # The program stays stalled until it reads a line, so no sleep decides the outcome.
        logged = [without_numbers(run.stderr.readline()) for _ in report]
        printed, errors = run.communicate("\n")

    expected, found = (report, "".join(output), 0), (logged, printed, run.returncode)
    if found != expected:
        print(f"{page.name} has {expected}\n{program.name} gave {found}\n{errors}")
    return 0 if found == expected else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2]).resolve()))
