"""Pairs as a view of trials: how each is made from the other, and the paper's counts over pairs.

The counts are those that compare any two conditions, with each pair taken as a task of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from operator import attrgetter

from reverpi_tui.forensics.campaign.conditions import Score, total_score, with_trial
from reverpi_tui.forensics.campaign.contrasts import Bounds, ScorePairs, bounds_of, compare
from reverpi_tui.forensics.campaign.model import NEVER_RAN, NotDefined, PairRow, Trial, total
from reverpi_tui.forensics.model import Endpoint

NO_FRAME = NotDefined("no paired run reached a boundary")


def trials_of(rows: Iterable[PairRow], names: tuple[str, str]) -> Iterator[Trial]:
    """Yield a trial for each arm of each recorded pair, even an arm that never ran."""
    for row in rows:
        origin = row.origins[0] if row.origins else None
        yield Trial(row.task, names[0], row.full, row.label, origin, row.scripted)
        yield Trial(row.task, names[1], row.projected, row.label, origin, row.scripted)


def pairs_of(trials: Iterable[Trial], names: tuple[str, str]) -> Iterator[PairRow]:
    """Pair the trials of two conditions by task and epoch, and repeats of those in their order."""
    sides: dict[tuple[str, str], tuple[list[Trial], list[Trial]]] = defaultdict(lambda: ([], []))
    for trial in trials:
        sides[trial.task, trial.label][names.index(trial.condition)].append(trial)
    epochs = Counter(task for task, _ in sides)
    for task, epoch in sorted(sides):
        name = f"{task} epoch {epoch}" if epochs[task] > 1 else task
        repeats = list(zip_longest(*sides[task, epoch]))
        for number, (one, other) in enumerate(repeats, 1):
            yield _pair(task, f"{name} #{number}" if len(repeats) > 1 else name, one, other)


def _pair(task: str, label: str, one: Trial | None, other: Trial | None) -> PairRow:
    recorded = [trial for trial in (one, other) if trial and trial.origin]
    scripted = [trial.scripted for trial in recorded if trial.scripted is not None]
    return PairRow(
        task,
        one.arm if one else NEVER_RAN,
        other.arm if other else NEVER_RAN,
        label=label,
        models=tuple(dict.fromkeys(trial.model for trial in recorded if trial.model)),
        scripted=any(scripted) if scripted else None,
        origins=tuple(trial.origin for trial in recorded if trial.origin),
        findings=total([trial.findings for trial in recorded]),
    )


def score_pairs(rows: Iterable[PairRow]) -> ScorePairs:
    """Count the pairs by the scores of their two trials. Only a cap with no answer counts as capped."""

    def score(endpoint: Endpoint | None) -> Score:
        return with_trial(Score(), endpoint, endpoint is Endpoint.CAP)

    counts: ScorePairs = Counter()
    for (full, projected), pairs in Counter(
        map(attrgetter("full.endpoint", "projected.endpoint"), rows)
    ).items():
        counts[score(full), score(projected)] += pairs
    return counts


def arm_totals(scores: ScorePairs) -> tuple[Score, Score]:
    """The total scores of the full and of the projected arms."""
    return (
        total_score([(full, pairs) for (full, _), pairs in scores.items()]),
        total_score([(projected, pairs) for (_, projected), pairs in scores.items()]),
    )


def by_ending(score: Score) -> dict[str, int]:
    """An arm's total as the paper lists it: the runs, and how many ended in each way."""
    return {
        "runs": score.runs,
        "correct": score.correct,
        "incorrect": score.failed - score.capped,
        "cap": score.capped,
        "unknown": score.unknown,
    }


def frame_bounds(scores: ScorePairs) -> Bounds | NotDefined:
    """Bounds on the number of projected successes minus full successes."""
    return bounds_of(scores) if scores else NO_FRAME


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
    scores = score_pairs(row for row in frame if row.completed)
    known = compare(scores)
    unscored = scores.total() - known.tasks
    return Completed(known.both, known.neither, known.only_baseline, known.only_other, unscored)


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
