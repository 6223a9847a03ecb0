"""Writes requests into an answer, each part within its share of the room."""

from collections.abc import Sequence
from itertools import accumulate

from reverpi_tui.cli.serving.answer import BoundedAnswer
from reverpi_tui.cli.serving.parts import RequestText, parts_of
from reverpi_tui.forensics.alignment.rows import align
from reverpi_tui.forensics.endings import ending_text
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import counted

_MOST_REQUESTS = 200
"""In one answer. More would not fit, and each has to be read to know its size."""
_LEAST_SHARE = 1_200
_AROUND_A_PART = 260
"""Its heading, its fences and the words on what was left out."""


def write_requests(answer: BoundedAnswer, track: Track, indices: range, twin: Track | None) -> None:
    """Add the steps at these indices, each followed by the twin's that stand beside it."""
    beside = _beside(track, twin) if twin else {}
    groups = {
        index: [(track, index), *((twin, at) for at in beside.get(index, ()) if twin)]
        for index in indices[:_MOST_REQUESTS]
    }
    parts = {place: parts_of(*place) for group in groups.values() for place in group}
    sizes = [len(part.text) for own in parts.values() for part in own]
    share = max(_fair_share(sizes, answer.room - _AROUND_A_PART * len(sizes)), _LEAST_SHARE)
    for index in indices:
        group, number = groups.get(index, []), track.steps[index].request.number
        needed = sum(min(len(part.text), share) + _AROUND_A_PART for place in group for part in parts[place])
        if index != indices[0] and (not group or needed > answer.room):
            answer.say(f"\nLeft out: requests from {number} on. Call again with request={number}.")
            return
        for position, place in enumerate(group):
            if answer.room < 0:
                answer.say("\nLeft out: the twin's further steps. Read them in its own run.")
                break
            _write_request(answer, *place, parts[place], share, "The twin's " if position else "")
        if twin and len(group) <= 1:
            answer.say("\n## The twin has no such step")
    if indices[-1] == len(track.steps) - 1:
        answer.say("\nThat was the last request. The end:")
        answer.data(answer.mask(ending_text(track.arm)[:500]))


def _beside(track: Track, twin: Track) -> dict[int, list[int]]:
    """For each step, the twin's matching one and those that only the twin has after it."""
    beside: dict[int, list[int]] = {}
    latest = 0
    for row in align(track, twin).rows:
        latest = latest if row.left is None else row.left
        if row.right is not None:
            beside.setdefault(latest, []).append(row.right)
    return beside


def _fair_share(sizes: Sequence[int], room: int) -> int:
    """The largest size to cut texts to so that all fit. Short ones leave their room to the others."""
    ordered = sorted(sizes)
    for position, (size, before) in enumerate(zip(ordered, accumulate(ordered, initial=0), strict=False)):
        if (share := (room - before) // (len(ordered) - position)) < size:
            return share
    return room


def _write_request(
    answer: BoundedAnswer, track: Track, index: int, parts: list[RequestText], share: int, whose: str = ""
) -> None:
    arm, request = track.steps[index]
    answer.say(f"\n## {whose}{answer.mask(arm.name[:80])} request {request.number} of {len(arm.requests)}")
    if request.context and request.context.replaced:
        answer.say(f"It was sent with {counted(request.context.replaced, 'earlier result')} replaced.")
    for number, part in enumerate(parts, 1):
        most = min(share, answer.room)
        if most < min(len(part.text), _LEAST_SHARE):
            answer.say(f"Left out: parts {number} to {len(parts)}. Read each with part=N.")
            return
        answer.say(f"Part {number}, {part.kind}:")
        is_long = len(part.text) > most
        stopped = answer.stretch(part.text, 0, most * 2 // 3 if is_long else most)
        if stopped < len(part.text):
            tail = max(stopped, len(part.text) - most // 3) if is_long else len(part.text)
            again = f"request={request.number}, part={number}, offset={stopped}"
            answer.say(f"Left out: {tail - stopped:,} characters. Read on with {again}.")
            if is_long:  # An error is usually at the end.
                answer.stretch(part.text, tail, most // 3 + _AROUND_A_PART // 2)


def write_part(answer: BoundedAnswer, part: RequestText, offset: int) -> None:
    answer.say(f"{part.kind}, from character {offset:,} of {len(part.text):,}:")
    stopped = answer.stretch(part.text, offset, answer.room)
    if stopped < len(part.text):
        answer.say(f"Left out: {len(part.text) - stopped:,} characters. Read on with offset={stopped}.")
