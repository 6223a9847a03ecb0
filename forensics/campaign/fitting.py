"""Fits a rule on the fitting runs, as ReVerPi does."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from reverpi_tui.forensics.campaign.model import NotDefined, Row
from reverpi_tui.forensics.campaign.rule import ALWAYS, FEATURES, NEVER, Rule

_MOST_RUNS = 1_000


@dataclass(frozen=True)
class Fit:
    rule: Rule
    ratio: float
    """The mean over sources of the mean ratio of selected to full tokens."""
    runs: int
    candidates: int
    missing_features: tuple[str, ...]
    """Not searched, because some fitting run lacks them."""


def fit_rule(rows: Sequence[Row]) -> Fit | NotDefined:
    """The cheapest candidate that harms no fitting run; the earliest wins a tie."""
    if not rows:
        return NotDefined("no fitting run has both outcomes known")
    if len(rows) > _MOST_RUNS:
        return NotDefined(f"refitting is limited to {_MOST_RUNS:,} fitting runs")
    if any(row.ratio is None for row in rows):
        return NotDefined("the tokens of a fitting run are unknown or zero")
    features = [name for name in FEATURES if all(name in row.features for row in rows)]
    candidates = [NEVER, ALWAYS] + [
        Rule(name, test, value)
        for name in features
        for value in sorted({row.features[name] for row in rows})
        for test in (">=", "<=")
    ]
    only_full = [row for row in rows if row.full.success and not row.projected.success]
    harmless = [rule for rule in candidates if not any(rule.projects(row.features) for row in only_full)]
    best = min(harmless, key=lambda rule: _mean_ratio(rule, rows))
    missing = tuple(name for name in FEATURES if name not in features)
    return Fit(best, _mean_ratio(best, rows), len(rows), len(candidates), missing)


def _mean_ratio(rule: Rule, rows: Sequence[Row]) -> float:
    by_source = defaultdict(list)
    for row in rows:
        by_source[row.group].append((row.ratio or 0) if rule.projects(row.features) else 1)
    return fmean([fmean(ratios) for ratios in by_source.values()])
