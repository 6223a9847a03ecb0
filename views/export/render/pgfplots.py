"""A chart as a pgfplots picture that fills the width of the line."""

from collections.abc import Iterable, Iterator

from reverpi_tui.views.export.render.latex_text import tex
from reverpi_tui.views.export.render.layout import WIDTH, ChartLayout
from reverpi_tui.views.kit.chart import Chart, Colour, Point, Series, Stroke
from reverpi_tui.views.kit.scales import Scale, clip

_STROKES = {"solid": "solid", "dashed": "dash pattern=on 4pt off 2pt", "dotted": "densely dotted"}
_HOLLOW = "mark options={solid, fill=white, line width=0.8pt}"
_SHAPES = {
    "dot": "mark=*, mark size=1.4pt, mark options={solid}",
    "ring": f"mark=*, mark size=3.2pt, {_HOLLOW}",
    "square": "mark=square*, mark size=2.6pt, mark options={solid}",
    "box": f"mark=square*, mark size=2.6pt, {_HOLLOW}",
    "diamond": f"mark=diamond*, mark size=4.2pt, {_HOLLOW}",
    "triangle": f"mark=triangle*, mark size=4pt, {_HOLLOW}",
    "cross": "mark=x, mark size=4.6pt, mark options={solid, line width=1.3pt}",
    "plus": "mark=+, mark size=3.6pt, mark options={solid, line width=1pt}",
}
_ANCHORS = {-1: "south", 0: "", 1: "north"}
_POINTS_WIDE = 440
"""The fixed width of the picture, in points. It is scaled afterwards, so that labels stay in place."""


def render_pgfplots(chart: Chart) -> str:
    layout = ChartLayout(chart)
    options = ",\n  ".join(_options(layout))
    return "\n".join(
        [
            r"\begin{tikzpicture}",
            rf"\begin{{axis}}[{options}]",
            *_data(layout),
            r"\end{axis}",
            r"\end{tikzpicture}",
        ]
    )


def _options(layout: ChartLayout) -> Iterator[str]:
    left, top, right, bottom = (side * _POINTS_WIDE / WIDTH for side in layout.plot)
    chart = layout.chart
    yield f"scale only axis, width={right - left:.0f}pt, height={min(bottom - top, 5_000):.0f}pt"
    yield r"font=\rvplotfont, axis lines*=left, axis line style={rvgrey}, clip=false, scaled ticks=false"
    yield "tick align=outside, tick style={rvgrey}, ytick style={draw=none}"
    yield "ymajorgrids, grid style={rvgrey!20}"
    for name, axis, scale in (("x", chart.x, layout.x), ("y", chart.y, layout.y)):
        yield from _axis(name, axis.label, scale)
    if chart.y.names:
        yield "y dir=reverse"
    yield r"legend columns=\rvlegendcolumns, legend cell align=left"
    yield (
        "legend style={draw=none, fill=none, at={(0.5,0)}, anchor=north, yshift=-\\rvlegendgap,"
        " /tikz/every even column/.append style={column sep=9pt}}"
    )


def _axis(name: str, label: str, scale: Scale) -> Iterator[str]:
    mode = f", {name}mode=log" if scale.log else ""
    yield f"{name}min={scale.low:.9g}, {name}max={scale.high:.9g}{mode}, {name}label={{{tex(label)}}}"
    yield f"{name}tick={{{','.join(f'{value:.9g}' for value, _ in scale.ticks)}}}"
    yield f"{name}ticklabels={{{','.join('{' + tex(text) + '}' for _, text in scale.ticks)}}}"


def _at(point: Point, system: str = "") -> str:
    return f"({system}{point[0]:.9g},{point[1]:.9g})"


def _plot(style: str, points: Iterable[Point], name: str) -> Iterator[str]:
    coordinates = "\n  ".join(map(_at, points))
    yield rf"\addplot[{style}{'' if name else ', forget plot'}] coordinates {{{coordinates}}};"
    if name:
        yield rf"\addlegendentry{{{tex(clip(name, 70))}}}"


def _style(colour: Colour, stroke: Stroke, width: float) -> str:
    return f"rv{colour}, " + (f"{_STROKES[stroke]}, line width={width}pt" if stroke else "only marks")


def _series(layout: ChartLayout, series: Series) -> Iterator[str]:
    shape = _SHAPES[series.shape] if layout.shows_shapes(series) else "no marks"
    if series.shape == "dot" and not series.stroke:
        shape += ", mark size=2.2pt"
    if series.filled and (points := layout.points(series)):
        corners = [(points[0][0], 0), *points, (points[-1][0], 0)]
        yield from _plot(f"draw=none, fill=rv{series.colour}, no marks, area legend", corners, series.name)
    elif points := layout.points(series):
        yield from _plot(f"{_style(series.colour, series.stroke, 1.1)}, {shape}", points, series.name)


def _data(layout: ChartLayout) -> Iterator[str]:
    y = layout.y
    for band in layout.chart.bands:
        start, end = _at((band.start, y.high), "axis cs:"), _at((band.end, y.low), "axis cs:")
        yield rf"\fill[rvgrey, opacity=0.11] {start} rectangle {end};"
        yield rf"\node[rvgrey, anchor=north west] at {start} {{{tex(band.name)}}};"
    for series in layout.chart.series:
        yield from _series(layout, series)
    for rule in layout.rules:
        yield from _plot(_style(rule.colour, rule.stroke, 0.7), layout.ends(rule), rule.name)
    for label, across, down in layout.labels():
        anchor = f"{_ANCHORS[down]} {'west' if across > 0 else 'east'}".strip()
        where = _at(label.point, "axis cs:")
        yield rf"\node[rv{label.colour}, anchor={anchor}, inner xsep=5.5pt] at {where} {{{tex(label.text)}}};"
