"""The overview section: the completed pairs beside all boundary runs, and the runs that they leave out."""

from collections.abc import Iterator, Sequence

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.contrasts import Bounds
from reverpi_tui.forensics.campaign.listing import telling_first
from reverpi_tui.forensics.campaign.model import NotDefined
from reverpi_tui.forensics.campaign.pairs import by_ending
from reverpi_tui.forensics.cost.spending import marked_dollars
from reverpi_tui.forensics.model import Problem
from reverpi_tui.forensics.words import counted, figure
from reverpi_tui.views.campaign import conditions, figures
from reverpi_tui.views.campaign.budget import order_warnings
from reverpi_tui.views.campaign.items import IntervalPlot, Item, Runs, figure_table, remark, statement
from reverpi_tui.views.causes import scripted_note
from reverpi_tui.views.kit.prose import Heading, Paragraph


def subtitle(analysis: Analysis) -> str:
    campaign, rows = analysis.campaign, analysis.rows
    if not campaign.is_paired:
        trials = [trial for condition in analysis.conditions for trial in condition.trials]
        parts = [counted(len(trials), "run"), counted(len(analysis.conditions), "condition")]
        return " · ".join(filter(None, [*parts, scripted_note([trial.scripted for trial in trials])]))
    size = counted(len(rows), "pair" if campaign.kind == "sides" else "run")
    if campaign.credit:
        return f"{size} · the paper's published figures"
    scoring = f"{analysis.choices.scoring} scoring" if analysis.can_rescore else "recorded scores"
    return " · ".join(filter(None, [size, scripted_note([row.scripted for row in rows]), scoring]))


def frame_name(analysis: Analysis) -> str:
    runs = counted(len(analysis.frame), "pair" if analysis.campaign.kind == "sides" else "boundary run")
    return f"all {runs}" if len(analysis.frame) > 1 else runs


def headline(analysis: Analysis) -> list[tuple[str, str]]:
    """The two headline results, which are shown together, as (subject, result) pairs."""
    if not analysis.campaign.is_paired:
        return conditions.trial_headline(analysis)
    return [
        (counted(analysis.completed.pairs, "completed pair"), _completed(analysis)),
        (frame_name(analysis).capitalize(), _whole_frame(analysis)),
    ]


def _completed(analysis: Analysis) -> str:
    completed = analysis.completed
    if not completed.scored:
        return str(NotDefined("none is scored" if completed.pairs else "no run has an answer in both arms"))
    correct = zip(analysis.names, completed.correct, strict=True)
    scores = ", ".join(f"{name} {number:,}/{completed.scored:,}" for name, number in correct)
    unscored = f"; {completed.unscored:,} more unscored" if completed.unscored else ""
    return f"{scores} correct{'' if completed.difference else ': a tie'}{unscored}"


def _whole_frame(analysis: Analysis) -> str:
    bounds = analysis.bounds
    if isinstance(bounds, NotDefined):
        return str(bounds)
    if bounds.uninformative:
        return str(NotDefined(f"no outcome is known, so anything from {figures.span(bounds)}"))
    full, projected = analysis.names
    return f"{projected} − {full}: {figures.span(bounds)} ({figures.points(bounds)})"


def overview(analysis: Analysis) -> Iterator[Item]:
    campaign = analysis.campaign
    yield from _intervals(analysis)
    yield from conditions.open_scores(analysis)
    for caution in analysis.cautions:
        yield Paragraph(caution.text, "warning")
    yield from order_warnings(analysis)
    if analysis.removed:
        yield Heading(f"{counted(len(analysis.removed), 'run')} that the completed pairs leave out")
        yield Runs(telling_first(analysis.removed))
    if analysis.later:
        yield Heading(f"{counted(len(analysis.later), 'run')} with an arm executed later")
        yield Runs(analysis.later)
    yield from _outcomes(analysis)
    if any(condition.trials for condition in analysis.conditions):
        yield from conditions.comparisons(analysis)
        yield from conditions.each_condition(analysis)
        yield from conditions.how_it_was_read(analysis)
        yield from conditions.common_findings(analysis)
    if campaign.is_paired:
        yield from _flow(analysis)
        yield from _first_arms(analysis)
    if (spent := analysis.spent) and spent.usage:
        cost = marked_dollars(spent.cost, spent.basis, at_least=spent.at_least)
        yield Heading("Spent in all")
        yield Paragraph(f"Requests {figure(spent.requests)}, tokens {figure(spent.tokens)}, cost {cost}.")
    yield from _problems("Unreadable runs", campaign.unreadable)
    yield from _problems("Counted once", campaign.superseded)
    if campaign.credit:
        yield Heading("Source")
        yield Paragraph(campaign.credit)


def _intervals(analysis: Analysis) -> Iterator[Item]:
    bounds, before, completed = analysis.bounds, analysis.bounds_as_first_recorded, analysis.completed
    if isinstance(bounds, NotDefined) or isinstance(before, NotDefined):
        return
    intervals = [("all runs", bounds)]
    if completed.scored:
        known = Bounds(completed.difference, completed.difference, completed.scored)
        intervals.insert(0, ("completed", known))
    if analysis.later:
        intervals.append(("as first recorded", before))
    yield IntervalPlot(intervals)
    if bounds.lower == bounds.upper:
        yield remark("Every outcome is known: this is a count, not an estimate for other tasks.")
    else:
        yield remark("An identification interval, not a confidence interval.")
    if analysis.later:
        result = f"{figures.out_of(before)} ({figures.points(before)})"
        yield statement("Without the arms executed later", f"{result}, an identification interval")


def _outcomes(analysis: Analysis) -> Iterator[Item]:
    if not analysis.frame:
        return
    yield Heading(f"Outcomes of {frame_name(analysis)}")
    totals = zip(analysis.names, (analysis.full, analysis.projected), strict=True)
    rows = ((name, one.correct, one.failed, one.unknown) for name, one in totals)
    yield figure_table(["arm", "correct", "known failure", "unknown"], rows)
    yield remark(
        "A cap with no answer is a known failure. The bounds give every unknown outcome first to one arm, "
        "then to the other."
    )
    done, (full, projected) = analysis.completed, analysis.names
    if done.scored:
        only = f"{done.full_only:,} {full} only, {done.projected_only:,} {projected} only"
        yield statement(
            "Correct in the completed pairs", f"{done.both:,} both, {done.neither:,} neither, {only}"
        )


def _flow(analysis: Analysis) -> Iterator[Item]:
    flow, kind = analysis.flow, analysis.campaign.kind
    before = [
        ("submitted as pairs", flow.submitted),
        ("finish before a boundary", flow.finished_early),
        ("stop in capture", flow.stopped_in_capture),
    ]
    whole = kind == "runs" or flow.submitted > flow.boundary
    stages = [
        *(before if whole else []),
        ("pairs" if kind == "sides" else "reach a boundary", flow.boundary),
        ("– complete both arms", flow.completed),
    ]
    if not isinstance(analysis.first_arms, NotDefined):
        stages.append(("– stop in the first arm", flow.stopped_in_first))
        stages.append(("– stop in the second arm", flow.stopped_in_second))
    if flow.stopped_in_unknown_order:
        stages.append(("– lack an answer in an arm", flow.stopped_in_unknown_order))
    if analysis.apart:
        stages.append(("single-arm, listed apart", len(analysis.apart)))
    yield Heading("Run flow")
    yield figure_table(["stage", "runs"], stages)
    if not whole and kind == "table":
        yield remark("The table lists no run that ended before a boundary (prefix_endpoint).")


def _first_arms(analysis: Analysis) -> Iterator[Item]:
    if analysis.campaign.kind == "sides":
        return
    yield Heading("First arms")
    if isinstance(analysis.first_arms, NotDefined):
        yield statement("First-arm outcomes", analysis.first_arms)
        return
    totals = zip(analysis.names, analysis.first_arms.values(), strict=True)
    rows = ([f"{name} first", *map(figure, by_ending(one).values())] for name, one in totals)
    yield figure_table(["order", "runs", "correct", "incorrect", "cap", "unknown"], rows)
    yield remark("No stop rule hides a first arm, but the two rows hold different tasks.")


def _problems(title: str, problems: Sequence[Problem]) -> Iterator[Item]:
    if problems:
        yield Heading(title)
        yield from (statement(problem.file, problem.detail) for problem in problems)


def reading_warnings(analysis: Analysis) -> Iterator[Item]:
    """The section of warnings from loading, for output that has no standard error to print them on."""
    if analysis.campaign.warnings:
        yield Heading("Warnings from reading")
        yield from (Paragraph(str(warning)) for warning in analysis.campaign.warnings)
