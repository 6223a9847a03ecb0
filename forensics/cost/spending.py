"""Requests, tokens and dollars, and the one way in which they are added."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.totals import sum_known
from reverpi_tui.forensics.usage import Usage, sum_usage
from reverpi_tui.forensics.words import dollars

Basis = Literal["recorded", "estimated"]
INCOMPLETE_COST = "+ At least so much: some requests have no usage or no price."


class Spending(NamedTuple):
    """The requests, tokens and dollars of one charge, or of many. None is unknown."""

    requests: int | None
    usage: Usage | None = None
    cost: float | None = None
    basis: Basis | None = None
    at_least: bool = False
    """Whether something was paid for that `cost` lacks."""

    @property
    def tokens(self) -> int | None:
        return self.usage.total if self.usage else None

    def at(self, prices: Prices) -> "Spending":
        """The same charge at other prices."""
        if self.usage is None:
            return Spending(self.requests, at_least=self.at_least)
        lacks_usage = self.at_least and self.cost is not None
        return Spending(self.requests, self.usage, prices.of(self.usage), "estimated", lacks_usage)


def add_up(parts: Iterable[Spending]) -> Spending:
    """The sum of what is known. A figure stays unknown only when no part has it."""
    columns = tuple(zip(*parts, strict=True))
    if not columns:
        return Spending(0)
    requests, usages, costs, bases, lacking = columns
    known_costs = [cost for cost in costs if cost is not None]
    if not known_costs:
        return Spending(sum_known(requests), sum_usage(usages), at_least=any(lacking))
    basis: Basis = "estimated" if "estimated" in bases else "recorded"
    return Spending(sum_known(requests), sum_usage(usages), math.fsum(known_costs), basis, any(lacking))


def marked_dollars(cost: float | None, basis: str | None, *, at_least: bool) -> str:
    """An amount, with `~` before an estimate and `+` after a lower bound. `?` if it is unknown."""
    if cost is None:
        return "?"
    amount = f"~{dollars(cost)}" if basis == "estimated" else dollars(cost)
    return f"{amount}+" if at_least else amount
