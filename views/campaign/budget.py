"""The section on budgets, with its chart for a terminal and for a document."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle, pairwise

from rich.text import Text

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.budget import Curve, Figure
from reverpi_tui.forensics.words import counted, dollars
from reverpi_tui.views.campaign import figures
from reverpi_tui.views.campaign.conditions import short_names
from reverpi_tui.views.campaign.items import BudgetPlot, Item, remark
from reverpi_tui.views.export import chart
from reverpi_tui.views.export.document import Figure as Picture
from reverpi_tui.views.export.document import Heading, Paragraph, Table
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.canvas import Canvas
from reverpi_tui.views.kit.legend import legend
from reverpi_tui.views.kit.page import Block, Drawn
from reverpi_tui.views.kit.sanitise import one_line

UNITS: dict[Figure, str] = {"requests": "requests", "tokens": "tokens", "cost": "dollars"}
_MOST_DRAWN = 4
_MOST_LISTED = 8
_MOST_REVERSALS = 2
_POINTS = 120
_STYLES = (*palette.ARMS, palette.GOOD, palette.WARNING)
_SIGNS = "ABCD"
_MARGIN = 6


def amount(figure: Figure, value: float) -> str:
    return (
        dollars(value)
        if figure == "cost"
        else figures.compact(round(value))
        if figure == "tokens"
        else f"{value:,.0f}"
    )


def _in_words(figure: Figure, value: float) -> str:
    return amount(figure, value) + f" {figure}" * (figure != "cost")


def budgets(
    analysis: Analysis, wanted: Sequence[Figure] | None = None, *, plotted: bool = True
) -> Iterator[Item]:
    names = short_names(analysis.conditions)
    for figure in (figure for figure in analysis.curves if wanted is None or figure in wanted):
        curves = [curve for curve in analysis.curves[figure] if curve.known]
        steps = analysis.budgets(figure)
        if not steps:
            continue
        yield Heading(f"Solved within a budget of {UNITS[figure]}")
        if plotted:
            yield BudgetPlot(figure, [(names[curve.condition], curve) for curve in curves[:_MOST_DRAWN]])
        listed = curves if analysis.choices.within else curves[:_MOST_LISTED]
        rows = [[names[curve.condition], *(f"{curve.share(step):.1%}" for step in steps)] for curve in listed]
        yield Table(
            ["condition", *(f"≤ {amount(figure, step)}" for step in steps)],
            rows,
            right=range(1, len(steps) + 1),
        )
        yield remark(" ".join(_limits(curves, len(listed))))


def _limits(curves: Sequence[Curve], listed: int) -> Iterator[str]:
    figure, capped = curves[0].figure, any(curve.condition.capped for curve in curves)
    end = _in_words(figure, max(curve.end or 0 for curve in curves))
    yield (
        "Nothing is known beyond the cap: a capped run might have gone on to succeed."
        if capped
        else f"Nothing is known beyond {end}."
    )
    if unplaced := sum(curve.unplaced for curve in curves):
        yield f"Left out, for want of this figure: {counted(unplaced, 'solved run')}."
    if len(curves) > min(listed, _MOST_DRAWN):
        yield f"Only the first of the {len(curves)} conditions are shown; --condition picks others."


def order_warnings(analysis: Analysis) -> Iterator[Item]:
    """One for each pair of conditions."""
    names = short_names(analysis.conditions)
    found = list({frozenset((one.early, one.late)): one for one in reversed(analysis.reversals)}.values())[
        ::-1
    ]
    shown = found[: _MOST_REVERSALS if len(found) <= _MOST_REVERSALS else 1]
    for one in shown:
        soon, later = (_in_words(one.figure, budget) for budget in (one.early_budget, one.late_budget))
        early = f"{names[one.early]} leads by {100 * one.early_lead:.1f} points within {soon}"
        late = f"{names[one.late]} by {100 * one.late_lead:.1f} within {later}"
        yield Paragraph(f"The order depends on the budget: {early}, and {late}.", "warning")
    if more := len(found) - len(shown):
        yield Paragraph(f"So it does for {counted(more, 'more condition')} against the first.", "warning")


def _lines(plot: BudgetPlot) -> list[list[tuple[float, float]]]:
    """Each ends at the most that a run of its condition spent, or a little after the last rise of any."""
    right = 1.1 * max((curve.budgets[-1] for _, curve in plot.curves if curve.budgets), default=math.inf)
    lines = []
    for _, curve in plot.curves:
        places = curve.budgets[:: max(len(curve.budgets) // _POINTS, 1)]
        points, before = [(0.0, 0.0)], 0.0
        for budget in [*places, *curve.budgets[-1:], min(curve.end or 0, right or math.inf)]:
            points += [(budget, before), (budget, before := curve.share(budget))]
        lines.append(points)
    return lines


def budget_picture(plot: BudgetPlot) -> Picture:
    looks = zip(chart.SERIES_COLOURS, cycle(chart.SERIES_STROKES), strict=False)
    series = [
        chart.Series(name, [(x, 100 * y) for x, y in line], colour, stroke)
        for (name, _), line, (colour, stroke) in zip(plot.curves, _lines(plot), looks, strict=False)
    ]
    cap = plot.curves[0][1].condition.cap if plot.figure == "requests" else None
    rules = [chart.Rule("cap", cap)] if cap else []
    drawn = chart.Chart(chart.Axis(UNITS[plot.figure]), chart.Axis("% of tasks solved"), series, rules)
    return Picture(
        drawn, f"The share of tasks solved within a budget of {UNITS[plot.figure]}.", f"budget-{plot.figure}"
    )


def budget_plot(plot: BudgetPlot) -> list[Block]:
    lines = _lines(plot)
    right, top = (max(point[axis] for line in lines for point in line) or 1 for axis in (0, 1))

    def draw(width: int) -> list[Text]:
        canvas = Canvas(max(min(width, 118) - _MARGIN - 1, 10), 8 if width < 100 else 12)
        for line, style in zip(lines, _STYLES, strict=False):
            for start, end in pairwise((x / right, y / top) for x, y in line):
                canvas.line(start, end, style)
        # Letters tell the lines apart without colour. Each has a place of its own along the axis.
        for number, ((_, curve), style) in enumerate(zip(plot.curves, _STYLES, strict=False)):
            x = lines[number][-1][0] * (0.9 - 0.08 * number)
            canvas.write(
                *canvas.cell(x / right, curve.share(x) / top), _SIGNS[number], f"bold reverse {style}"
            )
        ticks = {0: f"{top:.0%}", canvas.height - 1: "0%"}
        rows = [
            Text.assemble(
                (f"{ticks.get(at, ''):>{_MARGIN - 1}} {'┤' if at in ticks else '│'}", palette.MUTED), row
            )
            for at, row in enumerate(canvas.rows())
        ]
        middle, last = amount(plot.figure, right / 2), _in_words(plot.figure, right)
        labels = "0" + middle.center(canvas.width - 2)[: canvas.width - 1 - len(last)] + last
        return [
            *rows,
            Text(" " * _MARGIN + "└" + "─" * canvas.width, palette.MUTED),
            Text(" " * (_MARGIN + 1) + labels, palette.MUTED),
        ]

    keys = [
        Text.assemble((sign, f"bold reverse {style}"), f" {one_line(name)}")
        for (name, _), sign, style in zip(plot.curves, _SIGNS, _STYLES, strict=False)
    ]
    return [Drawn(draw), legend(keys)]
