"""Which parts of each replaced observation the model saw again, and how."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import Literal, NamedTuple

from reverpi_tui.forensics.actions.action import Action, call_key
from reverpi_tui.forensics.actions.names import message_label
from reverpi_tui.forensics.context.losses import Loss, losses
from reverpi_tui.forensics.context.rereads import Reread, rereads
from reverpi_tui.forensics.mechanism.archive_calls import ArchiveCall, TextRange, archive_use
from reverpi_tui.forensics.mechanism.projection import omitted_span
from reverpi_tui.forensics.model import Message, Run
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.sequences import matches, runs
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Step, Track, tracks_of

State = Literal["visible", "recovered", "searched", "reread", "refused", "unseen"]
STATES: tuple[State, ...] = ("visible", "recovered", "searched", "reread", "refused", "unseen")
"""The states by precedence: where several hold for a character, the first counts."""

_LINE_NUMBER = regex(r"\s*\d+(?:\t|→|:|\|)")
_SHORTEST_MATCH = 3
_REPEATS_FOLLOWED = 4


class Segment(NamedTuple):
    """A range of the original text, in code points, with its state."""

    state: State
    start: int
    end: int


class Sighting(NamedTuple):
    """A call that brought back, or was refused, a part of the text."""

    segment: Segment
    step: Step
    call_id: str


@dataclass(frozen=True)
class Coverage:
    """How much of one replaced observation the model saw again."""

    step: Step
    """The first request that sent the replacement."""
    arm: str
    """The arm to whose end the observation was followed."""
    message: Message
    chars: int
    segments: tuple[Segment, ...]
    """The state of every part of the text, in order and without gaps, from 0 to `chars`."""
    sightings: tuple[Sighting, ...]

    @property
    def totals(self) -> dict[State, int]:
        totals = dict.fromkeys(STATES, 0)
        for state, start, end in self.segments:
            totals[state] += end - start
        return totals

    def as_json(self) -> Json:
        return {
            "arm": self.arm,
            "observation": message_label(self.message),
            "replaced_at": self.step.as_json(),
            "chars": self.chars,
            "totals": self.totals,
            "segments": [segment._asdict() for segment in self.segments],
            "sightings": [segment._asdict() | step.as_json() for segment, step, _ in self.sightings],
        }


def run_coverage(run: Run) -> list[Coverage]:
    return [item for track in tracks_of(run) if track.arm.executed for item in coverage(track)]


def coverage(track: Track) -> list[Coverage]:
    """The coverage of each observation that a track replaced.

    A result that no later request carried was never seen, so it does not count.
    """
    steps = track.steps
    lost = [loss for loss in losses(steps) if not loss.dropped]
    if not lost:
        return []
    again = _later_reads(steps[:-1], lost)
    archived = _archive_sightings(track)
    found = []
    for loss in lost:
        text = loss.original.text
        sightings = [
            Sighting(Segment("reread", *span), steps[reread.step], reread.call.id)
            for reread, read in again[loss.message]
            for span in _reread_spans(text, read, reread)
        ]
        for index, state, span, used in archived.get(loss.original.digest, ()) if archived else ():
            if index >= loss.step and (place := _locate(text, span)):
                sightings.append(Sighting(Segment(state, *place), steps[index], used.call.id))
        found.append(_coverage(track, loss, text, sightings))
    return found


def _later_reads(steps: list[Step], lost: list[Loss]) -> dict[Message, list[tuple[Reread, Action]]]:
    """The calls that fetched each lost result again: reads of a file's lines, or else the same call."""
    found: dict[Message, list[tuple[Reread, Action]]] = defaultdict(list)
    for reread in rereads(steps, lost, across_edits=True):
        for loss, read in reread.earlier:
            found[loss.message].append((reread, read))
    made = defaultdict(list)
    for index, (_, request) in enumerate(steps):
        for call in request.calls:
            made[call_key(call)].append((index, call))
    whole = Action("other", "")
    for loss in lost:
        if loss.message.answers and loss.message not in found:
            repeats = made[call_key(loss.message.answers)]
            first = bisect_left(repeats, loss.step, key=lambda repeat: repeat[0])
            for index, call in repeats[first : first + _REPEATS_FOLLOWED]:
                found[loss.message].append((Reread(index, call, whole, []), whole))
    return found


def _coverage(track: Track, loss: Loss, text: str, sightings: list[Sighting]) -> Coverage:
    start, end = omitted_span(text, loss.message.body.text)
    known = [Segment("visible", 0, start), Segment("visible", end, len(text)), Segment("unseen", start, end)]
    segments = _flatten(known + [sighting.segment for sighting in sightings])
    sightings.sort(key=lambda item: (item.step.part is not track.run.prefix, item.step.request.number))
    return Coverage(
        track.steps[loss.step], track.arm.name, loss.message, len(text), segments, tuple(sightings)
    )


def _flatten(layers: list[Segment]) -> tuple[Segment, ...]:
    edges = sorted(edge for state, start, end in layers for edge in ((start, 1, state), (end, -1, state)))
    depth: Counter[State] = Counter()
    segments: list[Segment] = []
    start = 0
    for position, group in groupby(edges, key=lambda edge: edge[0]):
        if position > start:
            top = next(state for state in STATES if depth[state])
            if segments and segments[-1].state == top:
                start = segments.pop().start
            segments.append(Segment(top, start, position))
        for _, change, state in group:
            depth[state] += change
        start = position
    return tuple(segments)


def _archive_sightings(track: Track) -> dict[str, list[tuple[int, State, TextRange, ArchiveCall]]]:
    found: dict[str, list[tuple[int, State, TextRange, ArchiveCall]]] = defaultdict(list)
    for used in archive_use(track.run, track.arm).calls.values():
        index = track.index(used.part.name, used.request.number) or 0
        if used.refusal and used.asked:
            found[used.asked.handle].append((index, "refused", used.asked, used))
        for span in used.returned if index < len(track.steps) - 1 else ():
            found[span.handle].append((index, "recovered" if used.asked else "searched", span, used))
    return found


def _locate(text: str, span: TextRange) -> tuple[int, int] | None:
    start = text.find(span.text) if span.start is None else span.start
    end = min(start + len(span.text) if span.end is None else span.end, len(text))
    return (start, end) if 0 <= start < end else None


def _reread_spans(text: str, first: Action, reread: Reread) -> Iterator[tuple[int, int]]:
    """The stretches of `text` that the later result holds too, by line number or else by content."""
    later = reread.call.result.body.text if reread.call.result else ""
    if later == text:
        yield 0, len(text)
        return
    lines = text.split("\n")
    starts = [0, *accumulate(len(line) + 1 for line in lines)]
    ours, theirs = ([_bare(line) for line in side] for side in (lines, later.split("\n")))
    shift = (reread.read.first_line or 1) - (first.first_line or 1)
    pairs = [
        (line + shift, line)
        for line in range(max(0, -shift), min(len(theirs), len(ours) - shift))
        if ours[line + shift] == theirs[line]
    ]
    if not later or len(pairs) < min(len(theirs), len(ours) - shift) // 2 or not pairs:
        pairs = matches(ours, theirs) if later else []
    shortest = min(_SHORTEST_MATCH, (reread.read.last_line or len(ours)) - (reread.read.first_line or 1) + 1)
    for line, _, length in runs(pairs):
        if length >= shortest and any(ours[line : line + length]):
            yield starts[line], min(starts[line + length], len(text))


def _bare(line: str) -> str:
    """A line without its line number and outer spaces, as tools number lines in different ways."""
    number = _LINE_NUMBER.match(line)
    return line[number.end() if number else 0 :].strip()
