"""Measures a rule's harm: runs where it chose projected, which failed, and full would have succeeded."""

from collections.abc import Sequence
from dataclasses import dataclass

from reverpi_tui.forensics.campaign.binomial import spent_alpha, upper_limit
from reverpi_tui.forensics.campaign.contrasts import Bounds
from reverpi_tui.forensics.campaign.model import NotDefined, PairRow
from reverpi_tui.forensics.campaign.rule import SelectorRule


@dataclass(frozen=True)
class AnyHarm:
    runs: int
    sources: Bounds
    """How many sources have a harmed run."""


@dataclass(frozen=True)
class Calibration:
    """What completed pairs alone would say of the chance that a source is harmed."""

    runs: int
    projects: int
    sources: int
    events: int
    upper: float
    upper_with_alpha_spent: float


def _surely_harmed(rule: SelectorRule, row: PairRow) -> bool:
    return rule.projects(row.features) is True and row.full.success is True and row.projected.success is False


def _possibly_harmed(rule: SelectorRule, row: PairRow) -> bool:
    return (
        rule.projects(row.features) is not False
        and row.full.success is not False
        and row.projected.success is not True
    )


def any_harm(rule: SelectorRule, rows: Sequence[PairRow]) -> AnyHarm | NotDefined:
    if not rows:
        return NotDefined("no boundary run lies outside the fitting sources")
    sure = {row.group for row in rows if _surely_harmed(rule, row)}
    possible = {row.group for row in rows if _possibly_harmed(rule, row)}
    return AnyHarm(len(rows), Bounds(len(sure), len(possible), len({row.group for row in rows})))


def calibration(rule: SelectorRule, rows: Sequence[PairRow]) -> Calibration | NotDefined:
    kept = [
        row for row in rows if row.completed and row.comparable and rule.projects(row.features) is not None
    ]
    if not kept:
        return NotDefined("no scored, completed pair lies outside the fitting sources")
    sources = len({row.group for row in kept})
    events = len({row.group for row in kept if _surely_harmed(rule, row)})
    return Calibration(
        runs=len(kept),
        projects=sum(bool(rule.projects(row.features)) for row in kept),
        sources=sources,
        events=events,
        upper=upper_limit(events, sources),
        upper_with_alpha_spent=upper_limit(events, sources, spent_alpha(sources)),
    )
