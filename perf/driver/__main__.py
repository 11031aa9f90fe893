"""The command line of ./dev bench."""

import argparse
import json
import sys
from dataclasses import asdict
from fnmatch import fnmatchcase
from pathlib import Path

from . import machine
from .row import Row, all_rows, compare
from .row_tables import row_tables
from .runner import BenchError, Runner


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./dev bench", allow_abbrev=False)
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help="a row, a group or a pattern such as 'sync*' (default: targets)")
    parser.add_argument("--list", action="store_true", help="name the rows and their commands")
    parser.add_argument("--no-build", action="store_true", help="run what is built already")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--build", type=Path, default=Path("build/main"))
    return parser.parse_args()


def select(rows: list[Row], names: list[str]) -> list[Row]:
    chosen: list[Row] = []
    for name in names:
        found = [row for row in rows if name in (row.group, "all") or fnmatchcase(row.name, name)]
        if not found:
            raise BenchError(f"no row or group is named '{name}'; see --list")
        chosen += [row for row in found if row not in chosen]
    return chosen


def main() -> None:
    options = parse()
    rows = select(all_rows(), options.names or ["all" if options.list else "targets"])
    if options.list:
        for row in rows:
            print(f"{row.name} ({row.group}): {row.work}", *row.commands(), sep="\n    ")
        return
    runner = Runner(options.build / "perf", options.rounds, options.scale)
    measurements = runner.measure([command for row in rows for command in row.commands()], "rows")
    results = [compare(row, measurements) for row in rows]
    print(*(table.text() for table in row_tables(results, False)), sep="\n\n")
    (options.build / "bench.json").write_text(json.dumps({
        "machine": machine.describe(options.build), "rows": list(map(asdict, results)),
        "measurements": measurements}))


if __name__ == "__main__":
    try:
        main()
    except BenchError as error:
        sys.exit(f"bench: {error}")
