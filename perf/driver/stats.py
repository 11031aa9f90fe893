"""The few statistics that the reports use, and how figures are written."""

import math
from collections.abc import Sequence


def percentile(values: Sequence[float], percent: float) -> float:
    """Interpolates between the two nearest ranks."""
    if not values:
        raise ValueError("a percentile needs at least one value")
    ordered = sorted(values)
    rank = (len(ordered) - 1) * percent / 100
    below = math.floor(rank)
    return ordered[below] + (ordered[math.ceil(rank)] - ordered[below]) * (rank - below)


def median(values: Sequence[float]) -> float:
    return percentile(values, 50)


def spread(values: Sequence[float]) -> float:
    """Half the interquartile range, as a fraction of the median."""
    middle = median(values)
    return (percentile(values, 75) - percentile(values, 25)) / 2 / middle if middle else 0.0


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    rounded = float(f"{value:.3g}")
    if rounded == 0:
        return "0"
    return f"{rounded:,.{max(0, 2 - math.floor(math.log10(abs(rounded))))}f}"


def duration(nanoseconds: float) -> str:
    for unit, size in (("s", 1e9), ("ms", 1e6), ("µs", 1e3)):
        if nanoseconds >= size * 0.9995:
            return f"{figure(nanoseconds / size)} {unit}"
    return f"{figure(nanoseconds)} ns"


def quantity(metric: str, value: float) -> str:
    """A metric's name ends in its unit."""
    if metric.endswith("kib"):
        return f"{figure(value / 1024)} MiB" if value >= 1024 else f"{figure(value)} KiB"
    if metric.endswith("hz"):
        return f"{figure(value)}/s"
    if metric.endswith("bytes"):
        return f"{figure(value)} B"
    return duration(value) if metric.endswith("ns") else figure(value)
