"""The trials of one condition, and the statistics that need no other condition."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import replace
from functools import cache, cached_property
from itertools import accumulate
from typing import NamedTuple

from reverpi_tui.forensics.campaign.model import ArmRow, Trial
from reverpi_tui.forensics.campaign.student import Mean, mean_of
from reverpi_tui.forensics.causes import Cause, Failure
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.words import brief

_LARGEST_K = 100
_LONGEST_NAME = 34
_MOST_UNNUMBERED = 3
_WORD = regex(r"(?:\b|(?<=_))[A-Za-z]_\d[\d.]*|[^-_/\s]+")
"""Matches a word in a condition's name. `N_21` is one word."""
_CAP, _CORRECT = Endpoint.CAP, Endpoint.CORRECT  # Looking up a member for every trial is slow.


class Score(NamedTuple):
    """Counts of some trials by outcome, usually those of one task under one condition."""

    runs: int = 0
    correct: int = 0
    unknown: int = 0
    capped: int = 0
    capped_unsolved: int = 0

    @property
    def known(self) -> int:
        return self.runs - self.unknown

    @property
    def failed(self) -> int:
        return self.known - self.correct

    @property
    def flaky(self) -> bool:
        return 0 < self.correct < self.known


@cache
def with_trial(score: Score, endpoint: Endpoint | None, capped: bool) -> Score:
    """The score with one more trial added. Cached, so that the many tasks with one score share it."""
    success = endpoint.success if endpoint else None
    added = Score(1, success is True, success is None, capped, capped and not success)
    return total_score([(score, 1), (added, 1)])


def total_score(scores: Collection[tuple[Score, int]]) -> Score:
    """The sum of scores, each given with the number of times that it occurs."""
    return Score(*(sum(score[at] * times for score, times in scores) for at in range(len(Score._fields))))


class Condition:
    def __init__(
        self, name: str, trials: Sequence[Trial], cap: int | None = None, *, caps_known: bool = True
    ) -> None:
        """Score the trials by task. With `cap`, a run with at least so many requests counts as capped."""
        self.name, self.trials, self.cap = name, trials, cap
        self.short_name = name
        self.arms = [trial.arm for trial in trials]
        self.scores: dict[str, Score] = {}
        self._is_capped = list(map(self.is_capped, self.arms))
        empty = Score()
        for trial, capped in zip(trials, self._is_capped, strict=True):
            self.scores[trial.task] = with_trial(
                self.scores.get(trial.task, empty), trial.arm.endpoint, capped
            )
        self._tasks = Counter(self.scores.values())
        self.total = total_score(self._tasks.items())
        self.capped = self.total.capped if caps_known or cap is not None else None

    def is_capped(self, arm: ArmRow) -> bool:
        return (
            arm.at_limit or arm.endpoint is _CAP or (self.cap is not None and (arm.requests or 0) >= self.cap)
        )

    @cached_property
    def success(self) -> Mean | None:
        """The success rate. Each task counts once, by the solved share of its trials with a known outcome."""
        shares: Counter[float] = Counter()
        for score, tasks in self._tasks.items():
            if score.known:
                shares[score.correct / score.known] += tasks
        return mean_of(shares)

    @cached_property
    def passes(self) -> list[tuple[float, float]]:
        """pass@k and pass^k from k = 1, over the tasks with k known trials, while those are at least half."""
        found = []
        for k in range(1, _LARGEST_K + 1):
            enough = [(score, tasks) for score, tasks in self._tasks.items() if score.known >= k]
            count = sum(tasks for _, tasks in enough)
            if not self.success or 2 * count < self.success.count:
                break
            all_fail = math.fsum(
                tasks * math.comb(score.failed, k) / math.comb(score.known, k) for score, tasks in enough
            )
            all_pass = math.fsum(
                tasks * math.comb(score.correct, k) / math.comb(score.known, k) for score, tasks in enough
            )
            found.append((1 - all_fail / count, all_pass / count))
        return found

    @cached_property
    def solved(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.arm.endpoint is _CORRECT]

    @cached_property
    def failures(self) -> list[tuple[Failure, Trial]]:
        """Each trial that went wrong, with its failure. A verdict from a results file has no evidence."""
        found = []
        for trial in self.trials:
            arm = trial.arm
            if arm.failure and not arm.success:
                found.append((arm.failure, trial))
            elif arm.success is False:
                found.append((Failure(Cause.LIMIT if arm.endpoint is _CAP else Cause.NOT_ACCEPTED), trial))
        return found

    @cached_property
    def open_causes(self) -> Counter[Cause]:
        """The number of runs that had no fair trial (never judged, or met an outage), by cause."""
        return Counter(arm.failure.cause for arm in self.arms if arm.failure and _is_open(arm))

    def with_open_trials_as(self, endpoint: Endpoint | None) -> "Condition":
        """The same condition, with this ending for each run that had no fair trial."""
        if not self.open_causes:
            return self
        trials = [
            replace(trial, arm=replace(trial.arm, endpoint=endpoint)) if _is_open(trial.arm) else trial
            for trial in self.trials
        ]
        return Condition(self.name, trials, self.cap)

    @cached_property
    def known_tasks(self) -> AbstractSet[str]:
        if not self.total.unknown:
            return self.scores.keys()
        return {task for task, score in self.scores.items() if score.known}

    @cached_property
    def weights(self) -> dict[str, float]:
        """What a solved trial adds to its task's share, for the tasks where that is not 1."""
        if self.total.runs == len(self.scores):
            return {}
        return {task: 1 / score.known for task, score in self.scores.items() if score.known > 1}

    @cached_property
    def costs(self) -> list[float]:
        return [arm.cost for arm in self.arms if arm.cost is not None]

    @cached_property
    def cost_basis(self) -> str | None:
        if not self.costs:
            return None
        return "estimated" if any(arm.cost_estimated for arm in self.arms) else "recorded"

    @cached_property
    def cost_at_least(self) -> bool:
        return any(arm.cost_at_least for arm in self.arms)

    @property
    def mean_cost(self) -> float | None:
        return math.fsum(self.costs) / len(self.costs) if self.costs else None

    @property
    def cost_per_success(self) -> float | None:
        """The dollars per solved run, failed runs included. Only runs with a cost and an outcome count."""
        arms = [arm for arm in self.arms if arm.cost is not None and arm.success is not None]
        correct = sum(arm.success is True for arm in arms)
        return math.fsum(arm.cost or 0 for arm in arms) / correct if correct else None

    @cached_property
    def pile_up(self) -> tuple[int, int] | None:
        """A likely cap: a high request count at which far more runs end than just before, and how many do."""
        uncapped = (arm for arm, capped in zip(self.arms, self._is_capped, strict=True) if not capped)
        counts = Counter(arm.requests for arm in uncapped if arm.requests)
        beyond = 0
        for value in sorted(counts, reverse=True):
            if beyond > 0.1 * counts.total():
                break
            before = sum(counts[value - step] for step in range(1, 4)) / 3
            is_pile = counts[value] >= max(4, 0.01 * counts.total(), 4 * before, beyond)
            if is_pile and value > 4 and value != min(counts):
                return value, counts[value]
            beyond += counts[value]
        return None


def _is_open(arm: ArmRow) -> bool:
    return arm.failure is not None and arm.failure.had_no_fair_trial and not arm.success


def conditions_of(
    trials: Iterable[Trial], names: Sequence[str], cap: int | None, *, caps_known: bool
) -> list[Condition]:
    grouped = defaultdict(list)
    for trial in trials:
        grouped[trial.condition].append(trial)
    conditions = [Condition(name, grouped[name], cap, caps_known=caps_known) for name in names]
    for condition, short_name in zip(conditions, _short_names(names), strict=True):
        condition.short_name = short_name
    return conditions


def _short_names(names: Sequence[str]) -> Sequence[str]:
    """Shorten long condition names to their rarest words. Names are numbered if they are many or clash."""
    words = [list(dict.fromkeys(_WORD.findall(name))) for name in names]
    holders = Counter(word for own in words for word in own)

    def telling(own: list[str]) -> str:
        rare = [word for word in own if holders[word] <= max(len(names) / 3, 1)]
        ranked = sorted(rare or [word for word in own if holders[word] < len(names)], key=holders.__getitem__)
        fitting = sum(length <= _LONGEST_NAME + 1 for length in accumulate(len(word) + 1 for word in ranked))
        return " ".join(word for word in own if word in ranked[:fitting])

    short = names
    if any(len(name) > _LONGEST_NAME for name in names):
        short = [telling(own) or brief(name, _LONGEST_NAME) for name, own in zip(names, words, strict=True)]
    if len(names) > _MOST_UNNUMBERED or len(set(short)) < len(short):
        return [f"#{number} {name}" for number, name in enumerate(short, 1)]
    return short


def find_condition(wanted: str, names: Sequence[str]) -> list[str]:
    """The names that `wanted` matches: exactly, by number or in part. Anything but one match is a mistake."""
    by_number = [name for number, name in enumerate(names, 1) if str(number) == wanted]
    lowered = wanted.lower()
    exact = [name for name in names if name == wanted] or [name for name in names if name.lower() == lowered]
    return exact or by_number or [name for name in names if lowered in name.lower()]


class Symptom(NamedTuple):
    kind: str
    failed: int
    correct: int


def symptoms_by_outcome(conditions: Sequence[Condition]) -> tuple[int, int, list[Symptom]]:
    """The numbers of failed and of correct runs, and the kinds of finding that are commoner in the failed.

    Only runs whose findings are known count.
    """
    runs: Counter[bool | None] = Counter()
    kinds: Counter[tuple[str, bool | None]] = Counter()
    for arm in (arm for condition in conditions for arm in condition.arms):
        if arm.symptoms is not None:
            runs[arm.success] += 1
            kinds.update((kind, arm.success) for kind in arm.symptoms)
    found = [
        Symptom(kind, kinds[kind, False], kinds[kind, True]) for kind in sorted({kind for kind, _ in kinds})
    ]
    excess = {item: item.failed * runs[True] - item.correct * runs[False] for item in found}
    commoner = sorted((item for item in found if excess[item] > 0), key=lambda item: -excess[item])
    return runs[False], runs[True], commoner
