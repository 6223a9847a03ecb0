"""The conditions and the comparisons of any campaign, as JSON."""

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.budget import FIGURES, Figure
from reverpi_tui.forensics.campaign.conditions import Condition, symptoms_by_outcome
from reverpi_tui.forensics.campaign.contrasts import Contrast, Paired
from reverpi_tui.forensics.causes import Cause, by_cause
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.views.causes import causes_json

BOUNDS_KIND = "identification interval"
_INTERVAL_KIND = "95% paired t interval over tasks"
_WITHIN: dict[Figure, str] = {"requests": "within", "tokens": "within_tokens", "cost": "within_cost"}
_CELLS = (
    "tasks",
    "difference",
    "baseline_correct",
    "other_correct",
    "only_baseline",
    "only_other",
    "both",
    "neither",
    "p",
)


def ends_json(lower: object, upper: object, **about: str) -> Json:
    return {"lower": lower, "upper": upper, **about}


def trials_json(analysis: Analysis) -> Json:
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
        "success_rate": success and success.value,
        "success_rate_at_most": at_best.value if at_best and has_records else None,
        "standard_error": success and success.error,
        "pass_at": [any_of for any_of, _ in condition.passes],
        "pass_hat": [all_of for _, all_of in condition.passes],
        "mean_cost": condition.mean_cost,
        "cost_per_success": condition.cost_per_success,
        "cost_basis": condition.cost_basis,
        "cost_at_least": condition.cost_at_least,
        "runs_with_cost": len(condition.costs),
    } | {
        _WITHIN[figure]: [
            {
                figure: budget,
                "correct": analysis.curves[figure][at].correct(budget) if figure in analysis.curves else None,
            }
            for budget in analysis.budgets(figure)
        ]
        for figure in FIGURES
    }


def _paired(paired: Paired) -> Json:
    return {name: getattr(paired, name) for name in _CELLS} | ({} if paired.tasks else {"difference": None})


def _contrast(analysis: Analysis, contrast: Contrast) -> Json:
    mean, bounds = contrast.known.mean, contrast.bounds
    widest = contrast.open_bounds or bounds
    interval = mean and mean.interval
    return {
        "baseline": contrast.baseline.name,
        "other": contrast.other.name,
        **_paired(contrast.known),
        "test": contrast.known.test,
        "p_holm": contrast.p_holm,
        "points": mean and 100 * mean.value,
        "interval_points": interval and ends_json(100 * interval[0], 100 * interval[1], kind=_INTERVAL_KIND),
        "detectable_points": mean and mean.detectable and 100 * mean.detectable,
        "bounds": ends_json(bounds.lower, bounds.upper),
        "bounds_with_unjudged": ends_json(widest.lower, widest.upper),
        "bounds_points": ends_json(*bounds.points, kind=BOUNDS_KIND),
        "tasks_on_one_side": contrast.missing,
        "uncapped": contrast.uncapped and _paired(contrast.uncapped),
        "uncapped_or_solved": contrast.uncapped_or_solved and _paired(contrast.uncapped_or_solved),
        "order_depends_on": [
            one.figure for one in analysis.reversals if contrast.other in (one.early, one.late)
        ],
    }
