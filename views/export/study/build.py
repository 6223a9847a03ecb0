"""Puts the sections of a case study together."""

from collections.abc import Iterator, Sequence

from reverpi_tui.forensics import words
from reverpi_tui.forensics.alignment.rows import Alignment
from reverpi_tui.forensics.model import Run
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study import account, losses, steps, task
from reverpi_tui.views.export.study.branches import branch_diff
from reverpi_tui.views.export.study.explanation import explanation_section, quoted_texts
from reverpi_tui.views.export.study.provenance import Evidence, damage_warning, provenance
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.run.cost import bill_items, difference_items
from reverpi_tui.views.run.token_chart import token_figure


def case_study(study: Study, alignment: Alignment | None, evidence: Sequence[Evidence]) -> doc.Document:
    """Build the case study's document, leaving out empty sections."""
    sections = {
        "Explanation": explanation_section(study),
        "Outcome": [*account.outcome(study), *account.account(study), _tokens(study)],
        "Patch": list(task.patch_section(study)),
        "Cost": list(_costs(study)),
        "Findings": account.finding_list(study),
        "Question and answers": task.question_and_answers(study),
        "Branch diff": branch_diff(study, alignment) if alignment else [],
        "Replaced observations": losses.replacements(study),
        "Archive calls": losses.archive_calls(study),
        "Requests": steps.request_steps(study),
        "Other notes": steps.other_notes(study),
        "Settings": task.settings(study),
        "Provenance": provenance(study, evidence),
    }
    blocks = [*account.cautions(study), *damage_warning(evidence)]
    for title, content in sections.items():
        if content:
            blocks += [doc.Heading(title, anchor=title.lower().replace(" ", "-")), *content]
    tasks = dict.fromkeys(words.trial_title(run.task) for run in study.runs)
    title = f"Case study: {' and '.join(tasks)}"
    return doc.Document(title, blocks, _subtitle(study), quoted=quoted_texts(study.explanations))


def _tokens(study: Study) -> doc.Block:
    figure = token_figure(study.tracks, [study.name(track.run, track.arm) for track in study.tracks])
    return figure or doc.Paragraph("There is no token figure: the record has no usage per request.", "muted")


def _costs(study: Study) -> Iterator[doc.Block]:
    bills = {track: bill for track, bill in study.bills.items() if bill.usage or bill.money.amount}
    names = [study.name(track.run, track.arm) for track in bills]
    if len(names) == 2:
        yield from difference_items((names[0], names[1]), *bills.values())
    for name, bill in zip(names, bills.values(), strict=True):
        yield from bill_items(bill, "" if study.is_lone_arm else name, study.refer)


def _subtitle(study: Study) -> str:
    def about(run: Run) -> str:
        kind = run.kind if run.kind == "trajectory" else f"{run.kind} run"
        trial = f"trial {run.trial} · " if run.trial else ""
        return f"{trial}{run.format} {kind} · {words.model(run)}"

    if len(study.runs) == 1:
        names = [track.arm.name for track in study.tracks]
        return about(study.runs[0]) + (f" · {' against '.join(names)}" if len(names) > 1 else "")
    same_task = len({run.task for run in study.runs}) == 1
    return "; ".join(
        f"{study.side(run)}: {'' if same_task else f'{run.task} · '}{about(run)} · {run.identity[:8]}"
        for run in study.runs
    )
