"""The cell, locks and reference count against their peers."""

from driver.row import Row


def sharing_row(name: str, work: str, ours: str, peer: str, theirs: str,
                target: float | None = None, threads: int = 2) -> Row:
    return Row(name, work, f"containers/sharing {ours} threads={threads}", peer,
               [f"containers/sharing {theirs} threads={threads}"], target=target,
               group="containers")


ROWS = [
    sharing_row("cell-shared-ptr", "read a cell, 2 threads", "cell",
                "atomic shared_ptr", "atomic_shared_ptr", 0.1),
    sharing_row("cell-shared-mutex", "read a cell, 2 threads", "cell",
                "shared_mutex", "shared_mutex", 0.1),
    sharing_row("ref", "get and put a reference, 2 threads", "ref",
                "one atomic", "atomic_count", 0.25),
    sharing_row("mutex-alone", "lock and unlock a mutex, 1 thread", "mutex",
                "std::mutex", "std_mutex", threads=1),
    sharing_row("mutex", "lock and unlock a mutex, 2 threads", "mutex", "std::mutex", "std_mutex"),
    sharing_row("mcs", "lock and unlock an MCS lock, 2 threads", "mcs_mutex",
                "std::mutex", "std_mutex"),
]
