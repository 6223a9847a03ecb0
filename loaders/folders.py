"""A folder of separate files as one recording: other harnesses' logs, run.db files, tapes and ledgers."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem, Recording, Run
from reverpi_tui.forensics.totals import add_totals, without_replays
from reverpi_tui.loaders.containers import unwrap
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import Source

_ENDINGS = (
    *(".json", ".jsonl", ".ndjson", ".traj", ".eval", ".db", ".sqlite", ".sqlite3"),
    *(".gz", ".zst", ".xz", ".bz2"),
)
_NOT_SEARCHED = {".git", ".venv", "node_modules", "__pycache__", "__MACOSX", "agent-config"}


def load_folder(folder: Source, without: Collection[str] = ()) -> Recording:
    """Every trajectory below a folder. Files that are none are passed over."""
    files = [file for file in candidates(folder) if file not in without]
    recordings: dict[str, Recording] = {}
    packed: dict[tuple[object, ...], str] = {}
    for done, file in enumerate(files):
        folder.options.progress(done, len(files))
        try:
            source = open_member(folder, file)
            if loader := detect(source):
                recording = loader.load(source)
                first = packed.setdefault(_fingerprint(recording), file) if source.path.is_dir() else file
                if first == file:
                    recordings[file] = recording
                else:
                    source.warn(f"holds the same runs as {first}, and is not counted again")
            elif source.path.is_dir():
                source.warn("holds a folder of its own, which is read only when this file is opened")
            folder.warnings.extend(source.warnings)
        except InputError as error:
            folder.warnings.append(Problem(error.file, "read", f"{error.cause}; left out"))
    if not recordings:
        damage = f" ({folder.warnings[0]})" if folder.warnings else ""
        raise InputError(folder.label, f"holds no run or trajectory that reverpi-tui reads{damage}")
    parts = recordings.values()
    formats = {recording.format for recording in parts}
    runs = _distinct_runs(folder, recordings)
    return Recording(
        format=formats.pop() if len(formats) == 1 else "mixed",
        location=folder.label,
        runs=runs,
        totals=without_replays(add_totals(recording.totals for recording in parts), runs),
        warnings=[warning for recording in parts for warning in recording.warnings],
        problems=[problem for recording in parts for problem in recording.problems],
        attachments=[path for recording in parts for path in recording.attachments],
    )


def open_member(folder: Source, file: str) -> Source:
    """One of the `candidates`, unwrapped, with warnings of its own."""
    member = folder.inside(file).afresh()
    return unwrap(Source(member.path, member.label, member.options, member.root, member.origin, folder.texts))


def _fingerprint(recording: Recording) -> tuple[object, ...]:
    return recording.totals, *(run.identity for run in recording.runs)


def candidates(folder: Source) -> Iterator[str]:
    """The files that are worth a look, by their paths within the folder."""
    for parent, folders, files in os.walk(folder.path):
        folders[:] = sorted(set(folders) - _NOT_SEARCHED)
        for name in sorted(files):
            if name.lower().endswith(_ENDINGS) and name != "auth.json":
                yield Path(parent, name).relative_to(folder.path).as_posix()


def _distinct_runs(folder: Source, recordings: dict[str, Recording]) -> list[Run]:
    """A subagent's or a continuation's file is met twice, alone and through the file that names it.

    It is listed once, under that file. Each file's totals are its own, so those need no such care.
    """
    followed = {Path(path).resolve() for recording in recordings.values() for path in recording.attachments}
    leading = [file for file in recordings if (folder.path / file).resolve() not in followed] or list(
        recordings
    )
    runs: dict[tuple[str, str], Run] = {}
    for file in leading:
        for run in recordings[file].runs:
            run.label = f"{file}:{run.label}" if run.label and len(recordings[file].runs) > 1 else file
            if (run.identity, run.location) not in runs or "subagent of" in run.settings:
                runs[run.identity, run.location] = run
    return list(runs.values())
