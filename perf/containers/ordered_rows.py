"""ordered_map against other ordered maps. Abseil's has no synchronization."""

from driver.row import Row

PEERS = {"absl": "absl::btree_map", "tbb": "tbb::concurrent_map", "lmdb": "LMDB",
         "locked": "std::map, shared_mutex"}


def rows(name: str, work: str, options: str, metric: str = "ns",
         **targets: float | None) -> list[Row]:
    return [Row(f"ordered-{name}-{peer}", work, f"containers/our_ordered {options}", PEERS[peer],
                [f"containers/{peer}_ordered {options}"], target, metric=metric, group="ordered")
            for peer, target in targets.items()]


ROWS = [
    *rows("get", "get among 1M scattered keys", "get count=1e6", absl=0.9, lmdb=None),
    *rows("words", "among 348,454 English words", "words count=1e6", absl=0.7),
    *rows("scan", "scan 1M entries in order", "scan count=1e6", absl=1.0),
    *rows("memory", "resident bytes an entry, from 1M to 2M", "memory count=1e6", "entry_bytes",
          absl=1.3),
    *rows("holes", "the same, grown by 16 large transactions", "memory count=1e6 transactions=1",
          "entry_bytes", absl=None),
    *rows("fill", "fill with 1M in one transaction", "fill count=1e6", absl=1.2),
    *rows("commits", "fill with 1M, each its own commit", "commits count=1e6", tbb=1.0, lmdb=None),
    *rows("writer", "get beside a busy writer", "beside_writer count=1e6", locked=None),
    *rows("routes", "longest prefix among 1M simulated routes", "routes count=1e6", absl=None),
    *rows("large", "get among 10M", "get count=1e7", absl=None),
    *rows("large-memory", "resident bytes an entry at 10M",
          "memory count=1e7 steps=1 transactions=1", "entry_bytes", absl=None),
]
