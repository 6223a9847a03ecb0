"""Loads a campaign: tables, and folders or logs of runs through the index."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from reverpi_tui.forensics.campaign.model import Campaign, Origin, Row, Trial
from reverpi_tui.forensics.campaign.rows import count_once
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import UNREADABLE, Problem
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.campaign.reading import Reading
from reverpi_tui.loaders.containers import is_workbook
from reverpi_tui.loaders.formats.reverpi import run_folders
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import Source

Watcher = Callable[[int, int, Callable[[], Campaign] | None], None]
"""Called with the amount done, the total, and perhaps a way to get the campaign so far. It may raise."""
ResultFiles = Sequence[Path | None]


@dataclass
class Inputs:
    """What a campaign is read from, for those who read it more than once."""

    sources: list[Source]
    results: ResultFiles = ()
    columns: Mapping[str, str] | None = None

    def load(self, *, findings: bool = False, watcher: Watcher | None = None) -> Campaign:
        return load_campaign(
            *self.sources, results=self.results, columns=self.columns, findings=findings, watcher=watcher
        )


def load_campaign(
    *given: Source | None,
    results: ResultFiles = (),
    columns: Mapping[str, str] | None = None,
    findings: bool = False,
    watcher: Watcher | None = None,
) -> Campaign:
    """Counting `findings` reads every run in full, once; without it they are unknown. Raises `InputError`."""
    from reverpi_tui.loaders.outcomes.detect import is_table

    sources, columns = [source.afresh() for source in given if source], columns or {}
    tables = [is_table(source) for source in sources]
    folders = [
        [] if table else run_folders(one, one.leave_out) for one, table in zip(sources, tables, strict=True)
    ]
    if all(folders):
        found = [
            _load_runs(*pair, findings=findings, watcher=watcher)
            for pair in zip(sources, folders, strict=True)
        ]
        if not found[1:] or all(_has_pairs(campaign) for campaign in found):
            return _joined_pairs(found, sources)
    parts = {
        number: _read_table(source, columns)
        for number, source in enumerate(sources)
        if tables[number] or not (source.path.is_dir() or detect(source))
    }
    if len(parts) < len(sources):
        runs = {number: source for number, source in enumerate(sources) if number not in parts}
        parts[min(runs)] = with_notes(_load_sides(runs, results, columns, findings, watcher), *sources)
    return _joined_trials([parts[number] for number in sorted(parts)])


def _read_table(source: Source, columns: Mapping[str, str]) -> Campaign:
    """What is no trajectory is left to the table reader, which can say what a header lacks."""
    from reverpi_tui.loaders.outcomes.trial_table import read_table

    if "\0" in source.head.rstrip("\0") and not is_workbook(source):
        raise InputError(source.label, "not an outcome table; save a spreadsheet as .xlsx or CSV first")
    return read_table(source, columns)


def _load_sides(
    sources: Mapping[int, Source],
    results: ResultFiles,
    columns: Mapping[str, str],
    findings: bool,
    watcher: Watcher | None,
) -> Campaign:
    from reverpi_tui.loaders.campaign.pairing import campaign_of
    from reverpi_tui.loaders.campaign.sides import Side, side_names
    from reverpi_tui.store.campaign_index import indexed_attempts

    def progress(done: int, total: int) -> None:
        if watcher:
            watcher(done, total, None)

    sides = []
    for number, source in sources.items():
        if (source.path / "content.xml").exists():
            raise InputError(source.label, "a spreadsheet; save it as .xlsx or CSV first")
        attempts = indexed_attempts(source.afresh(progress), findings=findings)
        if attempts.rows and len(sources) == 1:
            kept, superseded = count_once(attempts.rows)
            unreadable = tuple(item for item in attempts.warnings if item.check == UNREADABLE)
            warnings = tuple(item for item in attempts.warnings if item not in unreadable)
            return Campaign(
                source.label,
                tuple(kept),
                unreadable=unreadable,
                superseded=tuple(superseded),
                warnings=warnings,
            )
        sides.append(Side(source, number, attempts, results[number] if number < len(results) else None))
    return campaign_of(sides, side_names(list(sources.values())), columns.get("condition"))


def _has_pairs(campaign: Campaign) -> bool:
    return any(row.kind == "paired" and row.at_boundary for row in campaign.rows)


def _joined_pairs(campaigns: Sequence[Campaign], sources: Sequence[Source]) -> Campaign:
    """Several trees of ReVerPi runs are one campaign."""
    if not campaigns[1:]:
        return campaigns[0]
    from reverpi_tui.loaders.campaign.sides import side_names

    rows = [
        replace(row, label=f"{name}/{row.name}", origins=(replace(row.origins[0], side=side),))
        for side, (name, campaign) in enumerate(zip(side_names(sources), campaigns, strict=True))
        for row in campaign.rows
    ]
    kept, superseded = count_once(rows)
    joined = _together(campaigns)
    return replace(joined, rows=tuple(kept), superseded=(*joined.superseded, *superseded))


def _joined_trials(campaigns: Sequence[Campaign]) -> Campaign:
    if not campaigns[1:]:
        return campaigns[0]
    if paired := next((one for one in campaigns if not one.conditions), None):
        what = "an outcome table holds" if paired.kind == "table" else "its runs have"
        raise InputError(paired.location, f"{what} both arms already; give it alone")
    trials: list[Trial] = []
    for one in campaigns:
        # A table without a condition is named by its file, which another folder may have too.
        clashes = (
            "condition" not in one.roles
            and sum(other.conditions == one.conditions for other in campaigns) > 1
        )
        trials += (replace(trial, condition=one.location) for trial in one.trials) if clashes else one.trials
    return replace(
        _together(campaigns),
        kind="trials",
        trials=tuple(trials),
        conditions=tuple(dict.fromkeys(trial.condition for trial in trials)),
        caps_known=all(one.caps_known for one in campaigns),
        roles={role: name for one in reversed(campaigns) for role, name in one.roles.items()},
    )


def _together(campaigns: Sequence[Campaign]) -> Campaign:
    return Campaign(
        listed([one.location for one in campaigns]),
        (),
        unreadable=tuple(item for one in campaigns for item in one.unreadable),
        superseded=tuple(item for one in campaigns for item in one.superseded),
        warnings=tuple(item for one in campaigns for item in one.warnings),
    )


def source_of(origin: Origin, *sources: Source | None) -> Source:
    """What to load in order to open a row's run."""
    side = [source for source in sources if source][origin.side].afresh()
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
        rows.extend(_placed(row if findings else _without_findings(row), place) for row in reading.rows)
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


def _without_findings(row: Row) -> Row:
    """So that no result depends on what the index happens to hold."""
    if row.findings is None:
        return row
    full, projected = (replace(arm, symptoms=None) for arm in row.arms)
    return replace(row, findings=None, full=full, projected=projected)


def _placed(row: Row, place: str) -> Row:
    """Named as `summary` names it, so that the name works with `--run`."""
    name = row.task if place == "run" or place.split("/")[0] in (".", "..") else place.removesuffix("/run")
    label = f"{name}:{row.label}" if row.label else name
    return replace(row, label=label, origins=(replace(row.origins[0], path=place),))


def with_notes(campaign: Campaign, *sources: Source | None) -> Campaign:
    """The campaign with its rows' note counts as they are now."""
    from reverpi_tui.forensics.anchors import may_be_a_twins, placed
    from reverpi_tui.loaders.opening import load_source
    from reverpi_tui.store.notes import NoteStore

    try:
        notes = [
            note
            for note in NoteStore.for_source(next(filter(None, sources))).everything()
            if not note.removed
        ]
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
                runs = load_source(source_of(origin, *sources)).runs
                own = [note for run in runs if run.identity == origin.identity for note in placed(run, own)]
        return {note.id for note in own}

    rows = (
        replace(row, notes=len(set().union(*map(ids, row.origins)))) if row.origins else row
        for row in campaign.rows
    )
    return replace(campaign, rows=tuple(rows))
