"""Sorts and filters the table of runs."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from reverpi_tui.forensics.campaign.model import ArmRow, PairRow, total
from reverpi_tui.forensics.campaign.rule import HISTORY_BYTES, parse_rule
from reverpi_tui.forensics.model import FULL, PROJECTED, Endpoint

_ENDING_RANKS = {endpoint: rank for rank, endpoint in enumerate([*Endpoint, None])}
_OUTCOME_WORDS = {True: "correct", False: "failed", None: "unknown"}
_OTHER_WORDS = {Endpoint.UNEXECUTED: "notrun", Endpoint.ANSWERED: "unscored"}


def shown_parts(row: PairRow) -> tuple[ArmRow, ...]:
    """The parts whose figures the table gives: both arms, or the prefix when the run ended there."""
    return row.arms if row.at_boundary else (row.prefix,)


def _stage(row: PairRow) -> int:
    """The rank of a run in the order of `telling_first`."""
    if not row.at_boundary:
        return 4 if row.prefix.finished else 3
    if row.completed:
        return 2
    return 0 if row.comparable else 1


def _spent(row: PairRow, figure: Callable[[ArmRow], int | None]) -> int | None:
    return total([figure(part) for part in shown_parts(row) if part.endpoint is not Endpoint.UNEXECUTED])


_FIGURES: dict[str, Callable[[PairRow], float | None]] = {
    "requests": lambda row: _spent(row, lambda part: part.requests),
    "tokens": lambda row: _spent(row, lambda part: part.tokens),
    "ratio": lambda row: row.ratio,
    "findings": lambda row: row.findings,
    "notes": lambda row: row.notes,
    "history": lambda row: row.features.get(HISTORY_BYTES),
}
_WORDS: dict[str, Callable[[PairRow], Any]] = {
    "stage": _stage,
    "run": lambda row: row.name,
    FULL: lambda row: _ENDING_RANKS[row.full.endpoint] if row.at_boundary else None,
    PROJECTED: lambda row: _ENDING_RANKS[row.projected.endpoint] if row.at_boundary else None,
}
SORT_KEYS = (*_WORDS, *_FIGURES)


@dataclass(frozen=True)
class CampaignListing:
    sort: str = "stage"
    reverse: bool = False
    query: str = ""

    @property
    def descending(self) -> bool:
        """Whether the order is descending. Unless reversed, figures descend and words ascend."""
        return (self.sort in _FIGURES) != self.reverse

    def of(self, rows: Sequence[PairRow]) -> list[PairRow]:
        """The rows that match, in order. Those that lack the figure come last either way."""
        value: Callable[[PairRow], Any] = _WORDS.get(self.sort) or _FIGURES[self.sort]
        by_name = sorted(_filtered(rows, self.query), key=lambda row: row.name)
        if self.sort in ("stage", "run"):  # No row lacks these.
            return sorted(by_name, key=value, reverse=self.descending)
        known = sorted((row for row in by_name if value(row) is not None), key=value, reverse=self.descending)
        return known + [row for row in by_name if value(row) is None]


def next_sort(key: str, rows: Sequence[PairRow]) -> str:
    """The next sort key after `key` for which some row has a value."""
    position = SORT_KEYS.index(key) + 1
    after = SORT_KEYS[position:] + SORT_KEYS[:position]
    return next(
        name for name in after if name in _WORDS or any(_FIGURES[name](row) is not None for row in rows)
    )


def telling_first(rows: Sequence[PairRow]) -> list[PairRow]:
    """Sort rows: stopped runs with both outcomes known, other stopped runs, completed pairs, the rest."""
    return CampaignListing("stage").of(rows)


def _filtered(rows: Sequence[PairRow], query: str) -> list[PairRow]:
    """The rows that match every term of the query.

    A term is part of a name, a state, `arm:state` or a comparison. A leading `-` negates it.
    """
    kept = list(rows)
    for term in query.lower().split():
        negated = term.startswith("-") and len(term) > 1
        holds = _test(term[1:] if negated else term)
        kept = [row for row in kept if holds(row) != negated]
    return kept


def _test(term: str) -> Callable[[PairRow], bool]:
    with suppress(ValueError):
        if not (rule := parse_rule(term)).constant:
            return lambda row: bool(rule.projects(_numbers(row)))
    return lambda row: term in row.name.lower() or term in row.source.lower() or term in _states(row)


def _numbers(row: PairRow) -> dict[str, float]:
    figures = {name: value for name, figure in _FIGURES.items() if (value := figure(row)) is not None}
    return {**row.features, **figures}


def _states(row: PairRow) -> set[str]:
    flags = {
        "boundary": row.at_boundary,
        "completed": row.completed,
        "removed": row.at_boundary and not row.completed and row.kind == "paired",
        "comparable": row.comparable,
        "joint": row.jointly_correct,
        "differ": row.comparable and row.full.success != row.projected.success,
        "fitting": row.fitting,
        "later": row.executed_later,
        f"first:{row.first}": True,
    }
    states = {name for name, holds in flags.items() if holds}
    names = ((FULL, "a"), (PROJECTED, "b")) if row.at_boundary else (("prefix",),)
    for aliases, part in zip(names, shown_parts(row), strict=True):
        words = {str(part.endpoint or "unknown"), _OUTCOME_WORDS[part.success]}
        if part.endpoint in _OTHER_WORDS:
            words.add(_OTHER_WORDS[part.endpoint])
        states |= words | {f"{alias}:{word}" for alias in aliases for word in words}
    return states
