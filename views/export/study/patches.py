"""The source hunks of each patch, with the request that wrote them."""

from collections import Counter
from collections.abc import Iterator

from reverpi_tui.forensics import words
from reverpi_tui.forensics.changes.authors import Author
from reverpi_tui.forensics.changes.summary import ChangedFile
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.run.changes import hunk_size, written_by

_HEADER = ("File", "Hunk", "Lines", "Written by")
_LONGEST_NAME = 120


def patch_section(study: Study) -> Iterator[doc.Block]:
    for changes in study.patched:
        track, files = changes.track, changes.patch or []
        patch = "The patch" + (f" of {study.name(track.run, track.arm)}" if not study.is_lone_arm else "")
        sources = [file for file in files if file.role == "source"]
        others = Counter(file.role for file in files if file.role != "source")
        counts = [words.counted(number, f"{role} file") for role, number in others.items()]
        if sources:
            rest = f", besides {words.listed(counts)}" if counts else ""
            yield doc.Paragraph(f"{patch} changes {words.counted(len(sources), 'source file')}{rest}.")
            yield from study.table(_HEADER, (row for file in sources for row in _rows(study, track, file)))
        elif files:
            yield doc.Paragraph(f"{patch} changes no source file, only {words.listed(counts)}.")
        else:
            yield doc.Paragraph(f"{patch} is empty.")


def _rows(study: Study, track: Track, file: ChangedFile) -> Iterator[list[doc.Inline]]:
    status = f" ({file.patch.status})" if file.patch.status != "modified" else ""
    name: doc.Inline = [doc.Phrase(file.path, "code", limit=_LONGEST_NAME), status]
    for hunk, author in file.hunks:
        line = f"line {max(hunk.old_start, 1):,}"
        names = doc.Phrase(", ".join(hunk.definitions), "code", limit=_LONGEST_NAME)
        where: doc.Inline = [f"{line}, in ", names] if hunk.definitions else line
        yield [name, where, hunk_size(hunk).replace(" ", "\u00a0"), written_by(track, author, study.refer)]
    if not file.hunks:
        author = file.first_change and Author(file.first_change, "file")
        yield [name, "–", "–", written_by(track, author, study.refer)]
