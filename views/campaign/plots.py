"""The campaign's three plots, drawn in characters."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

from rich.cells import cell_len
from rich.text import Text

from reverpi_tui.forensics.campaign.joint import Joint
from reverpi_tui.forensics.campaign.policies import RuleResult
from reverpi_tui.views.campaign import figures
from reverpi_tui.views.campaign.items import IntervalPlot, RatioPlot, ThresholdPlot
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.canvas import WIDEST, Canvas, marks, y_axis
from reverpi_tui.views.kit.page import Block, Drawn, Lazy, LineTarget, fit
from reverpi_tui.views.kit.sanitise import one_line

_NARROWEST_TRACK = 10
_LONGEST_NAME = 24
_AXIS_LABEL = 15


def interval_rows(plot: IntervalPlot, names: tuple[str, str], width: int) -> list[Text]:
    intervals = plot.intervals
    values = [f" {figures.out_of(bounds)}" for _, bounds in intervals]
    left = max(len(name) for name, _ in intervals) + 1
    half = max(min(width, WIDEST) - left - max(map(len, values)) - 2, _NARROWEST_TRACK) // 2
    reach = max(5.0, *(abs(point) for _, bounds in intervals for point in bounds.points))
    rows = []
    for (name, bounds), value in zip(intervals, values, strict=True):
        low, high = (half + round(point / reach * half) for point in bounds.points)
        bar = (
            "●"
            if bounds.lower == bounds.upper
            else ("┣" + "━" * (high - low - 1) + "┫")[: 2 * half + 1 - low]
        )
        track = Text(" " * half + "┊" + " " * half, palette.MUTED)
        if low < half < high:
            bar = bar[: half - low] + "┿" + bar[half - low + 1 :]
        rows.append(
            Text.assemble(
                name.ljust(left), track[:low], (bar, palette.ACCENT), track[low + len(bar) :], " ", value
            )
        )
    full, projected = (one_line(name, max(half - 10, 4)) for name in names)
    sides = [
        (half, "0", ""),
        (0, f"← {full} ahead", palette.MUTED),
        (2 * half, f"{projected} ahead →", palette.MUTED),
    ]
    return [*rows, Text(" " * left) + marks(2 * half + 1, sides)]


class _RatioRows:
    """Draws the rows of the token-ratio plot on a log scale, where half and double are equally far from 1."""

    def __init__(self, joint: Joint) -> None:
        self._pairs = joint.pairs
        drawn = [1.0, *(pair.row.ratio for pair in joint.pairs if pair.row.ratio)]
        self._low, self._high = math.log(min(drawn) / 1.1), math.log(max(drawn) * 1.1)
        names = [cell_len(figures.run_name(pair.row)) for pair in joint.pairs]
        self._name_room = min(max([len("geometric mean"), *names]), _LONGEST_NAME)

    def _room(self, width: int) -> int:
        return max(min(width, WIDEST) - self._name_room - 26, _NARROWEST_TRACK)

    def _column(self, value: float, room: int) -> int:
        share = (math.log(value) - self._low) / (self._high - self._low)
        return min(max(round(share * (room - 1)), 0), room - 1)

    def _track(self, value: float | None, mark: str, style: str, room: int) -> Text:
        cells = [" "] * room
        one = self._column(1, room)
        column = self._column(value, room) if value else one
        for between in range(min(one, column), max(one, column)):
            cells[between] = "─"
        cells[one] = "┊"
        track = Text("".join(cells), palette.MUTED)
        return Text.assemble(track[:column], (mark, style), track[column + 1 :]) if value else track

    def _row(self, name: Text, track: Text, value: str, requests: str = "", without: str = "") -> list[Text]:
        label = fit(name, self._name_room, pad=True)
        return [Text.assemble(label, " ", track, f"{value:>7}{requests:>7}{without:>10}")]

    def header(self, width: int) -> list[Text]:
        room = self._room(width)
        ticks = [
            tick
            for tick in (1, 0.5, 2, 0.1, 10, 0.2, 5, 0.01, 100, 1.5, 0.8)
            if self._low < math.log(tick) < self._high
        ]
        axis = marks(room, [(self._column(tick, room), f"{tick:g}", "") for tick in ticks])
        [row] = self._row(Text("token ratio"), fit(axis, room, pad=True), "ratio", "req.", "sum w/o")
        row.stylize(palette.MUTED)
        return [row]

    def pair(self, index: int) -> Block:
        pair = self._pairs[index]
        row = pair.row

        def draw(width: int) -> list[Text]:
            value, without = (
                "–" if v is None else figures.ratio(v) for v in (row.ratio, pair.sum_ratio_without)
            )
            track = self._track(row.ratio, "□" if row.fitting else "●", palette.ACCENT, self._room(width))
            name = figures.run_name(row) + figures.LATER_MARK * row.executed_later
            return self._row(Text(one_line(name)), track, value, figures.requests(row), without)

        return Drawn(draw, LineTarget(item=row))

    def summary(self, name: str, value: float, width: int) -> list[Text]:
        return self._row(
            Text(name, "bold"), self._track(value, "◆", "bold", self._room(width)), figures.ratio(value)
        )


def ratio_plot(plot: RatioPlot) -> list[Block]:
    rows = _RatioRows(plot.joint)
    summaries = [Drawn(partial(rows.summary, name, value)) for name, value in plot.summaries]
    return [Drawn(rows.header), Lazy(len(plot.joint.pairs) * plot.each_pair, rows.pair), *summaries]


def threshold_plot(plot: ThresholdPlot) -> Block:
    thresholds = plot.thresholds
    steps = thresholds.steps[::-1] if thresholds.rising else thresholds.steps
    here = None if plot.rule is None else steps.index(thresholds.steps[thresholds.position(plot.rule)])
    best = steps.index(thresholds.hindsight)

    def draw(width: int) -> list[Text]:
        room = max(min(width, WIDEST) - _AXIS_LABEL - 2, _NARROWEST_TRACK)
        height = 4 if width < 100 else 7
        rows = _steps(
            "failures", steps, lambda step: step.failures, "{:,}".format, here, Canvas(room, height - 1)
        )
        if thresholds.has_tokens:
            rows.append(Text(" " * _AXIS_LABEL + "│", palette.MUTED))
            rows += _steps(
                "tokens", steps, lambda step: step.tokens or 0, _tokens, here, Canvas(room, height)
            )
        return [*rows, *_threshold_axis(steps, here, best, room), Text()]

    return Drawn(draw)


def _tokens(number: int) -> str:
    return f"{number / 1e6:.3g}M" if 1e6 <= number < 999e6 else figures.compact(number)


def _middle(index: int, steps: Sequence[RuleResult]) -> float:
    return (index + 0.5) / len(steps)


def _steps(
    name: str,
    steps: Sequence[RuleResult],
    value: Callable[[RuleResult], int],
    form: Callable[[int], str],
    here: int | None,
    canvas: Canvas,
) -> list[Text]:
    values = [value(step) for step in steps]
    low, high = min(values), max(values)
    heights = [(one - low) / (high - low) if high > low else 0.5 for one in values]
    corners = [(edge / len(steps), y) for index, y in enumerate(heights) for edge in (index, index + 1)]
    style = palette.ARMS[name == "tokens"]
    for start, end in pairwise(corners):
        canvas.line(start, end, style)
    if here is not None:
        canvas.rule(_middle(here, steps), palette.ACCENT)
        canvas.write(*canvas.cell(_middle(here, steps), heights[here]), "●", f"bold {palette.ACCENT}")
    first, *rest = y_axis(canvas.rows(), {0: form(high), canvas.height - 1: form(low)}, _AXIS_LABEL)
    return [Text.assemble((name, style), first[len(name) :]), *rest]


def _threshold_axis(steps: Sequence[RuleResult], here: int | None, best: int, room: int) -> list[Text]:
    def column(index: int) -> int:
        return Canvas(room, 1).cell(_middle(index, steps), 0)[0]

    def name(index: int) -> str:
        rule = steps[index].rule
        return rule.test if rule.constant else figures.threshold(rule.threshold)

    line = Text("─" * room, palette.MUTED)
    signs = {column(best): "★"} | ({} if here is None or here == best else {column(here): "▲"})
    for at, sign in signs.items():
        line = Text.assemble(line[:at], (sign, f"bold {palette.ACCENT}"), line[at + 1 :])
    labels = [] if here is None else [(column(here), name(here), f"bold {palette.ACCENT}")]
    labels += [(column(index), name(index), palette.MUTED) for index in (best, 0, len(steps) - 1)]
    return [
        Text.assemble((f"{'★ hindsight':<{_AXIS_LABEL}}└", palette.MUTED), line),
        Text.assemble((f"{'thresholds':<{_AXIS_LABEL + 1}}", palette.MUTED), marks(room, labels)),
    ]
