"""What was asked and what was handed in: the question, the answers, the patch and the settings."""

from collections.abc import Iterator

from reverpi_tui.forensics.hashing import canonical
from reverpi_tui.forensics.model import Run
from reverpi_tui.views.diff.answers import code, field_table
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.run.about import settings_of
from reverpi_tui.views.run.changes import file_title, hunk_rows, patch_summary

_LONGEST_VALUE = 200


def question_and_answers(study: Study) -> list[doc.Block]:
    blocks: list[doc.Block] = []
    lines = study.room.text_lines
    same = len({run.question for run in study.runs}) == 1
    for run in study.runs[:1] if same else study.runs:
        label = "Question" if same else f"Question of {study.side(run)}"
        if run.question:
            blocks.append(doc.Code(run.question.text, doc.Phrase(label, "strong"), lines, keep_end=True))
        else:
            blocks.append(doc.Paragraph(f"{label}: not on record.", "muted"))
    for run in study.runs:
        blocks += _gold(study, run)
    for track in study.tracks:
        if answer := track.arm.ending.answer:
            name = doc.Phrase(f"Final answer of {study.name(track.run, track.arm)}", "strong")
            blocks.append(doc.Code(answer.text, name, lines))
    return blocks


def _gold(study: Study, run: Run) -> list[doc.Block]:
    of_run = f" of {side}" if (side := study.side(run)) else ""
    if run.gold is None and run.kind == "trajectory":
        return []  # Only ReVerPi's runs are scored against gold.
    if run.gold is None:
        return [doc.Paragraph(f"No gold was found for the question{of_run}.", "muted")]
    judged = [
        (study.name(run, part), part.ending.verdict.fields)
        for part in study.parts(run)
        if part.ending.verdict and part.ending.verdict.fields
    ]
    gold = {name: canonical(value) for name, value in run.gold.items()}
    names = dict.fromkeys([*gold, *(check.name for _, checks in judged for check in checks)])
    table = field_table([code(name) for name in names], gold, judged)
    caption = f"Gold{of_run}" + (", and the answers field by field." if judged else ".")
    return study.table(table.header, table.rows, caption=caption)


def patch_section(study: Study) -> Iterator[doc.Block]:
    for changes in study.patched:
        track, files = changes.track, changes.patch or []
        patch = "The patch" if study.is_lone_arm else f"The patch of {study.name(track.run, track.arm)}"
        yield doc.Paragraph(patch_summary(files, patch))
        rows = (
            [file_title(file), row.where, row.size.replace(" ", "\N{NO-BREAK SPACE}"), row.written_by]
            for file in files
            if file.role == "source"
            for row in hunk_rows(track, file, study.refer)
        )
        yield from study.table(["File", "Hunk", "Lines", "Written by"], rows)


def settings(study: Study) -> list[doc.Block]:
    columns = [settings_of(run) for run in study.runs]
    names = dict.fromkeys(name for column in columns for name in column)
    rows: Iterator[list[doc.Inline]] = (
        [name, *(doc.Phrase(column.get(name, "–"), limit=_LONGEST_VALUE) for column in columns)]
        for name in names
    )
    return study.table(["Setting", *map(study.side, study.runs)] if len(columns) > 1 else [], rows)
