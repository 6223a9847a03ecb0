"""Chooses the next fork of a search, and says when it has a verdict."""

import random
from collections.abc import Sequence
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from reverpi_tui.forensics.bisection.belief import Belief, Shape

_SURE = 0.91
_SURE_OF_NO_DROP = 0.95
_SURE_OF_A_DECLINE = 0.85
_WORTH_CONFIRMING = 0.7
_FRESH_FORKS = {True: 4, False: 2}
"""How many forks confirm a drop, by expected outcome. Those that succeed must also tell one drop from two."""
_FAILURES_FROM_THE_START = 8


class BisectVerdict(StrEnum):
    FOUND = "found"
    NO_DROP = "no_drop"
    NEVER_SUCCEEDS = "never_succeeds"
    UNDECIDED = "undecided"


class Probe(NamedTuple):
    """One fork of a search."""

    point: int
    confirms: int | None = None
    """The request that it was started to confirm."""
    success: bool | None = None


class ForkSearch:
    def __init__(self, requests: int, probes: Sequence[Probe]) -> None:
        """Weigh the probes so far. One with an unknown outcome is no evidence."""
        self.requests, self.probes = requests, probes
        self.known = [probe for probe in probes if probe.success is not None]
        self.belief = Belief(requests, ((probe.point, bool(probe.success)) for probe in self.known))

    def count(self, first: int, last: int) -> tuple[int, int]:
        """How many forks from these points succeeded, and how many have a known outcome."""
        outcomes = [probe.success for probe in self.known if first <= probe.point <= last]
        return outcomes.count(True), len(outcomes)

    @cached_property
    def verdict(self) -> BisectVerdict:
        request, probability = self.belief.best
        if probability >= _SURE and not self.unconfirmed_points(request):
            return BisectVerdict.FOUND
        if not any(probe.success for probe in self.known):
            is_hopeless = self.count(1, 1)[1] >= _FAILURES_FROM_THE_START
            return BisectVerdict.NEVER_SUCCEEDS if is_hopeless else BisectVerdict.UNDECIDED
        is_flat = self.belief.of(Shape.FLAT) + self.belief.of(Shape.NEVER) >= _SURE_OF_NO_DROP
        return BisectVerdict.NO_DROP if is_flat else BisectVerdict.UNDECIDED

    @property
    def declines(self) -> bool:
        """Whether success falls in more than one place, so that no single request will be found."""
        return self.belief.of(Shape.DECLINE) >= _SURE_OF_A_DECLINE

    @property
    def is_nearly_sure(self) -> bool:
        return self.belief.best[1] >= _WORTH_CONFIRMING

    @property
    def is_over(self) -> bool:
        return self.verdict is not BisectVerdict.UNDECIDED or self.declines

    def unconfirmed_points(self, request: int) -> list[int]:
        """The points still to fork from to confirm a request.

        Each side must show its outcome at least once.
        """
        needed = []
        for point, expected in ((request, True), (request + 1, False)):
            fresh = [
                probe.success for probe in self.known if (probe.point, probe.confirms) == (point, request)
            ]
            needed += [point] * max(_FRESH_FORKS[expected] - len(fresh), expected not in fresh)
        return needed

    def next_probe(self, under_way: Sequence[Probe] = ()) -> Probe | None:
        """The next fork to start. None if the search is over, or if those under way may well end it."""
        if self.is_over:
            return None
        if under_way:
            # Choosing as if they had ended in a likely way spreads the forks over what is still open.
            dice = random.Random(len(self.probes) + len(under_way))
            guessed = under_way[0]._replace(success=dice.random() < self.belief.chance_at(under_way[0].point))
            return ForkSearch(self.requests, [*self.probes, guessed]).next_probe(under_way[1:])
        request, _ = self.belief.best
        if self.is_nearly_sure:
            needed = [point for point in self.unconfirmed_points(request) if point in self._points]
            if needed:
                return Probe(needed[0], request)
        return Probe(max(self._points, key=self.belief.information_at))

    @cached_property
    def _points(self) -> range:
        """The points to fork from. The end is left out once several replays to it all had no outcome."""
        end = self.requests + 1
        replays = [probe.success for probe in self.probes if probe.point == end]
        return range(1, end if replays == [None] * len(replays) and len(replays) > 1 else end + 1)
