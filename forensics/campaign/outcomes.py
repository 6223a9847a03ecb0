"""Counts the outcomes of pairs: the run flow, the completed pairs, and bounds over all boundary runs."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

from reverpi_tui.forensics.campaign.model import ArmRow, NotDefined, PairRow
from reverpi_tui.forensics.model import FINISHED, SUCCESS, Endpoint

NO_FRAME = NotDefined("no paired run reached a boundary")


@dataclass(frozen=True)
class Tally:
    """Counts of how a set of arms ended."""

    runs: int
    correct: int
    incorrect: int
    cap: int
    unknown: int

    @property
    def failed(self) -> int:
        return self.runs - self.correct - self.unknown


def tally(arms: Iterable[ArmRow]) -> Tally:
    ends = Counter(map(attrgetter("endpoint"), arms))
    unknown = sum(runs for end, runs in ends.items() if end not in SUCCESS)
    return Tally(ends.total(), ends[Endpoint.CORRECT], ends[Endpoint.INCORRECT], ends[Endpoint.CAP], unknown)


def tally_both(rows: Sequence[PairRow]) -> tuple[Tally, Tally]:
    return tally(row.full for row in rows), tally(row.projected for row in rows)


@dataclass(frozen=True)
class Bounds:
    """An identification interval: the least and the most that the unknown outcomes allow, out of `of`."""

    lower: float
    upper: float
    of: int

    @property
    def points(self) -> tuple[float, float]:
        """The bounds in percentage points."""
        return 100 * self.lower / self.of, 100 * self.upper / self.of

    @property
    def uninformative(self) -> bool:
        """Whether the interval is the whole range, because no outcome is known."""
        return self.upper - self.lower == 2 * self.of


def difference_bounds(full: Tally, projected: Tally) -> Bounds | NotDefined:
    """Bounds on the number of projected successes minus full successes."""
    if not full.runs:
        return NO_FRAME
    known = projected.correct - full.correct
    return Bounds(known - full.unknown, known + projected.unknown, full.runs)


@dataclass(frozen=True)
class Completed:
    """Counts of the pairs in which both arms gave a final answer, by which arms were correct."""

    both: int
    neither: int
    full_only: int
    projected_only: int
    unscored: int
    """Pairs with an answer that nothing could score."""

    @property
    def scored(self) -> int:
        return self.both + self.neither + self.full_only + self.projected_only

    @property
    def pairs(self) -> int:
        return self.scored + self.unscored

    @property
    def correct(self) -> tuple[int, int]:
        return self.both + self.full_only, self.both + self.projected_only

    @property
    def difference(self) -> int:
        return self.projected_only - self.full_only


def completed_pairs(frame: Sequence[PairRow]) -> Completed:
    cells: Counter[tuple[bool | None, bool | None]] = Counter()
    for (full, projected), runs in Counter(
        map(attrgetter("full.endpoint", "projected.endpoint"), frame)
    ).items():
        if full in FINISHED and projected in FINISHED:
            cells[SUCCESS.get(full), SUCCESS.get(projected)] += runs
    unscored = sum(runs for pair, runs in cells.items() if None in pair)
    return Completed(cells[True, True], cells[False, False], cells[True, False], cells[False, True], unscored)


@dataclass(frozen=True)
class Flow:
    """Counts of the paired runs by how far they got."""

    submitted: int
    finished_early: int
    stopped_in_capture: int
    boundary: int
    completed: int
    stopped_in_first: int
    stopped_in_second: int
    stopped_in_unknown_order: int


def run_flow(paired: Sequence[PairRow], frame: Sequence[PairRow]) -> Flow:
    early = sum(row.prefix.finished for row in paired) if len(frame) < len(paired) else 0
    orders = [row.in_order for row in frame if not row.completed]
    return Flow(
        submitted=len(paired),
        finished_early=early,
        stopped_in_capture=len(paired) - len(frame) - early,
        boundary=len(frame),
        completed=len(frame) - len(orders),
        stopped_in_first=sum(not arms[0].finished for arms in orders if arms),
        stopped_in_second=sum(arms[0].finished for arms in orders if arms),
        stopped_in_unknown_order=orders.count(None),
    )
