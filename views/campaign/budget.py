"""The section on budgets: the share of tasks solved within each."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.budget import Curve, Figure
from reverpi_tui.forensics.words import counted, dollars
from reverpi_tui.views.campaign import figures
from reverpi_tui.views.campaign.items import Item, figure_table, remark
from reverpi_tui.views.kit import chart, prose
from reverpi_tui.views.kit.prose import Heading, Paragraph

UNITS: dict[Figure, str] = {"requests": "requests", "tokens": "tokens", "cost": "dollars"}
_MOST_DRAWN = 4
_MOST_LISTED = 8
_MOST_REVERSALS = 2
_POINTS = 120
_SIGNS = "ABCD"


def amount(figure: Figure, value: float) -> str:
    if figure == "cost":
        return dollars(value)
    return figures.compact(round(value)) if figure == "tokens" else f"{value:,.0f}"


def _in_words(figure: Figure, value: float) -> str:
    return amount(figure, value) + (f" {figure}" if figure != "cost" else "")


def budgets(
    analysis: Analysis, wanted: Sequence[Figure] | None = None, *, plotted: bool = True
) -> Iterator[Item]:
    for figure in analysis.curves:
        steps = analysis.budgets(figure)
        if not steps or (wanted is not None and figure not in wanted):
            continue
        curves = [curve for curve in analysis.curves[figure] if curve.known]
        yield Heading(f"Solved within a budget of {UNITS[figure]}")
        if plotted:
            yield _budget_figure(figure, curves[:_MOST_DRAWN])
        listed = curves if analysis.choices.within else curves[:_MOST_LISTED]
        rows = [
            [curve.condition.short_name, *(f"{curve.share(step):.1%}" for step in steps)] for curve in listed
        ]
        yield figure_table(["condition", *(f"≤ {amount(figure, step)}" for step in steps)], rows)
        yield remark(" ".join(_limits(curves, len(listed))))


def _limits(curves: Sequence[Curve], listed: int) -> Iterator[str]:
    """The sentences under the budget table on what it does not show."""
    if any(curve.condition.capped for curve in curves):
        yield "Nothing is known beyond the cap: a capped run might have gone on to succeed."
    else:
        end = max(curve.end or 0 for curve in curves)
        yield f"Nothing is known beyond {_in_words(curves[0].figure, end)}."
    if unplaced := sum(curve.unplaced for curve in curves):
        yield f"Left out, for want of this figure: {counted(unplaced, 'solved run')}."
    if len(curves) > min(listed, _MOST_DRAWN):
        yield f"Only the first of the {len(curves)} conditions are shown; --condition picks others."


def order_warnings(analysis: Analysis) -> Iterator[Item]:
    """Warn that the budget changes which condition leads, at most once for each pair of conditions."""
    by_pair = {frozenset((one.early, one.late)): one for one in reversed(analysis.reversals)}
    found = list(reversed(by_pair.values()))
    shown = found if len(found) <= _MOST_REVERSALS else found[:1]
    for one in shown:
        soon, later = (_in_words(one.figure, budget) for budget in (one.early_budget, one.late_budget))
        early = f"{one.early.short_name} leads by {100 * one.early_lead:.1f} points within {soon}"
        late = f"{one.late.short_name} by {100 * one.late_lead:.1f} within {later}"
        yield Paragraph(f"The order depends on the budget: {early}, and {late}.", "warning")
    if more := len(found) - len(shown):
        yield Paragraph(f"So it does for {counted(more, 'more condition')} against the first.", "warning")


def _budget_figure(figure: Figure, curves: Sequence[Curve]) -> prose.Figure:
    """The chart of the share of tasks solved within a budget, with a line for each condition.

    A line ends at the most that a run of its condition spent, or just after the last rise of any line.
    """
    right = 1.1 * max((curve.budgets[-1] for curve in curves if curve.budgets), default=math.inf)
    series = []
    for curve, colour, stroke, sign in zip(curves, chart.SERIES_COLOURS, cycle(chart.SERIES_STROKES), _SIGNS):
        places = curve.budgets[:: max(len(curve.budgets) // _POINTS, 1)]
        points = [(0.0, 0.0)]
        for budget in [*places, *curve.budgets[-1:], min(curve.end or 0, right or math.inf)]:
            points += [(budget, points[-1][1]), (budget, 100 * curve.share(budget))]
        series.append(chart.Series(curve.condition.short_name, points, colour, stroke, sign=sign))
    cap = curves[0].condition.cap if figure == "requests" else None
    rules = [chart.ReferenceLine("cap", cap)] if cap else []
    across = chart.Axis(UNITS[figure], whole=figure != "cost")
    drawn = chart.Chart(across, chart.Axis("% of tasks solved"), series, rules)
    caption = f"The share of tasks solved within a budget of {UNITS[figure]}."
    return prose.Figure(drawn, caption, f"budget-{figure}")
