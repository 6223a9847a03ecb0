"""The sections on what was taken out of the context, and on how the agent tried to get it back."""

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.context.coverage import Coverage, coverage
from reverpi_tui.forensics.mechanism.archive_calls import archive_use
from reverpi_tui.forensics.mechanism.projection import omitted_span
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.run.archive import archive_outcome, archive_title
from reverpi_tui.views.run.findings import coverage_shares, coverage_title

_LINES_BESIDE = 54
"""The lines shown of an original and of its replacement: about enough for a usual replacement in full."""


def replacements(study: Study) -> list[doc.Block]:
    found = [(track, item) for track in study.tracks if track.arm.executed for item in coverage(track)]
    if not found:
        return []
    noted = {note.target.call for notes in study.notes.values() for note in notes if note.target.observation}
    with_notes = (
        (track, item) for track, item in found if item.message.answers and item.message.answers.id in noted
    )
    caption = (
        "Each replaced observation, by share of its characters: still sent in the replacement, recovered "
        "from the archive, found by a search, read again, asked for but refused, or never seen again. "
        "The first that applies counts."
    )
    items = []
    for track, item in found:
        shares = ", ".join(map(doc.plain, coverage_shares(item)))
        items.append([*coverage_title(track.run, item, study.refer), doc.BREAK, shares])
    example = _example(study, *next(with_notes, found[0]))
    return [*example, doc.Paragraph(caption, "muted"), *study.bullets(items, "observation")]


def _example(study: Study, track: Track, item: Coverage) -> list[doc.Block]:
    message = item.message
    original = message.body if message.original is None else message.original
    start, end = omitted_span(original.text, message.body.text)
    kept = "none of the text"
    if end - start < original.chars:
        whole = words.counted(original.chars, "character")
        kept = f"the first {start:,} and the last {original.chars - end:,} of {whole}"
    sentence: doc.Inline = [
        "From ",
        study.refer(track.run, item.step),
        " on, ",
        doc.Phrase(message_name(message), "code", limit=100),
        f" was replaced{f' ({message.change})' if message.change else ''}. The replacement keeps {kept}.",
    ]
    beside = doc.SideBySide(_titled("Original", original), _titled("Sent instead", message.body))
    return [doc.Paragraph(sentence), beside]


def _titled(title: str, body: Body) -> doc.Code:
    label: doc.Inline = [doc.Phrase(title, "strong"), f", {words.counted(body.size, 'byte')}"]
    return doc.Code(body.text, label, _LINES_BESIDE, keep_end=True)


def archive_calls(study: Study) -> list[doc.Block]:
    items: dict[ToolCall, doc.Inline] = {}  # By call, since tracks share those of their prefix.
    for track in study.tracks:
        for call, used in archive_use(track.run, track.arm).calls.items():
            where = study.refer(track.run, Step(used.part, used.request))
            items.setdefault(
                call, [where, ": ", *archive_title(track, used), doc.BREAK, *archive_outcome(used)]
            )
    if not items:
        return []
    caption = "Intervals are in characters. The flag is as recorded; the quota is the use after the call."
    return [doc.Paragraph(caption, "muted"), *study.bullets(list(items.values()), "call")]
