"""Loads a campaign: tables, and folders or logs of runs through the index.

What reads either kind of input is imported when that kind is met, so that neither pays for the other.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from reverpi_tui.forensics.campaign.model import Campaign, PairRow, RunLocation, Trial, Watcher
from reverpi_tui.forensics.campaign.rows import standing_rows
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem
from reverpi_tui.forensics.notes import Note
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.containers import is_workbook
from reverpi_tui.loaders.folders import NO_RUN, named_logs
from reverpi_tui.loaders.formats.reverpi import run_folders
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import Source

ResultFiles = Sequence[Path | None]


@dataclass
class Inputs:
    """What a campaign is read from, kept so that it can be loaded again."""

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
    """Load tables, folders or logs of runs as one campaign.

    Raises `InputError`. Counting `findings` reads every run in full, once; without it they are unknown.
    """
    from reverpi_tui.loaders.outcomes.detect import is_table

    sources, columns = [source.afresh() for source in given if source], columns or {}
    tables = [is_table(source) for source in sources]
    folders = [
        [] if table else run_folders(one, one.leave_out) for one, table in zip(sources, tables, strict=True)
    ]
    if all(folders):
        found = [_load_runs(one, own, findings, watcher) for one, own in zip(sources, folders, strict=True)]
        if len(found) <= 1 or all(_has_pairs(campaign) for campaign in found):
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
    """Read an outcome table. Any file that is no trajectory comes here, to be told what its header lacks."""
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
    from reverpi_tui.loaders.campaign.sides import Side, campaign_of, side_names
    from reverpi_tui.store.campaign_runs import read_indexed

    sides, spent = [], []
    for number, source in sources.items():
        if (source.path / "content.xml").exists():
            raise InputError(source.label, "a spreadsheet; save it as .xlsx or CSV first")
        runs = read_indexed(source, watcher, findings=findings)
        if runs.are_pairs and len(sources) == 1:
            return runs.as_rows()
        attempts = runs.as_attempts()
        if not attempts.attempts:
            raise _nothing_read(source, attempts.warnings, NO_RUN)
        sides.append(Side(source, number, attempts, results[number] if number < len(results) else None))
        spent.append(runs.spent)
    campaign = campaign_of(sides, side_names(list(sources.values())), columns.get("condition"))
    return replace(campaign, spent=tuple(spent))


def _nothing_read(source: Source, problems: Sequence[Problem], cause: str) -> InputError:
    if problems and problems[0].file == source.label:
        return InputError(source.label, problems[0].detail)
    return InputError(source.label, f"{cause} ({problems[0]})" if problems else cause)


def _has_pairs(campaign: Campaign) -> bool:
    return any(row.kind == "paired" and row.at_boundary for row in campaign.rows)


def _joined_pairs(campaigns: Sequence[Campaign], sources: Sequence[Source]) -> Campaign:
    """Join the campaigns of several trees of ReVerPi runs into one."""
    if len(campaigns) <= 1:
        return campaigns[0]
    from reverpi_tui.loaders.campaign.sides import side_names

    rows = [
        replace(row, label=f"{name}/{row.name}", origins=(replace(row.origins[0], side=side),))
        for side, (name, campaign) in enumerate(zip(side_names(sources), campaigns, strict=True))
        for row in campaign.rows
    ]
    kept, superseded = standing_rows(rows)
    joined = _together(campaigns)
    return replace(joined, rows=tuple(kept), superseded=(*joined.superseded, *superseded))


def _joined_trials(campaigns: Sequence[Campaign]) -> Campaign:
    if len(campaigns) <= 1:
        return campaigns[0]
    if paired := next((one for one in campaigns if not one.conditions), None):
        what = "an outcome table holds" if paired.kind == "table" else "its runs have"
        raise InputError(paired.location, f"{what} both arms already; give it alone")
    trials: list[Trial] = []
    for one in campaigns:
        # A table without a condition is named by its file, which another folder may have too.
        namesakes = sum(other.conditions == one.conditions for other in campaigns)
        if namesakes > 1 and "condition" not in one.roles:
            trials += (replace(trial, condition=one.location) for trial in one.trials)
        else:
            trials += one.trials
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
        spent=tuple(item for one in campaigns for item in one.spent),
        notes={origin: notes for one in campaigns for origin, notes in one.notes.items()},
    )


def source_of(origin: RunLocation, *sources: Source | None) -> Source:
    """What to load in order to open a row's run."""
    side = [source for source in sources if source][origin.side].afresh()
    return side.at(side.path / origin.path)


def _load_runs(source: Source, folders: list[Path], findings: bool, watcher: Watcher | None) -> Campaign:
    from reverpi_tui.store.campaign_runs import read_indexed

    def watch(done: int, total: int, so_far: Callable[[], Campaign] | None) -> None:
        if watcher:
            watcher(done, total, (lambda: with_notes(so_far(), source)) if so_far else None)

    if folders[0].is_relative_to(source.path) and (logs := named_logs(source)):
        source.warn(f"only its ReVerPi run folders are analysed, and not {listed(logs)}")
    runs = read_indexed(source, watch, folders, findings=findings)
    campaign = with_notes(runs.as_rows(), source)
    if not campaign.rows:
        raise _nothing_read(source, campaign.unreadable, "has no readable run")
    return campaign


def with_notes(campaign: Campaign, *sources: Source | None) -> Campaign:
    """The campaign with its runs' notes as they are now."""
    from reverpi_tui.forensics.anchors import may_be_a_twins, placed
    from reverpi_tui.loaders.opening import load_source
    from reverpi_tui.store.notes import NoteStore

    try:
        stored = NoteStore.for_source(next(filter(None, sources))).everything()
    except InputError as error:
        problem = Problem(error.file, "notes", f"{error.cause}; notes are not counted")
        return replace(campaign, warnings=tuple(dict.fromkeys([*campaign.warnings, problem])))
    by_run = defaultdict(list)
    for note in stored:
        if not note.removed:
            by_run[note.run].append(note)

    def notes_of(origin: RunLocation) -> list[Note]:
        """The notes of one run. It may have to be read, since only the run can tell them from a twin's."""
        own = by_run[origin.identity]
        if any(map(may_be_a_twins, own)):
            with suppress(InputError):
                runs = load_source(source_of(origin, *sources)).runs
                own = [note for run in runs if run.identity == origin.identity for note in placed(run, own)]
        return own

    origins = {origin for row in campaign.rows for origin in row.origins}
    origins |= {trial.origin for trial in campaign.trials if trial.origin}
    found = {origin: own for origin in origins if origin.identity in by_run and (own := notes_of(origin))}

    def with_count(row: PairRow) -> PairRow:
        return replace(row, notes=len({note.id for origin in row.origins for note in found.get(origin, ())}))

    rows = tuple(with_count(row) if row.origins else row for row in campaign.rows)
    return replace(campaign, rows=rows, notes=found)
