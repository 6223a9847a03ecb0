"""Draws in characters the charts that the kit's `plot` cannot: those in rows, and steps by threshold."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from rich.cells import cell_len
from rich.text import Text

from reverpi_tui.forensics.campaign.joint import JointPair
from reverpi_tui.forensics.model import FULL, PROJECTED
from reverpi_tui.views.campaign import figures
from reverpi_tui.views.campaign.charts import ratio_figure, threshold_figures
from reverpi_tui.views.campaign.items import RatioPlot, ThresholdPlot
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.canvas import WIDEST, Canvas, marks, y_axis
from reverpi_tui.views.kit.chart import Chart
from reverpi_tui.views.kit.page import Block, Drawn, Lazy, LineTarget, fit
from reverpi_tui.views.kit.sanitise import one_line
from reverpi_tui.views.kit.scales import scale_of

_NARROWEST_TRACK = 10
_LONGEST_NAME = 24
_RATIO_COLUMNS = 26
_AXIS_LABEL = 15
_LEAST_POINTS = 5
"""How far the scale of differences reaches at least to each side, so that a tie stands in the middle."""
_SIGNS = {"dot": "●", "box": "□"}
_CHOSEN = f"bold {palette.ACCENT}"


def _room(width: int, taken: int) -> int:
    return max(min(width, WIDEST) - taken, _NARROWEST_TRACK)


class _RowScale:
    """The horizontal scale of a chart in rows. Its first reference line is the origin of every row."""

    def __init__(self, chart: Chart, also: Sequence[float] = ()) -> None:
        self._origin = chart.rules[0].value
        values = [x for series in chart.series for x, _ in series.points]
        self._scale = scale_of(chart.x, [self._origin, *values, *also], room=0)

    def _column(self, value: float, room: int) -> int:
        return min(max(round(self._scale.share(value) * (room - 1)), 0), room - 1)

    def axis(self, room: int) -> Text:
        ticks = sorted(self._scale.ticks, key=lambda tick: tick[0] != self._origin)  # The first always shows.
        return marks(room, [(self._column(value, room), name, palette.MUTED) for value, name in ticks])

    def dot(self, value: float | None, sign: str, style: str, room: int) -> Text:
        """A sign at the value, on a stem from the origin. Without a value, the row has only the origin."""
        origin = self._column(self._origin, room)
        at = origin if value is None else self._column(value, room)
        stem = " " * min(at, origin) + "─" * abs(at - origin)
        row = _overwritten(Text(stem.ljust(room), palette.MUTED), origin, "┊", palette.MUTED)
        return row if value is None else _overwritten(row, at, sign, style)

    def bar(self, low: float, high: float, room: int) -> Text:
        start, origin, end = (self._column(value, room) for value in (low, self._origin, high))
        bar = ("┣" + "━" * (end - start - 1) + "┫")[: room - start]
        row = _overwritten(self.dot(None, "", "", room), start, bar, palette.ACCENT)
        return _overwritten(row, origin, "┿", palette.ACCENT) if start < origin < end else row


def _overwritten(row: Text, at: int, signs: str, style: str) -> Text:
    return Text.assemble(row[:at], (signs, style), row[at + len(signs) :])


def interval_rows(chart: Chart, width: int) -> list[Text]:
    scale = _RowScale(chart, also=(-_LEAST_POINTS, _LEAST_POINTS))
    left = max(map(len, chart.y.names)) + 2
    room = _room(width, left)
    rows = []
    for name, series in zip(chart.y.names, chart.series, strict=True):
        low, high = series.points[0][0], series.points[-1][0]
        drawn = (
            scale.dot(low, _SIGNS[series.shape], palette.ACCENT, room)
            if low == high
            else scale.bar(low, high, room)
        )
        rows.append(Text(name.ljust(left)) + drawn)
    label = Text(one_line(chart.x.label, 200).center(room).rstrip(), palette.MUTED)
    return [*rows, Text(" " * left) + scale.axis(room), Text(" " * left) + label]


def ratio_plot(plot: RatioPlot, names: tuple[str, str] = (FULL, PROJECTED)) -> list[Block]:
    """The chart of ratios, with each pair's figures beside its dot, and a row for each average."""
    chart = ratio_figure(plot, names).chart
    scale, averages = _RowScale(chart), chart.rules[1:]
    pairs = plot.joint.pairs if plot.each_pair else []
    # The dots are in the order of the pairs, but a pair without a ratio above zero has none.
    dots = iter(sorted((y, x, _SIGNS[series.shape]) for series in chart.series for x, y in series.points))
    placed = [next(dots)[1:] if pair.row.ratio else (None, "") for pair in pairs]
    titles = ["token ratio", *(line.name for line in averages), *map(_pair_name, pairs)]
    left = min(max(map(cell_len, titles)), _LONGEST_NAME)

    def room(width: int) -> int:
        return _room(width, left + _RATIO_COLUMNS)

    def row(name: Text, drawn: Text, ratio: str = "", requests: str = "", without: str = "") -> Text:
        return Text.assemble(fit(name, left, pad=True), " ", drawn, f"{ratio:>7}{requests:>7}{without:>10}")

    def header(width: int) -> list[Text]:
        axis = fit(scale.axis(room(width)), room(width), pad=True)
        text = row(Text("token ratio"), axis, "ratio", "req.", "sum w/o")
        text.stylize(palette.MUTED)
        return [text]

    def pair_row(index: int, width: int) -> list[Text]:
        pair = pairs[index]
        value, sign = placed[index]
        dot = scale.dot(value, sign, palette.ACCENT, room(width))
        beside = _ratio(pair.row.ratio), figures.requests(pair.row), _ratio(pair.sum_ratio_without)
        return [row(Text(one_line(_pair_name(pair))), dot, *beside)]

    def average_row(name: str, value: float, width: int) -> list[Text]:
        return [row(Text(name, "bold"), scale.dot(value or None, "◆", "bold", room(width)))]

    return [
        Drawn(header),
        Lazy(len(pairs), lambda index: Drawn(partial(pair_row, index), LineTarget(item=pairs[index].row))),
        *(Drawn(partial(average_row, line.name, line.value)) for line in averages),
    ]


def _pair_name(pair: JointPair) -> str:
    return figures.run_name(pair.row) + (figures.LATER_MARK if pair.row.executed_later else "")


def _ratio(value: float | None) -> str:
    return "–" if value is None else figures.ratio(value)


def threshold_plot(plot: ThresholdPlot) -> Block:
    """The charts by threshold as steps of equal width, since close thresholds would share a column."""
    thresholds = plot.thresholds
    charts = [figure.chart for figure in threshold_figures(plot)]

    def index(position: int) -> int:
        return len(thresholds.steps) - 1 - position if thresholds.rising else position

    def with_never(observed: list[float], never: float) -> list[float]:
        return [*observed, never] if thresholds.rising else [never, *observed]

    here = index(thresholds.position(plot.rule)) if plot.rule else None
    best = index(thresholds.steps.index(thresholds.hindsight))
    places = with_never([x for x, _ in charts[0].series[0].points], math.inf)
    values = [with_never([y for _, y in chart.series[0].points], chart.rules[0].value) for chart in charts]

    def draw(width: int) -> list[Text]:
        room = _room(width, _AXIS_LABEL + 2)
        height = 4 if width < 100 else 7
        rows = _steps(charts[0].y.label, values[0], here, Canvas(room, height - 1), palette.ARMS[0])
        if len(charts) > 1:
            rows.append(Text(" " * _AXIS_LABEL + "│", palette.MUTED))
            rows += _steps(charts[1].y.label, values[1], here, Canvas(room, height), palette.ARMS[1])
        return [*rows, *_threshold_axis(places, here, best, room), Text()]

    return Drawn(draw)


def _amount(number: float) -> str:
    if number < 100_000:
        return f"{number:,}"
    return f"{number / 1e6:.3g}M" if 1e6 <= number < 999e6 else figures.compact(round(number))


def _steps(name: str, values: Sequence[float], here: int | None, canvas: Canvas, style: str) -> list[Text]:
    low, high = min(values), max(values)
    heights = [(one - low) / (high - low) if high > low else 0.5 for one in values]
    corners = [(edge / len(values), y) for index, y in enumerate(heights) for edge in (index, index + 1)]
    for start, end in pairwise(corners):
        canvas.line(start, end, style)
    if here is not None:
        middle = (here + 0.5) / len(values)
        canvas.rule(middle, palette.ACCENT)
        canvas.write(*canvas.cell(middle, heights[here]), "●", _CHOSEN)
    first, *rest = y_axis(canvas.rows(), {0: _amount(high), canvas.height - 1: _amount(low)}, _AXIS_LABEL)
    return [_overwritten(first, 0, name, style), *rest]


def _threshold_axis(places: Sequence[float], here: int | None, best: int, room: int) -> list[Text]:
    """The axis under the steps. An infinite place stands for never projecting."""

    def column(index: int) -> int:
        return Canvas(room, 1).cell((index + 0.5) / len(places), 0)[0]

    def label(index: int, style: str) -> tuple[int, str, str]:
        name = "never" if math.isinf(places[index]) else figures.threshold(places[index])
        return column(index), name, style

    line = _overwritten(Text("─" * room, palette.MUTED), column(best), "★", _CHOSEN)
    labels = [label(index, palette.MUTED) for index in (best, 0, len(places) - 1)]
    if here is not None:
        labels.insert(0, label(here, _CHOSEN))
        if here != best:
            line = _overwritten(line, column(here), "▲", _CHOSEN)
    return [
        Text.assemble((f"{'★ hindsight':<{_AXIS_LABEL}}└", palette.MUTED), line),
        Text.assemble((f"{'thresholds':<{_AXIS_LABEL + 1}}", palette.MUTED), marks(room, labels)),
    ]
