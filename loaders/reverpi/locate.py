"""Recognises ReVerPi run folders."""

import os
from pathlib import Path

PHASES = ("capture", "full", "projected")

_RUN_FILES = {"summary.json", "tape.json", "boundary.json", "accounting.sqlite", "capture"}
_GATEWAY_FILES = {"ledger.sqlite", "projection.sqlite", "archive.sqlite", "sessions.sqlite"}
_NEVER_EVIDENCE = {".git", ".venv", "node_modules", "__pycache__", "__MACOSX"}


def _names(folder: Path) -> set[str]:
    try:
        return {entry.name for entry in os.scandir(folder)}
    except OSError:
        return set()


def _is_paired(names: set[str]) -> bool:
    # One file is not enough: a `plan/` folder has a PLAN.json, and any folder may have a summary.json.
    return len(names & (_RUN_FILES | {"PLAN.json"})) >= 2


def _is_gateway(names: set[str]) -> bool:
    return len(names & _GATEWAY_FILES) >= 2


def is_paired_run(folder: Path) -> bool:
    """Whether the folder is a paired or a single-arm run, even one that lacks files."""
    return _is_paired(_names(folder))


def is_gateway_run(folder: Path) -> bool:
    return _is_gateway(_names(folder))


def find_runs(folder: Path) -> list[Path]:
    """Every run at or below a folder, at any depth, in path order. A run linked twice is listed once."""
    runs = []
    seen = set()
    pending = [folder]
    while pending:
        current = pending.pop()
        try:
            status = current.stat()
            entries = list(os.scandir(current))
        except OSError:
            continue
        if (status.st_dev, status.st_ino) in seen:
            continue
        seen.add((status.st_dev, status.st_ino))
        names = {entry.name for entry in entries}
        if _is_paired(names) or _is_gateway(names):
            runs.append(current)
            continue
        below = sorted(entry.name for entry in entries if os.path.isdir(entry))  # noqa: PTH112
        pending.extend(current / name for name in reversed(below) if name not in _NEVER_EVIDENCE)
    return runs


def ancestors(path: Path, root: Path | None = None) -> list[Path]:
    """The path and the folders above it, nearest first, no higher than `root`."""
    path = Path(os.path.normpath(path))
    return [folder for folder in (path, *path.parents) if root is None or folder.is_relative_to(root)]


def enclosing_run(path: Path, root: Path | None = None) -> Path | None:
    """The run that a file or folder is part of. A phase's `gateway/` belongs to the run around it."""
    above = ancestors(path, root)
    paired = next((folder for folder in above if is_paired_run(folder)), None)
    if paired is not None:
        return paired
    if path.name.removesuffix("-wal").removesuffix("-shm") in _GATEWAY_FILES and is_gateway_run(path.parent):
        return path.parent
    return path if is_gateway_run(path) else None
