"""The containers, locks and reference count against their peers."""

from driver.row import Row


def map_rows(name: str, work: str, options: str, lfht: float | None, tbb: float | None,
             metric: str = "ns") -> list[Row]:
    return [Row(f"{name}-{short}", work, f"containers/our_map {options}", peer,
                [f"containers/{program} {options}"], target=target, metric=metric,
                group="containers")
            for short, peer, program, target in [("lfht", "cds_lfht", "urcu_map", lfht),
                                                 ("tbb", "TBB", "tbb_map", tbb)]]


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
    *map_rows("map-dense", "look up among 1M consecutive keys", "dense", 0.5, 0.85),
    *map_rows("map-scattered", "look up among 1M scattered keys", "scattered", 0.5, 0.85),
    *map_rows("map-mixed", "1M consecutive keys, 10% updates, 2 threads",
              "dense threads=2 updates=0.1", 1, 1),
    *map_rows("map-memory", "memory of 2^20 entries (MiB = bytes an entry)", "dense", None, None,
              "entries_kib"),
    sharing_row("ref", "get and put a reference, 2 threads", "ref",
                "one atomic", "atomic_count", 0.25),
    sharing_row("mutex-alone", "lock and unlock a mutex, 1 thread", "mutex",
                "std::mutex", "std_mutex", threads=1),
    sharing_row("mutex", "lock and unlock a mutex, 2 threads", "mutex", "std::mutex", "std_mutex"),
    sharing_row("mcs", "lock and unlock an MCS lock, 2 threads", "mcs_mutex",
                "std::mutex", "std_mutex"),
]
