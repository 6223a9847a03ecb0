"""The plot's box and the places of labels, worked out once so that SVG and pgfplots agree."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

from reverpi_tui.views.kit.chart import Chart, Label, Point, ReferenceLine, Series
from reverpi_tui.views.kit.scales import scale_of

WIDTH = 720
FONT = 13
LABEL_GAP = 9
_HEIGHT = 300
_ROW_HEIGHT = 20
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


def text_width(text: str) -> float:
    return FONT * sum(1 if unicodedata.east_asian_width(char) in "WF" else 0.56 for char in text)


class ChartLayout:
    """Places a chart's plot, points and labels. Positions are SVG pixels from the top left."""

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        points = [point for series in chart.series for point in series.points]
        xs = [x for x, _ in points] + [rule.value for rule in chart.rules if rule.axis == "x"]
        ys = [y for _, y in points] + [rule.value for rule in chart.rules if rule.axis == "y"]
        self.x = scale_of(chart.x, xs, room=0.03)
        if chart.bands and min(xs, default=0) == chart.bands[0].start:
            self.x = replace(self.x, low=chart.bands[0].start)
        self.y = scale_of(chart.y, ys, room=0.12 if chart.labels else 0.05)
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
        """The points of a series to draw, without those off the scales or within a pixel of the last."""
        drawable = [point for point in series.points if self.x.holds(point[0]) and self.y.holds(point[1])]
        if len(drawable) < 2:
            return drawable
        kept = [drawable[0]]
        for point in drawable[1:-1]:
            if math.dist(self.at(point), self.at(kept[-1])) >= 1:
                kept.append(point)
        return [*kept, drawable[-1]]

    def shows_shapes(self, series: Series) -> bool:
        return bool(series.shape) and (not series.stroke or len(series.points) <= _MOST_DOTS_ON_A_LINE)

    def labels(self) -> list[Placed]:
        """Place each label on the side where it covers least of the lines and of earlier labels."""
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

    def ends(self, rule: ReferenceLine) -> list[Point]:
        if rule.axis == "x":
            return [(rule.value, self.y.low), (rule.value, self.y.high)]
        return [(self.x.low, rule.value), (self.x.high, rule.value)]

    def _inked(self) -> Iterator[Point]:
        """Points along everything that is drawn, which labels should avoid."""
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
