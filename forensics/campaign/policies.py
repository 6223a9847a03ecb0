"""Evaluates selector rules on runs whose two outcomes are known, and finds the best rule."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from statistics import fmean

from reverpi_tui.forensics.campaign.model import ArmRow, NotDefined, PairRow, total
from reverpi_tui.forensics.campaign.rule import ALWAYS, FEATURES, NEVER, SelectorRule
from reverpi_tui.forensics.model import Endpoint

_MOST_FOLD_STEPS = 50_000_000
_MOST_FITTING_RUNS = 1_000


@dataclass(frozen=True)
class RuleResult:
    """The result of following a rule, beside always-full on the same runs. Tokens include failed arms."""

    rule: SelectorRule
    runs: int
    projects: int
    failures: int
    tokens: int | None
    full_failures: int
    full_tokens: int | None
    prefix_tokens: int | None

    @property
    def suffix_tokens(self) -> int | None:
        return None if self.tokens is None or self.prefix_tokens is None else self.tokens - self.prefix_tokens

    @property
    def change(self) -> float | None:
        return self.tokens / self.full_tokens - 1 if self.tokens is not None and self.full_tokens else None


def follow(rule: SelectorRule, rows: Sequence[PairRow]) -> RuleResult:
    if rule.constant:
        choices = [bool(rule.projects({}))] * len(rows)
    else:
        choices = [bool(rule.projects(row.features)) for row in rows]
    full = [row.full for row in rows]
    chosen = [row.projected if projects else row.full for row, projects in zip(rows, choices, strict=True)]
    return RuleResult(
        rule,
        runs=len(rows),
        projects=sum(choices),
        failures=_failures(chosen),
        tokens=total([arm.tokens for arm in chosen]),
        full_failures=_failures(full),
        full_tokens=total([arm.tokens for arm in full]),
        prefix_tokens=total([row.prefix.tokens for row in rows]),
    )


def _failures(arms: Sequence[ArmRow]) -> int:
    return len(arms) - [arm.endpoint for arm in arms].count(Endpoint.CORRECT)


@dataclass(frozen=True)
class HeldOut:
    folds: int
    choices: list[tuple[SelectorRule, int]]
    """Each rule that a fold chose and how many did, the most frequent first."""
    failures: int


class Thresholds:
    """Every rule of one feature and direction that these runs can tell apart.

    `steps` starts with never; each further step projects the runs of one more observed value.
    """

    def __init__(self, rows: Sequence[PairRow], feature: str, *, rising: bool) -> None:
        self.feature = feature
        self.rising = rising
        self._rows = rows
        by_value = defaultdict(list)
        for row in rows:
            by_value[row.features[feature]].append(row)
        values = sorted(by_value, reverse=rising)
        self._step_of = {value: step for step, value in enumerate(values, 1)}
        self.has_tokens = all(arm.tokens is not None for row in rows for arm in row.arms)
        # One failure outweighs any number of tokens, so that one integer orders the steps.
        self._failure_weight = 1 + sum(abs(self._added_tokens(row)) for row in rows)
        self._costs = [0, *(sum(map(self._cost, by_value[value])) for value in values)]
        self.steps = [follow(NEVER, rows)]
        for value in values:
            self.steps.append(
                self._next(SelectorRule(feature, ">=" if rising else "<=", value), by_value[value])
            )

    def _next(self, rule: SelectorRule, added: list[PairRow]) -> RuleResult:
        last = self.steps[-1]
        tokens = total([last.tokens, *map(self._added_tokens, added)]) if self.has_tokens else None
        failures = last.failures + sum(map(_added_failures, added))
        projects = last.projects + len(added)
        return replace(last, rule=rule, projects=projects, failures=failures, tokens=tokens)

    def _added_tokens(self, row: PairRow) -> int:
        return (row.projected.tokens or 0) - (row.full.tokens or 0) if self.has_tokens else 0

    def _cost(self, row: PairRow) -> int:
        return _added_failures(row) * self._failure_weight + self._added_tokens(row)

    def _best(self, costs: list[int]) -> RuleResult:
        """The step with the fewest failures, then the fewest tokens, then the fewest runs projected."""
        running = list(accumulate(costs))
        return self.steps[running.index(min(running))]

    @property
    def hindsight(self) -> RuleResult:
        return self._best(self._costs)

    def position(self, rule: SelectorRule) -> int:
        """The step that projects as many runs as this rule."""
        projects = follow(rule, self._rows).projects
        return next(index for index, step in enumerate(self.steps) if step.projects >= projects)

    def leave_one_source_out(self) -> HeldOut | NotDefined:
        """Choose in hindsight without one source, and count the failures on that source."""
        groups = defaultdict(list)
        for row in self._rows:
            groups[row.group].append(row)
        if len(groups) < 2:
            return NotDefined("the comparable runs come from a single source")
        if len(groups) * len(self.steps) > _MOST_FOLD_STEPS:
            return NotDefined(f"sources times thresholds exceed the limit of {_MOST_FOLD_STEPS:,}")
        choices: Counter[SelectorRule] = Counter()
        failures = 0
        for held_out in groups.values():
            costs = self._costs.copy()
            for row in held_out:
                costs[self._step_of[row.features[self.feature]]] -= self._cost(row)
            # A value that only this source has now ties with the step before it, and so cannot win.
            rule = self._best(costs).rule
            choices[rule] += 1
            failures += follow(rule, held_out).failures
        ranked = sorted(choices.items(), key=lambda choice: (-choice[1], -choice[0].threshold))
        return HeldOut(len(groups), ranked, failures)


def _added_failures(row: PairRow) -> int:
    return bool(row.full.success) - bool(row.projected.success)


@dataclass(frozen=True)
class Fit:
    rule: SelectorRule
    ratio: float
    """The mean over sources of the mean ratio of selected to full tokens."""
    runs: int
    candidates: int
    missing_features: tuple[str, ...]
    """The features that were not searched, because some fitting run lacks them."""


def fit_rule(rows: Sequence[PairRow]) -> Fit | NotDefined:
    """The cheapest candidate that harms no fitting run, as ReVerPi fits it; the earliest wins a tie."""
    if not rows:
        return NotDefined("no fitting run has both outcomes known")
    if len(rows) > _MOST_FITTING_RUNS:
        return NotDefined(f"refitting is limited to {_MOST_FITTING_RUNS:,} fitting runs")
    if any(row.ratio is None for row in rows):
        return NotDefined("the tokens of a fitting run are unknown or zero")
    features = [name for name in FEATURES if all(name in row.features for row in rows)]
    candidates = [NEVER, ALWAYS] + [
        SelectorRule(name, test, value)
        for name in features
        for value in sorted({row.features[name] for row in rows})
        for test in (">=", "<=")
    ]
    only_full = [row for row in rows if row.full.success and not row.projected.success]
    harmless = [rule for rule in candidates if not any(rule.projects(row.features) for row in only_full)]
    best = min(harmless, key=lambda rule: _mean_ratio(rule, rows))
    missing = tuple(name for name in FEATURES if name not in features)
    return Fit(best, _mean_ratio(best, rows), len(rows), len(candidates), missing)


def _mean_ratio(rule: SelectorRule, rows: Sequence[PairRow]) -> float:
    by_source = defaultdict(list)
    for row in rows:
        by_source[row.group].append((row.ratio or 0) if rule.projects(row.features) else 1)
    return fmean([fmean(ratios) for ratios in by_source.values()])
