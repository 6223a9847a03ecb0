"""The cumulative-token figure."""

from collections.abc import Callable, Iterator

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import Kind, action_of
from reverpi_tui.forensics.endings import ending_label
from reverpi_tui.forensics.mechanism.archive_calls import refusal_kind
from reverpi_tui.forensics.model import Endpoint, Request
from reverpi_tui.forensics.totals import cumulative_tokens
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.export import chart
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study

_UNANSWERED = (Endpoint.CAP, Endpoint.ERROR, Endpoint.INTERRUPTED)


def _served(kind: Kind) -> Callable[[Request], bool]:
    return lambda request: any(
        action_of(call).kind == kind and call.result and not call.result.is_error and not refusal_kind(call)
        for call in request.calls
    )


_EVENTS: list[tuple[str, chart.Shape, chart.Colour, Callable[[Request], bool]]] = [
    ("exact archive read", "ring", "green", _served("archive_recover")),
    ("archive search", "diamond", "green", _served("archive_search")),
    ("archive refusal", "cross", "red", lambda request: any(map(refusal_kind, request.calls))),
    ("compaction", "triangle", "purple", lambda request: any(e.kind == "compaction" for e in request.events)),
    ("usage not reported", "box", "grey", lambda request: request.usage is None),
]


class _Line:
    """A track's running total. Point 0 is the start, and point n comes after its nth request."""

    def __init__(self, study: Study, track: Track, from_boundary: bool) -> None:
        self.track = track
        self.name = study.name(track.run, track.arm)
        position = study.tracks.index(track)
        self.colour, self.stroke = chart.SERIES_COLOURS[position], chart.SERIES_STROKES[position]
        self.shift = track.boundary if from_boundary else 0
        totals = [0, *cumulative_tokens(track.run, track.arm)]
        self.points: list[chart.Point] = [(index - self.shift, total) for index, total in enumerate(totals)]

    @property
    def unanswered(self) -> bool:
        ending = self.track.arm.ending
        return ending.endpoint in _UNANSWERED and not ending.answer

    def where(self, happened: Callable[[Request], bool]) -> list[chart.Point]:
        steps = zip(self.track.steps, self.points[1:], strict=True)
        return [point for step, point in steps if happened(step.request)]

    def label(self) -> chart.Label:
        run, arm = self.track.run, self.track.arm
        text = f"{ending_label(arm)}: {words.at_least(run.prefix, arm)}{self.points[-1][1]:,.0f}"
        return chart.Label(text, self.points[-1], self.colour)


def token_figure(study: Study) -> list[doc.Block]:
    measured = [track for track in study.tracks if any(step.request.usage for step in track.steps)]
    if not measured:
        return [doc.Paragraph("There is no token figure: the record has no usage per request.", "muted")]
    from_boundary = all(track.boundary for track in measured)
    lines = [_Line(study, track, from_boundary) for track in measured]
    drawn = [line for line in lines if any(request.usage for request in line.track.arm.requests)]
    series = list(_series(study, lines, drawn))
    caps = sorted({line.track.boundary - line.shift + cap for line in drawn if (cap := _cap(line))})
    start = -max(line.shift for line in lines)
    figure = chart.Chart(
        chart.Axis("Request, counted from the boundary" if from_boundary else "Request", whole=True),
        chart.Axis("Cumulative reported tokens", whole=True),
        series,
        rules=[
            chart.Rule("" if index else "request cap", cap, stroke="dotted") for index, cap in enumerate(caps)
        ],
        bands=[chart.Band("prefix", start, 0)] if from_boundary else [],
        labels=[line.label() for line in drawn],
    )
    return [doc.Figure(figure, " ".join(_caption(study, drawn, series)), "tokens")]


def _cap(line: _Line) -> int | None:
    """A cap far beyond the last request would squeeze the lines into a corner."""
    arm = line.track.arm
    return arm.cap if arm.cap is not None and arm.cap <= max(4 * len(arm.requests), 12) else None


def _series(study: Study, lines: list[_Line], drawn: list[_Line]) -> Iterator[chart.Series]:
    for line in drawn:
        yield chart.Series(line.name, line.points[line.track.boundary :], line.colour, line.stroke, "dot")
    for run, line in {line.track.run: line for line in lines if line.track.boundary}.items():
        name = study.name(run, run.prefix) if study.side(run) else "shared prefix"
        stroke = line.stroke if study.side(run) else "solid"
        yield chart.Series(name, line.points[: line.track.boundary + 1], "grey", stroke, "dot")
    for name, shape, colour, happened in _EVENTS:
        if points := list(dict.fromkeys(point for line in drawn for point in line.where(happened))):
            yield chart.Series(name, points, colour, "", shape)
    if ends := [line.points[-1] for line in drawn if line.unanswered]:
        yield chart.Series("spending without an answer", ends, "ink", "", "square")


def _caption(study: Study, drawn: list[_Line], series: list[chart.Series]) -> Iterator[str]:
    scripted = " (scripted)" if any(run.scripted for run in study.runs) else ""
    with_prefix = ", the prefix included" if any(track.boundary for track in study.tracks) else ""
    yield f"Cumulative reported tokens{scripted} after each request{with_prefix}."
    if any("archive" in item.name for item in series if not item.stroke):
        yield "An archive call is marked at the request whose reply made it."
    for line in drawn:
        if line.unanswered:
            yield f"The last point of {line.name} is spending without an answer."
    if any(line.where(lambda request: request.usage is None) for line in drawn):
        yield "After a request that reported no usage, a line is a lower bound."
    for track in study.tracks:
        if track not in (line.track for line in drawn):
            why = "its usage per request is unknown" if track.arm.requests else ending_label(track.arm)
            yield f"There is no line for {study.name(track.run, track.arm)}: {why}."
