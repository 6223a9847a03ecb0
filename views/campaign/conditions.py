"""The sections on conditions: the headline, each one alone, each against the baseline, and the findings."""

from collections.abc import Iterator, Sequence

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.binomial import ALPHA
from reverpi_tui.forensics.campaign.conditions import Condition, symptoms_by_outcome
from reverpi_tui.forensics.campaign.contrasts import Bounds, Contrast, Paired
from reverpi_tui.forensics.cost.prices import price_list
from reverpi_tui.forensics.cost.spending import INCOMPLETE_COST, marked_dollars
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.words import UNKNOWN, brief, counted, listed
from reverpi_tui.views.campaign import figures
from reverpi_tui.views.campaign.items import Item, figure_table, remark, statement
from reverpi_tui.views.causes import open_outcomes
from reverpi_tui.views.kit.prose import Heading, Paragraph

_MOST_IN_WORDS = 2
_MOST_PASSES = 5
_MOST_SYMPTOMS = 8
_TWO_KINDS = (
    "The 95% interval is a paired t interval over tasks: it speaks of other tasks like these. The bounds are "
    "no confidence interval: they give each unknown run here first to one side, then to the other."
)


def trial_headline(analysis: Analysis) -> list[tuple[str, str]]:
    """The two headline results of a campaign of trials, as (subject, result) pairs."""
    if not analysis.contrasts:
        return _headline_of_one(analysis.conditions[0])
    if len(analysis.contrasts) > 1:
        return _headline_of_many(analysis.conditions, analysis.contrasts)
    [one] = analysis.contrasts
    tasks, whole = counted(one.known.tasks, "task"), f"{_difference(one.known)} for {one.other.short_name}"
    if one.uncapped is None:
        return [(tasks, whole), ("Without capped tasks", "unknown: give --cap")]
    return [
        (f"{tasks}, caps counted", whole),
        (f"{one.uncapped.tasks:,} without a cap", _difference(one.uncapped)),
    ]


def _headline_of_one(only: Condition) -> list[tuple[str, str]]:
    total = only.total
    if only.open_causes:
        rest = f"; up to {total.correct + only.open_causes.total():,}, as some had no fair trial"
    else:
        capped = "which hit a cap is not recorded" if only.capped is None else f"{only.capped:,} hit a cap"
        rest = f", {total.unknown:,} unknown; {capped}"
    return [
        (f"Success on {counted(len(only.scores), 'task')}", _rate(only)),
        (counted(total.runs, "run"), f"{total.correct:,} correct{rest}"),
    ]


def _headline_of_many(
    conditions: Sequence[Condition], contrasts: Sequence[Contrast]
) -> list[tuple[str, str]]:
    best = max(conditions, key=lambda one: one.success.value if one.success else -1)
    clear = [one for one in contrasts if one.p_holm is not None and one.p_holm < ALPHA]
    better = sum(one.known.difference > 0 for one in clear)
    highest = f"{_rate(best)} on {counted(len(best.scores), 'task')}, {best.short_name}"
    verdict = f"{better} better, {len(clear) - better} worse, {len(contrasts) - len(clear)} not told apart"
    return [
        (f"Highest of {len(conditions)}", highest),
        (f"Against {brief(conditions[0].short_name, 20)}", f"{verdict} (Holm's correction, 5%)"),
    ]


def open_scores(analysis: Analysis) -> Iterator[Item]:
    """A warning for each condition whose score a broken verifier or an outage may have lowered."""
    for one in (one for one in analysis.conditions if one.open_causes):
        whose = f"{one.short_name}: " if len(analysis.conditions) > 1 else ""
        reach = open_outcomes(one.total.correct, [failure for failure, _ in one.failures])
        at_best = one.with_open_trials_as(Endpoint.CORRECT).success
        rate = f", and the success {at_best.value:.1%}" if at_best else ""
        yield Paragraph(f"{whose}{one.total.correct:,} correct as recorded; {reach}{rate}.", "warning")


def _rate(condition: Condition) -> str:
    if condition.success is None:
        return UNKNOWN
    error = "" if condition.success.error is None else f" ± {100 * condition.success.error:.1f}"
    return f"{condition.success.value:.1%}{error}"


def _difference(paired: Paired) -> str:
    if paired.mean is None:
        return UNKNOWN
    return f"{figures.tasks(paired.difference)} ({figures.signed(100 * paired.mean.value, '.1f')} points)"


def _interval(paired: Paired) -> str:
    """The 95% interval in points; empty if it is not defined."""
    interval = paired.mean.interval if paired.mean else None
    return " to ".join(figures.signed(100 * end, ".1f") for end in interval or ())


def _chance(p: float | None) -> str:
    if p is None:
        return "–"
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def _detectable(paired: Paired) -> str:
    return f"{100 * paired.mean.detectable:.1f}" if paired.mean and paired.mean.detectable else ""


def comparisons(analysis: Analysis) -> Iterator[Item]:
    if not analysis.contrasts:
        return
    yield Heading(f"Against {analysis.conditions[0].short_name}")
    if len(analysis.contrasts) <= _MOST_IN_WORDS:
        for contrast in analysis.contrasts:
            yield from _in_words(contrast, corrected=len(analysis.contrasts) > 1)
    else:
        yield from _in_a_table(analysis.contrasts)
    yield remark(_TWO_KINDS)


def _in_words(contrast: Contrast, *, corrected: bool) -> Iterator[Item]:
    known, bounds = contrast.known, contrast.bounds
    if known.tasks:
        cells = f"{known.only_other:,} better and {known.only_baseline:,} worse"
        yield statement(
            contrast.other.short_name,
            f"{_difference(known)} on the {counted(known.tasks, 'task')} known on both sides: {cells}",
        )
        holm = f", {_chance(contrast.p_holm)} after Holm's correction" if corrected else ""
        ends = _interval(known)
        interval = f"{ends} points" if ends else "not defined, as the differences do not vary"
        yield statement("95% interval", f"{interval}; p {_chance(known.p)} by the {known.test}{holm}")
    else:
        yield statement(contrast.other.short_name, "no task has a known outcome on both sides")
    if points := _detectable(known):
        yield statement("Detectable", f"a true difference of {points} points would show four times in five")
    lacking = f"; one side lacks {counted(contrast.missing, 'task')}" if contrast.missing else ""
    reach = "none is unknown" if bounds.lower == bounds.upper else _reach(bounds) + lacking
    yield statement("Bounds for unknown outcomes", reach)
    if contrast.open_bounds:
        yield statement("With unjudged runs and outages as unknown", _reach(contrast.open_bounds))
    yield statement("Without capped tasks", _without_capped(contrast))


def _reach(bounds: Bounds) -> str:
    return f"{figures.span(bounds)} of {bounds.of:,} ({figures.points(bounds)})"


def _without_capped(contrast: Contrast) -> str:
    uncapped, lenient = contrast.uncapped, contrast.uncapped_or_solved
    if uncapped is None or lenient is None:
        return "unknown, as the data do not say which runs hit a cap; --cap N does"
    if uncapped.tasks == contrast.known.tasks:
        return "the same, as none of them hit a cap"
    text = f"{_difference(uncapped)} on {counted(uncapped.tasks, 'task')}"
    if lenient.tasks == uncapped.tasks:
        return text
    return (
        f"{text}; {figures.tasks(lenient.difference)} on {lenient.tasks:,} if runs solved at the cap stay in"
    )


def _in_a_table(contrasts: Sequence[Contrast]) -> Iterator[Item]:
    rows = [
        [
            one.other.short_name,
            f"{one.known.tasks:,}",
            figures.tasks(one.known.difference) if one.known.tasks else "?",
            _interval(one.known) or "–",
            _chance(one.p_holm),
            _detectable(one.known) or "–",
            figures.span(one.bounds),
            f"{figures.tasks(one.uncapped.difference)} of {one.uncapped.tasks:,}"
            if one.uncapped and one.uncapped.tasks
            else "?",
        ]
        for one in contrasts
    ]
    header = ["condition", "tasks", "diff.", "95% interval", "Holm p", "detects", "bounds", "uncapped"]
    yield figure_table(header, rows)
    for one in contrasts:
        if one.open_bounds:
            subject = f"{one.other.short_name}, with unjudged runs and outages as unknown"
            yield statement(subject, figures.span(one.open_bounds))
    tests = listed(list(dict.fromkeys(one.known.test for one in contrasts if one.known.tasks)) or ["no test"])
    yield remark(
        "The difference, its bounds and the difference when uncapped are in tasks. The interval and the "
        f"least true difference that would show four times in five, are in points. p is by the {tests}."
    )


def each_condition(analysis: Analysis) -> Iterator[Item]:
    conditions = analysis.conditions
    columns = {
        "condition": [one.short_name for one in conditions],
        "tasks": [f"{len(one.scores):,}" for one in conditions],
        "correct": [
            f"{one.total.correct:,}/{one.total.known:,}" if one.total.known else "?" for one in conditions
        ],
        "success": [_rate(one) for one in conditions],
        "capped": ["?" if one.capped is None else f"{one.capped:,}" for one in conditions],
        "unknown": [f"{one.total.unknown:,}" for one in conditions],
    }
    notes = [
        "Success is the mean over tasks, of the known outcomes; ± is its standard error, clustered by task."
    ]
    if any(one.costs for one in conditions):
        columns["mean cost"] = [_money(one, one.mean_cost) for one in conditions]
        columns["per success"] = [_money(one, one.cost_per_success) for one in conditions]
        if any(one.cost_basis == "estimated" for one in conditions):
            basis = "at the given prices" if analysis.choices.prices else f"with {price_list()}"
            notes.append(f"~ Estimated {basis}.")
        if any(one.cost_at_least for one in conditions):
            notes.append(INCOMPLETE_COST)
        if any(0 < len(one.costs) < one.total.runs for one in conditions):
            notes.append("* Some runs have no cost, and are left out of it.")
    yield Heading("Conditions" if len(conditions) > 1 else "The condition")
    yield figure_table(list(columns), zip(*columns.values(), strict=True))
    yield remark(" ".join(notes))
    yield from _passes(conditions)


def _money(condition: Condition, amount: float | None) -> str:
    marked = marked_dollars(amount, condition.cost_basis, at_least=condition.cost_at_least)
    return marked + ("*" if amount is not None and len(condition.costs) < condition.total.runs else "")


def _passes(conditions: Sequence[Condition]) -> Iterator[Item]:
    most = max(len(one.passes) for one in conditions)
    if most > 1:
        ks = sorted({*range(2, min(most + 1, _MOST_PASSES)), most})
        rows = [[one.short_name, *(_pass_at(one, k) for k in ks)] for one in conditions]
        yield Heading("pass@k / pass^k")
        yield figure_table(["condition", *(f"k = {k}" for k in ks)], rows)
        yield remark("The chance that any of k trials is correct, and that all are.")


def _pass_at(condition: Condition, k: int) -> str:
    return "{:.1%} / {:.1%}".format(*condition.passes[k - 1]) if k <= len(condition.passes) else "–"


def common_findings(analysis: Analysis) -> Iterator[Item]:
    failed, correct, found = symptoms_by_outcome(analysis.conditions)
    if failed and correct:
        from reverpi_tui.forensics.findings import Kind

        labels = {kind.value: kind.label for kind in Kind}
        yield Heading("Findings that failed runs have more often")
        rows = [
            [labels[item.kind], _share(item.failed, failed), _share(item.correct, correct)]
            for item in found[:_MOST_SYMPTOMS]
        ]
        header = ["finding", f"{failed:,} failed", f"{correct:,} correct"]
        yield figure_table(header, rows) if rows else remark("None.")


def _share(part: int, whole: int) -> str:
    return f"{part:,} ({part / whole:.0%})"


def how_it_was_read(analysis: Analysis) -> Iterator[Item]:
    if roles := analysis.campaign.roles:
        taken = ", ".join(f"{role}={name}" for role, name in roles.items())
        yield remark(f"Read with {taken}; --column ROLE=NAME changes that.")
    if analysis.choices.cap:
        yield remark(f"A run of {analysis.choices.cap:,} requests or more counts as capped.")


def full_names(analysis: Analysis) -> Iterator[Item]:
    if shortened := [one for one in analysis.conditions if not one.short_name.endswith(one.name)]:
        yield Heading("Names in full")
        for one in shortened:
            short = one.short_name
            yield remark(f"{short.split()[0] if short[0] == '#' else short}: {one.name}")
