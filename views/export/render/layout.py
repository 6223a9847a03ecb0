"""Scales, ticks and the places of labels, worked out once so that SVG and pgfplots agree."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import NamedTuple

from reverpi_tui.views.export.chart import Axis, Chart, Label, Point, Rule, Series

WIDTH = 720
FONT = 13
LABEL_GAP = 9
_HEIGHT = 300
_ROW_HEIGHT = 20
_LONGEST_NAME = 36
_MOST_DOTS_ON_A_LINE = 60


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float


class Placed(NamedTuple):
    """A label and its side of the point: -1 is left or above, 1 right or below."""

    label: Label
    across: int
    down: int


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: list[tuple[float, str]]
    log: bool = False

    def holds(self, value: float) -> bool:
        return math.isfinite(value) and (value > 0 or not self.log)

    def share(self, value: float) -> float:
        if self.log:
            return (math.log(value) - math.log(self.low)) / (math.log(self.high) - math.log(self.low))
        return (value - self.low) / (self.high - self.low)


def text_width(text: str) -> float:
    return FONT * sum(1 if unicodedata.east_asian_width(char) in "WF" else 0.56 for char in text)


def clip(text: str, limit: int = _LONGEST_NAME) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"


class Layout:
    """Positions are SVG pixels, from the top left."""

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        points = [point for series in chart.series for point in series.points]
        xs = [x for x, _ in points] + [rule.value for rule in chart.rules if rule.axis == "x"]
        ys = [y for _, y in points] + [rule.value for rule in chart.rules if rule.axis == "y"]
        self.x = _scale(chart.x, xs, room=0.03)
        if chart.bands and min(xs, default=0) == chart.bands[0].start:
            self.x = replace(self.x, low=chart.bands[0].start)
        self.y = _scale(chart.y, ys, room=0.12 if chart.labels else 0.05)
        self.rules = [r for r in chart.rules if (self.x if r.axis == "x" else self.y).holds(r.value)]
        left = max((text_width(name) for _, name in self.y.ticks), default=0) + (40 if chart.y.label else 18)
        height = _ROW_HEIGHT * (len(chart.y.names) + 0.4) if chart.y.names else _HEIGHT
        self.plot = Box(left, 10, WIDTH - 18, 10 + height)

    def at(self, point: Point) -> Point:
        return self.across(point[0]), self.down(point[1])

    def across(self, x: float) -> float:
        return self.plot.left + self.x.share(x) * (self.plot.right - self.plot.left)

    def down(self, y: float) -> float:
        share = self.y.share(y) if self.chart.y.names else 1 - self.y.share(y)
        return self.plot.top + share * (self.plot.bottom - self.plot.top)

    def points(self, series: Series) -> list[Point]:
        """Those that can be drawn and told apart: one within a pixel of the last adds nothing."""
        drawable = [point for point in series.points if self.x.holds(point[0]) and self.y.holds(point[1])]
        kept = drawable[:1]
        for point in drawable[1:-1]:
            if math.dist(self.at(point), self.at(kept[-1])) >= 1:
                kept.append(point)
        return kept + drawable[1:][-1:]

    def shows_shapes(self, series: Series) -> bool:
        return bool(series.shape) and (not series.stroke or len(series.points) <= _MOST_DOTS_ON_A_LINE)

    def labels(self) -> list[Placed]:
        """Each label on the side where it covers least of the lines and of the labels before it."""
        inked = list(self._inked())
        placed = []
        for label in self.chart.labels:
            sides = [Placed(label, across, down) for down, across in product((-1, 1, 0), (-1, 1))]
            best = min(sides, key=lambda side: self._cost(self.box(side), inked))
            box = self.box(best)
            for y in (box.top, (box.top + box.bottom) / 2, box.bottom):
                inked += _along([(box.left, y), (box.right, y)])
            placed.append(best)
        return placed

    def box(self, placed: Placed) -> Box:
        x, y = self.at(placed.label.point)
        width = text_width(placed.label.text)
        left = x + LABEL_GAP if placed.across > 0 else x - LABEL_GAP - width
        middle = y + placed.down * FONT
        return Box(left, middle - FONT * 0.6, left + width, middle + FONT * 0.6)

    def _cost(self, box: Box, inked: list[Point]) -> float:
        plot = self.plot
        outside = sum(max(0.0, over) for over in (plot.left - box.left, box.right - plot.right))
        outside += sum(max(0.0, over) for over in (plot.top - box.top, box.bottom - plot.bottom))
        return 10 * outside + sum(box.left <= x <= box.right and box.top <= y <= box.bottom for x, y in inked)

    def ends(self, rule: Rule) -> list[Point]:
        if rule.axis == "x":
            return [(rule.value, self.y.low), (rule.value, self.y.high)]
        return [(self.x.low, rule.value), (self.x.high, rule.value)]

    def _inked(self) -> Iterator[Point]:
        for rule in self.rules:
            yield from _along([self.at(end) for end in self.ends(rule)])
        for series in self.chart.series:
            points = [self.at(point) for point in self.points(series)]
            yield from _along(points) if series.stroke else points


def _along(line: Sequence[Point]) -> Iterator[Point]:
    for (x0, y0), (x1, y1) in pairwise(line):
        parts = int(math.dist((x0, y0), (x1, y1)) / 3) + 1
        for part in range(parts + 1):
            yield x0 + (x1 - x0) * part / parts, y0 + (y1 - y0) * part / parts


def _scale(axis: Axis, values: Iterable[float], room: float) -> Scale:
    if axis.names:
        return Scale(-0.7, len(axis.names) - 0.3, [(row, clip(name)) for row, name in enumerate(axis.names)])
    known = [value for value in values if math.isfinite(value) and (value > 0 or not axis.log)] or [1.0]
    low, high = min(known), max(known)
    if axis.log:
        return _log_scale(low / 1.15, high * 1.15)
    if axis.from_zero:
        low, high = min(low, 0), max(high, 0)
    span = max(high - low, abs(high) * 1e-6, 1e-6) if high > low else max(abs(high), 1)
    low, high = low if low == 0 else low - span * room, max(high, low + span) + span * room
    power = 10.0 ** math.floor(math.log10(span / 8))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if span / (power * factor) <= 8)
    step = max(step, 1) if axis.whole else step
    ticks = [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Scale(low, high, [(tick, _tick(tick, max(-low, high))) for tick in ticks])


def _log_scale(low: float, high: float) -> Scale:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for factors in ((1, 1.2, 1.5, 2, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,)):
        ticks = [tick for power in powers for f in factors if low <= (tick := f * 10.0**power) <= high]
        if len(ticks) <= 9:
            break
    ticks = ticks[:: len(ticks) // 10 + 1]
    return Scale(low, high, [(tick, _tick(tick, tick)) for tick in ticks], log=True)


def _tick(value: float, largest: float) -> str:
    for unit, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if largest >= max(unit, 10_000):
            return f"{value / unit:,.10g}{suffix}".replace("-", "−") if value else "0"
    return f"{value:,.10g}".replace("-", "−")
