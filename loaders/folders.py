"""Loads a folder of separate files as one recording: other harnesses' logs, run.db files, tapes, ledgers."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from reverpi_tui.forensics.copies import CONVERTED
from reverpi_tui.forensics.cost.account import count_once, reconcile
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import UNREADABLE, Problem, Recording, Run
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.totals import add_totals, count_totals
from reverpi_tui.forensics.words import counted, listed
from reverpi_tui.loaders.containers import unwrap
from reverpi_tui.loaders.containers.private import is_credential_file
from reverpi_tui.loaders.formats import reverpi, tap
from reverpi_tui.loaders.formats.reverpi.locate import is_run
from reverpi_tui.loaders.formats.session_log.empty import NoSessionError, is_empty_session, is_unused_log
from reverpi_tui.loaders.outcomes import harbor
from reverpi_tui.loaders.outcomes.beside import NearbyResults
from reverpi_tui.loaders.outcomes.trial_logs import demote_further_logs, distorted_exports
from reverpi_tui.loaders.reading.walking import OnUnreachable, walk
from reverpi_tui.loaders.registry import CATCH_ALL, detect
from reverpi_tui.loaders.source import Source

NO_RUN = "holds no run or trajectory that reverpi-tui reads"
_ENDINGS = (
    *(".json", ".jsonl", ".ndjson", ".traj", ".eval", ".db", ".sqlite", ".sqlite3"),
    *(".gz", ".zst", ".xz", ".bz2"),
)
_NAMED_AS_A_RUN = regex(
    r"(?:\.traj(?:\.json)?|\.eval|^trajectory\.json|^rollout-.*\.jsonl|[0-9a-f]{12}\.jsonl)$"
)
_ONLY_BOOKKEEPING = regex(r'\s*\{\s*"type"\s*:')


def load_folder(folder: Source, without: Collection[str] = ()) -> Recording:
    """Load every trajectory below a folder. Other files are skipped."""
    files = [file for file in candidates(folder, folder.leave_out) if file not in without]
    recordings = _load_files(folder, files)
    if not recordings:
        damage = f" ({folder.warnings[0]})" if folder.warnings else ""
        raise InputError(folder.label, f"{NO_RUN}{damage}")
    return _merged(folder, recordings)


def with_other_logs(folder: Source, reverpi_runs: Recording | None = None) -> Recording | None:
    """The logs beside a folder's ReVerPi runs, after those runs if given. None if they add nothing."""
    beside = replace(folder.quietly(), warnings=[])
    recordings = _load_files(beside, list(candidates(beside, outside_runs=True)))
    if not recordings:
        return None
    merged = _merged(beside, recordings, reverpi_runs)
    if reverpi_runs and len(merged.runs) == len(reverpi_runs.runs):
        return None
    folder.warnings += beside.warnings
    return merged


def named_logs(folder: Source) -> list[str]:
    """The files beside a folder's ReVerPi runs that are named like logs.

    A `.json` suffix is not enough, since plans and gold are JSON too.
    """
    files = candidates(folder, outside_runs=True)
    return [file for file in files if not file.endswith(".json") or _NAMED_AS_A_RUN.search(Path(file).name)]


def _load_files(folder: Source, files: Sequence[str]) -> dict[str, Recording]:
    results = NearbyResults(folder)
    recordings: dict[str, Recording] = {}
    for done, file in enumerate(files):
        folder.options.progress(done, len(files))
        try:
            source = open_member(folder, file)
            if recording := load_member(source, results, nested=folder.root is not None):
                recordings[file] = recording
            folder.warnings.extend(source.warnings)
        except InputError as error:
            folder.warnings.append(Problem(error.file, UNREADABLE, f"{error.cause}; left out"))
    recordings |= results.unrecorded_trials(files)
    return dict(sorted(recordings.items(), key=_in_walk_order))


def load_member(
    source: Source, beside: NearbyResults | None = None, *, nested: bool = False
) -> Recording | None:
    """Load one file of a folder; None if it is not meant to be a run. `nested` means within an archive."""
    if loader := detect(source):
        if loader.NAME == reverpi.NAME and source.path.is_file() and reverpi.run_folders(source):
            return None  # A plan or a score, whose run is read from its own folder.
        try:
            recording = loader.load(source)
        except NoSessionError:
            return None
        # Settings and prompts hold lists of messages too, but no reply.
        if loader.NAME != CATCH_ALL or recording.totals.requests:
            reconcile(recording)
            recording = (beside or NearbyResults(source)).judged(source, recording)
            return None if is_empty_session(recording) else recording
    elif source.path.is_dir() and nested:
        source.warn("holds a folder of its own, which is read only when this file is opened")
    elif source.path.is_dir():
        return _packed_folder(source)
    elif _NAMED_AS_A_RUN.search(source.path.name):
        if _ONLY_BOOKKEEPING.match(source.head) or is_unused_log(source):
            return None
        raise InputError(source.label, "no trajectory can be read in it" if source.magic else "it is empty")
    return None


def _packed_folder(folder: Source) -> Recording | None:
    """Load an archive that lies in a folder. Its totals still count copies."""
    recordings = _load_files(folder, list(candidates(folder)))
    if not recordings:
        return None
    merged = _merged(folder, recordings)
    unlisted = (run.unlisted for run in merged.runs if run.unlisted)
    return replace(merged, totals=add_totals([count_totals(merged.runs), *unlisted]), repeated=set())


def open_member(folder: Source, file: str) -> Source:
    """Open one of the `candidates`, unpacked, with its own list of warnings."""
    path = folder.path / file
    member = folder.at(path.parent).inside(path.name).afresh()
    return unwrap(Source(member.path, member.label, member.options, member.root, member.origin, folder.texts))


def candidates(
    folder: Source, unreachable: OnUnreachable | None = None, *, outside_runs: bool = False
) -> Iterator[str]:
    """The files that may hold a run, by their paths within the folder."""
    for parent, folders, files in walk(folder.path, unreachable):
        if outside_runs and is_run(parent, {*folders, *files}):
            folders.clear()
            continue
        if names := candidates_in(folder, parent, folders, files):
            above = parent.relative_to(folder.path).parts
            yield from ("/".join((*above, name)) for name in names)


def candidates_in(top: Source, parent: Path, folders: list[str], files: list[str]) -> list[str]:
    """The candidates in one folder of a walk. Prunes `folders`. A conversation in many files counts once."""
    from reverpi_tui.loaders.formats.openhands.files import CACHE, EVENTS, STATE, event_files

    unread = {"agent-config"}
    if EVENTS in folders:
        unread.add(CACHE)
    if tap.FILE in files:
        unread.add(tap.STATES)
    folders[:] = [name for name in folders if name not in unread]
    if is_credential_file(parent.parts):
        return []
    passed_over = {STATE, *event_files(top.at(parent), files)[1:]}
    if "agent" in parent.parts[-3:] and is_in_a_trial(parent):  # The trial's result stands for these.
        from reverpi_tui.loaders.formats.messages.turn_files import is_turn_file

        passed_over.update(name for name in files if is_turn_file(parent, name))
    # Harbor saves what an agent printed, which may be its only log, as `agent/NAME.txt`.
    endings = (*_ENDINGS, ".txt") if parent.name == "agent" else _ENDINGS
    named = (name for name in files if name.lower().endswith(endings) and name not in passed_over)
    return [name for name in named if not is_credential_file((*parent.parts, name))]


def is_in_a_trial(folder: Path) -> bool:
    above = folder.parents[:5]
    return any(os.path.isfile(place / harbor.RESULT) for place in above)  # noqa: PTH113 - it never raises


def _in_walk_order(item: tuple[str, Recording]) -> tuple[list[str], str]:
    """A sort key for the order of a walk. A trial without a log sorts by the name of its folder."""
    path, recording = item
    *folders, name = (f"{path}/" if recording.format == harbor.FORMAT else path).split("/")
    return folders, name


def _merged(
    folder: Source, recordings: dict[str, Recording], reverpi_runs: Recording | None = None
) -> Recording:
    """Merge the files' recordings into one, without copies. Copies of a ReVerPi run folder stay listed."""
    parts = [part for part in (reverpi_runs, *recordings.values()) if part]
    logs = _distinct_runs(folder, recordings)
    in_folders = reverpi_runs.runs if reverpi_runs else []
    merged = Recording(
        format="",
        location=folder.label,
        runs=[*in_folders, *logs],
        totals=add_totals(part.totals for part in parts),
        warnings=[warning for part in parts for warning in part.warnings],
        problems=[problem for part in parts for problem in part.problems],
        attachments=list(dict.fromkeys(path for part in parts for path in part.attachments)),
    )
    copies = count_once(merged, distorted_exports(logs))
    merged.runs = [*in_folders, *(run for run in logs if run not in copies)]
    demote_further_logs(merged.runs)
    formats = {run.format for run in merged.runs}
    merged.format = formats.pop() if len(formats) == 1 else "mixed"
    names = [f"{run.label} (of {copies[run].label or copies[run].task})" for run in logs if run in copies]
    if names:
        detail = f"set aside {counted(len(names), 'copy', 'copies')} of a run: {listed(names, 3)}"
        folder.warn(detail, check="copies")
    return merged


def _distinct_runs(folder: Source, recordings: dict[str, Recording]) -> list[Run]:
    """The runs of all the files, labelled, each listed once.

    A subagent's or a continuation's file is met twice, alone and through the file that names it, and is
    listed with the latter. Each file's totals are its own, so they are not counted twice.
    """
    included = {Path(path).resolve() for recording in recordings.values() for path in recording.included}
    leading = [file for file in recordings if (folder.path / file).resolve() not in included]
    runs: dict[tuple[str, str], Run] = {}
    for file in leading or recordings:
        own = _own_runs(recordings[file])
        for run in recordings[file].runs:
            if run not in own:
                run.label = os.path.relpath(run.location, folder.label)
            elif len(own) > 1:
                run.label = f"{file}:{run.label}" if run.label else file
            elif not _is_a_folder_above(run, Path(folder.label, file)):
                run.label = file
            elif (inner := os.path.relpath(run.location, folder.label)) != "." and not inner.startswith(".."):
                run.label = inner  # A run that is a whole folder goes by that, not by one of its files.
            if (run.identity, run.location) not in runs or run.is_subagent:
                runs[run.identity, run.location] = run
    return list(runs.values())


def _is_a_folder_above(run: Run, file: Path) -> bool:
    return run.format == "openhands" and set(Path(os.path.relpath(run.location, file)).parts) == {".."}


def _own_runs(recording: Recording) -> list[Run]:
    """The recording's runs, without subagents that have their own files and are named after those."""
    if not recording.included or recording.format == CONVERTED:
        return recording.runs
    return [run for run in recording.runs if run.location == recording.location]
