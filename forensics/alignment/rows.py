"""Aligns two tracks by what their requests did, so that detours stand out and the tracks re-join."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import call_key
from reverpi_tui.forensics.alignment.similarity import (
    SIMILAR,
    Scorer,
    Worded,
    outline,
    signature,
    worded_actions,
)
from reverpi_tui.forensics.model import FINISHED, Request
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.forensics.sequences import Pair, equal_start, gaps, matches
from reverpi_tui.forensics.track import Step, Track

# Up to this many pairs of steps are all scored; a larger stretch is first cut where the tracks agree.
_MOST_SCORED = 40_000
_NARROWEST_BAND = 8
_ANSWERING = 0.9


class Relation(StrEnum):
    SAME = "same"
    SIMILAR = "similar"
    DIFFERENT = "different"
    LEFT_ONLY = "left_only"
    RIGHT_ONLY = "right_only"


class AlignedRow(NamedTuple):
    """One row of an alignment, as indices into the tracks' steps; None for a gap."""

    left: int | None
    right: int | None
    relation: Relation
    results_differ: bool = False
    """Whether the calls are the same but a recorded result differs."""
    elsewhere: tuple[int | None, int | None] = (None, None)
    """For the left and the right step: a step of the other track that did the same, out of order."""


@dataclass(frozen=True)
class Alignment:
    left: Track
    right: Track
    rows: list[AlignedRow]
    """Every step of both tracks, once and in order."""
    divergence: int | None
    """The index of the first row in which the tracks differ. A missing record is no difference."""

    def steps(self, row: AlignedRow) -> tuple[Step | None, Step | None]:
        return (
            None if row.left is None else self.left.steps[row.left],
            None if row.right is None else self.right.steps[row.right],
        )

    @property
    def parting(self) -> tuple[Step | None, Step | None]:
        """Each track's first step from the divergence on; None for one that has ended."""
        if self.divergence is None:
            return None, None
        pairs = [self.steps(row) for row in self.rows[self.divergence :]]
        left, right = (next(filter(None, side), None) for side in zip(*pairs, strict=True))
        return left, right

    @property
    def first_divergence(self) -> int | None:
        """The number of that request within its prefix or arm."""
        step = next(filter(None, self.parting), None)
        return None if step is None else step.request.number


def align(
    left: Track, right: Track, *, lockstep: bool = False, progress: Progress = no_progress
) -> Alignment:
    """Align two tracks by what they did or, with `lockstep`, by request number alone."""
    aligner = _Aligner(left, right, progress)
    pairs = _by_number(left, right) if lockstep else aligner.pairs()
    rows = aligner.with_moves([aligner.row(one, other) for one, other in pairs])
    first = next((index for index, row in enumerate(rows) if row.relation is not Relation.SAME), None)
    if first is not None and _beyond_record(left, right, rows[first]):
        first = None
    return Alignment(left, right, rows, first)


def _beyond_record(left: Track, right: Track, row: AlignedRow) -> bool:
    """Whether the row only shows that an arm never ran."""
    return any(
        index is None and (own is None or own >= len(track.steps)) and not _on_record(track)
        for track, index, own in ((left, row.left, row.right), (right, row.right, row.left))
    )


def _on_record(track: Track) -> bool:
    return track.arm.executed and track.arm.on_record


def _by_number(left: Track, right: Track) -> Iterator[tuple[int | None, int | None]]:
    cuts = (left.boundary, right.boundary) if left.boundary and right.boundary else (0, 0)
    yield from zip_longest(range(cuts[0]), range(cuts[1]))
    yield from zip_longest(range(cuts[0], len(left.steps)), range(cuts[1], len(right.steps)))


class _Aligner:
    def __init__(self, left: Track, right: Track, progress: Progress) -> None:
        self._left, self._right = ([request for _, request in track.steps] for track in (left, right))
        self._progress = progress
        # Steps are compared by the number of their signature, and one request stands for each number.
        numbers: dict[Hashable, int] = {}
        self._examples: dict[int, Request] = {}

        def number(request: Request) -> int:
            found = numbers.setdefault(signature(request), len(numbers))
            self._examples.setdefault(found, request)
            return found

        self._ours, self._theirs = list(map(number, self._left)), list(map(number, self._right))
        answered = left.arm.ending.endpoint in FINISHED and right.arm.ending.endpoint in FINISHED
        self._answers = (len(self._ours) - 1, len(self._theirs) - 1) if answered else None

    @cached_property
    def _actions(self) -> list[list[Worded]]:
        return [worded_actions(request) for request in self._examples.values()]

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self._actions)

    def pairs(self) -> Iterator[tuple[int | None, int | None]]:
        """Yield each row's step indices. Unmatched steps stand side by side while both sides have some."""
        ours, theirs = self._ours, self._theirs
        start = equal_start(ours, theirs)
        yield from ((index, index) for index in range(start))
        rest = range(start, len(ours)), range(start, len(theirs))
        for left, right, pair in gaps(list(self._match(*rest, 0)), *rest):
            yield from zip_longest(left, right)
            if pair:
                yield pair

    def row(self, one: int | None, other: int | None) -> AlignedRow:
        if one is None or other is None:
            return AlignedRow(one, other, Relation.RIGHT_ONLY if one is None else Relation.LEFT_ONLY)
        if self._ours[one] == self._theirs[other]:
            return AlignedRow(one, other, Relation.SAME, _results_differ(self._left[one], self._right[other]))
        is_similar = self._score(one, other) >= SIMILAR
        return AlignedRow(one, other, Relation.SIMILAR if is_similar else Relation.DIFFERENT)

    def with_moves(self, rows: list[AlignedRow]) -> list[AlignedRow]:
        """Fill in `elsewhere` for the steps that the other track made in another order."""
        apart = [row for row in reversed(rows) if row.relation is not Relation.SAME]
        ours = {self._ours[row.left]: row.left for row in apart if row.left is not None}
        theirs = {self._theirs[row.right]: row.right for row in apart if row.right is not None}

        def twins(row: AlignedRow) -> tuple[int | None, int | None]:
            return (
                None if row.left is None else theirs.get(self._ours[row.left]),
                None if row.right is None else ours.get(self._theirs[row.right]),
            )

        return [row if row.relation is Relation.SAME else row._replace(elsewhere=twins(row)) for row in rows]

    def _score(self, one: int, other: int) -> float:
        ours, theirs = self._ours[one], self._theirs[other]
        if ours == theirs:
            return 1.0
        score = self._scorer.similarity(self._actions[ours], self._actions[theirs])
        # Handing in an answer is one act, whether by a message, a tool or a shell command.
        return max(score, _ANSWERING) if (one, other) == self._answers else score

    def _match(self, left: range, right: range, level: int) -> Iterator[Pair]:
        """Match the similar steps of two ranges.

        A large stretch is cut at equal steps, then at steps of equal outline, then scored in a band.
        """
        if not left or not right:
            return
        most = _MOST_SCORED if level == 0 else 2 * _NARROWEST_BAND * (len(left) + len(right))
        if len(left) * len(right) <= most or level == 2:
            yield from self._best(left, right)
            return
        ours, theirs = self._ours[left.start : left.stop], self._theirs[right.start : right.stop]
        found = matches(ours, theirs) if level == 0 else matches(self._outlines(ours), self._outlines(theirs))
        anchors = [(left[one], right[other]) for one, other in found]
        if level:
            anchors = [anchor for anchor in anchors if self._score(*anchor) >= 2 * SIMILAR]
        for before_left, before_right, anchor in gaps(anchors, left, right):
            yield from self._match(before_left, before_right, level + 1)
            if anchor:
                yield anchor

    def _outlines(self, numbers: Sequence[int]) -> list[Hashable]:
        return [outline(self._actions[number]) for number in numbers]

    def _best(self, left: range, right: range) -> list[Pair]:
        """The best chain of similar pairs. Scores are squared, so that a close match beats two loose ones."""
        whole = len(left) * len(right) <= _MOST_SCORED
        reach = len(right) if whole else _NARROWEST_BAND + len(right) // len(left)
        # best[j] is the best chain that uses no right step from j on, as (sum, last pair, chain before it).
        best: list[_Chain] = [_Chain(0.0, None, None)] * (len(right) + 1)
        filled = 0
        for position, one in enumerate(left):
            self._progress(one, len(self._ours))
            middle = position * len(right) // len(left)
            first, last = max(middle - reach, 0), min(middle + reach + 1, len(right))
            best[filled + 1 : last + 1] = [best[filled]] * (last - filled)
            filled = last
            diagonal = best[first]
            for column in range(first, last):
                above, score = best[column + 1], self._score(one, right[column])
                chain = above if above.total >= best[column].total else best[column]
                if score >= SIMILAR and diagonal.total + score**2 > chain.total + 1e-9:
                    chain = _Chain(diagonal.total + score**2, (one, right[column]), diagonal)
                best[column + 1], diagonal = chain, above
        return best[filled].pairs()


class _Chain(NamedTuple):
    total: float
    pair: Pair | None
    before: "_Chain | None"

    def pairs(self) -> list[Pair]:
        found = []
        link: _Chain | None = self
        while link is not None and link.pair is not None:
            found.append(link.pair)
            link = link.before
        return found[::-1]


def _results_differ(one: Request, other: Request) -> bool:
    if one is other:
        return False
    ours, theirs = (
        {call_key(call): call.result.body for call in request.calls if call.result}
        for request in (one, other)
    )
    return any(ours[key] != theirs[key] for key in ours.keys() & theirs.keys())
