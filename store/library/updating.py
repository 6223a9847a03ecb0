"""Brings the index up to date: it reads what changed, newest first, and forgets what is gone."""

import json
import os
import sqlite3
import time
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from reverpi_tui.forensics.model import Problem
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.loaders.folders import candidates_in
from reverpi_tui.loaders.formats.reverpi.locate import PHASES, is_run
from reverpi_tui.loaders.reading.walking import walk
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.index_file import installation, status_of
from reverpi_tui.store.library import tables

if TYPE_CHECKING:
    from reverpi_tui.store.library.reading import Indexed

_FILES_PER_WORKER = 8
_SECONDS_PER_COMMIT = 0.5


class Survey(NamedTuple):
    paths: dict[str, str]
    """Each file or run folder that may hold runs, with the stamp of its own files."""
    problems: list[Problem]


def survey(roots: Sequence[Path]) -> Survey:
    found = Survey({}, [])

    def unreachable(path: Path, cause: str) -> None:
        found.problems.append(Problem(str(path), "unreadable", cause))

    for root in map(Path, map(os.path.realpath, roots)):
        if root.is_file():
            found.paths[str(root)] = _stamp(root.parent, root.name)
        top = Source(root, str(root))
        for parent, folders, files in walk(root, unreachable) if root.is_dir() else ():
            if is_run(parent, {*folders, *files}):
                folders.clear()
                inner = (entry for place in ("", *PHASES) for entry in sorted((parent / place).glob("*")))
                found.paths[str(parent)] = " ".join(map(status_of, inner))
            else:
                for name in candidates_in(top, parent, folders, files):
                    found.paths[os.path.join(parent, name)] = _stamp(parent, name, files)  # noqa: PTH118 - it is many times faster
    return found


def _stamp(folder: Path, name: str, beside: Sequence[str] = ()) -> str:
    """With the side files of a database, and the places where a verdict or more events would turn up."""
    others = [f"{name}-wal"] * (not name.endswith("l")) + ["report.json"] * ("report.json" in beside)
    others += ["../result.json"] * (folder.name == "agent") + ["."] * (folder.name == "events")
    return " ".join(status_of(f"{folder}/{item}") for item in (name, *others))


def _whole_stamp(own: str, attachments: Sequence[str]) -> str:
    return ascii(" ".join([own, *map(status_of, attachments)]))


def update(database: sqlite3.Connection, found: Survey, progress: Progress = no_progress) -> bool:
    """Whether anything changed. `progress` is told after each commit, and may raise."""
    code = installation()
    known = {
        os.fsdecode(name): (stamp, json.loads(attachments) if attachments != "[]" else ())
        for name, stamp, attachments in database.execute("SELECT name, stamp, attachments FROM files")
    }
    stale = [
        path
        for path, own in found.paths.items()
        if path not in known or known[path][0] != code + _whole_stamp(own, known[path][1])
    ]
    gone = [path for path in known if path not in found.paths and not os.path.lexists(path)]
    if gone:
        with database:
            database.execute("BEGIN IMMEDIATE")
            for path in gone:
                tables.forget(database, path)
    if stale:
        times = {path: _modified(path) for path in stale}
        stale.sort(key=times.__getitem__, reverse=True)
        progress(0, len(stale))
        done = 0
        with closing(_batches(stale)) as batches:
            for batch in batches:
                with database:
                    database.execute("BEGIN IMMEDIATE")
                    for path, read in batch:
                        stamp = code + _whole_stamp(found.paths[path], read.attachments)
                        tables.put(database, Path(path), stamp, times[path], read)
                progress(done := done + len(batch), len(stale))
    return bool(gone or stale)


def _modified(path: str) -> float:
    try:
        return Path(path).stat().st_mtime
    except OSError:
        return 0


def _batches(paths: Sequence[str]) -> "Generator[list[tuple[str, Indexed]], None, None]":
    """Read outside any transaction, so that another process never waits for long."""
    from reverpi_tui.store.library.reading import read_file
    from reverpi_tui.store.pool import in_parallel

    batch, due = [], time.monotonic()
    with closing(
        in_parallel(read_file, list(map(Path, paths)), len(paths) / _FILES_PER_WORKER, chunk=4)
    ) as readings:
        for item in zip(paths, readings, strict=True):
            batch.append(item)
            if time.monotonic() >= due:
                yield batch
                batch, due = [], time.monotonic() + _SECONDS_PER_COMMIT
    yield batch
