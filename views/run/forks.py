"""Shows the forks of a bisection by their fork point, along the original run's timeline."""

from collections.abc import Iterator
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.bisection.account import result_text, search_of
from reverpi_tui.forensics.bisection.search import BisectVerdict, ForkSearch
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.canvas import marks
from reverpi_tui.views.kit.chart import Axis, Band, Chart, Label, Series
from reverpi_tui.views.kit.page import Block, Drawn
from reverpi_tui.views.run.timeline import LEGEND, WORK_MARKS

_ROWS = ("succeeded", "original", "failed")
_MARGIN = 10
_WIDEST_COLUMN = 5
_TALLEST = 3


def search_json(search: ForkSearch) -> Json:
    """A bisection as JSON. `request` is null if no drop in success is in sight, a best guess if undecided."""
    request, probability = search.belief.best
    successes, _ = search.count(1, search.requests + 1)
    has_guess = search.verdict in (BisectVerdict.FOUND, BisectVerdict.UNDECIDED) and successes > 0
    return {
        "verdict": search.verdict.value,
        "request": request if has_guess else None,
        "probability": round(probability, 4) if has_guess else None,
        "credible": search.belief.credible if has_guess else [],
        "forks": len(search.probes),
        "unknown": len(search.probes) - len(search.known),
        "text": result_text(search),
        "points": [
            {"at": point, "succeeded": succeeded, "failed": failed}
            for point, (succeeded, failed) in _outcomes(search).items()
        ],
    }


def _outcomes(search: ForkSearch) -> dict[int, tuple[int, int]]:
    """The numbers of successes and of failures at each fork point that was tried."""
    counts = {point: search.count(point, point) for point in sorted({probe.point for probe in search.known})}
    return {point: (succeeded, known - succeeded) for point, (succeeded, known) in counts.items()}


def search_items(track: Track) -> Iterator[doc.Block]:
    """The result and the chart of a run's bisection, if any. A found result is left to the suspects."""
    search = search_of(track.run) if track.arm.forked_at is None else None
    if search is None:
        return
    if search.verdict is not BisectVerdict.FOUND:
        yield doc.Paragraph(result_text(search))
    if search.known:
        caption = "Forks by their first live request. One from beyond the last request replays the whole run."
        yield doc.Figure(_chart(search, track), caption, "forks")
    if unknown := len(search.probes) - len(search.known):
        yield doc.Paragraph(f"Left out: {words.counted(unknown, 'fork')} with an unknown outcome.", "muted")


def _chart(search: ForkSearch, track: Track) -> Chart:
    outcomes, changes = _outcomes(search), Changes(track)
    good = [Label(str(count), (point, 0), "green") for point, (count, _) in outcomes.items() if count]
    bad = [Label(str(count), (point, 2), "red") for point, (_, count) in outcomes.items() if count]
    changing = [(at + 1, 1) for at in range(search.requests) if changes.work(at) == "effect"]
    series = [
        Series("", [label.point for label in good], "green", "", "dot"),
        Series("", [(1, 1), (search.requests, 1)], "grey"),
        Series("a request that changed something", changing, "ink", "", "square"),
        Series("", [label.point for label in bad], "red", "", "cross"),
    ]
    bands = []
    if search.verdict is BisectVerdict.FOUND:
        request, _ = search.belief.best
        bands.append(Band("point of no return", request, request + 1))
    axes = Axis("request", from_zero=False, whole=True), Axis(names=_ROWS)
    return Chart(*axes, [one for one in series if one.points], bands=bands, labels=good + bad)


def fork_chart(track: Track) -> Block:
    """The chart of a bisection drawn in characters, with a mark for each fork."""
    search = search_of(track.run)
    assert search is not None
    changes = Changes(track)
    return Drawn(partial(draw_forks, search, [WORK_MARKS[changes.work(at)] for at in range(search.requests)]))


def draw_forks(search: ForkSearch, signs: list[tuple[str, str]], width: int) -> list[Text]:
    """Draw the forks: successes above the original's timeline, failures below.

    A run that is too long shows the part around the likeliest drop, and a sum for each end.
    """
    room = width - _MARGIN - 1
    end = search.requests + 1
    each = min(max(room // end, 3), _WIDEST_COLUMN)
    fitting = max(room // each, 4)
    request, _ = search.belief.best
    first = min(max(request - fitting // 2 + 1, 1), max(end - fitting + 1, 1))
    points = range(first, min(first + fitting, end + 1))
    spans = [(1 if point == first else point, end if point == points[-1] else point) for point in points]
    counts = [search.count(*span) for span in spans]
    found = request if search.verdict is BisectVerdict.FOUND else None

    def row(name: str, cells: list[tuple[str, str]]) -> Text:
        return Text.assemble(
            (name.ljust(_MARGIN), palette.MUTED), *((sign.center(each), style) for sign, style in cells)
        )

    good = _stack([succeeded for succeeded, _ in counts], "✓", palette.GOOD)
    bad = _stack([known - succeeded for succeeded, known in counts], "✗", palette.BAD)
    timeline = [_timeline_cell(span, signs, found) for span in spans]
    names = [_span_name(span, end) for span in spans]
    # Where names collide, those of the two ends win, then those nearest to the drop.
    ends = (0, len(spans) - 1)
    order = sorted(range(len(spans)), key=lambda at: (at not in ends, abs(points[at] - request)))
    axis = marks(each * len(spans) + 1, [(at * each + each // 2, names[at], palette.MUTED) for at in order])
    keys = [f"{sign} {LEGEND[sign][0]}" for sign in dict.fromkeys(sign for sign, _ in signs)]
    return [
        Text(),
        *(row(_ROWS[0] if cells is good[0] else "", cells) for cells in reversed(good)),
        row(_ROWS[1], timeline),
        *(row(_ROWS[2] if cells is bad[0] else "", cells) for cells in bad),
        Text("fork from".ljust(_MARGIN), palette.MUTED) + axis,
        Text(" " * _MARGIN + "  ".join(keys), palette.MUTED),
        Text(),
    ]


def _stack(counts: list[int], sign: str, style: str) -> list[list[tuple[str, str]]]:
    """Stack signs in rows, from the timeline outwards. A column that is too tall ends in its count."""

    def cell(count: int, level: int) -> str:
        if level == _TALLEST and count > level:
            return str(count)
        return sign if count >= level else ""

    height = min(max(*counts, 1), _TALLEST)
    return [[(cell(count, level), style) for count in counts] for level in range(1, height + 1)]


def _timeline_cell(span: tuple[int, int], signs: list[tuple[str, str]], found: int | None) -> tuple[str, str]:
    start, last = span
    if start < last:
        return "…", palette.MUTED
    if start > len(signs):
        return "|", palette.MUTED
    return (f"[{signs[start - 1][0]}]", f"bold {palette.BAD}") if start == found else signs[start - 1]


def _span_name(span: tuple[int, int], end: int) -> str:
    start, last = span
    if start < last:
        return f"≤{last}" if start == 1 else f"≥{start}"
    return "end" if start == end else str(start)
