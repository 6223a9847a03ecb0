"""Loads a campaign: an outcome table, a tree of runs through the index, or two sides paired by task."""

import os
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from reverpi_tui.forensics.campaign.model import Campaign, Origin, Row
from reverpi_tui.forensics.campaign.rows import count_once
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import UNREADABLE, Problem
from reverpi_tui.loaders.campaign.reading import Reading
from reverpi_tui.loaders.formats.reverpi import run_folders
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import Source

Watcher = Callable[[int, int, Callable[[], Campaign] | None], None]
"""Called with the amount done, the total, and perhaps a way to get the campaign so far. It may raise."""
ResultFiles = tuple[Path | None, Path | None]


def load_campaign(
    source: Source,
    other: Source | None = None,
    *,
    results: ResultFiles = (None, None),
    findings: bool = False,
    watcher: Watcher | None = None,
) -> Campaign:
    """Counting `findings` reads every run in full, once; without it they are unknown. Raises `InputError`."""
    source = source.afresh()
    if other is not None:
        from reverpi_tui.loaders.campaign.pairing import pair_sides

        def progress(done: int, total: int) -> None:
            if watcher:
                watcher(done, total, None)

        sides = source.afresh(progress), other.afresh(progress)
        return with_notes(pair_sides(*sides, results, findings=findings), source, other)
    from reverpi_tui.loaders.outcomes.detect import is_outcome_table

    if not is_outcome_table(source):
        if folders := run_folders(source, source.leave_out):
            return _load_runs(source, folders, findings=findings, watcher=watcher)
        _refuse_other_kinds(source)
    from reverpi_tui.loaders.outcomes.table import read_outcome_table

    return read_outcome_table(source)


def _refuse_other_kinds(source: Source) -> None:
    """Whatever passes is left to the table reader, which can say what a header lacks."""
    advice = "to pair the trajectories of another harness, give two folders or logs"
    if source.path.is_dir():
        if (source.path / "[Content_Types].xml").exists() or (source.path / "content.xml").exists():
            raise InputError(source.label, "a spreadsheet; save it as CSV first")
        if any(source.path.glob("*.db")):
            advice = "`unpack` its run.db files into one folder, or `pack` a whole campaign as one file"
        raise InputError(source.label, f"holds no ReVerPi run folder; {advice}")
    if loader := detect(source):
        raise InputError(source.label, f"one {loader.NAME} input is no campaign; {advice}")
    if "\0" in source.head.rstrip("\0"):
        raise InputError(source.label, "not an outcome table; save a spreadsheet as CSV first")


def source_of(origin: Origin, source: Source, other: Source | None = None) -> Source:
    """What to load in order to open a row's run."""
    side = (other if origin.side and other else source).afresh()
    return side.at(side.path / origin.path)


def _load_runs(source: Source, folders: list[Path], *, findings: bool, watcher: Watcher | None) -> Campaign:
    from reverpi_tui.store.campaign_index import Index

    index = Index(source, folders)
    readings = index.known()
    stale = [
        folder
        for folder in folders
        if folder not in readings or (findings and any(row.findings is None for row in readings[folder].rows))
    ]

    def so_far() -> Campaign:
        return with_notes(_assemble(source, folders, readings, findings=findings), source)

    if stale:
        from reverpi_tui.store.campaign_pool import Job, read_folders

        job = Job(source.root, source.origin, source.options.gold, findings)
        try:
            with closing(read_folders(job, stale)) as fresh:
                for done, (folder, reading) in enumerate(zip(stale, fresh, strict=True), 1):
                    readings[folder] = reading
                    index.put(folder, reading)
                    if watcher:
                        watcher(len(folders) - len(stale) + done, len(folders), so_far)
        finally:
            index.save()
    campaign = so_far()
    if not campaign.rows:
        raise InputError(source.label, f"has no readable run ({campaign.unreadable[0]})")
    return campaign


def _assemble(
    source: Source, folders: list[Path], readings: Mapping[Path, Reading], *, findings: bool
) -> Campaign:
    rows: list[Row] = []
    unreadable = [item for item in source.warnings if item.check == UNREADABLE]
    warnings = [item for item in source.warnings if item.check != UNREADABLE]
    for folder in folders:
        if (reading := readings.get(folder)) is None:
            continue
        place = Path(os.path.relpath(folder, source.path)).as_posix()
        label = os.path.normpath(Path(source.label, place))
        rows.extend(_placed(row if findings else replace(row, findings=None), place) for row in reading.rows)
        warnings.extend(
            replace(item, file=os.path.normpath(Path(label, item.file))) for item in reading.warnings
        )
        if reading.failure:
            unreadable.append(Problem(label, "read", reading.failure))
    kept, superseded = count_once(rows)
    return Campaign(
        source.label,
        tuple(kept),
        unreadable=tuple(unreadable),
        superseded=tuple(superseded),
        warnings=tuple(warnings),
        pending=len(folders) - len(readings),
    )


def _placed(row: Row, place: str) -> Row:
    """Named as `summary` names it, so that the name works with `--run`."""
    name = row.task if place == "run" or place.split("/")[0] in (".", "..") else place.removesuffix("/run")
    label = f"{name}:{row.label}" if row.label else name
    return replace(row, label=label, origins=(replace(row.origins[0], path=place),))


def with_notes(campaign: Campaign, source: Source, other: Source | None = None) -> Campaign:
    """The campaign with its rows' note counts as they are now."""
    from reverpi_tui.forensics.anchors import may_be_a_twins, placed
    from reverpi_tui.loaders.opening import load_source
    from reverpi_tui.store.notes import NoteStore

    try:
        notes = [note for note in NoteStore.for_source(source).everything() if not note.removed]
    except InputError as error:
        problem = Problem(error.file, "notes", f"{error.cause}; notes are not counted")
        return replace(campaign, warnings=tuple(dict.fromkeys([*campaign.warnings, problem])))
    noted = {note.run for note in notes}

    def ids(origin: Origin) -> set[str]:
        """Only the run itself can tell its notes from a twin's, so it may have to be read."""
        if origin.identity not in noted:
            return set()
        own = [note for note in notes if note.run == origin.identity]
        if any(map(may_be_a_twins, own)):
            with suppress(InputError):
                runs = load_source(source_of(origin, source, other)).runs
                own = [note for run in runs if run.identity == origin.identity for note in placed(run, own)]
        return {note.id for note in own}

    rows = (
        replace(row, notes=len(set().union(*map(ids, row.origins)))) if row.origins else row
        for row in campaign.rows
    )
    return replace(campaign, rows=tuple(rows))
