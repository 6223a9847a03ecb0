"""The aligned diff of the two tracks."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from reverpi_tui.forensics import words
from reverpi_tui.forensics.alignment.rows import AlignedRow, Alignment
from reverpi_tui.views.diff.page import divergence_text, relation_counts, task_caution
from reverpi_tui.views.diff.rows import RELATION_MARKS, is_equal, number_ranges, side_lines
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.kit.naming import short_name


def branch_diff(study: Study, alignment: Alignment) -> list[doc.Block]:
    left, right = alignment.left, alignment.right
    names = [study.name(track.run, track.arm) for track in (left, right)]
    for name, track in zip(names, (left, right), strict=True):
        if not track.arm.requests and len(study.runs) == 1:
            return [doc.Paragraph(f"There is nothing to align: no request of {name} is on record.", "muted")]
    counts = ", ".join(map(doc.plain, relation_counts(alignment, names)))
    caption = f"Requests aligned by what they did: {counts}."
    if left.boundary or right.boundary:
        caption += " p marks the prefix."
    if study.annotated:
        caption += " Shortened to the rows with notes."
    header = ["No.", names[0], "", "No.", names[1]]
    return [
        *task_caution(left.run, right.run),
        doc.Paragraph(divergence_text(alignment, names, study.refer)),
        *study.table(header, _rows(study, alignment, names), [0, 3], caption),
    ]


def _rows(study: Study, alignment: Alignment, names: Sequence[str]) -> Iterator[list[doc.Inline]]:
    def noted(row: AlignedRow) -> bool:
        return any(step.request in study.request_notes for step in alignment.steps(row) if step)

    def cells(row: AlignedRow, side: int) -> list[doc.Inline]:
        track, step = (alignment.left, alignment.right)[side], alignment.steps(row)[side]
        if step is None:
            return ["", ""]
        lines = side_lines(alignment, row, side, names)
        broken = [phrase for line in lines for phrase in (doc.BREAK, *doc.spans(line))]
        return [study.link(short_name(track, step), step.request), broken[1:]]

    for equal, group in groupby(alignment.rows, is_equal):
        rows = list(group)
        if equal and len(rows) > 1 and not study.annotated:
            left, right = number_ranges(alignment, rows)
            text = doc.Phrase(f"{words.counted(len(rows), 'equal request')}, folded", "emphasis", "muted")
            yield [left, text, "=", right, text]
        else:
            for row in filter(noted, rows) if study.annotated else rows:
                yield [*cells(row, 0), RELATION_MARKS[row.relation][0], *cells(row, 1)]
