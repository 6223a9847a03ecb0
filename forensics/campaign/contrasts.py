"""Compares each condition with the baseline, task by task."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from reverpi_tui.forensics.campaign.binomial import sign_test
from reverpi_tui.forensics.campaign.conditions import Condition, Score
from reverpi_tui.forensics.campaign.student import Mean, mean_of

_ABSENT = Score(runs=1, unknown=1)
ScorePairs = Counter[tuple[Score, Score]]
"""How many tasks have each pair of scores."""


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


@dataclass(frozen=True)
class Paired:
    """A comparison over the tasks with a known outcome on both sides. Sums of shares are in tasks."""

    tasks: int
    baseline_correct: float
    other_correct: float
    difference: float
    only_baseline: int
    only_other: int
    """The tasks that only this side solved; with several trials, those where it has the larger share."""
    both: int
    neither: int
    mean: Mean | None
    """The mean of the tasks' differences in share."""
    single: bool
    """Whether each side has one trial of each task."""

    @property
    def p(self) -> float | None:
        if self.single or not self.mean or not self.mean.error:
            # Equal differences leave a t test nothing to divide by; their signs still say something.
            return sign_test(self.only_baseline, self.only_other) or (1.0 if self.tasks else None)
        return self.mean.p

    @property
    def test(self) -> str:
        if self.single:
            return "exact McNemar test"
        return "paired t test by task" if self.mean and self.mean.error else "exact sign test by task"


@dataclass(frozen=True)
class Contrast:
    baseline: Condition
    other: Condition
    known: Paired
    bounds: Bounds
    """Bounds on the difference over every task that either has. A task that one lacks counts as unknown."""
    missing: int
    uncapped: Paired | None
    """The comparison without tasks where any run reached the cap; None if the data do not say which did."""
    uncapped_or_solved: Paired | None
    """Like `uncapped`, but a capped run that was solved all the same leaves its task in."""
    p_holm: float | None = None
    open_bounds: Bounds | None = None
    """Like `bounds`, with runs that were never judged or met an outage as unknown too. None without any."""


def contrasts_of(conditions: Sequence[Condition]) -> list[Contrast]:
    """Compare each condition with the first, which is the baseline."""
    found = [_contrast(conditions[0], other) for other in conditions[1:]]
    adjusted = holm([one.known.p for one in found])
    return [replace(one, p_holm=p) for one, p in zip(found, adjusted, strict=True)]


def holm(chances: Sequence[float | None]) -> list[float | None]:
    """Adjust p-values for multiple comparisons by Holm's method."""
    tested = sorted((chance, at) for at, chance in enumerate(chances) if chance is not None)
    adjusted: list[float | None] = [None] * len(chances)
    floor = 0.0
    for rank, (chance, at) in enumerate(tested):
        adjusted[at] = floor = min(1.0, max(floor, (len(tested) - rank) * chance))
    return adjusted


def _score_pairs(baseline: Condition, other: Condition) -> ScorePairs:
    ours, theirs = baseline.scores, other.scores
    scores = Counter((score, theirs.get(task, _ABSENT)) for task, score in ours.items())
    scores.update((_ABSENT, theirs[task]) for task in theirs.keys() - ours.keys())
    return scores


def bounds_of(scores: ScorePairs) -> Bounds:
    """Bound the difference by resolving unknown runs first for the baseline, then for the other condition."""
    lower = sum(tasks * (_least(other) - _most(baseline)) for (baseline, other), tasks in scores.items())
    upper = sum(tasks * (_most(other) - _least(baseline)) for (baseline, other), tasks in scores.items())
    return Bounds(_plain(lower), _plain(upper), scores.total())


def _least(score: Score) -> Fraction:
    return Fraction(score.correct, score.runs)


def _most(score: Score) -> Fraction:
    return Fraction(score.correct + score.unknown, score.runs)


def _contrast(baseline: Condition, other: Condition) -> Contrast:
    scores = _score_pairs(baseline, other)
    open_bounds = None
    if baseline.open_causes or other.open_causes:
        reopened = baseline.with_open_trials_as(None), other.with_open_trials_as(None)
        open_bounds = bounds_of(_score_pairs(*reopened))
    caps_known = baseline.capped is not None and other.capped is not None
    return Contrast(
        baseline,
        other,
        known=compare(scores),
        bounds=bounds_of(scores),
        missing=2 * scores.total() - len(baseline.scores) - len(other.scores),
        uncapped=compare(scores, lambda score: not score.capped) if caps_known else None,
        uncapped_or_solved=compare(scores, lambda one: not one.capped_unsolved) if caps_known else None,
        open_bounds=open_bounds,
    )


def compare(scores: ScorePairs, keep: Callable[[Score], bool] = lambda _: True) -> Paired:
    """Compare over the tasks whose scores are known, and pass `keep`, on both sides."""
    kept = {
        pair: tasks for pair, tasks in scores.items() if all(score.known and keep(score) for score in pair)
    }
    shares = [
        (Fraction(a.correct, a.known), Fraction(b.correct, b.known), tasks) for (a, b), tasks in kept.items()
    ]
    differences: Counter[float] = Counter()
    for a, b, tasks in shares:
        differences[float(b - a)] += tasks
    return Paired(
        tasks=sum(kept.values()),
        baseline_correct=_plain(sum(a * tasks for a, _, tasks in shares)),
        other_correct=_plain(sum(b * tasks for _, b, tasks in shares)),
        difference=_plain(sum((b - a) * tasks for a, b, tasks in shares)),
        only_baseline=sum(tasks for a, b, tasks in shares if a > b),
        only_other=sum(tasks for a, b, tasks in shares if a < b),
        both=sum(tasks for a, b, tasks in shares if a == b == 1),
        neither=sum(tasks for a, b, tasks in shares if a == b == 0),
        mean=mean_of(differences),
        single=all(score.known == 1 for pair in kept for score in pair),
    )


def _plain(value: Fraction | int) -> float:
    return value.numerator if value.denominator == 1 else float(value)
