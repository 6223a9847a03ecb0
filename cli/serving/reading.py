"""Writes requests into an answer, each part within its share of the room."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reverpi_tui.cli.serving.answer import BoundedAnswer
from reverpi_tui.cli.serving.parts import RequestText, parts_of
from reverpi_tui.forensics.alignment.rows import align
from reverpi_tui.forensics.endings import ending_text
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.forensics.words import counted

_MOST_REQUESTS = 200
"""In one answer. More would not fit, and each has to be read to know its size."""
_LEAST_SHARE = 1_200
_AROUND_A_PART = 260
"""Its heading, its fences and the words on what was left out."""


class _ReadStep(NamedTuple):
    step: Step
    parts: list[RequestText]


def write_requests(answer: BoundedAnswer, track: Track, indices: range, twin: Track | None) -> None:
    """Add the steps at these indices, each followed by the twin's that stand beside it."""
    groups = {index: [_read(track, index)] for index in indices[:_MOST_REQUESTS]}
    if twin:
        for index, twin_index in _beside(track, twin):
            if index in groups:
                groups[index].append(_read(twin, twin_index))
    sizes = [len(part.text) for group in groups.values() for read in group for part in read.parts]
    share = max(_fair_share(sizes, answer.room - _AROUND_A_PART * len(sizes)), _LEAST_SHARE)
    for index in indices:
        group = groups.get(index, [])
        needed = sum(min(len(part.text), share) + _AROUND_A_PART for read in group for part in read.parts)
        if index != indices[0] and (not group or needed > answer.room):
            number = track.steps[index].request.number
            answer.say(f"\nLeft out: requests from {number} on. Call again with request={number}.")
            return
        for position, read in enumerate(group):
            if answer.room < 0:
                answer.say("\nLeft out: the twin's further steps. Read them in its own run.")
                break
            _write_request(answer, read, share, "The twin's " if position else "")
        if twin and len(group) <= 1:
            answer.say("\n## The twin has no such step")
    if indices[-1] == len(track.steps) - 1:
        answer.say("\nThat was the last request. The end:")
        answer.data(answer.mask(ending_text(track.arm)[:500]))


def _read(track: Track, index: int) -> _ReadStep:
    return _ReadStep(track.steps[index], parts_of(track, index))


def _beside(track: Track, twin: Track) -> Iterator[tuple[int, int]]:
    """Pair each of the twin's steps with the track's matching one, or else with the last before it."""
    latest = 0
    for row in align(track, twin).rows:
        if row.left is not None:
            latest = row.left
        if row.right is not None:
            yield latest, row.right


def _fair_share(sizes: Sequence[int], room: int) -> int:
    """The largest size to cut texts to so that all fit. Short ones leave their room to the others."""
    left = room
    for done, size in enumerate(sorted(sizes)):
        if (share := left // (len(sizes) - done)) < size:
            return share
        left -= size
    return room


def _write_request(answer: BoundedAnswer, read: _ReadStep, share: int, whose: str) -> None:
    (arm, request), parts = read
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
        stopped = answer.excerpt(part.text, 0, most * 2 // 3 if is_long else most)
        if stopped < len(part.text):
            tail = max(stopped, len(part.text) - most // 3) if is_long else len(part.text)
            again = f"request={request.number}, part={number}, offset={stopped}"
            answer.say(f"Left out: {tail - stopped:,} characters. Read on with {again}.")
            if is_long:  # An error is usually at the end.
                answer.excerpt(part.text, tail, most // 3 + _AROUND_A_PART // 2)


def write_part(answer: BoundedAnswer, part: RequestText, offset: int) -> None:
    answer.say(f"{part.kind}, from character {offset:,} of {len(part.text):,}:")
    stopped = answer.excerpt(part.text, offset, answer.room)
    if stopped < len(part.text):
        answer.say(f"Left out: {len(part.text) - stopped:,} characters. Read on with offset={stopped}.")
