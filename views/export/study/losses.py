"""The sections on what was taken out of the context, and on how the agent tried to get it back."""

from collections.abc import Iterator

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.context.coverage import STATES, Coverage, coverage
from reverpi_tui.forensics.mechanism.archive_calls import ArchiveCall, ArchiveUse, archive_use
from reverpi_tui.forensics.mechanism.projection import omitted_span
from reverpi_tui.forensics.model import Request, ToolCall
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.run.findings import share_text

_LINES_BESIDE = 54
"""The lines shown of an original and of its replacement: about enough for a usual replacement in full."""
_STATE_TITLES = ("Kept", "Recovered", "Searched", "Re-read", "Refused", "Unseen")


def replacements(study: Study) -> list[doc.Block]:
    found = [(track, item) for track in study.tracks if track.arm.executed for item in coverage(track)]
    if not found:
        return []
    noted = {note.target.call for notes in study.notes.values() for note in notes if note.target.observation}
    annotated = (pair for pair in found if pair[1].message.answers and pair[1].message.answers.id in noted)
    rows = (_coverage_row(study, track, item) for track, item in found)
    header = ["Observation", "Replaced at", *_STATE_TITLES]
    caption = (
        "Each replaced observation, by share of its characters: kept in the replacement, recovered from the "
        "archive, returned by a search, read again, asked for but refused, or never seen again. "
        "The first that applies counts."
    )
    return [
        *_example(study, *next(annotated, found[0])),
        *study.table(header, rows, range(2, len(header)), caption),
    ]


def _example(study: Study, track: Track, item: Coverage) -> list[doc.Block]:
    message, request = item.message, item.step.request
    original = message.body if message.original is None else message.original
    start, end = omitted_span(original.text, message.body.text)
    kept = "none of the text"
    if end - start < original.chars:
        whole = words.counted(original.chars, "character")
        kept = f"the first {start:,} and the last {original.chars - end:,} of {whole}"
    sentence: doc.Inline = [
        "From ",
        study.link(study.request_name(track.run, item.step.part, request), request),
        " on, ",
        doc.Phrase(message_name(message), "code", limit=100),
        f" was replaced{f' ({message.change})' if message.change else ''}. The replacement keeps {kept}.",
    ]
    left, right = (
        doc.Code(
            body.text,
            [doc.Phrase(title, "strong"), f", {words.counted(body.size, 'byte')}"],
            _LINES_BESIDE,
            keep_end=True,
        )
        for title, body in (("Original", original), ("Sent instead", message.body))
    )
    return [doc.Paragraph(sentence), doc.SideBySide(left, right)]


def _coverage_row(study: Study, track: Track, item: Coverage) -> list[doc.Inline]:
    part, request = item.step
    place = study.link(f"{study.name(track.run, part)} {request.number}", request)
    followed = f" (for {study.name(track.run, track.arm)})" if part is not track.arm else ""
    totals = item.totals
    shares = [share_text(totals[state], item.chars) if totals[state] else "–" for state in STATES]
    return [doc.Phrase(message_name(item.message), "code", limit=60), [place, followed], *shares]


def archive_calls(study: Study) -> list[doc.Block]:
    rows: dict[tuple[Request, ToolCall], list[doc.Inline]] = {}
    for track in study.tracks:
        archive = archive_use(track.run, track.arm)
        for call, used in archive.calls.items():
            rows.setdefault((used.request, call), list(_archive_row(study, track, archive, used)))
    header = ["Request", "Call", "Result", "Flag", "Quota"]
    caption = "Intervals are in characters. The flag is as recorded; the quota is the use after the call."
    return study.table(header, rows.values(), [4], caption)


def _archive_row(study: Study, track: Track, archive: ArchiveUse, used: ArchiveCall) -> Iterator[doc.Inline]:
    call, limit = used.call, track.run.archive_quota
    yield study.link(f"{study.name(track.run, used.part)} {used.request.number}", used.request)
    kind = "exact read " if used.query is None else "search "
    yield [
        kind,
        doc.Phrase(archive.target(call) if used.query is None else used.query, "code", limit=80),
    ]
    yield archive_result(used)
    is_error = call.result.is_error if call.result else None
    misflagged = used.refusal is not None and is_error is False
    yield doc.Phrase(words.flag(is_error), "strong" if misflagged else "", "bad" if misflagged else "")
    yield words.figure(used.quota_used) + ("" if limit is None or used.quota_used is None else f" of {limit}")


def archive_result(used: ArchiveCall) -> doc.Phrase:
    if used.call.result is None:
        return doc.Phrase("no result recorded", tone="warning")
    if used.refusal:
        return doc.Phrase(f"refused: {used.refusal}", tone="bad")
    if used.call.result.is_error:
        return doc.Phrase("failed", tone="bad")
    if used.query is not None:
        return doc.Phrase(words.counted(len(used.returned), "match", "matches"))
    return doc.Phrase(words.counted(sum(len(span.text) for span in used.returned), "character"))
