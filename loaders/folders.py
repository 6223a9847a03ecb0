"""A folder of other harnesses' files as one recording."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem, Recording, Run
from reverpi_tui.forensics.totals import add_totals, without_replays
from reverpi_tui.loaders.containers import unwrap
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import Source

_ENDINGS = (".json", ".jsonl", ".ndjson", ".traj", ".eval", ".gz", ".zst", ".xz", ".bz2")
_NOT_SEARCHED = {".git", ".venv", "node_modules", "__pycache__", "__MACOSX", "agent-config"}


def load_folder(folder: Source) -> Recording:
    """Every trajectory below a folder. Files that are none are passed over."""
    files = list(_candidates(folder))
    recordings = {}
    for done, file in enumerate(files):
        folder.options.progress(done, len(files))
        try:
            source = unwrap(replace(folder.inside(file).afresh(), texts=folder.texts, warnings=[]))
            if loader := detect(source):
                recordings[file] = loader.load(source)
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


def _candidates(folder: Source) -> Iterator[str]:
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
