"""Finds what there is to index, and stamps it so that any change to it is noticed.

One *unit* is read as a whole: a file, a ReVerPi run folder, or a Harbor trial.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.hashing import sha256, utf8
from reverpi_tui.forensics.model import UNREADABLE, Problem
from reverpi_tui.loaders.folders import candidates_in, is_in_a_trial
from reverpi_tui.loaders.formats.reverpi import run_folders
from reverpi_tui.loaders.formats.reverpi.locate import PHASES, enclosing_run, is_run
from reverpi_tui.loaders.outcomes import harbor
from reverpi_tui.loaders.outcomes.verdicts import run_reports
from reverpi_tui.loaders.reading.walking import OnUnreachable, entries_of, walk
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.index_file import installation, status_of

REPORTS = "reports"
"""The pattern of a `Watch` on the SWE-bench reports of a folder."""
Watch = tuple[str, str]
"""A place outside a unit that bears on it: a folder and a pattern, or a file and no pattern."""


class Survey(NamedTuple):
    units: dict[str, str]
    """The stamp of each unit's own files, by the unit's path."""
    problems: list[Problem]


def survey(roots: Sequence[Path], *, whole: bool = False) -> Survey:
    """Find and stamp the units below some roots. With `whole`, each root is one unit."""
    found = Survey({}, [])

    def unreachable(path: Path, cause: str) -> None:
        found.problems.append(Problem(str(path), UNREADABLE, cause))

    for root in map(Path, map(os.path.realpath, roots)):
        top = Source(root, str(root))
        if not whole and enclosing_run(root) and (runs := run_folders(top)):  # It is a run, or part of one.
            found.units.update({str(folder): _run_stamp(folder) for folder in runs})
        elif not whole and root.is_dir():
            found.units.update(_units_below(top, unreachable))
        elif whole or root.is_file():
            found.units[str(root)] = _file_stamp(root.parent, root.name)
    return found


def _units_below(top: Source, unreachable: OnUnreachable) -> Iterator[tuple[str, str]]:
    for parent, folders, files in walk(top.path, unreachable):
        if is_run(parent, {*folders, *files}):
            folders.clear()
            yield str(parent), _run_stamp(parent)
        elif _is_a_trial(top.at(parent), folders, files) or (parent == top.path and _is_an_agents(parent)):
            folders.clear()
            yield str(parent), _trial_stamp(top.at(parent))
        else:
            for name in candidates_in(top, parent, folders, files):
                yield os.path.join(parent, name), _file_stamp(parent, name, files)  # noqa: PTH118 - for speed


def _is_a_trial(folder: Source, folders: list[str], files: list[str]) -> bool:
    if harbor.RESULT not in files:
        return False
    is_laid_out = "agent" in folders and "verifier" in folders
    return is_laid_out or harbor.read_trial(folder.at(folder.path / harbor.RESULT)) is not None


def _is_an_agents(folder: Path) -> bool:
    return "agent" in folder.parts[-4:] and is_in_a_trial(folder)


def _file_stamp(folder: Path, name: str, beside: Sequence[str] = ()) -> str:
    """Stamp a file, with a database's side files and where a verdict or more events would turn up."""
    others = []
    if not name.endswith(".jsonl"):  # Any other file may be a database.
        others.append(f"{name}-wal")
    if "report.json" in beside:
        others.append("report.json")
    if folder.name == "agent":
        others.append("../result.json")
    if folder.name == "events":
        others.append(".")
    return " ".join(status_of(f"{folder}/{item}") for item in (name, *others))


def _run_stamp(folder: Path) -> str:
    places = (folder, *(folder / phase for phase in PHASES))
    return " ".join(stamp for place in places for stamp in sorted(map(status_of, entries_of(place))))


def _trial_stamp(trial: Source) -> str:
    """Stamp a Harbor trial: its folders, its logs and what its verifier left."""
    stamps = [status_of(trial.path.parent / harbor.RESULT)] if trial.path.name == "agent" else []
    for parent, folders, files in walk(trial.path):
        is_judging = parent == trial.path or parent.name == "verifier"
        names = files if is_judging else candidates_in(trial, parent, folders, files)
        stamps += (status_of(f"{parent}/{name}") for name in (".", *names))
    return " ".join(stamps)


class Stamper:
    """Completes the stamps of units with what they watch. Each place is looked at once."""

    def __init__(self, found: Survey, gold: Path | None) -> None:
        self._own = found.units
        self._common = f"{installation()} {gold}"
        self._status = cache(_status_of_watch)

    def stamp(self, path: str, watched: Iterable[Sequence[str]]) -> str:
        statuses = (self._status(*watch) for watch in watched)
        return sha256(utf8(" ".join([self._common, self._own[path], *statuses])))


def _status_of_watch(place: str, pattern: str) -> str:
    if not pattern:
        return status_of(place)
    folder = Source(Path(place), place)
    paths = run_reports(folder, folder.path) if pattern == REPORTS else sorted(folder.path.glob(pattern))
    return sha256(utf8(" ".join(map(status_of, paths))))
