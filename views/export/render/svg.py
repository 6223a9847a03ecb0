"""A chart as SVG. Colours are attributes that a page's style sheet may override by class."""

from collections.abc import Iterator
from html import escape

from reverpi_tui.views.export.document import Figure
from reverpi_tui.views.export.render.escaping import single_line
from reverpi_tui.views.export.render.layout import FONT, WIDTH, ChartLayout, text_width
from reverpi_tui.views.kit.chart import COLOURS, Colour, Point, Series, Shape, Stroke
from reverpi_tui.views.kit.scales import clip

_DASHES = {"dashed": ' stroke-dasharray="7 4"', "dotted": ' stroke-dasharray="1.5 3.5"'}
_HOLLOW = 'class="hollow" fill="#fff" stroke="currentColor" stroke-width="1.6"'
_SHAPES = {
    "dot": '<circle r="3.2" fill="currentColor"/>',
    "ring": f'<circle r="5.5" {_HOLLOW}/>',
    "square": '<path d="M-5-5h10v10h-10z" fill="currentColor"/>',
    "box": f'<path d="M-4.5-4.5h9v9h-9z" {_HOLLOW}/>',
    "diamond": f'<path d="M0-7l6 7-6 7-6-7z" {_HOLLOW}/>',
    "triangle": f'<path d="M0-7l6.2 11h-12.4z" {_HOLLOW}/>',
    "cross": '<path d="M-5.5-5.5l11 11m0-11l-11 11" stroke="currentColor" stroke-width="2.4"/>',
    "plus": '<path d="M-6 0h12M0-6v12" stroke="currentColor" stroke-width="1.8"/>',
}
_LEGEND_ROW = 21
_SAMPLE = 28


def render_svg(figure: Figure, *, standalone: bool = True) -> str:
    layout = ChartLayout(figure.chart)
    legend, height = _legend(layout, layout.plot.bottom + (68 if figure.chart.x.label else 46))
    namespace = ' xmlns="http://www.w3.org/2000/svg"' if standalone else ""
    return "\n".join(
        [
            f'<svg{namespace} class="chart" role="img" width="{WIDTH}" height="{height:.0f}"'
            f' viewBox="0 0 {WIDTH} {height:.0f}" font-size="{FONT}"'
            " font-family=\"Helvetica, Arial, 'Nimbus Sans', sans-serif\">",
            f"<title>{escape(single_line(figure.caption))}</title>",
            *(['<rect width="100%" height="100%" fill="#fff"/>'] if standalone else []),
            *_frame(layout),
            *_data(layout),
            *legend,
            "</svg>\n",
        ]
    )


def _paint(colour: Colour) -> str:
    return f'class="{colour}" color="#{COLOURS[colour]}"'


def _text(text: str, x: float, y: float, anchor: str, colour: Colour = "ink", more: str = "") -> str:
    return (
        f'<text x="{x:.1f}" y="{y + FONT * 0.35:.1f}" text-anchor="{anchor}" {_paint(colour)}'
        f' fill="currentColor"{more}>{escape(single_line(text))}</text>'
    )


def _line(points: list[Point], colour: Colour, stroke: Stroke, width: float, opacity: float = 1) -> str:
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    faint = f' stroke-opacity="{opacity}"' if opacity < 1 else ""
    return (
        f'<polyline points="{path}" {_paint(colour)} fill="none" stroke="currentColor"'
        f' stroke-width="{width}" stroke-linejoin="round"{_DASHES.get(stroke, "")}{faint}/>'
    )


def _shape(shape: Shape, point: Point, colour: Colour) -> str:
    return f'<g transform="translate({point[0]:.1f} {point[1]:.1f})" {_paint(colour)}>{_SHAPES[shape]}</g>'


def _frame(layout: ChartLayout) -> Iterator[str]:
    left, top, right, bottom = layout.plot
    chart = layout.chart
    for band in chart.bands:
        start, end = layout.across(band.start), layout.across(band.end)
        yield (
            f'<rect x="{start:.1f}" y="{top}" width="{end - start:.1f}" height="{bottom - top:.1f}"'
            f' {_paint("grey")} fill="currentColor" fill-opacity="0.11"/>'
        )
        yield _text(band.name, start + 7, top + 22, "start", "grey")
    for value, name in layout.y.ticks:
        y = layout.down(value)
        yield _line([(left, y), (right, y)], "grey", "solid", 1, 0.2)
        yield _text(name, left - 8, y, "end")
    for value, name in layout.x.ticks:
        x = layout.across(value)
        yield _line([(x, bottom), (x, bottom + 5)], "grey", "solid", 1)
        yield _text(name, x, bottom + 17, "middle")
    yield _line([(left, top), (left, bottom), (right, bottom)], "grey", "solid", 1)
    yield _text(chart.x.label, (left + right) / 2, bottom + 39, "middle")
    yield _text(chart.y.label, -(top + bottom) / 2, 12, "middle", more=' transform="rotate(-90)"')


def _data(layout: ChartLayout) -> Iterator[str]:
    for rule in layout.rules:
        yield _line([layout.at(end) for end in layout.ends(rule)], rule.colour, rule.stroke, 1.3)
    for series in layout.chart.series:
        points = [layout.at(point) for point in layout.points(series)]
        if series.filled and points:
            corners = [(points[0][0], layout.down(0)), *points, (points[-1][0], layout.down(0))]
            path = " ".join(f"{x:.1f},{y:.1f}" for x, y in corners)
            yield f'<polygon points="{path}" {_paint(series.colour)} fill="currentColor"/>'
        elif series.stroke:
            yield _line(points, series.colour, series.stroke, 2)
        if layout.shows_shapes(series):
            yield from (_shape(series.shape, point, series.colour) for point in points)
    for placed in layout.labels():
        box = layout.box(placed)
        x, anchor = (box.left, "start") if placed.across > 0 else (box.right, "end")
        yield _text(placed.label.text, x, (box.top + box.bottom) / 2, anchor, placed.label.colour)


def _legend(layout: ChartLayout, y: float) -> tuple[list[str], float]:
    """The legend's SVG elements, in rows under the plot, and the height of the whole picture."""
    entries = [(series, 9.0 if series.filled else 2.0) for series in layout.chart.series]
    entries += [(Series(rule.name, (), rule.colour, rule.stroke), 1.3) for rule in layout.rules]
    drawn = []
    x = left = min(layout.plot.left, 80)
    for entry, width in entries:
        if not entry.name:
            continue
        name = clip(entry.name, 70)
        sample = _SAMPLE if entry.stroke else _SAMPLE / 2
        room = sample + 7 + text_width(name) * 0.92
        if x > left and x + room > WIDTH:
            x, y = left, y + _LEGEND_ROW
        if entry.stroke:
            drawn.append(_line([(x, y), (x + sample, y)], entry.colour, entry.stroke, width))
        if layout.shows_shapes(entry):
            drawn.append(_shape(entry.shape, (x + sample / 2, y), entry.colour))
        drawn.append(_text(name, x + sample + 7, y, "start"))
        x += room + 18
    return drawn, y + (14 if drawn else -14)
