"""The cost model gives the papers' values, and our own derivation agrees with a simulation."""

import math
import random
import unittest

from driver.cost_model import Model, regions

PAPERS = Model.of_ratio(8, 4, 250)


def equation_9(n, m, r, rate):
    """As the paper prints it, with the components multiplied out."""
    cpus = n * m
    return sum(rate ** k * ((3 * n + 5 * cpus - m) * r - 3 * cpus * (1 - 1 / cpus) ** k * r
                            + (2 * cpus + m - 1) * math.sqrt(r) + 10 * cpus + 7 * k + 1)
               / (math.factorial(k) * k) for k in range(1, 100)) / math.expm1(rate)


def simulate_distributed_lock(model, f, per_quad, accesses=100_000):
    """Follows which CPU holds each line. Gives the mean cost of a read and of a write."""
    draw, holders = random.Random(1), {}
    costs = {False: [], True: []}

    def take(line, cpu):
        last, holders[line] = holders.get(line, cpu), cpu
        near = model.tm if last // model.m == cpu // model.m else model.ts
        return (model.tf if last == cpu else near) + model.tf

    for _ in range(accesses):
        cpu, writes = draw.randrange(model.cpus), draw.random() < f
        every = ["gate", *range(model.n if per_quad else model.cpus)]
        lines = every if writes else [cpu // model.m if per_quad else cpu]
        costs[writes].append(sum(take(line, cpu) for line in lines))
    return [sum(each) / len(each) for each in costs.values()]


class CostModel(unittest.TestCase):
    def test_known_values(self):
        self.assertAlmostEqual(PAPERS.typical_update(1), 17915.7, places=1)
        self.assertAlmostEqual(PAPERS.typical_update(10), 3190.3, places=1)
        self.assertAlmostEqual(PAPERS.spinlock(), 221.26, places=2)

    def test_equation_9(self):
        for n, m, r, rate in [(8, 4, 250, 0.1), (1, 2, 90, 3), (16, 8, 10, 20), (1, 1, 4, 1)]:
            self.assertAlmostEqual(Model.of_ratio(n, m, r).typical_update(rate),
                                   equation_9(n, m, r, rate), places=5)

    def test_equation_5(self):
        n, m, tf, tm, ts, tc = 3, 4, 2, 30, 500, 7
        self.assertEqual(Model(n, m, tf, tm, ts, tc).worst_update(),
                         (3 * n + 2 * n * m - m + 3) * ts + (2 * n * m + m - 1) * tm
                         + (3 * n * m * m + 7 * n * m + 8) * tf + n * m * m * tc)

    def test_limits_of_lambda(self):
        self.assertAlmostEqual(PAPERS.typical_update(1e-9), PAPERS.update_among(1), places=3)
        self.assertAlmostEqual(PAPERS.typical_update(1e6), PAPERS.per_callback(), delta=0.05)
        self.assertRaises(ValueError, PAPERS.typical_update, 0)

    def test_distributed_locks_match_a_simulation(self):
        model = Model.of_ratio(3, 2, 100)
        for per_quad in (False, True):
            for f in (0.02, 0.3):
                read, write = simulate_distributed_lock(model, f, per_quad)
                self.assertAlmostEqual(model.distributed_lock(f, per_quad)
                                       / ((1 - f) * read + f * write), 1, delta=0.03)

    def regions(self, update):
        """The papers' plots of breakevens leave the per-quad lock out."""
        costs = {"two-phase": PAPERS.two_phase(update), **PAPERS.locks()}
        del costs["per-quad rwlock"]
        return dict(regions(costs))

    def test_breakeven_with_the_spinlock(self):
        found = self.regions(PAPERS.typical_update(10))
        self.assertEqual(list(found), ["two-phase", "spinlock"])
        self.assertAlmostEqual(found["two-phase"], 221.26 / (3190.3 + 221.26), places=5)

    def test_the_papers_regimes(self):
        self.assertEqual(list(self.regions(PAPERS.worst_update())),
                         ["two-phase", "per-CPU rwlock", "spinlock"])
        self.assertGreater(self.regions(PAPERS.per_callback())["two-phase"], 0.96)


if __name__ == "__main__":
    unittest.main()
