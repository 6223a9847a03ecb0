"""The chart of cumulative tokens."""

from collections.abc import Iterator, Sequence

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import Kind, action_of
from reverpi_tui.forensics.endings import ending_label
from reverpi_tui.forensics.mechanism.archive_calls import refusal_kind
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.navigation.landmarks import Landmark, has_error, has_refusal, has_replacement
from reverpi_tui.forensics.totals import cumulative_tokens
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import chart
from reverpi_tui.views.kit import prose as doc

_UNANSWERED = (Endpoint.CAP, Endpoint.ERROR, Endpoint.INTERRUPTED)
_LONGEST_WITH_EVERY_MARK = 60
"""The most steps in a track for which errors and replacements are marked; more would bury the line."""


def _served(kind: Kind) -> Landmark:
    """A test of whether a step made an archive call of this kind that succeeded."""
    return lambda track, at: any(
        action_of(call).kind == kind and call.result and not call.result.is_error and not refusal_kind(call)
        for call in track.steps[at].request.calls
    )


def _lost_context(track: Track, at: int) -> bool:
    compacted = any(event.kind == "compaction" for event in track.steps[at].request.events)
    return compacted or (len(track.steps) <= _LONGEST_WITH_EVERY_MARK and has_replacement(track, at))


def _failed(track: Track, at: int) -> bool:
    return len(track.steps) <= _LONGEST_WITH_EVERY_MARK and has_error(track, at)


def _unreported(track: Track, at: int) -> bool:
    return track.steps[at].request.usage is None


_EVENTS: list[tuple[str, chart.Shape, chart.Colour, str, Landmark]] = [
    ("usage not reported", "box", "grey", "?", _unreported),
    ("replaced or compacted", "triangle", "purple", "↓", _lost_context),
    ("archive search", "diamond", "green", "s", _served("archive_search")),
    ("exact archive read", "ring", "green", "r", _served("archive_recover")),
    ("error", "plus", "red", "e", _failed),
    ("archive refusal", "cross", "red", "!", has_refusal),
]
"""The events marked on the lines: name, shape, colour, sign and test. A later one covers an earlier one."""


class _Curve:
    """A track's running total of tokens. Point 0 is the start, and point n comes after its nth request."""

    def __init__(self, track: Track, name: str, position: int, from_boundary: bool) -> None:
        self.track = track
        self.name = name
        self.sign = "●○"[position]
        self.colour = chart.SERIES_COLOURS[position]
        self.stroke = chart.SERIES_STROKES[position]
        self.shift = track.boundary if from_boundary else 0
        totals = [0, *cumulative_tokens(track.run, track.arm)]
        self.points: list[chart.Point] = [(index - self.shift, total) for index, total in enumerate(totals)]

    @property
    def unanswered(self) -> bool:
        ending = self.track.arm.ending
        return ending.endpoint in _UNANSWERED and not ending.answer

    def where(self, happened: Landmark) -> list[chart.Point]:
        return [point for at, point in enumerate(self.points[1:]) if happened(self.track, at)]

    def label(self) -> chart.Label:
        run, arm = self.track.run, self.track.arm
        text = f"{ending_label(arm)}: {words.at_least(run.prefix, arm)}{self.points[-1][1]:,.0f}"
        return chart.Label(text, self.points[-1], self.colour)


def has_usage(track: Track) -> bool:
    return any(step.request.usage for step in track.steps)


def token_figure(tracks: Sequence[Track], names: Sequence[str]) -> doc.Figure | None:
    """The chart of cumulative tokens for one or two tracks; None if no request has its usage on record."""
    from_boundary = all(track.boundary for track in tracks if has_usage(track))
    lines = [_Curve(it, names[at], at, from_boundary) for at, it in enumerate(tracks) if has_usage(it)]
    if not lines:
        return None
    drawn = [line for line in lines if any(request.usage for request in line.track.arm.requests)]
    series = list(_series(lines, drawn))
    caps = sorted({line.track.boundary - line.shift + cap for line in drawn if (cap := _cap(line))})
    figure = chart.Chart(
        chart.Axis("Request, counted from the boundary" if from_boundary else "Request", whole=True),
        chart.Axis("Cumulative reported tokens", whole=True),
        series,
        rules=[
            chart.ReferenceLine("" if index else "cap", cap, stroke="dotted")
            for index, cap in enumerate(caps)
        ],
        bands=[chart.Band("prefix", -max(line.shift for line in lines), 0)] if from_boundary else [],
        labels=[line.label() for line in drawn],
    )
    return doc.Figure(figure, " ".join(_caption(tracks, names, drawn, series)), "tokens")


def _cap(line: _Curve) -> int | None:
    """The cap to draw, or None: one far beyond the last request would squeeze the lines into a corner."""
    arm = line.track.arm
    return arm.cap if arm.cap is not None and arm.cap <= max(4 * len(arm.requests), 12) else None


def _series(lines: list[_Curve], drawn: list[_Curve]) -> Iterator[chart.Series]:
    for line in drawn:
        own = line.points[line.track.boundary :]
        yield chart.Series(line.name, own, line.colour, line.stroke, "dot", sign=line.sign)
    shared = len({line.track.run for line in lines}) == 1
    for line in {line.track.run: line for line in lines if line.track.boundary}.values():
        name = "shared prefix" if shared else f"prefix of {line.name}"
        prefix = line.points[: line.track.boundary + 1]
        yield chart.Series(name, prefix, "grey", "solid" if shared else line.stroke, "dot", sign="•")
    for name, shape, colour, sign, happened in _EVENTS:
        if points := list(dict.fromkeys(point for line in drawn for point in line.where(happened))):
            yield chart.Series(name, points, colour, "", shape, sign=sign)
    if ends := [line.points[-1] for line in drawn if line.unanswered]:
        yield chart.Series("spending without an answer", ends, "ink", "", "square", sign="■")


def _caption(
    tracks: Sequence[Track], names: Sequence[str], drawn: list[_Curve], series: list[chart.Series]
) -> Iterator[str]:
    scripted = " (scripted)" if any(track.run.scripted for track in tracks) else ""
    with_prefix = ", the prefix included" if any(track.boundary for track in tracks) else ""
    yield f"Cumulative reported tokens{scripted} after each request{with_prefix}."
    if any("archive" in item.name for item in series if not item.stroke):
        yield "An archive call is marked at the request whose reply made it."
    for line in drawn:
        if line.unanswered:
            yield f"The last point of {line.name} is spending without an answer."
    if any(line.where(_unreported) for line in drawn):
        yield "After a request that reported no usage, a line is a lower bound."
    for track, name in zip(tracks, names, strict=True):
        if track not in (line.track for line in drawn):
            why = "its usage per request is unknown" if track.arm.requests else ending_label(track.arm)
            yield f"There is no line for {name}: {why}."
