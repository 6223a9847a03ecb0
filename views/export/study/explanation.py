"""The section on what sets each failed track apart from its good twins. No twin is named by a path."""

from collections.abc import Iterator, Sequence
from functools import partial

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.explanation import Explanation
from reverpi_tui.forensics.runners.lines import plain_lines
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.run.why import caveat, explanation_json, lead_items, suspect_list, twin_name

_LOG_LINES = 60


def explanation_section(study: Study) -> list[doc.Block]:
    blocks = [block for explanation in study.explanations for block in _blocks(study, explanation)]
    if note := caveat(study.explanations):
        blocks.append(doc.Paragraph(note, "muted"))
    return blocks


def _blocks(study: Study, explanation: Explanation) -> Iterator[doc.Block]:
    name_twin = partial(_twin_name, study, explanation)
    yield from lead_items(explanation, name_twin, study.side(explanation.track.run))
    for log in filter(None, (statement.log for statement in explanation.statements)):
        yield doc.Code("\n".join(plain_lines(log.text)), log.name, _LOG_LINES, keep_end=True, folded=True)
    if explanation.suspects:
        yield doc.Heading("Suspects", 2)
        yield suspect_list(explanation, study.refer, name_twin)


def _twin_name(study: Study, explanation: Explanation, twin: Track) -> str:
    if twin.run in study.runs and study.side(twin.run):
        return f"run {study.name(twin.run, twin.arm)}"
    return twin_name(explanation, twin, by_path=False)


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
