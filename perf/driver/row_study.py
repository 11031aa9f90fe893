"""Measures rows, and lays their results out."""

from collections.abc import Sequence

from .report import Report
from .row import Figure, Result, Row, compare
from .runner import Runner
from .stats import duration, figure, quantity
from .svg import ratio_plot
from .table import Table

TITLES = {"targets": "The core", "more": "More rows", "jemalloc": "On jemalloc",
          "quiet": "Background work", "readers": "Every kind of reader",
          "map": "The hash map", "ordered": "The ordered map"}


def cell(result: Result, found: Figure) -> str:
    return f"{quantity(result.row.metric, found.median)} ±{found.spread:.0%}"


def verdict(result: Result) -> str:
    words = ["behind"] if result.ratio > 1 else []
    if result.met is not None:
        words = [f"{result.row.target} {'met' if result.met else 'MISSED'}"]
    if result.is_noisy():
        words.append("noisy")
    return ", ".join(words)


def ratio_table(group: str, results: Sequence[Result], with_work: bool) -> Table:
    targeted = any(result.met is not None for result in results)
    header = ["Row", "Work", "Ours", "Peer", "Theirs", "Ratio", "Target" if targeted else "Note",
              "Floor"]
    lines = [[result.row.name, result.row.work, cell(result, result.ours), result.row.peer,
              cell(result, result.theirs), figure(result.ratio), verdict(result),
              quantity(result.row.metric, result.floor.median) if result.floor else ""]
             for result in results]
    if not with_work:
        for line in [header, *lines]:
            del line[1]
    return Table(group, TITLES.get(group, group.capitalize()), header, lines)


def percentiles(found: Figure | None) -> list[str]:
    if found is None or found.p50 is None or found.p99 is None:
        return ["", ""]
    return [duration(found.p50), duration(found.p99)]


def wait_table(results: Sequence[Result]) -> Table:
    return Table(
        "waits", "Single waits",
        ["Row", "Our p50", "Our p99", "Their p50", "Their p99", "Floor p50", "Floor p99",
         "Samples"],
        [[result.row.name, *percentiles(result.ours), *percentiles(result.theirs),
          *percentiles(result.floor), f"{result.ours.waits:,} / {result.theirs.waits:,}"]
         for result in results if result.ours.waits])


def loss_table(results: Sequence[Result]) -> Table:
    lines = [[result.row.name, result.row.peer, figure(result.ratio),
              "missed its target" if result.met is False else "behind the peer"]
             for result in results if result.met is False or result.ratio > 1]
    return Table("losses", "Rows that we lose", ["Row", "Peer", "Ratio", ""],
                 lines or [["none", "", "", ""]])


def run(runner: Runner, rows: Sequence[Row], for_manual: bool) -> Report:
    rows = [row for row in rows
            if not row.optional or (runner.folder / row.theirs[0].split()[0]).is_file()]
    measured = runner.measure([command for row in rows for command in row.commands()], "rows")
    results = [compare(row, measured) for row in rows]
    tables = [ratio_table(group, [result for result in results if result.row.group == group],
                          for_manual) for group in dict.fromkeys(row.group for row in rows)]
    tables += [wait_table(results), *([loss_table(results)] if for_manual else [])]
    bars = [(f"{result.row.work} / {result.row.peer}", result.ratio, result.row.target)
            for result in results if result.row.target and result.row.group == "targets"]
    plots = {"targets": ratio_plot("libtwophase against its peers: further left is better", bars)}
    return Report([table for table in tables if table.lines], plots if bars else {}, measured,
                  results)
