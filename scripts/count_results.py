"""Prints how many tests of a Meson test log passed and failed."""

import json
import sys
from pathlib import Path


def main(log: Path) -> None:
    lines = log.read_text().splitlines() if log.exists() else []
    results = [json.loads(line)["result"] for line in lines]
    passed = results.count("OK") + results.count("EXPECTEDFAIL")
    print(passed, len(results) - passed - results.count("SKIP"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
