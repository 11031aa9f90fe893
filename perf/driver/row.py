"""A row sets one command of ours against a peer's.

Its result is the median of the rounds' ratios. A machine's speed can jump between rounds, and the
two sides' own medians could then come from different speeds.
"""

import runpy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .runner import JEMALLOC, Measurements
from .stats import median, percentile, spread

NOISY_SPREAD = 0.25


@dataclass(frozen=True)
class Row:
    name: str
    work: str
    ours: str
    peer: str  # the name to print
    theirs: Sequence[str]  # a command for each of the peer's configurations; the best one counts
    target: float | None = None  # the most that ours over theirs may be
    floor: str | None = None
    metric: str = "ns"  # less is better; ends in its unit, ns, hz, kib or bytes
    allocates: bool = False  # so it is also run on jemalloc
    jemalloc_target: float | None = None
    counted: bool = False  # its loops use harness/placed.h, so callgrind can count them
    group: str = "more"
    optional: bool = False  # left out if its peer was not built

    def commands(self) -> list[str]:
        return [self.ours, *self.theirs, *([self.floor] if self.floor else [])]

    def on_jemalloc(self) -> "Row":
        return replace(self, name=f"{self.name}+jemalloc", work=f"{self.work}, on jemalloc",
                       ours=f"{JEMALLOC} {self.ours}",
                       theirs=[f"{JEMALLOC} {command}" for command in self.theirs],
                       floor=self.floor and f"{JEMALLOC} {self.floor}",
                       target=self.jemalloc_target,
                       allocates=False, counted=False, group="jemalloc")


@dataclass(frozen=True)
class Figure:
    command: str
    median: float
    spread: float
    p50: float | None  # of single waits, pooled over the rounds
    p99: float | None
    waits: int


@dataclass(frozen=True)
class Result:
    row: Row
    ours: Figure
    theirs: Figure
    floor: Figure | None
    ratio: float
    met: bool | None

    def is_noisy(self) -> bool:
        return max(self.ours.spread, self.theirs.spread) > NOISY_SPREAD


def summarise(command: str, metric: str, measurements: Measurements) -> Figure:
    values = measurements[command][metric]
    waits = measurements[command].get("waits", []) if metric == "ns" else []
    return Figure(command, median(values), spread(values), percentile(waits, 50) if waits else None,
                  percentile(waits, 99) if waits else None, len(waits))


def compare(row: Row, measurements: Measurements) -> Result:
    def ratio_to(command: str) -> float:
        rounds = zip(measurements[row.ours][row.metric], measurements[command][row.metric])
        return median([ours / theirs for ours, theirs in rounds])

    best = max(row.theirs, key=ratio_to)
    ours, theirs = (summarise(command, row.metric, measurements) for command in (row.ours, best))
    floor = summarise(row.floor, row.metric, measurements) if row.floor else None
    ratio = ratio_to(best)
    return Result(row, ours, theirs, floor, ratio,
                  None if row.target is None else ratio <= row.target)


def all_rows() -> list[Row]:
    """The ROWS of each perf/*/*_rows.py, the driver's own first, then their jemalloc twins."""
    here = Path(__file__).resolve().parent
    files = sorted(here.parent.glob("*/*_rows.py"), key=lambda path: (path.parent != here, path))
    rows: list[Row] = [row for path in files for row in runpy.run_path(str(path))["ROWS"]]
    return rows + [row.on_jemalloc() for row in rows if row.allocates]
