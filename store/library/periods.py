"""Runs and charges by date, and spending in groups."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from typing import NamedTuple

from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.cost.spending import Spending, add_up
from reverpi_tui.loaders.reading.times import plausible_time
from reverpi_tui.store.library.entries import EntryCharge, LibraryEntry


class Period(NamedTuple):
    """A range of local days. Both ends count, and either may be open."""

    since: date | None = None
    until: date | None = None

    @property
    def is_open(self) -> bool:
        return self.since is None and self.until is None

    def meets(self, start: float | None, end: float | None) -> bool:
        """Whether a span of time overlaps the period. An unknown time lies only in a period without ends."""
        first, last = day_of(start or end), day_of(end or start)
        if first is None or last is None:
            return self.is_open
        return (self.since or date.min) <= last and first <= (self.until or date.max)

    def has_run(self, entry: LibraryEntry) -> bool:
        return self.is_open or self.meets(entry.sort_time if entry.started else None, entry.last_time)


def day_of(seconds: float | None) -> date | None:
    return date.fromtimestamp(when) if (when := plausible_time(seconds)) else None


def _day(charge: EntryCharge) -> str | None:
    day = day_of(charge.when)
    return day.isoformat() if day else None


GROUPINGS: dict[str, Callable[[EntryCharge], str | None]] = {
    "day": _day,
    "month": lambda charge: (_day(charge) or "")[:7] or None,
    "model": lambda charge: charge.model,
    "project": lambda charge: charge.entry.project,
}


class Grouped(NamedTuple):
    groups: dict[str | None, Spending]
    """Spending by key: dates in order, other keys by cost. None, the last, holds what has no such key."""
    total: Spending
    undated: Spending | None
    """What was left out since it has no date."""


def grouped(charges: Iterable[EntryCharge], by: str, period: Period, prices: Prices | None) -> Grouped:
    """Add up a period's charges by day, month, model or project. `prices` overrule the costs in the index."""
    parts = defaultdict(list)
    undated = []
    for charge in charges:
        spent = charge.spent.at(prices) if prices else charge.spent
        if period.is_open or period.meets(charge.when, charge.when):
            parts[GROUPINGS[by](charge)].append(spent)
        elif charge.when is None:
            undated.append(spent)
    groups = {key: add_up(spent) for key, spent in parts.items()}
    keys = sorted(groups, key=lambda key: (key is None, key or ""))
    if by not in ("day", "month"):
        keys.sort(key=lambda key: (key is None, -(groups[key].cost or 0), -(groups[key].tokens or 0)))
    total = add_up(groups.values())
    return Grouped({key: groups[key] for key in keys}, total, add_up(undated) if undated else None)
