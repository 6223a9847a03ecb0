"""What else two tracks are compared on: their tasks and their final answers."""

import re
from typing import NamedTuple

from reverpi_tui.forensics.alignment import Alignment, Row
from reverpi_tui.forensics.hashing import canonical
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.scoring import extracted_object
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Step, Track, default_tracks, tracks_of

_WORD = re.compile(r"\w+")
_LINE_NUMBER = re.compile(r"^ {0,8}\d+[→\t]", re.MULTILINE)
_CHARS_COMPARED = 50_000
_SHINGLE = 5
_SHARED_WORDING = 0.8


class AnswerField(NamedTuple):
    """Values are canonical JSON; None where an answer or the gold lacks the field."""

    name: str
    left: str | None
    right: str | None
    gold: str | None

    @property
    def same(self) -> bool:
        return self.left == self.right


def answer_fields(left: Track, right: Track) -> list[AnswerField]:
    """Empty when neither answer is a JSON object. Without gold, the answer must end with its object."""
    ours, theirs = _answer_object(left), _answer_object(right)
    if not ours and not theirs:
        return []
    gold = left.run.gold if left.run.gold == right.run.gold else None
    sides = (ours, theirs, gold or {})
    return [
        AnswerField(name, *(canonical(side[name]) if name in side else None for side in sides))
        for name in dict.fromkeys([*(gold or {}), *ours, *theirs])
    ]


def _answer_object(track: Track) -> Json:
    answer = track.arm.ending.answer
    text = answer.text if answer else ""
    if track.run.gold is None and not text.strip().strip("`").rstrip().endswith("}"):
        return {}
    return extracted_object(text) or {}


def tasks_differ(one: Run, other: Run) -> bool | None:
    """By the wording of the questions; None when that is not on record."""
    if one is other:
        return False
    if not one.question or not other.question:
        return None
    if one.question == other.question:
        return False
    ours, theirs = _shingles(one.question.text), _shingles(other.question.text)
    return not any(
        len(asked & given) >= _SHARED_WORDING * len(asked)
        for asked, given in ((ours, theirs | _first_results(other)), (theirs, ours | _first_results(one)))
    )


def _first_results(run: Run) -> set[tuple[str, ...]]:
    """A prompt may only name the file that holds the task."""
    calls = next((part.requests[0].calls for part in run.parts if part.requests), [])
    return {shingle for call in calls if call.result for shingle in _shingles(call.result.body.text)}


def _shingles(text: str) -> set[tuple[str, ...]]:
    words = _WORD.findall(_LINE_NUMBER.sub("", text[:_CHARS_COMPARED]).lower())
    return {tuple(words[start : start + _SHINGLE]) for start in range(max(len(words) - _SHINGLE + 1, 1))}


def track_pairs(run: Run, other: Run) -> list[tuple[Track, Track]]:
    """Each pair of arms that two runs have under one name; failing those, the usual two tracks."""
    theirs = {track.arm.name: track for track in tracks_of(other, "B")}
    pairs = [(track, theirs[track.arm.name]) for track in tracks_of(run, "A") if track.arm.name in theirs]
    comparable = [pair for pair in pairs if all(track.arm.executed for track in pair)]
    left, right = default_tracks(run, other)
    return comparable or [(left, right)]


def alignment_json(alignment: Alignment) -> Json:
    left, right = alignment.left, alignment.right
    parting = dict(zip(("left", "right"), map(_place, alignment.parting), strict=True))
    return {
        "left": _side(left),
        "right": _side(right),
        "first_divergence": alignment.first_divergence,
        "diverges_at": None if alignment.divergence is None else parting,
        "rows": [_row(alignment, row) for row in alignment.rows],
        "answer_fields": [{**field._asdict(), "same": field.same} for field in answer_fields(left, right)],
    }


def _side(track: Track) -> Json:
    run, arm = track.run, track.arm
    return {
        "path": run.location,
        "task": run.task,
        "scripted": run.scripted,
        "arm": arm.name,
        "endpoint": arm.ending.endpoint.value,
        "answer": None if arm.ending.answer is None else arm.ending.answer.text,
    }


def _row(alignment: Alignment, row: Row) -> Json:
    left, right = map(_step, alignment.steps(row))
    return {
        "relation": row.relation.value,
        "left": left,
        "right": right,
        "results_differ": row.results_differ,
    }


def _place(step: Step | None) -> Json | None:
    return None if step is None else {"arm": step.part.name, "request": step.request.number}


def _step(step: Step | None) -> Json | None:
    if step is None:
        return None
    calls = [{"name": call.name, "arguments": call.arguments} for call in step.request.calls]
    return {"arm": step.part.name, "request": step.request.number, "calls": calls}
