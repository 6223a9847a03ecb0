"""The requests one by one, the tracks side by side, with the notes in their places."""

from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import action_of, arguments_text
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.context.losses import new_losses
from reverpi_tui.forensics.endings import ending_text
from reverpi_tui.forensics.explanation.suspect import TrackPosition
from reverpi_tui.forensics.mechanism.archive_calls import ArchiveUse, TextRange, archive_use
from reverpi_tui.forensics.model import Endpoint, Event, Request, ToolCall
from reverpi_tui.forensics.navigation.landmarks import has_error, has_refusal
from reverpi_tui.forensics.notes import Target, request_of
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study, left_out
from reverpi_tui.views.kit.naming import ending_tone, short_name
from reverpi_tui.views.kit.redraws import FOLDED, fold
from reverpi_tui.views.run.archive import archive_outcome, archive_title
from reverpi_tui.views.run.calls import call_title
from reverpi_tui.views.run.step import (
    UNDELIVERED,
    context_figures,
    dropped_text,
    failure_text,
    replaced_text,
)
from reverpi_tui.views.run.why import kind_name

_MOST_IN_ONE_REQUEST = 30
_LONGEST_TARGET = 120
_LONGEST_PROSE = 600

_Row = list[TrackPosition | None]
"""One row of requests, with a step for each column that has one."""


def request_steps(study: Study) -> list[doc.Block]:
    shown, total = len(study.anchors), len(study.requests)
    if not shown:
        return [doc.Paragraph("No request has a note." if total else "No request is on record.", "muted")]
    results = sum(len(request.calls) + 1 for request in study.anchors)
    lines = max(2, min(study.room.result_lines, study.room.all_result_lines // results))
    steps: list[doc.Slide] = []
    start = 0
    for is_shown, group in groupby(_rows(study), key=lambda row: any(_shown(study, cell) for cell in row)):
        rows = list(group)
        if not is_shown:
            if not study.annotated:
                steps.append(_gap(study, rows))
            continue
        for row in rows:
            if any(cell and cell.at == cell.track.boundary for cell in row):
                start = len(steps)
            steps.append(_slide(study, row, lines))
    if shown == total:
        return [doc.Slides(steps, start)]
    which = "those with notes" if study.annotated else "the first, the last and those that are pointed to"
    notice = f"[shortened: {shown:,} of {words.counted(total, 'request')} are shown, {which}]"
    return [doc.Paragraph(notice, "muted"), doc.Slides(steps, start)]


def _shown(study: Study, cell: TrackPosition | None) -> bool:
    return cell is not None and cell.step.request in study.anchors


def _name(study: Study, cell: TrackPosition) -> str:
    return study.request_name(cell.track.run, *cell.step)


def _rows(study: Study) -> Iterator[_Row]:
    """The tracks' steps in rows. A shared request stands alone; an arm without requests takes no column."""
    tracks = [track for track in study.tracks if track.arm.requests or study.side(track.run)]
    columns = [
        [TrackPosition(track, at) for at in range(len(track.steps))] for track in tracks or study.tracks[:1]
    ]
    for cells in zip_longest(*columns):
        shared = all(cells) and len({cell.step.request for cell in cells}) == 1
        yield list(cells[:1] if shared else cells)


def _gap(study: Study, rows: list[_Row]) -> doc.Slide:
    """The slide that stands for rows which are left out."""
    panels = []
    for column in zip_longest(*rows):
        cells = list(filter(None, column))
        title = " to ".join(dict.fromkeys(_name(study, cell) for cell in [*cells[:1], *cells[-1:]]))
        panels.append(doc.Panel(title, left_out(len(cells), "request")) if cells else None)
    return doc.Slide("left out", panels, "muted", mark="…")


def _slide(study: Study, row: _Row, lines: int) -> doc.Slide:
    panels: list[doc.Panel | None] = []
    for cell in row:
        if cell and _shown(study, cell):
            blocks = list(_request(study, cell.track, cell.at, lines))
            panels.append(doc.Panel(_name(study, cell), blocks, study.anchors[cell.step.request]))
        elif cell and not study.annotated:
            panels.append(doc.Panel(_name(study, cell), left_out(1, "request")))
        else:
            panels.append(None)
    cells = [cell for cell in row if cell and _shown(study, cell)]
    went_wrong = any(has_refusal(cell.track, cell.at) or has_error(cell.track, cell.at) for cell in cells)
    return doc.Slide(
        " · ".join(_name(study, cell) for cell in cells),
        panels,
        "bad" if went_wrong else "",
        noted=any(cell.step.request in study.request_notes for cell in cells),
        mark=short_name(cells[-1].track, cells[-1].step),
    )


def _request(study: Study, track: Track, index: int, lines: int) -> Iterator[doc.Block]:
    part, request = track.steps[index]
    reply = request.reply
    notes = study.request_notes.get(request, [])
    calls = list(reply.calls) if reply else []
    noted = {note.target.call for note in notes}
    shown = [call for at, call in enumerate(calls) if at < _MOST_IN_ONE_REQUEST or call.id in noted]
    yield doc.Paragraph(f"{context_figures(request.context).plain} · {words.usage(request.usage)}", "muted")
    yield from _suspected(study, request)
    yield from _events(request.events, lines)
    yield from _changes(track, index)
    unplaced = (note for note in notes if note.target.call not in {call.id for call in shown})
    yield from (study.note(track.run, note) for note in unplaced)
    if request.error:
        yield doc.Paragraph(failure_text(request))
    if reply and not reply.delivered:
        yield doc.Paragraph(UNDELIVERED, "warning")
    if reply:
        for title, body in (("Reasoning", reply.reasoning), ("Reply", reply.text)):
            if text := body.text.strip():
                yield _prose(title, text, max(lines, 12))
    for call in shown:
        yield from _call(track, call, lines, exact=study.exact)
        yield from (study.note(track.run, note) for note in notes if note.target.call == call.id)
    yield from left_out(len(calls) - len(shown), "call")
    if request is part.requests[-1]:
        yield from _events(part.closing_events, lines)
        if part.ending.endpoint is not Endpoint.BOUNDARY:
            ending = doc.Phrase(ending_text(part), "strong", ending_tone(part), limit=_LONGEST_PROSE)
            yield doc.Paragraph(ending)


def _suspected(study: Study, request: Request) -> Iterator[doc.Block]:
    for explanation in study.explanations:
        for rank, suspect in enumerate(explanation.suspects, 1):
            if suspect.spot.step.request is request:
                name = doc.Phrase(f"Suspect {rank}", link="explanation")
                tone: doc.Tone = "muted" if suspect.weak else "warning"
                yield doc.Paragraph([name, " · ", doc.Phrase(kind_name(suspect), "emphasis", tone)])


def _events(events: Sequence[Event], lines: int) -> Iterator[doc.Block]:
    for event in events[:_MOST_IN_ONE_REQUEST]:
        label = doc.Phrase(event.title, "emphasis", limit=_LONGEST_TARGET)
        yield doc.Code(event.body.text, label, lines, folded=True)
    yield from left_out(len(events) - _MOST_IN_ONE_REQUEST, "event")


def _changes(track: Track, index: int) -> Iterator[doc.Block]:
    replaced, dropped = new_losses(track, index)
    for message in replaced[:_MOST_IN_ONE_REQUEST]:
        yield doc.Paragraph(replaced_text(message, message_name(message)))
    yield from left_out(len(replaced) - _MOST_IN_ONE_REQUEST, "replacement")
    if dropped:
        yield doc.Paragraph(dropped_text(dropped))


def _prose(title: str, text: str, lines: int) -> doc.Block:
    if len(text) <= _LONGEST_PROSE and "\n" not in text:
        return doc.Paragraph([doc.Phrase(f"{title}:", "strong"), " ", text])
    return doc.Code(text, doc.Phrase(title, "strong"), lines, folded=title == "Reasoning")


def _call(track: Track, call: ToolCall, lines: int, *, exact: bool) -> Iterator[doc.Block]:
    archive = archive_use(track.run, track.arm)
    target = archive.target(call)
    if used := archive.calls.get(call):
        label = [*archive_title(track, used), " · ", *archive_outcome(used)]
    else:
        label = call_title(call, target, _LONGEST_TARGET)
    if len(target) > _LONGEST_TARGET or "\n" in target or action_of(call).kind == "edit":
        yield doc.Code(arguments_text(call), [label[0], " arguments"], lines, folded=True)
    text = call.result.body.text if call.result else ""
    if used and used.returned:  # The JSON around them hides their lines.
        label.append(" · shown without its JSON")
        text = "\n\n".join(f"[{_place(archive, span)}]\n{span.text}" for span in used.returned)
    if not exact and (last := fold(text)) is not text:
        text = last
        label.append(f" · {FOLDED}; a .json export has them raw")
    yield doc.Code(text, label, lines, folded=not (used and used.refusal))


def _place(archive: ArchiveUse, span: TextRange) -> str:
    interval = "" if span.start is None or span.end is None else f" {span.start}..{span.end}"
    return archive.name(span.handle) + interval


def other_notes(study: Study) -> list[doc.Block]:
    """The notes that no other section shows: those on arms that the study does not follow."""
    blocks: list[doc.Block] = []
    for run in study.runs:
        wholes = {Target(), *(Target(part.name) for part in study.parts(run))}
        for note in study.notes.get(run, ()):
            if note.target not in wholes and request_of(run, note.target) not in study.anchors:
                blocks.append(study.note(run, note))
    return blocks
