"""Builds the charts of the paired analysis. A report and the terminal both draw these."""

from collections.abc import Iterator

from reverpi_tui.views.campaign import figures
from reverpi_tui.views.campaign.items import IntervalPlot, RatioPlot, ThresholdPlot
from reverpi_tui.views.kit.chart import (
    SERIES_COLOURS,
    SERIES_STROKES,
    Axis,
    Chart,
    Label,
    ReferenceLine,
    Series,
)
from reverpi_tui.views.kit.prose import Figure

_MOST_NAMED_DOTS = 40


def interval_figure(plot: IntervalPlot, names: tuple[str, str]) -> Figure:
    """A row for each interval, with a series that holds its ends."""
    series = [
        Series("", [(point, row) for point in dict.fromkeys(bounds.points)], shape="dot")
        for row, (_, bounds) in enumerate(plot.intervals)
    ]
    rows = [f"{name}: {figures.out_of(bounds)}" for name, bounds in plot.intervals]
    axis = Axis(f"{names[1]} − {names[0]}, percentage points correct")
    chart = Chart(axis, Axis(names=rows), series, [ReferenceLine("no difference", 0)])
    caption = "The difference in the completed pairs, and every difference that the whole frame allows."
    return Figure(chart, caption, "bounds")


def ratio_figure(plot: RatioPlot, names: tuple[str, str]) -> Figure:
    """A row for each pair with a ratio above zero. Lines mark equality, and then each average."""
    looks = zip(SERIES_COLOURS[1:], SERIES_STROKES, strict=True)
    averages = [
        ReferenceLine(f"{name} {figures.ratio(value)}", value, "x", *look)
        for (name, value), look in zip(plot.summaries, looks, strict=False)
    ]
    dots = [(pair.row, ratio) for pair in plot.joint.pairs if (ratio := pair.row.ratio)]
    if len(dots) <= _MOST_NAMED_DOTS:
        down, first = Axis(names=[figures.run_name(row) for row, _ in dots]), 0
    else:
        down, first = Axis("pairs, by ratio", whole=True), 1
    usual = [(ratio, at) for at, (row, ratio) in enumerate(dots, first) if not row.fitting]
    fitting = [(ratio, at) for at, (row, ratio) in enumerate(dots, first) if row.fitting]
    series = [
        Series("pair", usual, stroke="", shape="dot"),
        Series("fitting pair", fitting, stroke="", shape="box"),
    ]
    chart = Chart(
        Axis(f"logical tokens, {names[1]} / {names[0]}", log=True),
        down,
        [one for one in series if one.points],
        [ReferenceLine("equal", 1, stroke="solid"), *averages],
    )
    return Figure(chart, "The token ratio of each jointly correct pair, on a logarithmic scale.", "ratios")


def threshold_figures(plot: ThresholdPlot) -> Iterator[Figure]:
    """The failures at each observed threshold and, where they are known, the tokens."""
    thresholds, rule, best = plot.thresholds, plot.rule, plot.thresholds.hindsight
    never, *steps = thresholds.steps
    steps.sort(key=lambda step: step.rule.threshold)
    side = "at or above" if thresholds.rising else "at or below"
    for figure in ("failures", "tokens") if thresholds.has_tokens else ("failures",):
        points = [(step.rule.threshold, getattr(step, figure)) for step in steps]
        lines = [ReferenceLine("never project", getattr(never, figure), "y", stroke="dotted")]
        if rule and not rule.constant:
            lines.append(ReferenceLine(figures.rule(rule), rule.threshold, colour="orange"))
        optimum = Label("hindsight", (best.rule.threshold, getattr(best, figure)))
        chart = Chart(
            Axis(f"threshold on {thresholds.feature}", from_zero=False),
            Axis(figure, from_zero=figure == "failures", whole=True),
            [Series("at an observed value", points, stroke="", shape="dot")],
            lines,
            labels=[] if best.rule.constant else [optimum],
        )
        yield Figure(chart, f"Total {figure} when the runs {side} a threshold are projected.", figure)
