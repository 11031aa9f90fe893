"""Beyond this machine: the simulation of perf/tree/, and synchronize over the real CPUs."""

from dataclasses import dataclass, replace
from statistics import fmean

from .machine import cpu_count
from .report import Report
from .runner import Runner
from .stats import duration, median
from .svg import line_plot
from .table import Table

SCHEMES = ("tree", "flat")
COUNTS = {"lines": "Lines touched", "misses": "Misses", "crossings": "Across quads",
          "waiter_misses": "Waiter's misses", "barriers": "Barriers"}


@dataclass(frozen=True)
class Case:
    quads: int
    groups: int
    cores: int
    threads: str = ""  # options; without them, one active thread a CPU

    @property
    def cpus(self) -> int:
        return self.quads * self.groups * self.cores

    def command(self, scheme: str) -> str:
        return f"tree/simulation {scheme} quads={self.quads} groups={self.groups} " \
               f"cores={self.cores} {self.threads}".strip()


LARGEST = Case(16, 8, 8)
BY_CPUS = [Case(2, 1, 4), Case(2, 2, 4), Case(2, 2, 8), Case(4, 2, 8), Case(4, 4, 8),
           Case(8, 4, 8), Case(8, 8, 8), LARGEST]
BY_QUADS = [Case(quads, 32 // quads, 8) for quads in (2, 4, 8, 16, 32)]
BY_THREADS = {
    **{f"{active:,} active of {registered:,}":
       replace(LARGEST, threads=f"active={active} registered={registered}")
       for active, registered in ((16, 16), (16, 4096), (256, 256), (256, 4096))},
    **{f"{active:,} active, {fitful:,} fitful":
       replace(LARGEST, threads=f"active={active} fitful={fitful}")
       for active, fitful in ((1023, 1), (512, 512))}}


def simulate(runner: Runner) -> Report:
    cases = [*BY_CPUS, *BY_QUADS, *BY_THREADS.values()]
    # The counts are the same every time.
    counted = replace(runner, rounds=1).measure(
        [case.command(scheme) for case in cases for scheme in SCHEMES], "simulation")

    def mean(case: Case, scheme: str, count: str) -> float:
        return fmean(counted[case.command(scheme)][count])

    def both(case: Case, count: str) -> str:
        decimals = 2 if count == "barriers" else 0
        return " / ".join(f"{mean(case, scheme, count):,.{decimals}f}" for scheme in SCHEMES)

    def table(key: str, title: str, labelled: dict[str, Case]) -> Table:
        return Table(
            key, f"Simulation, tree / flat scan: {title}", ["", *COUNTS.values(), "At the root"],
            [[label, *(both(case, count) for count in COUNTS),
              f"{mean(case, 'tree', 'root_misses'):,.0f}"] for label, case in labelled.items()])

    def shapes(cases: list[Case]) -> dict[str, Case]:
        return {f"{case.cpus:,} CPUs, {case.quads} quads": case for case in cases}

    plot = line_plot(
        "Simulation: a grace period with an active thread on each CPU", "CPUs", "cache misses",
        {f"{scheme}, {words}": [(case.cpus, mean(case, scheme, count)) for case in BY_CPUS]
         for count, words in (("crossings", "across quads"), ("waiter_misses", "the waiter's"))
         for scheme in SCHEMES})
    return Report([table("tree-cpus", "by CPUs", shapes(BY_CPUS)),
                   table("tree-quads", "by quads", shapes(BY_QUADS)),
                   table("tree-threads", f"by threads, on {LARGEST.cpus:,} CPUs", BY_THREADS)],
                  {"tree": plot}, counted)


def sweep_real_cpus(runner: Runner) -> Report:
    most = max(1, cpu_count() - 1)
    counts = sorted({0, *(2 ** power for power in range(most.bit_length())), most})
    programs = {"Guards": "twophase", "liburcu-memb": "urcu_memb", "ck_epoch": "ck_epoch",
                "Online": "twophase_online", "liburcu-qsbr": "urcu_qsbr"}
    commands = {readers: [f"{program} synchronize readers={readers} seconds=0.02"
                          for program in programs.values()] for readers in counts}
    measured = runner.measure([command for line in commands.values() for command in line], "CPUs")
    return Report([Table(
        "tree-real", "Measured: synchronize beside busy readers", ["Readers", *programs],
        [[str(readers), *(duration(median(measured[command]["ns"])) for command in line)]
         for readers, line in commands.items()])], {}, measured)


def run(runner: Runner) -> Report:
    report = simulate(runner)
    report.add(sweep_real_cpus(runner))
    return report
