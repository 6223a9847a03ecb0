"""From a path that the user gave to a recording."""

import os
from collections.abc import Iterator
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem, Recording
from reverpi_tui.forensics.scoring import apply_scoring
from reverpi_tui.forensics.totals import add_totals
from reverpi_tui.loaders.containers import from_stdin, unwrap
from reverpi_tui.loaders.database import SQLITE_MAGIC
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import LoadOptions, Source

STANDARD_INPUT = "-"

_TRAJECTORY_ENDINGS = (".json", ".jsonl", ".ndjson", ".traj", ".eval", ".gz", ".zst", ".xz", ".bz2", ".db")
_NOT_SEARCHED = {".git", ".venv", "node_modules", "__pycache__", "__MACOSX", "agent-config"}
_NO_FORMAT = "not a format that reverpi-tui reads"


def open_source(path: str | Path, options: LoadOptions | None = None) -> Source:
    """The readable form of a path: itself or, for an archive, a run.db or `-`, an unpacked copy."""
    if str(path) == STANDARD_INPUT:
        source = from_stdin(options)
    elif str(path) and os.path.exists(path):  # noqa: PTH110 - Path.exists raises on an overlong name
        source = unwrap(Source(Path(os.path.abspath(path)), str(path), options or LoadOptions()))  # noqa: PTH100
    else:
        raise InputError(path, "no such file or folder")
    source.unpacking_warnings = tuple(source.warnings)
    return source


def load_source(source: Source) -> Recording:
    if loader := detect(source):
        recording = loader.load(source)
    elif source.path.is_dir():
        recording = _load_folder(source)
    else:
        raise InputError(
            source.label, "; ".join([_why_unread(source), *(item.detail for item in source.warnings)])
        )
    recording.warnings = list(dict.fromkeys([*source.warnings, *recording.warnings]))
    recording.partial |= source.partial
    for run in recording.runs:
        apply_scoring(run, source.options.scoring)
    return recording


def load(path: str | Path, options: LoadOptions | None = None) -> Recording:
    """Read anything that the product reads. Raises `InputError`, naming the file and the cause."""
    return load_source(open_source(path, options))


def _why_unread(source: Source) -> str:
    if not source.head.strip("\0 \t\r\n"):
        return "the file is empty"
    if source.magic.startswith(SQLITE_MAGIC):
        return "a SQLite database, but neither a ReVerPi ledger nor a run.db"
    if source.head.lstrip().startswith(("{", "[")) and len(source.first_records) < 2:
        try:
            source.document()
        except InputError as error:
            return error.cause
        return f"valid JSON, but {_NO_FORMAT}"
    return _NO_FORMAT


def _load_folder(folder: Source) -> Recording:
    """Every trajectory below a folder. Files that are none are passed over."""
    files = list(_candidates(folder))
    recordings = []
    for done, file in enumerate(files):
        folder.options.progress(done, len(files))
        try:
            source = unwrap(folder.inside(file).afresh())
            if loader := detect(source):
                recordings.append((file, loader.load(source)))
            folder.warnings.extend(source.warnings)
        except InputError as error:
            folder.warnings.append(Problem(error.file, "read", f"{error.cause}; left out"))
    if not recordings:
        damage = f" ({folder.warnings[0]})" if folder.warnings else ""
        raise InputError(folder.label, f"holds no run or trajectory that reverpi-tui reads{damage}")
    return _merged(folder, recordings)


def _candidates(folder: Source) -> Iterator[str]:
    for parent, folders, files in os.walk(folder.path):
        folders[:] = sorted(set(folders) - _NOT_SEARCHED)
        for name in sorted(files):
            if name.lower().endswith(_TRAJECTORY_ENDINGS) and name != "auth.json":
                yield Path(parent, name).relative_to(folder.path).as_posix()


def _merged(folder: Source, recordings: list[tuple[str, Recording]]) -> Recording:
    # A subagent's file is met twice, on its own and through its parent; its totals belong to the file alone.
    runs = {}
    for file, recording in recordings:
        for run in recording.runs:
            run.label = f"{file}:{run.label}" if run.label and len(recording.runs) > 1 else file
            key = (run.identity, run.location)
            if key not in runs or "subagent of" in run.settings:
                runs[key] = run
    parts = [recording for _, recording in recordings]
    formats = {recording.format for recording in parts}
    return Recording(
        format=formats.pop() if len(formats) == 1 else "mixed",
        location=folder.label,
        runs=list(runs.values()),
        totals=add_totals(recording.totals for recording in parts),
        warnings=[warning for recording in parts for warning in recording.warnings],
        problems=[problem for recording in parts for problem in recording.problems],
        attachments=[path for recording in parts for path in recording.attachments],
    )
