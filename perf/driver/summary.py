"""The compact tables of the README and of docs/performance.md: a line for each piece of work."""

from collections.abc import Sequence

from .row import Result
from .stats import figure, quantity
from .table import Table

# A row with no target is shown once we cost this many times what the peer does.
CLEAR_LOSS = 1.25
# These groups have a table of their own. All others share the one for the core.
OWN_TABLE = ("readers", "containers", "map", "ordered", "quiet")
# The README's lines. The rows of a line share our command.
HEADLINES = {
    "A read: lock, dereference, unlock": ["read"],
    "Wait for one busy reader": ["sync", "sync-ck"],
    "Replace an object and free it later": ["defer", "defer-ck"],
    "Read a `cell`, 2 threads": ["cell-shared-mutex"],
    "Take a hold, read, drop it": ["hold"],
    "`hash_map` lookup, 1M keys": ["map-scattered-urcu", "map-scattered-absl"],
    "`ordered_map` lookup, 1M keys": ["ordered-get-absl", "ordered-get-lmdb"],
}


def is_chosen(result: Result) -> bool:
    return result.met is not None or result.ratio >= CLEAR_LOSS


def against(result: Result, with_target: bool) -> str:
    ratio = f"**{figure(result.ratio)}**" if result.ratio > 1 else figure(result.ratio)
    notes = []
    if with_target and result.met is not None:
        notes.append(f"{'target' if result.met else '**missed** target'} {result.row.target:g}")
    if result.is_noisy():
        notes.append("noisy")
    return f"{ratio} × {result.row.peer}" + (f" ({', '.join(notes)})" if notes else "")


def line(work: str, results: Sequence[Result], with_targets: bool) -> list[str]:
    return [work, quantity(results[0].row.metric, results[0].ours.median),
            "; ".join(against(result, with_targets) for result in results)]


def table(key: str, lines: list[list[str]]) -> Table:
    return Table(key, f"Summary: {key}", ["Work", "Ours", "Against the peers"], lines)


def chosen_tables(results: Sequence[Result]) -> list[Table]:
    """Rows that differ only in their peer share a line."""
    topics: dict[str, dict[tuple[str, str], list[Result]]] = {}
    for result in filter(is_chosen, results):
        row = result.row
        lines = topics.setdefault(row.group if row.group in OWN_TABLE else "core", {})
        lines.setdefault((row.ours, row.metric), []).append(result)
    return [table(f"chosen-{topic}",
                  [line(same[0].row.work, same, with_targets=True) for same in lines.values()])
            for topic, lines in topics.items()]


def headline_table(results: Sequence[Result]) -> Table:
    by_name = {result.row.name: result for result in results}
    return table("headlines", [line(work, [by_name[name] for name in names], with_targets=False)
                               for work, names in HEADLINES.items()])
