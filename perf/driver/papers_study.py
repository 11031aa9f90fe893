"""The papers' measurements: sweeps of the update fraction, the threads and the batch size, and a
verdict on each of their claims. The workload is `mixed` of loops/update.h unless it says otherwise.
"""

from collections.abc import Sequence
from itertools import product

from .machine import cpu_count
from .report import Report
from .runner import Runner
from .stats import duration, figure, median
from .svg import line_plot
from .table import Table

OURS, SPINLOCK = "twophase", "spinlock"
PROGRAMS = {OURS: "twophase_locked", SPINLOCK: "lock_spin", "per-CPU rwlock": "lock_per_cpu",
            "per-quad rwlock": "lock_per_quad", "pthread_rwlock": "lock_rwlock",
            "ticket lock": "lock_ticket", "twophase_mutex": "lock_mutex",
            "twophase_mcs": "lock_mcs"}
RWLOCKS = [name for name in PROGRAMS if "rwlock" in name]
FRACTIONS = [1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9]
LOW_F, THREADS_F = 1e-4, 1e-3
BATCHES = [1, 4, 16, 64, 256, 1024, 4096, 16384]
BATCH_FRACTIONS = [0.001, 0.01, 0.1]
WAYS = {"twophase_call": 1, "twophase_free_deferred": 0}
# The papers give no number for a "large" gain.
LARGE_GAIN, RWLOCK_GAIN = 2, 10


def mixed(side: str, f: float, threads: int) -> str:
    return f"{PROGRAMS[side]} mixed f={f} threads={threads} seconds=0.02"


def batched_mixed(f: float, batch: int) -> str:
    return f"{mixed(OURS, f, 1)} batch={batch}"


def batched(way: str, batch: int) -> str:
    return f"{PROGRAMS[OURS]} replace apart=1 call={WAYS[way]} batch={batch} " \
           f"count={min(100 * batch, 16 * BATCHES[-1])}"


class Sweeps:
    def __init__(self, runner: Runner) -> None:
        self.cpus = cpu_count()
        self.threads = sorted({*(2 ** power for power in range(self.cpus.bit_length())),
                               self.cpus, 2 * self.cpus, 4 * self.cpus})
        self.measured = runner.measure([
            *(mixed(side, f, threads)
              for threads, f, side in product((1, self.cpus), FRACTIONS, PROGRAMS)),
            *(mixed(side, THREADS_F, threads) for threads, side in product(self.threads, PROGRAMS)),
            *(batched(way, batch) for way, batch in product(WAYS, BATCHES)),
            *(batched_mixed(f, batch) for f, batch in product(BATCH_FRACTIONS, BATCHES))], "papers")

    def ns(self, command: str) -> float:
        return median(self.measured[command]["ns"])

    def gain(self, side: str, f: float, threads: int) -> float:
        return self.ns(mixed(side, f, threads)) / self.ns(mixed(OURS, f, threads))

    def by_fraction(self, key: str, threads: int) -> Report:
        title = f"An access, {threads} thread{'s' * (threads > 1)}"
        return sweep(key, title, "update fraction f", "ns an access", FRACTIONS, {
            side: [self.ns(mixed(side, f, threads)) for f in FRACTIONS] for side in PROGRAMS})

    def by_threads(self) -> Report:
        return sweep("threads", f"Throughput at f = {THREADS_F}, on {self.cpus} CPUs", "threads",
                     "million accesses a second", self.threads,
                     {side: [1e3 * threads / self.ns(mixed(side, THREADS_F, threads))
                             for threads in self.threads] for side in PROGRAMS})

    def by_batch(self) -> Report:
        report = sweep("batches", "An update, with a barrier after each batch", "batch size",
                       "ns an update", BATCHES,
                       {way: [self.ns(batched(way, batch)) for batch in BATCHES] for way in WAYS})
        report.add(sweep(
            "batch-ratios", "Against an uncontended spinlock", "batch size",
            "our time over the spinlock's", BATCHES,
            {f"f = {f}": [self.ns(batched_mixed(f, batch)) / self.ns(mixed(SPINLOCK, f, 1))
                          for batch in BATCHES] for f in BATCH_FRACTIONS}))
        return report

    def claims(self) -> Table:
        def claim(words: str, gains: Sequence[float], needed: float) -> list[str]:
            agreed = [gain >= needed for gain in gains]
            span = " to ".join(dict.fromkeys(map(figure, (min(gains), max(gains)))))
            return [words, f"{span} times",
                    "agrees" if all(agreed) else "in part" if any(agreed) else "does not agree"]

        lines = [
            claim(f"Large gains (we ask {LARGE_GAIN} times) over an uncontended spinlock, f ≤ 0.01",
                  [self.gain(SPINLOCK, f, 1) for f in FRACTIONS if f <= 0.01], LARGE_GAIN),
            claim("The same at f = 0.01, whatever the batch size",
                  [self.ns(mixed(SPINLOCK, 0.01, 1)) / self.ns(batched_mixed(0.01, batch))
                   for batch in BATCHES], LARGE_GAIN),
            *(claim(f"{RWLOCK_GAIN} times the {side}, {self.cpus} threads, f ≤ {LOW_F}",
                    [self.gain(side, f, self.cpus) for f in FRACTIONS if f <= LOW_F], RWLOCK_GAIN)
              for side in RWLOCKS)]
        for way in WAYS:
            first, last = (self.ns(batched(way, batch)) for batch in (BATCHES[0], BATCHES[-1]))
            lines.append([f"The cost of {way} falls as batches grow",
                          f"{duration(first)} to {duration(last)}",
                          "agrees" if last < first else "does not agree"])
        return Table("claims", "The papers' claims", ["Claim", "Here", "This machine"], lines)


def sweep(key: str, title: str, x_name: str, y_name: str, xs: Sequence[float],
          series: dict[str, list[float]]) -> Report:
    table = Table(key, f"{title}: {y_name}", [x_name, *(f"{x:,g}" for x in xs)],
                  [[name, *map(figure, values)] for name, values in series.items()])
    points = {name: list(zip(xs, values)) for name, values in series.items()}
    return Report([table], {key: line_plot(title, x_name, y_name, points)})


def run(runner: Runner) -> Report:
    sweeps = Sweeps(runner)
    report = Report(measurements=sweeps.measured)
    for part in (sweeps.by_fraction("uncontended", 1), sweeps.by_fraction("contended", sweeps.cpus),
                 sweeps.by_threads(), sweeps.by_batch(), Report([sweeps.claims()])):
        report.add(part)
    return report
