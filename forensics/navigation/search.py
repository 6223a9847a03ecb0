"""Literal search through everything a run's tracks said, did and saw."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.context.losses import earlier_context, newly_replaced
from reverpi_tui.forensics.model import Request, ToolCall
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.forensics.track import Track

MOST_HITS = 2_000
_AROUND = 120


@dataclass(frozen=True)
class Hit:
    """The first match in one text, and how many that text has."""

    track: Track
    index: int
    what: str
    body: Body
    call: ToolCall | None
    matches: int
    before: str
    match: str
    after: str


def search_pattern(query: str) -> re.Pattern[str]:
    """Compile a literal query. Case counts only when the query has a capital."""
    return re.compile(re.escape(query), re.IGNORECASE if query == query.lower() else 0)


def search(tracks: Sequence[Track], query: str, progress: Progress = no_progress) -> list[Hit]:
    """Find up to `MOST_HITS` texts with the query, in step order. A shared request is searched once."""
    pattern = search_pattern(query)
    steps: dict[Request, tuple[Track, int]] = {}
    for track in tracks:
        for index, step in enumerate(track.steps):
            steps.setdefault(step.request, (track, index))
    hits: list[Hit] = []
    for done, (track, index) in enumerate(steps.values()):
        progress(done, len(steps))
        for what, body, call in _texts(track, index):
            text = body.text
            if found := pattern.search(text):
                before = text[max(found.start() - _AROUND, 0) : found.start()].rpartition("\n")[2]
                after = text[found.end() : found.end() + _AROUND].partition("\n")[0]
                matches = sum(1 for _ in pattern.finditer(text, found.start()))
                hits.append(Hit(track, index, what, body, call, matches, before, found[0], after))
        if len(hits) >= MOST_HITS:
            break
    return hits[:MOST_HITS]


def _texts(track: Track, index: int) -> Iterator[tuple[str, Body, ToolCall | None]]:
    request = track.steps[index].request
    closing = track.arm.closing_events if index == len(track.steps) - 1 else []
    events = [*request.events, *closing]
    if request.context is not None:
        earlier = earlier_context(track, index)
        if earlier is None:
            in_events = {event.body for event in events}
            opening = (message for message in request.context.messages if message.body not in in_events)
            yield from ((f"{message.role} message", message.body, None) for message in opening)
        for message in newly_replaced(earlier, request.context):
            yield "replacement", message.body, None
    for event in events:
        yield event.title, event.body or Body(event.title), None
    if request.error:
        yield "error", Body(request.error), None
    if request.reply:
        yield "reasoning", request.reply.reasoning, None
        yield "reply", request.reply.text, None
        for call in request.reply.calls:
            yield "call", Body(f"{call.name} {arguments_text(call)}"), call
            if call.result:
                yield f"{call.name} result", call.result.body, call
