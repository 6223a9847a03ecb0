"""The source hunks of each patch, with the request that wrote them."""

from collections.abc import Iterator

from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.run.changes import file_title, hunk_rows, patch_summary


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
