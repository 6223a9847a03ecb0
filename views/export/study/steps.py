"""The requests one by one, the tracks side by side, with the notes in their places."""

from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import action_of, arguments_text
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.context.losses import earlier_context, newly_dropped, newly_replaced
from reverpi_tui.forensics.endings import ending_text
from reverpi_tui.forensics.mechanism.archive_calls import ArchiveUse, TextRange, archive_use
from reverpi_tui.forensics.model import Endpoint, Event, Request, ToolCall
from reverpi_tui.forensics.navigation.landmarks import has_error, has_refusal
from reverpi_tui.forensics.notes import Target, request_of
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.losses import archive_result
from reverpi_tui.views.export.study.subject import Study, ending_tone, left_out, short_name
from reverpi_tui.views.kit.redraws import FOLDED, fold
from reverpi_tui.views.run.step import context_figures
from reverpi_tui.views.run.why import kind_name

_MOST_IN_ONE_REQUEST = 30
_LONGEST_TARGET = 120
_LONGEST_PROSE = 600

_Row = list[tuple[Track, int] | None]
"""One row of requests: for each column, a track and the index of one of its steps."""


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
            steps += [] if study.annotated else [_gap(study, rows)]
            continue
        for row in rows:
            if any(cell and cell[1] == cell[0].boundary for cell in row):
                start = len(steps)
            steps.append(_step(study, row, lines))
    which = "those with notes" if study.annotated else "the first, the last and those that are pointed to"
    notice = doc.Paragraph(
        f"[shortened: {shown:,} of {words.counted(total, 'request')} are shown, {which}]", "muted"
    )
    return [*([notice] if shown < total else []), doc.Slides(steps, start)]


def _shown(study: Study, cell: tuple[Track, int] | None) -> bool:
    return cell is not None and cell[0].steps[cell[1]].request in study.anchors


def _rows(study: Study) -> Iterator[_Row]:
    """The tracks' steps in rows. A shared request stands alone; an arm without requests takes no column."""
    tracks = [track for track in study.tracks if track.arm.requests or study.side(track.run)] or study.tracks[
        :1
    ]
    for cells in zip_longest(*([(track, i) for i in range(len(track.steps))] for track in tracks)):
        shared = all(cells) and len({track.steps[index].request for track, index in cells}) == 1
        yield list(cells[:1] if shared else cells)


def _gap(study: Study, rows: list[_Row]) -> doc.Slide:
    panels = []
    for column in zip_longest(*rows):
        cells = list(filter(None, column))
        title = " to ".join(dict.fromkeys(study.refer(*cell).text for cell in [*cells[:1], *cells[-1:]]))
        panels.append(doc.Panel(title, left_out(len(cells), "request")) if cells else None)
    return doc.Slide("left out", panels, "muted", mark="…")


def _step(study: Study, row: _Row, lines: int) -> doc.Slide:
    panels: list[doc.Panel | None] = []
    for cell in row:
        if cell and _shown(study, cell):
            name = study.refer(*cell)
            panels.append(doc.Panel(name.text, list(_request(study, *cell, lines)), name.link))
        elif cell and not study.annotated:
            panels.append(doc.Panel(study.refer(*cell).text, left_out(1, "request")))
        else:
            panels.append(None)
    cells = [cell for cell in row if cell and _shown(study, cell)]
    return doc.Slide(
        " · ".join(study.refer(*cell).text for cell in cells),
        panels,
        "bad" if any(has_refusal(*cell) or has_error(*cell) for cell in cells) else "",
        noted=any(track.steps[index].request in study.request_notes for track, index in cells),
        mark=short_name(cells[-1][0], cells[-1][0].steps[cells[-1][1]]),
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
        yield doc.Paragraph(
            doc.Phrase(f"The request failed: {request.error}", tone="bad", limit=_LONGEST_PROSE)
        )
    if reply and not reply.delivered:
        yield doc.Paragraph("This reply never reached the agent; its calls did not run.", "warning")
    for title, body in (("Reasoning", reply.reasoning), ("Reply", reply.text)) if reply else ():
        if text := body.text.strip():
            yield _prose(title, text, max(lines, 12))
    for call in shown:
        yield from _call(track, call, lines, exact=study.exact)
        yield from (study.note(track.run, note) for note in notes if note.target.call == call.id)
    yield from left_out(len(calls) - len(shown), "call")
    if request is part.requests[-1]:
        yield from _events(part.closing_events, lines)
        if part.ending.endpoint is not Endpoint.BOUNDARY:
            yield doc.Paragraph(
                doc.Phrase(ending_text(part), "strong", ending_tone(part), limit=_LONGEST_PROSE)
            )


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
    context = track.steps[index].request.context
    if context is None or not (context.replaced or context.dropped):
        return
    earlier = earlier_context(track, index)
    replaced = newly_replaced(earlier, context)
    for message in replaced[:_MOST_IN_ONE_REQUEST]:
        name = doc.Phrase(message_name(message), "code", limit=_LONGEST_TARGET)
        sizes = f": {(message.original or message.body).size:,} → {words.counted(message.body.size, 'byte')}"
        yield doc.Paragraph([doc.Phrase("Replaced", tone="warning"), " ", name, sizes])
    yield from left_out(len(replaced) - _MOST_IN_ONE_REQUEST, "replacement")
    if dropped := newly_dropped(earlier, context):
        size = words.size(sum(message.body.size for message in dropped))
        yield doc.Paragraph(
            [doc.Phrase("Dropped", tone="warning"), f" {words.counted(len(dropped), 'message')}, {size}"]
        )


def _prose(title: str, text: str, lines: int) -> doc.Block:
    if len(text) <= _LONGEST_PROSE and "\n" not in text:
        return doc.Paragraph([doc.Phrase(f"{title}:", "strong"), " ", text])
    return doc.Code(text, doc.Phrase(title, "strong"), lines, folded=title == "Reasoning")


def _call(track: Track, call: ToolCall, lines: int, *, exact: bool) -> Iterator[doc.Block]:
    archive = archive_use(track.run, track.arm)
    target = archive.target(call)
    label: list[str | doc.Phrase] = [doc.Phrase(call.name, "strong", limit=60), " "]
    label.append(doc.Phrase(target, "code", limit=_LONGEST_TARGET))
    if len(target) > _LONGEST_TARGET or "\n" in target or action_of(call).kind == "edit":
        yield doc.Code(arguments_text(call), [label[0], " arguments"], lines, folded=True)
    result = call.result
    if used := archive.calls.get(call):
        label += [" · ", archive_result(used), f" · {words.flag(result.is_error)}" if result else ""]
    elif result is None:
        label += [" · ", doc.Phrase("no result recorded", tone="warning")]
    else:
        label.append(f" · {words.size(result.body.size)}")
        label += [" · ", doc.Phrase("error", tone="bad")] if result.is_error else []
    text = result.body.text if result else ""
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
