"""What a correct answer cost, over the pairs in which both arms gave one."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from reverpi_tui.forensics.campaign.binomial import sign_test
from reverpi_tui.forensics.campaign.model import Campaign, NotDefined, PairRow
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.usage import Usage

EMPTY = NotDefined("no pair is correct in both arms")


@dataclass(frozen=True)
class PairedFigure:
    """One figure over the pairs that have it for both arms; `more` counts those where projected has more."""

    pairs: int
    full: int
    projected: int
    more: int
    fewer: int
    same: int

    @property
    def sign_test(self) -> float | NotDefined:
        chance = sign_test(self.more, self.fewer)
        return NotDefined("every pair ties") if chance is None else chance


def _compare(values: list[tuple[int | None, int | None]]) -> PairedFigure | None:
    known = [(full, projected) for full, projected in values if full is not None and projected is not None]
    if not known:
        return None
    more = sum(projected > full for full, projected in known)
    fewer = sum(projected < full for full, projected in known)
    sums = sum(full for full, _ in known), sum(projected for _, projected in known)
    return PairedFigure(len(known), *sums, more, fewer, len(known) - more - fewer)


@dataclass(frozen=True)
class Ratios:
    """Summaries of the ratio of projected to full tokens."""

    of_sums: float | NotDefined
    geometric_mean: float | NotDefined
    median: float | NotDefined
    mean: float | NotDefined

    @property
    def plotted(self) -> dict[str, float | NotDefined]:
        return {"sum": self.of_sums, "geometric mean": self.geometric_mean, "median": self.median}


class JointPair(NamedTuple):
    row: PairRow
    sum_ratio_without: float | None
    """The ratio of sums when this pair is left out."""


@dataclass(frozen=True)
class Categories:
    pairs: int
    full: Usage
    projected: Usage

    @property
    def difference(self) -> Usage:
        """Projected minus full."""
        return replace(self.projected - self.full, cache_write_1h=0)


@dataclass(frozen=True)
class Joint:
    """The joint stratum: the pairs in which both arms are correct, and what they spent."""

    runs: int
    could_join: int
    """The number of runs that an unknown outcome could add to the stratum."""
    tokens: PairedFigure | NotDefined
    requests: PairedFigure | NotDefined
    categories: Categories | NotDefined
    ratios: Ratios
    pairs: list[JointPair]
    """The pairs with both token totals, lowest ratio first."""

    @property
    def most_influential(self) -> JointPair | None:
        """The pair whose removal moves the ratio of sums furthest."""
        whole = self.ratios.of_sums
        if isinstance(whole, NotDefined):
            return None
        moves = [(abs(p.sum_ratio_without - whole), p) for p in self.pairs if p.sum_ratio_without is not None]
        return max(moves, key=lambda move: move[0])[1] if moves else None


def joint_stratum(frame: Sequence[PairRow], campaign: Campaign) -> Joint:
    members = [row for row in frame if row.jointly_correct]
    open_rows = (row for row in frame if not row.comparable)
    possible = sum(row.full.success is not False and row.projected.success is not False for row in open_rows)

    def lacks(what: str, *figures: str) -> NotDefined:
        columns = [f"{name}_{figure}" for name in campaign.names for figure in figures]
        return campaign.lacks(f"{what} for these pairs", *columns) if members else EMPTY

    tokens = _compare([(row.full.tokens, row.projected.tokens) for row in members])
    requests = _compare([(row.full.requests, row.projected.requests) for row in members])
    no_tokens = lacks("token totals", "tokens")
    pairs = _pairs(members, tokens) if tokens else []
    return Joint(
        runs=len(members),
        could_join=possible,
        tokens=tokens or no_tokens,
        requests=requests or lacks("request counts", "requests"),
        categories=_categories(members) or lacks("token categories", "uncached", "cached", "output"),
        ratios=_ratios(pairs, tokens) if tokens else Ratios(no_tokens, no_tokens, no_tokens, no_tokens),
        pairs=pairs,
    )


def _pairs(members: list[PairRow], tokens: PairedFigure) -> list[JointPair]:
    pairs = []
    for row in members:
        if row.full.tokens is not None and row.projected.tokens is not None:
            rest = tokens.full - row.full.tokens
            pairs.append(JointPair(row, (tokens.projected - row.projected.tokens) / rest if rest else None))
    return sorted(pairs, key=lambda pair: math.inf if (ratio := pair.row.ratio) is None else ratio)


def _ratios(pairs: list[JointPair], tokens: PairedFigure) -> Ratios:
    zero = NotDefined("an arm used zero tokens")
    of_sums = tokens.projected / tokens.full if tokens.full else zero
    each = [ratio for pair in pairs if (ratio := pair.row.ratio) is not None]
    if len(each) < len(pairs):
        return Ratios(of_sums, zero, zero, zero)
    geometric_mean = statistics.geometric_mean(each) if all(each) else zero
    return Ratios(of_sums, geometric_mean, statistics.median(each), statistics.fmean(each))


def _categories(members: list[PairRow]) -> Categories | None:
    both = [(row.full.usage, row.projected.usage) for row in members]
    split = [(one, other) for one, other in both if one and other and one.cache_known and other.cache_known]
    if not split:
        return None
    full, projected = zip(*split, strict=True)
    return Categories(len(split), sum(full, Usage()), sum(projected, Usage()))


@dataclass(frozen=True)
class Cost:
    prices: Prices
    full: float
    projected: float
    difference: float


def modelled_cost(categories: Categories | NotDefined, prices: Prices | None) -> Cost | NotDefined:
    if isinstance(categories, NotDefined):
        return categories
    if prices is None:
        return NotDefined("no prices were given")
    if prices.cache_write is None and (categories.full.cache_write or categories.projected.cache_write):
        return NotDefined("these runs wrote to the cache, which needs a fourth price")
    return Cost(
        prices, prices.of(categories.full), prices.of(categories.projected), prices.of(categories.difference)
    )
