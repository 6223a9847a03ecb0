"""Reads one unit for the index. This runs in the worker processes."""

import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from reverpi_tui.forensics.cost.account import own_runs
from reverpi_tui.forensics.errors import CancelledError, InputError
from reverpi_tui.forensics.mechanism.scoring import apply_scoring
from reverpi_tui.forensics.model import UNREADABLE, Problem, Recording, Run
from reverpi_tui.forensics.navigation.subagents import Family
from reverpi_tui.forensics.track import final_arm
from reverpi_tui.loaders.folders import NO_RUN, load_member, open_member, with_other_logs
from reverpi_tui.loaders.formats import reverpi
from reverpi_tui.loaders.formats.reverpi.gold import pointed_at_gold
from reverpi_tui.loaders.formats.reverpi.locate import ancestors
from reverpi_tui.loaders.opening import load_source
from reverpi_tui.loaders.outcomes.beside import NearbyResults
from reverpi_tui.loaders.outcomes.task_files import experiment_folders, may_be_evaluated
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.store.library.job import IndexRequest, Need
from reverpi_tui.store.library.rows import IndexedRun, indexed_run, storable
from reverpi_tui.store.library.stamps import REPORTS, Watch

_EVALUATION_FOLDERS = ("logs", "logs/run_evaluation/*/*", "eval_outputs")
_PASSING_FAULTS = (OSError, MemoryError, sqlite3.Error)


@dataclass
class IndexedFile:
    runs: list[IndexedRun] = field(default_factory=list)
    subagent_files: list[str] = field(default_factory=list)
    continuations: list[str] = field(default_factory=list)
    """Files whose requests are within its own runs."""
    watched: list[Watch] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    copies: int = 0
    """How many runs were set aside within it."""
    problem: str = ""
    may_pass: bool = False
    """Whether the problem, such as a full disk, may end without the files changing."""


def read_unit(job: IndexRequest, round_id: str, wanted: tuple[str, Need]) -> IndexedFile:
    """Read one unit's runs. `round_id` is new for each update, so no report is kept from the one before."""
    path, needs = Path(wanted[0]), wanted[1]
    reading = IndexedFile()
    try:
        source = _open(path, job)
        for recording in _recordings(source, needs, round_id, is_given=job.opened is not None):
            _add(reading, source, recording, needs)
        reading.warnings = list(dict.fromkeys([*source.warnings, *reading.warnings]))
    except CancelledError:
        raise
    except Exception as error:  # Whatever is wrong with one unit, the others are still worth reading.
        cause = error.cause if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        may_pass = isinstance(error, _PASSING_FAULTS) or isinstance(error.__context__, _PASSING_FAULTS)
        return IndexedFile(problem=storable(cause), may_pass=may_pass)
    reading.watched = list(dict.fromkeys(reading.watched))
    return reading


def _open(path: Path, job: IndexRequest) -> Source:
    if job.opened:
        return replace(job.opened, label=str(path))
    options = LoadOptions(gold=job.gold)
    if path.is_dir():
        return Source(path, str(path), options)
    return open_member(Source(path.parent, str(path.parent), options), path.name)


def _recordings(source: Source, needs: Need, round_id: str, *, is_given: bool) -> Iterator[Recording]:
    """Load a unit: mostly as one recording, but an archive by run folder, so that memory stays small."""
    if not source.path.is_dir() and not is_given:
        reports, beside = _shared_reports(round_id)
        if recording := load_member(source, beside):
            source.warnings += reports.warnings
            reports.warnings.clear()
            yield recording
        return
    folders = reverpi.run_folders(source, source.leave_out)
    if len(folders) > 1:
        yield from _run_folders(source, folders, needs)
        if logs := with_other_logs(source):
            yield logs
    elif folders and not source.root:
        yield _run_folder(source, needs)
    else:
        try:
            yield load_source(source)
        except InputError as error:
            if is_given or not error.cause.startswith(NO_RUN):
                raise


@lru_cache(maxsize=1)
def _shared_reports(_round_id: str) -> tuple[Source, NearbyResults]:
    """The reports that one update's files share, so that a process reads each only once."""
    everywhere = Source(Path(os.sep), os.sep)
    return everywhere, NearbyResults(everywhere)


def _run_folders(archive: Source, folders: list[Path], needs: Need) -> Iterator[Recording]:
    for done, folder in enumerate(folders):
        archive.options.progress(done, len(folders))
        source = archive.at(folder).afresh()
        try:
            yield _run_folder(source, needs)
        except InputError as error:
            archive.warnings.append(Problem(source.label, UNREADABLE, error.cause))


def _run_folder(folder: Source, needs: Need) -> Recording:
    from reverpi_tui.loaders.campaign.light import read_lightly

    pointed = pointed_at_gold(folder)
    return read_lightly(pointed) if needs == Need.PAIRS else load_source(pointed)


def _add(reading: IndexedFile, source: Source, recording: Recording, needs: Need) -> None:
    """Add a recording's runs to `reading`.

    A subagent with a file of its own is indexed from that, unless both are in one archive.
    """
    is_packed = source.root is not None and source.path.is_dir()
    runs = recording.runs if is_packed else own_runs(recording)
    is_trial = source.root is None and source.path.is_dir() and recording.format != reverpi.NAME
    first = len(reading.runs)
    places = _places(recording, source.label, first, by_file=is_trial)
    above: list[int] = []
    for number, (run, depth) in enumerate(Family(runs).tree(), first):
        del above[depth:]
        apply_scoring(run, "extracted")
        reading.runs.append(indexed_run(run, *places[run], above[-1] if above else None, needs))
        reading.watched += _places_of_scores(source, run)
        above.append(number)
    if recording.included and not is_packed:
        locations = {os.path.realpath(run.location) for run in recording.runs}
        for path in map(os.path.realpath, recording.included):
            (reading.subagent_files if path in locations else reading.continuations).append(path)
    for path in recording.attachments:
        if not (source.root and Path(path).is_relative_to(source.root)):
            reading.watched.append((path, ""))
    reading.warnings += recording.warnings
    reading.copies += sum(isinstance(one, Run) for one in recording.repeated - {*recording.runs})


def _places(recording: Recording, unit: str, before: int, *, by_file: bool) -> dict[Run, tuple[str, int]]:
    """The path that opens each run, and its number there."""
    counts = {unit: before}
    places = {}
    for run in recording.runs:
        path = run.location if by_file and Path(run.location).exists() else unit
        counts[path] = counts.get(path, 0) + 1
        places[run] = path, counts[path]
    return places


def _places_of_scores(source: Source, run: Run) -> Iterator[Watch]:
    """Where gold or a verdict could turn up for a run that has none."""
    home, chosen = source.origin or source.path, source.options.gold
    if run.format == reverpi.NAME and (run.gold is None or source.root):
        if chosen:
            yield str(chosen), "**/*.json" if chosen.is_dir() else ""
        if source.origin is None:
            yield str(home.parent), "*.json"
        yield from ((str(above / "research"), "*/data/*/*.json") for above in ancestors(home)[1:])
    elif may_be_evaluated(run) and not final_arm(run).ending.verdict:
        folders = experiment_folders(Source(home, ""), run.task)
        yield from ((str(folder), REPORTS) for folder in folders)
        for folder in home.parents[: len(folders) + 2]:
            yield from ((str(folder), pattern) for pattern in _EVALUATION_FOLDERS)
