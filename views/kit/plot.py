"""A chart in characters: lines in Braille dots, or stacked columns."""

from collections.abc import Sequence
from itertools import pairwise

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.canvas import WIDEST, Canvas, marks, y_axis
from reverpi_tui.views.kit.chart import Chart, Colour, Point, Series
from reverpi_tui.views.kit.legend import legend
from reverpi_tui.views.kit.page import Block, Drawn
from reverpi_tui.views.kit.sanitise import one_line
from reverpi_tui.views.kit.scales import scale_of

_MARGIN = 7
_STYLES: dict[Colour, str] = {
    "ink": "",
    "grey": palette.MUTED,
    "blue": palette.ARMS[0],
    "orange": palette.ARMS[1],
    "green": palette.GOOD,
    "purple": palette.WARNING,
    "red": palette.BAD,
}


def plot(chart: Chart, height: int | None = None) -> list[Block]:
    """The chart and its legend. Without a `height`, the number of rows follows the width."""
    stacked = any(series.filled for series in chart.series)

    def draw(width: int) -> list[Text]:
        room = max(min(width, WIDEST) - _MARGIN - 1, 10)
        rows = height or (8 if width < 100 else 12)
        return _columns(chart.series, room, rows) if stacked else _lines(chart, Canvas(room, rows))

    keys = [
        Text.assemble((series.sign, _STYLES[series.colour]), f" {one_line(series.name, 30)}")
        for series in chart.series
    ]
    axes = [Text(f"↑ {chart.y.label}", palette.MUTED), Text(f"→ {chart.x.label}", palette.MUTED)]
    return [Drawn(draw), legend(keys if stacked else [*axes, *keys])]


def _lines(chart: Chart, canvas: Canvas) -> list[Text]:
    points = [point for series in chart.series for point in series.points]
    xs = [x for x, _ in points]
    rules = [rule for rule in chart.rules if rule.value <= 2 * max(xs)]  # A far one would squeeze the lines.
    across = scale_of(chart.x, xs + [rule.value for rule in rules], room=0)
    up = scale_of(chart.y, [y for _, y in points], room=0, most=min(canvas.height * 2 // 3, 8))

    def share(point: Point) -> Point:
        return across.share(point[0]), up.share(point[1])

    def column(x: float) -> int:
        return canvas.cell(across.share(x), 0)[0]

    for position, series in enumerate(chart.series):
        _draw(canvas, series, list(map(share, series.points)), position)
    for label in chart.labels:
        canvas.label(*share(label.point), f" {label.text} ", f"bold {_STYLES[label.colour]}")
    for x in [rule.value for rule in rules] + [band.end for band in chart.bands]:
        canvas.rule(across.share(x), palette.MUTED)
    names = [(rule.value, f"{rule.name} {rule.value:,.0f}".strip()) for rule in rules]
    names += [((band.start + band.end) / 2, band.name) for band in chart.bands]
    names += [(x, name) for x, name in across.ticks if x >= 0]
    ticked = {column(x) for x, _ in across.ticks}
    return [
        *y_axis(canvas.rows(), {canvas.cell(0, up.share(y))[1]: name for y, name in up.ticks}, _MARGIN),
        _below("└" + "".join("┬" if at in ticked else "─" for at in range(canvas.width))),
        _below(" ") + marks(canvas.width, [(column(x), name, "") for x, name in names]),
    ]


def _draw(canvas: Canvas, series: Series, points: list[Point], position: int) -> None:
    """Draw a series with its sign, which tells lines apart without colour.

    The sign stands at every point or, for a line without marks or with too many, once further along.
    """
    style = _STYLES[series.colour]
    if series.stroke:
        for start, end in pairwise(points):
            canvas.line(start, end, style)
        if not series.shape or len(points) > canvas.width // 2:
            x = points[0][0] + (points[-1][0] - points[0][0]) * (0.9 - 0.08 * position)
            points = [(x, next(y for before, y in reversed(points) if before <= x))]
    for point in points:
        canvas.write(*canvas.cell(*point), series.sign, f"bold {style}")


def _below(text: str) -> Text:
    return Text(" " * _MARGIN + text, palette.MUTED)


def _columns(layers: Sequence[Series], room: int, height: int) -> list[Text]:
    """Draw a stacked column for each request, from `layers` given highest first.

    A column that stands for several requests shows the largest.
    """
    tops = [(dict(layer.points), layer) for layer in reversed(layers)]
    totals = tops[-1][0]
    count = int(max(totals))
    top = max(totals.values()) or 1
    columns = min(count, room)
    each = min(max(room // count, 1), 6)
    filled = each - 1 if each > 2 else each
    stretches = pairwise(1 + at * count // columns for at in range(columns + 1))
    rows = [Text() for _ in range(height)]
    for stretch in stretches:
        x = max(range(*stretch), key=lambda x: totals.get(x, 0))
        for level, row in enumerate(reversed(rows)):
            y = (level + 0.5) * top / height if level else min(top / height, totals.get(x, 0)) / 2
            layer = next((layer for values, layer in tops if values.get(x, 0) > y), None)
            sign, style = (layer.sign, _STYLES[layer.colour]) if layer else (" ", "")
            row.append((sign * filled).ljust(each), style)
    last = f" {count:,}".rjust((columns - 1) * each + filled - 1)
    return [
        *y_axis(rows, {0: words.compact(round(top)), height - 1: "0"}, _MARGIN),
        _below("└" + "─" * (columns * each)),
        Text(f"{'request':>{_MARGIN}} 1{last}", palette.MUTED),
    ]
