"""The papers' cost model: what an access costs under each primitive, by counting cache misses.

Equation numbers are those of "Read-Copy Update" (McKenney and Slingwine), and 10 is from appendix
A of "Two-Phase Update". The reader-writer equation is missing from our copy of that appendix, so
distributed_lock is our own derivation. All of it assumes low contention.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

Cost = Callable[[float], float]  # of one access, given the update fraction f
LEAST_F = 1e-12


@dataclass(frozen=True)
class Model:
    n: int  # quads
    m: int  # CPUs a quad
    tf: float  # a hit in the CPU's own cache
    tm: float  # a line from elsewhere in the quad
    ts: float  # a miss of all caches
    tc: float  # reading the clock

    @staticmethod
    def of_ratio(n: int, m: int, r: float) -> "Model":
        """The papers' normalised machine."""
        return Model(n, m, 1, math.sqrt(r), r, 0)

    @property
    def cpus(self) -> int:
        return self.n * self.m

    def per_tick(self) -> float:
        """Equation 1."""
        return self.cpus * (self.tc + 3 * self.tf)

    def per_generation(self) -> float:
        """Equation 2."""
        return ((3 * self.n + 2 * self.cpus - self.m) * self.ts
                + (2 * self.cpus + self.m - 1) * self.tm + (7 * self.cpus + 1) * self.tf)

    def per_batch(self) -> float:
        """Equation 3."""
        return 3 * self.ts

    def per_callback(self) -> float:
        """Equation 4, which is also the best case of an update."""
        return 7 * self.tf

    def worst_update(self) -> float:
        """Equation 5."""
        return (self.m * self.per_tick() + self.per_generation() + self.per_batch()
                + self.per_callback())

    def batches(self, k: int) -> float:
        """Equation 8: how many CPUs k updates fall on."""
        return self.cpus * (1 - (1 - 1 / self.cpus) ** k)

    def update_among(self, k: int) -> float:
        """Equation 7: one of k updates that share a generation."""
        shared = self.per_tick() + self.per_generation() + self.batches(k) * self.per_batch()
        return shared / k + self.per_callback()

    def typical_update(self, rate: float) -> float:
        """Equations 6 and 9, for a Poisson arrival of `rate` (lambda) updates a generation."""
        if not rate > 0:
            raise ValueError("lambda must be more than 0")
        reach = 12 * math.sqrt(rate) + 30  # terms further from the mean are below rounding
        total = sum(math.exp(k * math.log(rate) - rate - math.lgamma(k + 1)) * self.update_among(k)
                    for k in range(max(1, int(rate - reach)), int(rate + reach)))
        return total / -math.expm1(-rate)

    def fetch(self) -> float:
        """A line that a random CPU wrote last."""
        return ((self.n - 1) * self.m * self.ts + (self.m - 1) * self.tm + self.tf) / self.cpus

    def spinlock(self) -> float:
        """Equation 10: fetch the lock, and release it from the cache."""
        return self.fetch() + self.tf

    def distributed_lock(self, f: float, per_quad: bool) -> float:
        """A reader takes one of `parts` locks. A writer takes a gate and all of them.

        Writers touch a part at the rate f and its readers at (1 - f) / parts, which gives the
        chance that a writer had it last. To a writer, every line's last holder is a random CPU.
        """
        parts, sharers = (self.n, self.m) if per_quad else (self.cpus, 1)
        taken = f / (f + (1 - f) / parts)
        among_readers = (self.tf + (sharers - 1) * self.tm) / sharers
        read = taken * self.fetch() + (1 - taken) * among_readers + self.tf
        return (1 - f) * read + f * (parts + 1) * self.spinlock()

    def two_phase(self, update: float) -> Cost:
        """Reads are free; an update also takes a spinlock, as the papers assume."""
        return lambda f: f * (update + self.spinlock())

    def locks(self) -> dict[str, Cost]:
        return {"spinlock": lambda f: self.spinlock(),
                "per-CPU rwlock": lambda f: self.distributed_lock(f, False),
                "per-quad rwlock": lambda f: self.distributed_lock(f, True)}


def cheapest(costs: Mapping[str, Cost], f: float) -> str:
    return min(costs, key=lambda name: costs[name](f))


def regions(costs: Mapping[str, Cost]) -> list[tuple[str, float]]:
    """Which is cheapest as f grows to 1, and up to which f: the breakevens."""
    steps = 1200
    grid = [math.pow(LEAST_F, 1 - step / steps) for step in range(steps + 1)]
    found = []
    for low, high in zip(grid, grid[1:]):
        winner = cheapest(costs, low)
        if cheapest(costs, high) != winner:
            for _ in range(40):
                middle = (low + high) / 2
                low, high = (middle, high) if cheapest(costs, middle) == winner else (low, middle)
            found.append((winner, low))
    return [*found, (cheapest(costs, 1), 1.0)]
