"""A campaign's analysis as JSON. An undefined value is null, and `not_defined` says why."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.binomial import ALPHA
from reverpi_tui.forensics.campaign.conditions import Score
from reverpi_tui.forensics.campaign.contrasts import Bounds
from reverpi_tui.forensics.campaign.harm import AnyHarm, Calibration
from reverpi_tui.forensics.campaign.joint import Categories, Cost, PairedFigure
from reverpi_tui.forensics.campaign.listing import telling_first
from reverpi_tui.forensics.campaign.model import AT_BOUNDARY, ArmRow, NotDefined, PairRow, if_defined
from reverpi_tui.forensics.campaign.pairs import by_ending
from reverpi_tui.forensics.campaign.policies import HeldOut, RuleResult
from reverpi_tui.forensics.campaign.rule import plain_number
from reverpi_tui.forensics.model import FULL, PROJECTED, Problem
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.views.campaign.trials_json import BOUNDS_KIND, ends_json, trials_json
from reverpi_tui.views.run.cost_json import spending_json

SCHEMA = 1

_Many = Callable[[Iterable[Json]], Iterable[Json]]
_NO_USAGE: Json = dict.fromkeys(("uncached", "cached", "cache_write", "output"))
_NO_ARM: Json = dict.fromkeys(
    ("endpoint", "requests", "tokens", "tokens_at_least", *_NO_USAGE, "cap", "executed_later")
)


def campaign_json(analysis: Analysis, rows: Sequence[PairRow] | None = None, *, lazily: bool = False) -> Json:
    """The whole analysis as JSON, listing all runs or only `rows`. `lazily` keeps long lists as iterators."""
    campaign = analysis.campaign
    record = {
        "schema": SCHEMA,
        "input": campaign.location,
        "scoring": analysis.choices.scoring,
        "credit": campaign.credit or None,
        "scripted_runs": sum(run.scripted is True for run in analysis.rows or campaign.trials),
        "total": analysis.spent and spending_json(analysis.spent),
        **trials_json(analysis),
        **(_pairs(analysis, rows, iter if lazily else list) if campaign.is_paired else {}),
        "unreadable": [_problem(problem) for problem in campaign.unreadable],
        "superseded": [_problem(problem) for problem in campaign.superseded],
        "warnings": [caution._asdict() for caution in analysis.cautions]
        + [{"kind": problem.check, "text": str(problem)} for problem in campaign.warnings],
    }
    reasons: dict[str, str] = {}
    return {**_without_undefined(record, "", reasons), "not_defined": reasons}


def _pairs(analysis: Analysis, rows: Sequence[PairRow] | None, many: _Many) -> Json:
    completed = analysis.completed
    listed = telling_first(analysis.rows) if rows is None else rows
    return {
        "names": dict(zip((FULL, PROJECTED), analysis.names, strict=True)),
        "boundary_runs": len(analysis.frame),
        "completed_pairs": completed.pairs,
        "completed": asdict(completed)
        | dict(zip(("full_correct", "projected_correct"), completed.correct, strict=True)),
        "outcomes": {FULL: _outcomes(analysis.full), PROJECTED: _outcomes(analysis.projected)},
        "bounds": _limits(analysis.bounds),
        "bounds_kind": BOUNDS_KIND,
        "bounds_points": if_defined(analysis.bounds, lambda bounds: ends_json(*bounds.points)),
        "executed_later": len(analysis.later),
        "bounds_without_later": _limits(analysis.bounds_as_first_recorded),
        "removed": [row.name for row in analysis.removed],
        "flow": asdict(analysis.flow),
        "first_arm": if_defined(
            analysis.first_arms, lambda arms: {arm: by_ending(arms[arm]) for arm in arms}
        ),
        "joint": _joint(analysis, many),
        "selector": _selector(analysis, many),
        "runs": many(_row(row) for row in listed if row.kind == "paired"),
        "single_arm": [_row(row) for row in listed if row.kind != "paired"],
    }


def _without_undefined(record: Json, path: str, reasons: dict[str, str]) -> Json:
    plain: Json = {}
    for key, value in record.items():
        if isinstance(value, NotDefined):
            plain[key], reasons[path + key] = None, value.reason
        else:
            plain[key] = (
                _without_undefined(value, f"{path}{key}.", reasons) if isinstance(value, dict) else value
            )
    return plain


def _limits(bounds: Bounds | NotDefined) -> Json:
    return ends_json(if_defined(bounds, lambda b: b.lower), if_defined(bounds, lambda b: b.upper))


def _problem(problem: Problem) -> Json:
    return {"run": problem.file, "cause": problem.detail}


def _outcomes(score: Score) -> Json:
    return {"correct": score.correct, "failed": score.failed, "unknown": score.unknown}


def _directions(compared: PairedFigure) -> Json:
    return {"pairs": compared.pairs, "more": compared.more, "fewer": compared.fewer, "same": compared.same}


def _usage(usage: Usage | None) -> Json:
    split = usage if usage and usage.cache_known else None
    return {name: getattr(split, name) for name in _NO_USAGE} if split else _NO_USAGE


def _categories(split: Categories) -> Json:
    parts = {FULL: split.full, PROJECTED: split.projected, "difference": split.difference}
    return {"pairs": split.pairs, **{name: _usage(usage) for name, usage in parts.items()}}


def _cost(cost: Cost) -> Json:
    prices = {name: getattr(cost.prices, name) for name in ("uncached", "cached", "output", "cache_write")}
    return asdict(cost) | {"prices": prices}


def _joint(analysis: Analysis, many: _Many) -> Json:
    joint = analysis.joint
    return {
        "runs": joint.runs,
        "could_join": joint.could_join,
        "full_tokens": if_defined(joint.tokens, lambda tokens: tokens.full),
        "projected_tokens": if_defined(joint.tokens, lambda tokens: tokens.projected),
        "full_requests": if_defined(joint.requests, lambda requests: requests.full),
        "projected_requests": if_defined(joint.requests, lambda requests: requests.projected),
        "sum_ratio": joint.ratios.of_sums,
        "geometric_mean_ratio": joint.ratios.geometric_mean,
        "median_ratio": joint.ratios.median,
        "mean_ratio": joint.ratios.mean,
        "tokens": if_defined(joint.tokens, _directions),
        "requests": if_defined(joint.requests, _directions),
        "sign_test_p": if_defined(joint.tokens, lambda tokens: tokens.sign_test),
        "categories": if_defined(joint.categories, _categories),
        "cost": if_defined(analysis.cost, _cost),
        "pairs": many(
            {"run": pair.row.name, "ratio": pair.row.ratio, "sum_ratio_without": pair.sum_ratio_without}
            for pair in joint.pairs
        ),
    }


def _frame(policy: RuleResult) -> Json:
    return {
        "runs": policy.runs,
        "full_failures": policy.full_failures,
        "selector_failures": policy.failures,
        "full_tokens": policy.full_tokens,
        "selector_tokens": policy.tokens,
    }


def _policy(policy: RuleResult) -> Json:
    figures = ("projects", "failures", "tokens", "suffix_tokens", "change")
    return {"rule": str(policy.rule), **{name: getattr(policy, name) for name in figures}}


def _threshold(policy: RuleResult) -> float | NotDefined:
    rule = policy.rule
    return NotDefined("never projecting is best") if rule.constant else plain_number(rule.threshold)


def _held_out(held: HeldOut) -> Json:
    choices = [{"rule": str(rule), "folds": folds} for rule, folds in held.choices]
    return {"folds": held.folds, "choices": choices, "failures": held.failures}


def _any_harm(harm: AnyHarm) -> Json:
    return {"kind": BOUNDS_KIND, "runs": harm.runs, "sources": harm.sources.of, **_limits(harm.sources)}


def _calibration(calibration: Calibration) -> Json:
    return {"kind": "one-sided Clopper-Pearson confidence bound", "alpha": ALPHA, **asdict(calibration)}


def _selector(analysis: Analysis, many: _Many) -> Json:
    selector = analysis.selector
    policies = {
        "always_full": selector.always_full,
        "always_projected": selector.always_projected,
        "rule": selector.overall,
        "hindsight": selector.hindsight,
    }
    return {
        "rule": selector.rule and str(selector.rule),
        "fitting_runs": analysis.fitting_names,
        "without_feature": selector.without_feature,
        "fitting": if_defined(selector.fitting, _frame),
        "outside": if_defined(selector.outside, _frame),
        "all": if_defined(selector.overall, _frame),
        "hindsight_threshold": if_defined(selector.hindsight, _threshold),
        "policies": {name: if_defined(policy, _policy) for name, policy in policies.items()},
        "prefix_tokens": if_defined(selector.always_full, lambda policy: policy.prefix_tokens),
        "thresholds": if_defined(selector.thresholds, lambda found: many(map(_policy, found.steps))),
        "leave_one_source_out": if_defined(selector.held_out, _held_out),
        "refit": if_defined(selector.refit, lambda fit: asdict(fit) | {"rule": str(fit.rule)}),
        "any_harm": if_defined(selector.any_harm, _any_harm),
        "calibration": if_defined(selector.calibration, _calibration),
    }


def arm_fields(arm: ArmRow) -> Json:
    if arm is AT_BOUNDARY:
        return _AT_BOUNDARY
    fields = _NO_ARM.copy()  # Copying is far quicker than building, and each table row needs two.
    fields["endpoint"] = arm.endpoint and str(arm.endpoint)
    fields["requests"], fields["tokens"], fields["tokens_at_least"] = arm.requests, arm.tokens, arm.at_least
    fields["cap"], fields["executed_later"] = arm.cap, arm.later
    return fields | _usage(arm.usage) if arm.usage else fields


def _row(row: PairRow) -> Json:
    return {
        "run": row.name,
        "task": row.task,
        "kind": row.kind,
        "source": row.source or None,
        "first": row.first,
        "fitting": row.fitting,
        "models": [*row.models],
        "scripted": row.scripted,
        "features": row.features and {name: plain_number(value) for name, value in row.features.items()},
        "prefix": arm_fields(row.prefix),
        FULL: arm_fields(row.full),
        PROJECTED: arm_fields(row.projected),
        "ratio": row.ratio,
        "findings": row.findings,
        "notes": row.notes,
    }


_AT_BOUNDARY = arm_fields(ArmRow(AT_BOUNDARY.endpoint))
"""The fields of an arm that ended at the boundary, made once: most tables have it as every row's prefix."""
