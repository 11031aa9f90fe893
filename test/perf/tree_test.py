"""How the real tree's traffic scales in the simulation. These are exact counts, not timings."""

import os
import unittest
from pathlib import Path

from driver.runner import Runner
from driver.tree_study import Case

RUNNER = Runner(Path(os.environ["BENCH_BUILD"]) / "perf", rounds=1)


def counts(scheme, *case):
    return RUNNER.once(Case(*case).command(scheme))


class Simulation(unittest.TestCase):
    def test_the_cache_model_gives_the_flat_scans_known_counts(self):
        # Of 8 threads, 7 are off the waiter's CPU and 4 off its quad. Each of those misses on the
        # generation and on its counter, and the waiter on that counter and once on the generation.
        flat = counts("flat", 2, 1, 4)
        self.assertEqual({name: set(flat[name]) for name in flat}, {
            "lines": {9}, "misses": {3 * 7 + 1}, "waiter_misses": {7 + 1},
            "crossings": {2 * 4 + 2}, "root_misses": {0}, "barriers": {0}})

    def test_idle_threads_cost_the_tree_nothing(self):
        few, many = (counts("tree", 4, 2, 8, f"active=16 registered={registered}")
                     for registered in (16, 2000))
        self.assertEqual(few, many)
        self.assertEqual(set(many["barriers"]), {0})

    def test_traffic_at_the_root_and_between_quads_follows_the_quads(self):
        for quads, groups in [(2, 2), (2, 16), (16, 2)]:
            tree = counts("tree", quads, groups, 8)
            self.assertGreaterEqual(min(tree["root_misses"]), quads)
            self.assertLessEqual(max(tree["root_misses"]), 3 * quads + 1)
            self.assertLessEqual(max(tree["crossings"]), 5 * quads)


if __name__ == "__main__":
    unittest.main()
