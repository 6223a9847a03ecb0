"""Recognises ReVerPi run folders."""

import os
from pathlib import Path

from reverpi_tui.loaders.reading.walking import OnUnreachable, entries_of, walk

FORMAT = "reverpi"
PHASES = ("capture", "full", "projected")

_RUN_FILES = {"PLAN.json", "summary.json", "tape.json", "boundary.json", "accounting.sqlite", "capture"}
_OTHER_PARTS = {
    *("TASK.json", "PUBLIC.json", "EXECUTOR.json", "FIXTURE.json", "DEPLOY_DECISION.json", "COMPLETION.json"),
    *("workspace", *PHASES),
}
_PHASE_FILES = {"phase.json", "events.json", "study.json", "gateway"}
_GATEWAY_FILES = {"ledger.sqlite", "projection.sqlite", "archive.sqlite", "sessions.sqlite"}
_SUMMARY_START = 1 << 16


def _names(folder: Path) -> set[str]:
    return {entry.name for entry in entries_of(folder)}


def _is_paired(folder: Path, names: set[str]) -> bool:
    """Whether a folder with these entries is a paired or single-arm run.

    One run file is not enough, as `plan/` has one too. Nor are a tape and a ledger, which people copy about.
    """
    if len(names & _RUN_FILES) < 2:
        return False
    if "PLAN.json" in names:
        return True
    # Any folder may have a `capture` or a summary.json, so their names alone say nothing.
    return bool(_names(folder / "capture") & _PHASE_FILES) or _is_summary(folder / "summary.json")


def _is_summary(path: Path) -> bool:
    try:
        if path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as file:
            return b'"plan_sha"' in file.read(_SUMMARY_START).replace(b"\0", b"")
    except OSError:
        return False


def _is_gateway(names: set[str]) -> bool:
    return len(names & _GATEWAY_FILES) >= 2


def is_run(folder: Path, names: set[str]) -> bool:
    return _is_paired(folder, names) or _is_gateway(names)


def is_paired_run(folder: Path) -> bool:
    """Whether the folder is a paired or a single-arm run, even one that lacks files."""
    # This runs for each folder above every file, so always listing the folder would take quadratic time.
    telling = (os.path.lexists(f"{folder}/{name}") for name in ("PLAN.json", "capture", "summary.json"))
    return any(telling) and _is_paired(folder, _names(folder))


def find_runs(folder: Path, unreachable: OnUnreachable | None = None) -> list[Path]:
    """Every run at or below a folder, at any depth, in path order. A run linked twice is listed once."""
    runs = []
    for current, folders, files in walk(folder, unreachable) if os.path.isdir(folder) else ():  # noqa: PTH112 - it never raises
        if is_run(current, {*folders, *files}):
            runs.append(current)
            folders.clear()
    return runs


def ancestors(path: Path, root: Path | None = None) -> list[Path]:
    """The path and the folders above it, nearest first, no higher than `root`."""
    path = Path(os.path.normpath(path))
    return [folder for folder in (path, *path.parents) if root is None or folder.is_relative_to(root)]


def both_ways(path: Path, root: Path | None = None) -> list[Path]:
    """The path as it was given and, if links lead to it, where it really lies. A copy has no links."""
    return [path] if root else list(dict.fromkeys([path, Path(os.path.realpath(path))]))


def enclosing_run(path: Path, root: Path | None = None) -> Path | None:
    """The run that a file or folder lies in. A phase's `gateway/` belongs to the run around it."""
    places = both_ways(path, root)
    for folder in (folder for place in places for folder in ancestors(place, root)):
        if is_paired_run(folder):
            return folder
    for place in places:
        folder = place.parent if _plain_name(place.name) in _GATEWAY_FILES else place
        if _is_gateway(_names(folder)):
            return folder
    return None


def is_part_of(path: Path, run: Path) -> bool:
    """Whether the runner wrote this path, as opposed to someone dropping it into the run's folder."""
    parts = Path(os.path.relpath(path if path.is_relative_to(run) else os.path.realpath(path), run)).parts
    return not parts or _plain_name(parts[0]) in _RUN_FILES | _OTHER_PARTS | _GATEWAY_FILES


def _plain_name(name: str) -> str:
    return name.removesuffix("-wal").removesuffix("-shm")
