"""hash_map against other maps. Abseil's has no synchronization, so it is the floor."""

from driver.row import Row

PEERS = {"absl": "absl::flat_hash_map", "cuckoo": "libcuckoo", "urcu": "cds_lfht", "tbb": "TBB",
         "boost": "boost::concurrent_flat_map"}


def rows(name: str, work: str, options: str, metric: str = "ns",
         **targets: float | None) -> list[Row]:
    return [Row(f"map-{name}-{peer}", work, f"containers/our_map {options}", PEERS[peer],
                [f"containers/{peer}_map {options}"], target, metric=metric, group="map",
                optional=peer == "boost")
            for peer, target in (targets | {"boost": 1.0}).items()]


ROWS = [
    *rows("scattered", "look up among 1M scattered keys", "scattered count=1e6", absl=1.4,
          urcu=0.5, tbb=0.85),
    *rows("dense", "among 1M consecutive keys", "dense count=1e6", urcu=0.5, tbb=0.85),
    *rows("small", "among 10,000", "scattered count=1e4", absl=1.7),
    *rows("words", "among 348,454 English words", "words count=1e6", absl=1.5),
    *rows("memory", "resident bytes an entry, from 1M to 2M", "memory count=1e6", "entry_bytes",
          absl=1.05),
    *rows("mixed", "1M keys, 10% updates, 2 threads",
          "scattered count=1e6 threads=2 updates=0.1 seconds=0.3", cuckoo=0.5, urcu=1, tbb=1),
    *rows("small-mixed", "10,000 keys, 5% updates, 2 threads",
          "scattered count=1e4 threads=2 updates=0.05", cuckoo=0.35),
    *rows("fill", "fill with 1M, from empty", "fill count=1e6", cuckoo=0.8),
    *rows("miss", "look up absent keys among 1M", "scattered count=1e6 misses=1", absl=None),
    *rows("hot", "one thread assigns a key that another reads", "hot count=1e6", cuckoo=None),
    *rows("large", "look up among 10M", "scattered count=1e7", absl=None),
]
