"""A campaign's analysis as JSON. An undefined value is null, and `not_defined` says why."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.binomial import ALPHA
from reverpi_tui.forensics.campaign.budget import Figure
from reverpi_tui.forensics.campaign.conditions import Condition, Score, symptoms_by_outcome
from reverpi_tui.forensics.campaign.contrasts import Bounds, Contrast, Paired
from reverpi_tui.forensics.campaign.harm import AnyHarm, Calibration
from reverpi_tui.forensics.campaign.joint import Categories, Cost, PairedFigure
from reverpi_tui.forensics.campaign.listing import telling_first
from reverpi_tui.forensics.campaign.model import ArmRow, NotDefined, PairRow, if_defined
from reverpi_tui.forensics.campaign.pairs import by_ending
from reverpi_tui.forensics.campaign.policies import HeldOut, RuleResult
from reverpi_tui.forensics.campaign.rule import plain_number
from reverpi_tui.forensics.causes import Cause, by_cause
from reverpi_tui.forensics.model import FULL, PROJECTED, Endpoint, Problem
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.views.causes import causes_json
from reverpi_tui.views.run.cost_json import spending_json

SCHEMA = 1

_BOUNDS_KIND = "identification interval"
_INTERVAL_KIND = "95% paired t interval over tasks"
_WITHIN: dict[Figure, str] = {"requests": "within", "tokens": "within_tokens", "cost": "within_cost"}
_AGREEMENT = ("baseline_correct", "other_correct", "only_baseline", "only_other", "both", "neither", "p")
_Many = Callable[[Iterable[Json]], Iterable[Json]]
_NO_USAGE: Json = dict.fromkeys(("uncached", "cached", "cache_write", "output"))


def campaign_json(analysis: Analysis, rows: Sequence[PairRow] | None = None, *, lazily: bool = False) -> Json:
    """The whole analysis as JSON, listing all runs or only `rows`. `lazily` keeps long lists as iterators."""
    campaign = analysis.campaign
    record = {
        "schema": SCHEMA,
        "input": campaign.location,
        "scoring": analysis.choices.scoring,
        "credit": campaign.credit or None,
        "scripted_runs": sum(run.scripted is True for run in analysis.rows or campaign.trials),
        "total": spending_json(analysis.spent) if analysis.spent else None,
        **trials_json(analysis),
        **(_pairs(analysis, rows, iter if lazily else list) if campaign.is_paired else {}),
        "unreadable": [_problem(problem) for problem in campaign.unreadable],
        "superseded": [_problem(problem) for problem in campaign.superseded],
        "warnings": [caution._asdict() for caution in analysis.cautions]
        + [{"kind": problem.check, "text": str(problem)} for problem in campaign.warnings],
    }
    reasons: dict[str, str] = {}
    return {**_without_undefined(record, "", reasons), "not_defined": reasons}


def _ends(lower: object, upper: object, **about: str) -> Json:
    return {"lower": lower, "upper": upper, **about}


def trials_json(analysis: Analysis) -> Json:
    """The conditions and the comparisons, which every campaign has."""
    failed, correct, symptoms = symptoms_by_outcome(analysis.conditions)
    findings = {"failed": failed, "correct": correct, "kinds": [symptom._asdict() for symptom in symptoms]}
    return {
        "columns": dict(analysis.campaign.roles),
        "cap": analysis.choices.cap,
        "conditions": [_condition(analysis, at, one) for at, one in enumerate(analysis.conditions)],
        "comparisons": [_contrast(analysis, one) for one in analysis.contrasts],
        "findings_by_outcome": findings if failed or correct else None,
    }


def _condition(analysis: Analysis, at: int, condition: Condition) -> Json:
    total, success = condition.total, condition.success
    # A table does not say how its runs were judged.
    has_records = analysis.campaign.kind != "table" and any(trial.origin for trial in condition.trials)
    at_best = condition.with_open_trials_as(Endpoint.CORRECT).success
    return {
        "name": condition.name,
        "tasks": len(condition.scores),
        "runs": total.runs,
        "correct": total.correct,
        "failed": total.failed,
        "unknown": total.unknown,
        "capped": condition.capped,
        "capped_and_correct": None if condition.capped is None else total.capped - total.capped_unsolved,
        "unjudged": condition.open_causes[Cause.VERIFIER_BROKEN] if has_records else None,
        "outages": condition.open_causes[Cause.OUTAGE] if has_records else None,
        "causes": causes_json(by_cause(condition.failures)) if has_records else None,
        "success_rate": success.value if success else None,
        "success_rate_at_most": at_best.value if at_best and has_records else None,
        "standard_error": success.error if success else None,
        "pass_at": [any_of for any_of, _ in condition.passes],
        "pass_hat": [all_of for _, all_of in condition.passes],
        "mean_cost": condition.mean_cost,
        "cost_per_success": condition.cost_per_success,
        "cost_basis": condition.cost_basis,
        "cost_at_least": condition.cost_at_least,
        "runs_with_cost": len(condition.costs),
        **{name: _within(analysis, at, figure) for figure, name in _WITHIN.items()},
    }


def _within(analysis: Analysis, at: int, figure: Figure) -> list[Json]:
    curves = analysis.curves.get(figure)
    budgets = analysis.budgets(figure)
    return [{figure: budget, "correct": curves[at].correct(budget) if curves else None} for budget in budgets]


def _paired(paired: Paired) -> Json:
    counts = {name: getattr(paired, name) for name in _AGREEMENT}
    return {"tasks": paired.tasks, "difference": paired.difference if paired.tasks else None, **counts}


def _contrast(analysis: Analysis, contrast: Contrast) -> Json:
    mean, bounds = contrast.known.mean, contrast.bounds
    widest = contrast.open_bounds or bounds
    points = [100 * end for end in mean.interval] if mean and mean.interval else []
    return {
        "baseline": contrast.baseline.name,
        "other": contrast.other.name,
        **_paired(contrast.known),
        "test": contrast.known.test,
        "p_holm": contrast.p_holm,
        "points": 100 * mean.value if mean else None,
        "interval_points": _ends(*points, kind=_INTERVAL_KIND) if points else None,
        "detectable_points": 100 * mean.detectable if mean and mean.detectable else None,
        "bounds": _ends(bounds.lower, bounds.upper),
        "bounds_with_unjudged": _ends(widest.lower, widest.upper),
        "bounds_points": _ends(*bounds.points, kind=_BOUNDS_KIND),
        "tasks_on_one_side": contrast.missing,
        "uncapped": _paired(contrast.uncapped) if contrast.uncapped else None,
        "uncapped_or_solved": _paired(contrast.uncapped_or_solved) if contrast.uncapped_or_solved else None,
        "order_depends_on": [
            one.figure for one in analysis.reversals if contrast.other in (one.early, one.late)
        ],
    }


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
        "bounds_kind": _BOUNDS_KIND,
        "bounds_points": if_defined(analysis.bounds, lambda bounds: _ends(*bounds.points)),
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
        elif isinstance(value, dict):
            plain[key] = _without_undefined(value, f"{path}{key}.", reasons)
        else:
            plain[key] = value
    return plain


def _limits(bounds: Bounds | NotDefined) -> Json:
    return _ends(if_defined(bounds, lambda b: b.lower), if_defined(bounds, lambda b: b.upper))


def _problem(problem: Problem) -> Json:
    return {"run": problem.file, "cause": problem.detail}


def _outcomes(score: Score) -> Json:
    return {"correct": score.correct, "failed": score.failed, "unknown": score.unknown}


def _directions(compared: PairedFigure) -> Json:
    return {"pairs": compared.pairs, "more": compared.more, "fewer": compared.fewer, "same": compared.same}


def _usage(usage: Usage) -> Json:
    return {name: getattr(usage, name) for name in _NO_USAGE} if usage.cache_known else _NO_USAGE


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


def _beside_full(policy: RuleResult) -> Json:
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
    return {"kind": _BOUNDS_KIND, "runs": harm.runs, "sources": harm.sources.of, **_limits(harm.sources)}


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
        "rule": str(selector.rule) if selector.rule else None,
        "fitting_runs": analysis.fitting_names,
        "without_feature": selector.without_feature,
        "fitting": if_defined(selector.fitting, _beside_full),
        "outside": if_defined(selector.outside, _beside_full),
        "all": if_defined(selector.overall, _beside_full),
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
    return {
        "endpoint": str(arm.endpoint) if arm.endpoint else None,
        "requests": arm.requests,
        "tokens": arm.tokens,
        "tokens_at_least": arm.at_least,
        **(_usage(arm.usage) if arm.usage else _NO_USAGE),
        "cap": arm.cap,
        "executed_later": arm.later,
    }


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
