"""The aligned diff of the two tracks."""

from collections.abc import Iterator
from itertools import groupby

from reverpi_tui.forensics import words
from reverpi_tui.forensics.alignment.rows import AlignedRow, Alignment
from reverpi_tui.forensics.alignment.tasks import tasks_differ
from reverpi_tui.forensics.mechanism.archive_calls import archive_use, refusal_kind
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.views.diff.rows import RELATION_MARKS, is_equal
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study, short_name

_CALLS_SHOWN = 4
_LONGEST_TARGET = 60


def branch_diff(study: Study, alignment: Alignment) -> list[doc.Block]:
    tracks = (alignment.left, alignment.right)
    names = [study.name(track.run, track.arm) for track in tracks]
    for name, track in zip(names, tracks, strict=True):
        if not track.arm.requests and len(study.runs) == 1:
            return [doc.Paragraph(f"There is nothing to align: no request of {name} is on record.", "muted")]
    blocks: list[doc.Block] = [doc.Paragraph(list(_divergence(study, alignment)))]
    if tasks_differ(alignment.left.run, alignment.right.run):
        blocks.insert(0, doc.Paragraph("The two runs were given different questions.", "warning"))
    caption = (
        f"Requests aligned by what they did: = same, ≈ similar, ≠ different, < only {names[0]}, "
        f"> only {names[1]}."
    )
    if any(row.results_differ for row in alignment.rows):
        caption += " =! marks the same calls with another result."
    if alignment.left.boundary or alignment.right.boundary:
        caption += " p marks the prefix."
    if study.annotated:
        caption += " Shortened to the rows with notes."
    header = ["No.", names[0], "", "No.", names[1]]
    return [*blocks, *study.table(header, _rows(study, alignment), [0, 3], caption)]


def _divergence(study: Study, alignment: Alignment) -> Iterator[str | doc.Phrase]:
    if alignment.divergence is None:
        yield "No divergence is on record."
        return
    yield "They first differ at "
    sides = zip((alignment.left, alignment.right), alignment.parting, strict=True)
    for position, (track, step) in enumerate(sides):
        yield (" and " if position else "")
        if step is None:
            yield f"the end of {study.name(track.run, track.arm)}"
        else:
            yield study.link(study.request_name(track.run, *step), step.request)
    yield "."


def _rows(study: Study, alignment: Alignment) -> Iterator[list[doc.Inline]]:
    def noted(row: AlignedRow) -> bool:
        return any(step.request in study.request_notes for step in alignment.steps(row) if step)

    tracks = (alignment.left, alignment.right)
    for equal, group in groupby(alignment.rows, is_equal):
        rows = list(group)
        if equal and len(rows) > 1 and not study.annotated:
            ends = zip(tracks, alignment.steps(rows[0]), alignment.steps(rows[-1]), strict=True)
            left, right = (
                f"{short_name(track, first)}–{short_name(track, last)}" for track, first, last in ends
            )
            text = doc.Phrase(f"{words.counted(len(rows), 'equal request')}, folded", "emphasis", "muted")
            yield [left, text, "=", right, text]
            continue
        for row in filter(noted, rows) if study.annotated else rows:
            one, other = (_side(study, *side) for side in zip(tracks, alignment.steps(row), strict=True))
            sign = RELATION_MARKS[row.relation][0]
            yield [*one, f"{sign}!" if row.results_differ else sign, *other]


def _side(study: Study, track: Track, step: Step | None) -> list[doc.Inline]:
    if step is None:
        return ["", ""]
    return [study.link(short_name(track, step), step.request), list(_doings(track, step))]


def _doings(track: Track, step: Step) -> Iterator[str | doc.Phrase]:
    part, request = step
    archive = archive_use(track.run, track.arm)
    for position, call in enumerate(request.calls[:_CALLS_SHOWN]):
        yield from ([doc.BREAK] if position else [])
        yield from (doc.Phrase(call.name, limit=_LONGEST_TARGET), " ")
        yield doc.Phrase(archive.target(call), "code", limit=_LONGEST_TARGET)
        if refusal_kind(call) or (call.result and call.result.is_error):
            yield doc.Phrase(" (refused)" if refusal_kind(call) else " (error)", tone="bad")
    if len(request.calls) > _CALLS_SHOWN:
        yield doc.BREAK
        yield f"and {words.counted(len(request.calls) - _CALLS_SHOWN, 'more call')}"
    if request.error:
        yield doc.Phrase(" request failed", tone="bad")
    elif not request.calls:
        answers = request is part.requests[-1] and part.ending.answer
        if answers:
            kind = "final answer"
        else:
            kind = "reply without a call" if request.reply else "reply not on record"
        yield doc.Phrase(kind, "emphasis")
