"""The section on what sets each failed track apart from its good twins. No twin is named by a path."""

from collections.abc import Iterator, Sequence

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.explanation import Explanation, Suspect
from reverpi_tui.forensics.runners.lines import plain_lines
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.run.why import caveat, explanation_json, lead_items, suspect_spans

_LOG_LINES = 60


def explanation_section(study: Study) -> list[doc.Block]:
    blocks = [block for explanation in study.explanations for block in _blocks(study, explanation)]
    if note := caveat(study.explanations):
        blocks.append(doc.Paragraph(note, "muted"))
    return blocks


def _blocks(study: Study, explanation: Explanation) -> Iterator[doc.Block]:
    twins = [_twin_name(study, explanation, twin) for twin in explanation.twins]
    yield from lead_items(explanation, twins, study.side(explanation.track.run))
    for log in filter(None, (statement.log for statement in explanation.statements)):
        yield doc.Code("\n".join(plain_lines(log.text)), log.name, _LOG_LINES, keep_end=True, folded=True)
    if explanation.suspects:
        yield doc.Heading("Suspects", 2)
        items = [list(_suspect(study, explanation, suspect)) for suspect in explanation.suspects]
        yield doc.Bullets(items, numbered=True)


def _twin_name(study: Study, explanation: Explanation, twin: Track) -> str:
    run = twin.run
    if run in study.runs:
        return f"run {study.name(run, twin.arm)}" if study.side(run) else f"the {twin.arm.name} arm"
    failed = explanation.track.run
    is_trial = run.trial and run.trial != failed.trial and run.location == failed.location
    name = f"trial {run.trial}" if is_trial else run.label or f"run {run.identity[:8]}"
    return name + (f" ({twin.arm.name})" if len(run.arms) > 1 else "")


def _suspect(study: Study, explanation: Explanation, suspect: Suspect) -> Iterator[doc.Phrase]:
    yield from suspect_spans(suspect, study.refer(suspect.spot.track, suspect.spot.at))
    if twin := suspect.twin:
        yield from (doc.BREAK, doc.Phrase("Compare ", tone="muted"))
        if twin.track.run in study.runs:
            yield study.refer(twin.track, twin.at)
        else:
            yield doc.Phrase(f"{_twin_name(study, explanation, twin.track)}, {twin.name}", tone="muted")


def explanations_json(study: Study) -> list[Json]:
    """The explanations as `why --json` has them, but with a twin's id in place of its path."""
    entries = [explanation_json(explanation, _twin_json) for explanation in study.explanations]
    for entry in entries:
        del entry["label"]  # It says where the run lies among others.
    return entries


def _twin_json(twin: Track) -> Json:
    return {"label": twin.run.label or None, "arm": twin.arm.name, "id": twin.run.identity}


def quoted_texts(explanations: Sequence[Explanation]) -> Iterator[str]:
    """Every recorded text that the explanations may have quoted a value or a few words from."""
    for item in explanations:
        evaluation = item.diagnosis.evaluation
        yield from (log.text for log in (*evaluation.outputs, evaluation.agent_output) if log)
        yield from (failure.trace for report in evaluation.reports for failure in report.failures)
    tracks = [track for item in explanations for track in (item.track, *item.twins)]
    for track in tracks:
        yield from track.run.settings.values()
        opening = track.steps[0].request.context if track.steps else None
        bodies = [track.run.question, track.arm.patch]
        bodies += [message.body for message in opening.messages] if opening else []
        for _, request in track.steps:
            yield from map(arguments_text, request.calls)
            yield from (repr(call.arguments) for call in request.calls)  # With the name of a lone one.
            bodies += [event.body for event in request.events]
            bodies += [call.result.body for call in request.calls if call.result]
            bodies += [request.reply.text] if request.reply else []
        yield from (body.text for body in dict.fromkeys(bodies) if body)
