"""Exports one run, or two compared trajectories."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from reverpi_tui.forensics.alignment.rows import align
from reverpi_tui.forensics.anchors import placed
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.notes import Note
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.forensics.track import Track
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.notes import NoteStore
from reverpi_tui.views.export.destination import check_destination
from reverpi_tui.views.export.options import ExportOptions
from reverpi_tui.views.export.study.build import case_study
from reverpi_tui.views.export.study.provenance import check_evidence
from reverpi_tui.views.export.study.record import record_json
from reverpi_tui.views.export.study.subject import ROOM, Study
from reverpi_tui.views.export.writing import Written, write_document

_WHOLE = 100


def export_case_study(
    sources: Sequence[Source],
    tracks: Sequence[Track],
    destination: Path,
    options: ExportOptions | None = None,
    *,
    attachments: Iterable[str] = (),
    notes: Mapping[Run, Sequence[Note]] | None = None,
    others: Sequence[Run] = (),
) -> Written:
    """Verify the evidence and write the case study of one or two tracks. Failures are `InputError`.

    `sources` has the source of each track's run, or the one that they share. `attachments` are those of the
    recordings, which are never overwritten. `notes` stands in for the stored ones. Good twins are
    sought in the tracks' own runs and in `others`. If `options.progress` raises, nothing is written.
    """
    if not 1 <= len(tracks) <= 2 or not sources:
        raise ValueError("a case study needs one or two tracks, and their sources")
    options = options or ExportOptions()
    check_destination(destination, options, sources, attachments=attachments)
    origins = dict(zip((track.run for track in tracks), (sources[0], sources[-1]), strict=False))
    if notes is None:
        notes = {run: NoteStore.for_source(source).notes(run.identity) for run, source in origins.items()}
    suffix = destination.suffix.lower()
    ordered = {run: placed(run, found) for run, found in notes.items()}
    exact = suffix == ".json"
    study = Study(tracks, ordered, ROOM[suffix], options.annotated, exact, others, options.prices)

    share = 60 // len(origins)
    evidence = [
        check_evidence(run, source, _part(options.progress, index * share, share))
        for index, (run, source) in enumerate(origins.items())
    ]
    alignment = align(*tracks, progress=_part(options.progress, 60, 15)) if len(tracks) == 2 else None
    options.progress(75, _WHOLE)
    document = case_study(study, alignment, evidence)
    if suffix == ".json":
        document = replace(document, data=record_json(study, alignment, evidence))
    last_part = replace(options, progress=_part(options.progress, 85, 15))
    return write_document(document, destination, last_part, sources)


def _part(progress: Progress, start: int, share: int) -> Progress:
    """A progress callback that maps its work onto `share` percent of the whole, from `start`."""
    return lambda done, total: progress(start + share * done // max(total, 1), _WHOLE)
