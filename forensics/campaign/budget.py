"""How much a condition solves within a budget of requests, tokens or dollars."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from itertools import accumulate
from operator import attrgetter
from typing import Literal, NamedTuple

from reverpi_tui.forensics.campaign.conditions import Condition

Figure = Literal["requests", "tokens", "cost"]
FIGURES: tuple[Figure, ...] = ("requests", "tokens", "cost")
_USUAL_BUDGETS = 4
_MOST_PLACES = 1_000
_LEAST_TASKS = 1.5
_LEAST_SHARE = 0.01
"""The smallest lead, in tasks and as a share, for which a reversal is reported."""


class Curve:
    """How much one condition solves as a function of the budget.

    A solved run counts from all that it spent, though it might have passed if stopped earlier.
    """

    def __init__(self, condition: Condition, figure: Figure, tasks: Collection[str] | None = None) -> None:
        """Build the curve over all tasks, or only over `tasks` if they are given."""
        self.condition, self.figure = condition, figure
        spent = attrgetter("whole_cost" if figure == "cost" else figure)
        # Most tables have no costs, and `whole_cost` is slow to ask of every arm.
        recorded = condition.arms if figure != "cost" or condition.costs else ()
        self.end: float | None = max(filter(None, map(spent, recorded)), default=None)
        """The most that any run spent. Nothing is known beyond it."""
        solved = condition.solved if tasks is None else [one for one in condition.solved if one.task in tasks]
        amounts = (spent(one.arm) for one in solved) if self.end else ()
        self.budgets: list[float] = sorted(amount for amount in amounts if amount is not None)
        self.unplaced = len(solved) - len(self.budgets)
        """The number of solved runs whose spending is unknown."""
        scored_tasks = condition.success.count if condition.success else 0
        self.tasks = scored_tasks if tasks is None else len(tasks)
        self._solved: Sequence[float] = range(len(self.budgets) + 1)
        if condition.weights and self.budgets:
            placed = sorted(
                (one for one in solved if spent(one.arm) is not None), key=lambda one: spent(one.arm)
            )
            self._solved = [0, *accumulate(condition.weights.get(one.task, 1) for one in placed)]

    @property
    def known(self) -> bool:
        return bool(self.end) and self.tasks > 0

    def correct(self, budget: float) -> int | None:
        return bisect_right(self.budgets, budget) if self.known else None

    def share(self, budget: float) -> float:
        """The share of tasks solved within a budget, weighted as in the success rate."""
        return self._solved[bisect_right(self.budgets, budget)] / (self.tasks or 1)


def usual_budgets(curves: Sequence[Curve]) -> list[float]:
    """The budgets to show by default: round numbers, up to the first that covers every solved run."""
    top = max((curve.budgets[-1] for curve in curves if curve.budgets), default=0)
    if top <= 0:
        return []
    decade = math.floor(math.log10(top))
    steps = [float(f"{digit}e{power}") for power in range(decade - 2, decade + 2) for digit in (1, 2.5, 5)]
    if curves[0].figure != "cost":
        steps = [int(step) for step in steps if step.is_integer()]
    return steps[: bisect_left(steps, top) + 1][-_USUAL_BUDGETS:]


class Reversal(NamedTuple):
    """Two conditions whose order depends on the budget: one leads early, and the other late."""

    figure: Figure
    early: Condition
    early_budget: float
    early_lead: float
    late: Condition
    late_budget: float
    late_lead: float
    """The largest lead of `late`. Like `early_lead`, it is a share of the tasks that both have."""


def reversal(ours: Curve, theirs: Curve, shared: Collection[str]) -> Reversal | None:
    """Find whether the lead between two curves changes sides as the budget grows, on the `shared` tasks."""
    if not shared or not ours.known or not theirs.known or ours.unplaced or theirs.unplaced:
        return None
    baseline, other, figure = ours.condition, theirs.condition, ours.figure
    ours, theirs = (
        one if one.tasks == len(shared) else Curve(one.condition, figure, shared) for one in (ours, theirs)
    )
    places = {place for one in (ours, theirs) for place in _thinned(one.budgets)}
    if not (leads := {budget: theirs.share(budget) - ours.share(budget) for budget in sorted(places)}):
        return None
    ahead, behind = max(leads, key=leads.__getitem__), min(leads, key=leads.__getitem__)
    if min(leads[ahead], -leads[behind]) < max(_LEAST_SHARE, _LEAST_TASKS / len(shared)):
        return None
    other_leads, baseline_leads = (other, ahead, leads[ahead]), (baseline, behind, -leads[behind])
    early, late = (other_leads, baseline_leads) if ahead < behind else (baseline_leads, other_leads)
    return Reversal(figure, *early, *late)


def _thinned(budgets: list[float]) -> list[float]:
    """At most `_MOST_PLACES` of the budgets, evenly spaced, with the largest among them."""
    return budgets[:: -(1 + len(budgets) // _MOST_PLACES)]
