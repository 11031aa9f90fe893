"""Two kinds of plot as plain SVG: lines on logarithmic axes, and ratios beside their targets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

from .stats import figure

WIDTH, HEIGHT = 820, 420
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888"]
Points = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class LogAxis:
    low: float
    high: float
    start: float  # in pixels
    end: float

    @staticmethod
    def around(values: Sequence[float], start: float, end: float) -> "LogAxis":
        return LogAxis(min(values) / 1.3, max(values) * 1.3, start, end)

    def at(self, value: float) -> float:
        part = math.log(value / self.low) / math.log(self.high / self.low)
        return round(self.start + part * (self.end - self.start), 1)

    def ticks(self) -> list[float]:
        steps = (1, 2, 5) if self.high / self.low < 500 else (1,)
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)))
        return [tick for power in powers for step in steps
                if self.low <= (tick := float(f"{step}e{power}")) <= self.high]


def tick_label(value: float) -> str:
    return f"{value:,g}" if value >= 0.001 else f"{value:.0e}".replace("e-0", "e-")


def text(x: float, y: float, words: str, anchor: str = "start", more: str = "") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}"{more}>{escape(words)}</text>'


def line(points: Points, colour: str, width: float = 1, dashed: bool = False) -> str:
    dashes = ' stroke-dasharray="6 4"' if dashed else ""
    path = " ".join(f"{x},{y}" for x, y in points)
    return f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="{width}"' \
           f'{dashes}/>'


def page(title: str, height: float, parts: list[str]) -> str:
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        text(16, 26, title, more=' font-size="15" font-weight="bold"'), *parts, "</svg>\n"])


def x_grid(axis: LogAxis, ticks: Sequence[float], top: float, bottom: float,
           name: str) -> list[str]:
    parts = [text((axis.start + axis.end) / 2, bottom + 40, name, "middle")]
    for tick in ticks:
        parts += [line([(axis.at(tick), top), (axis.at(tick), bottom)], "#e2e2e2"),
                  text(axis.at(tick), bottom + 18, tick_label(tick), "middle")]
    return parts


def line_plot(title: str, x_name: str, y_name: str, series: Mapping[str, Points]) -> str:
    """The first series is drawn boldest. The legend lists them as their right ends lie."""
    xs, ys = zip(*(point for points in series.values() for point in points))
    x, y = LogAxis.around(xs, 84, WIDTH - 230), LogAxis.around(ys, HEIGHT - 54, 44)
    whole = all(value >= 1 for value in xs) and len(set(xs)) <= 10
    parts = x_grid(x, sorted(set(xs)) if whole else x.ticks(), y.end, y.start, x_name)
    parts.append(text(-(y.start + y.end) / 2, 20, y_name, "middle", ' transform="rotate(-90)"'))
    for tick in y.ticks():
        parts += [line([(x.start, y.at(tick)), (x.end, y.at(tick))], "#e2e2e2"),
                  text(x.start - 6, y.at(tick) + 4, tick_label(tick), "end")]
    legend = sorted(series, key=lambda name: -series[name][-1][1])
    for index, (name, points) in reversed(list(enumerate(series.items()))):
        colour, width = COLOURS[index % len(COLOURS)], 1.6 if index else 3.2
        dashed, row = index >= len(COLOURS) // 2, y.end + 12 + 22 * legend.index(name)
        parts += [line([(x.at(a), y.at(b)) for a, b in points], colour, width, dashed),
                  line([(x.end + 14, row), (x.end + 40, row)], colour, width, dashed),
                  text(x.end + 46, row + 4, name)]
    return page(title, HEIGHT, parts)


def ratio_plot(title: str, bars: Sequence[tuple[str, float, float]]) -> str:
    """Each bar is a label, a ratio and its target. It runs from 1, where the sides are equal."""
    axis = LogAxis.around([1, *(value for _, *values in bars for value in values)], 400, WIDTH - 95)
    bottom = 48 + 26 * len(bars)
    parts = x_grid(axis, axis.ticks(), 44, bottom, "ours over the peer's; the mark is the target")
    parts.append(line([(axis.at(1), 44), (axis.at(1), bottom)], "#888888"))
    for index, (label, ratio, target) in enumerate(bars):
        row, missed = 60 + 26 * index, ratio > target
        parts += [text(axis.start - 8, row + 4, label, "end"),
                  line([(axis.at(1), row), (axis.at(ratio), row)], COLOURS[missed], 14),
                  line([(axis.at(target), row - 10), (axis.at(target), row + 10)], "black", 2),
                  text(axis.end + 8, row + 4, figure(ratio), more=f' fill="{COLOURS[missed]}"')]
    return page(title, bottom + 54, parts)
