"""Holds and hazard pointers against xenium's and Concurrency Kit's hazard pointers."""

from driver.row import Row


def hazard_row(name: str, work: str, ours: str, theirs: str, target: float | None) -> Row:
    return Row(name, work, f"containers/our_hazards {ours}", "xenium or ck_hp",
               [f"containers/{peer}_hazards {theirs}" for peer in ("xenium", "ck")], target,
               "floor read" if theirs == "read" else None, group="readers")


REPLACE, SHARED = "replace count=1e6", "replace count=3e5 shared=1"

ROWS = [
    hazard_row("hazard", "make a hazard pointer, protect, read, drop", "read", "read", 0.2),
    hazard_row("hazard-retire", "replace and retire a hazard-protected object", REPLACE, REPLACE,
               1.0),
    hazard_row("hazard-shared", "the same, while another thread reads it", SHARED, SHARED, None),
    hazard_row("hold", "cell.hold(), read, drop", "hold", "read", 0.3),
]
