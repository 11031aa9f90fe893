"""The command line of ./dev bench."""

import argparse
import json
import math
import sys
from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path

from . import (instructions_study, machine, manual, model_study, papers_study, row_study, summary,
               tree_study)
from .report import Report
from .row import Row, all_rows
from .runner import BenchError, Runner
from .table import Table

STUDIES = {"instructions": "callgrind's counts for the rows near a nanosecond",
           "papers": "sweeps of f, threads and batch size against the baseline locks",
           "model": "the papers' cost model, fed with this machine's latencies",
           "tree": "a simulation of the combining tree on 8 to 1,024 CPUs"}


def positive(kind: Callable[[str], float], most: float = math.inf) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = kind(text)
        if not (0 < value <= most and math.isfinite(value)):
            limit = f" and at most {most:g}" if most < math.inf else ""
            raise argparse.ArgumentTypeError(f"{text} is not more than 0{limit}")
        return value
    return number


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./dev bench", allow_abbrev=False)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME",
        help="a row, a pattern such as 'sync*', a group of rows (default: targets), "
             f"{', '.join(STUDIES)} or all")
    add("--list", action="store_true", help="name the rows, their commands and the studies")
    add("--no-build", action="store_true", help="run what is built already")
    add("--rounds", type=positive(int), metavar="N",
        help="processes for each command (default: 5; 9 for the manual)")
    add("--scale", type=positive(float), default=1.0, metavar="X",
        help="make each process run X times as long")
    add("--f", type=positive(float, 1), metavar="FRACTION",
        help="ask the model which primitive wins at this update fraction")
    add("--write-docs", type=Path, nargs="?", const=Path("."), metavar="TREE",
        help="run everything, and rewrite the tables and plots of README.md and docs/")
    add("--output", type=Path, default=Path("build/bench"), metavar="FOLDER",
        help="where results.json and the plots go (default: build/bench)")
    add("--build", type=Path, default=Path("build/speed"), metavar="FOLDER",
        help="the Meson build whose programs run (default: build/speed)")
    options = parser.parse_intermixed_args()
    if options.write_docs:
        if options.names or options.f or machine.settings():
            parser.error("--write-docs measures everything with default settings; drop "
                         + " ".join([*options.names, *machine.settings()] or ["--f"]))
        for page in manual.PAGES:
            if not (options.write_docs / page).is_file():
                parser.error(f"--write-docs: there is no page {options.write_docs / page}")
    if options.f:
        options.names.append("model")
    everything = options.list or options.write_docs
    options.names = options.names or ["all" if everything else "targets"]
    options.rounds = options.rounds or (9 if options.write_docs else 5)
    return options


def select(rows: list[Row], names: list[str]) -> list[Row]:
    chosen: list[Row] = []
    for name in names:
        found = [row for row in rows if name in (row.group, "all") or fnmatchcase(row.name, name)]
        if not found and name not in STUDIES:
            raise BenchError(f"no row, group or study is named '{name}'; see --list")
        chosen += [row for row in found if row not in chosen]
    return chosen


def measure(options: argparse.Namespace, rows: list[Row], studies: list[str]) -> Report:
    runner = Runner(options.build / "perf", options.rounds, options.scale)
    parts: dict[str, Callable[[], Report]] = {
        "rows": lambda: row_study.run(runner, rows, bool(options.write_docs)),
        "instructions": lambda: instructions_study.run(runner, rows or all_rows()),
        "papers": lambda: papers_study.run(runner),
        "model": lambda: model_study.run(runner, options.f),
        "tree": lambda: tree_study.run(runner)}
    report = Report()
    for name in ["rows", *studies]:
        part = parts[name]()
        for table in part.tables:
            print(table.text(), end="\n\n", flush=True)
        report.add(part)
    return report


def save(folder: Path, facts: dict[str, str], report: Report) -> None:
    (folder / "results.json").write_text(json.dumps({
        "machine": facts, "rows": list(map(asdict, report.rows)),
        "tables": list(map(asdict, report.tables)), "measurements": report.measurements}))
    for name, svg in report.plots.items():
        (folder / f"{name}.svg").write_text(svg)
    print(f"Saved in {folder}/")


def main() -> None:
    options = parse()
    rows = select(all_rows(), options.names)
    studies = [name for name in STUDIES if {name, "all"} & {*options.names}]
    if options.list:
        for row in rows:
            print(f"{row.name} ({row.group}): {row.work}", *row.commands(), sep="\n    ")
        for name in studies:
            print(f"{name}: {STUDIES[name]}")
        return
    if not (options.build / "perf").is_dir():
        raise BenchError(f"nothing is built in {options.build}; run without --no-build")
    facts = machine.describe(options.build)
    facts["Run"] = f"{date.today()}, {options.rounds} rounds at scale {options.scale:g}"
    options.output.mkdir(parents=True, exist_ok=True)
    report = measure(options, rows, studies)
    save(options.output, facts, report)
    if options.write_docs:
        lines = [[name, fact] for name, fact in facts.items()]
        report.tables += [Table("machine", "Machine", ["", ""], lines),
                          summary.headline_table(report.rows), *summary.chosen_tables(report.rows)]
        manual.write(options.write_docs, report)


if __name__ == "__main__":
    try:
        main()
    except (BenchError, OSError) as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
