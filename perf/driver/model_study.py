"""Feeds the cost model this machine's latencies, and sets it beside the papers' machine."""

from .cost_model import Cost, Model, cheapest, regions
from .machine import cpu_count
from .report import Report
from .runner import Measurements, Runner
from .stats import duration, figure, median
from .svg import line_plot
from .table import Table

PAPERS_MACHINE = Model.of_ratio(8, 4, 250)
RATES = (0.1, 1, 10, 1000)


def measure_machine(runner: Runner) -> tuple[Model, Measurements]:
    cpus = cpu_count()
    others = sorted({max(1, cpu) for cpu in (1, cpus // 4, cpus // 2, cpus - 1)})
    trips = [f"floor round_trip cpu={cpu}" for cpu in others]
    hit, miss = "latency load bytes=16384", f"latency load bytes={512e6 * min(1, runner.scale):g}"
    clock, topology = "latency clock", "twophase topology"
    measured = runner.measure([hit, miss, clock, topology, *trips], "model")

    def time(command: str) -> float:
        return median(measured[command]["ns"])

    quads = max(1, min(cpus, int(measured[topology]["quads"][0])))
    one_way = [time(trip) / 2 for trip in trips]
    return Model(quads, cpus // quads, time(hit), one_way[0], max(time(miss), *one_way),
                 time(clock)), measured


def updates(model: Model) -> dict[str, float]:
    return {"worst case": model.worst_update(),
            **{f"λ = {rate:,g}": model.typical_update(rate) for rate in RATES},
            "best case": model.per_callback()}


def rivals(model: Model, update: float) -> dict[str, Cost]:
    return {"two-phase": model.two_phase(update), **model.locks()}


def breakevens(model: Model, update: float) -> str:
    return ", ".join(name if f == 1 else f"{name} to {f:.3g}"
                     for name, f in regions(rivals(model, update)))


def input_table(here: Model) -> Table:
    def times(model: Model) -> list[float]:
        return [model.tf, model.tm, model.ts, model.tc, model.spinlock()]

    return Table("model-inputs", "Cost model: inputs",
                 ["Machine", "n", "m", "tf", "tm", "ts", "tc", "Spinlock"],
                 [["this one", str(here.n), str(here.m), *map(duration, times(here))],
                  ["the papers'", str(PAPERS_MACHINE.n), str(PAPERS_MACHINE.m),
                   *(f"{time:.5g}" for time in times(PAPERS_MACHINE))]])


def breakeven_table(here: Model) -> Table:
    lines = [["this one", case, duration(cost), breakevens(here, cost)]
             for case, cost in updates(here).items()]
    lines += [["the papers'", case, f"{cost:,.1f}", breakevens(PAPERS_MACHINE, cost)]
              for case, cost in updates(PAPERS_MACHINE).items()]
    return Table("model-breakevens", "Cost model: breakevens",
                 ["Machine", "Updates a grace period", "An update", "Cheapest as f grows to 1"],
                 lines)


def advice_table(here: Model, f: float) -> Table:
    lines = []
    for case, cost in updates(here).items():
        costs = rivals(here, cost)
        lines.append([case, *(duration(each(f)) for each in costs.values()), cheapest(costs, f)])
    return Table("model-advice", f"Cost model: an access on this machine at f = {f:g}",
                 ["Updates a grace period", *rivals(here, 0), "Cheapest"], lines)


def plot(here: Model) -> str:
    costs = {f"two-phase, {case}": here.two_phase(cost) for case, cost in updates(here).items()
             if case in ("λ = 1", "λ = 10", "λ = 1,000", "worst case")}
    fractions = [10 ** (step / 8) for step in range(-32, 1)]
    return line_plot(
        f"The cost model with this machine's latencies (r = {figure(here.ts / here.tf)})",
        "update fraction f", "modelled ns an access",
        {name: [(f, cost(f)) for f in fractions]
         for name, cost in (dict(reversed(costs.items())) | here.locks()).items()})


def run(runner: Runner, f: float | None) -> Report:
    here, measured = measure_machine(runner)
    advice = [] if f is None else [advice_table(here, f)]
    return Report([input_table(here), breakeven_table(here), *advice], {"model": plot(here)},
                  measured)
