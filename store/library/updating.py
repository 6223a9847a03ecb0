"""Brings the index up to date: it reads what changed, newest first, and forgets what is gone."""

import json
import os
import sqlite3
import time
from collections.abc import Generator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from reverpi_tui.forensics.progress import Progress
from reverpi_tui.store.library import tables
from reverpi_tui.store.library.job import IndexRequest, Need
from reverpi_tui.store.library.links import mark_related
from reverpi_tui.store.library.stamps import Stamper, Survey

if TYPE_CHECKING:
    from reverpi_tui.store.library.reading import IndexedFile

_UNITS_PER_WORKER = 8
_SECONDS_PER_COMMIT = 0.5
_Wanted = dict[str, Need]
"""What is to be read of each unit, by its path."""


def update(database: sqlite3.Connection, found: Survey, job: IndexRequest, progress: Progress) -> bool:
    """Update the index, and say whether it changed. `progress` is told after each commit, and may raise."""
    stamper = Stamper(found, job.gold)
    stale = dict.fromkeys(found.units, job.needs)
    gone = []
    indexed = database.execute("SELECT name, stamp, has, watched FROM units").fetchall()
    for name, stamp, has, watched in indexed:
        path = os.fsdecode(name)
        if path not in found.units:
            if not os.path.lexists(path):
                gone.append(path)
        elif stamp == stamper.stamp(path, json.loads(watched)):
            stale[path] |= has  # What another command needed stays, so that the two do not take turns.
            if stale[path] == has:
                del stale[path]
    if gone or stale:
        with _writing(database):
            for path in gone:
                tables.forget(database, path)
    if stale:
        _read(database, job, stale, stamper, progress)
    if database.execute("SELECT 1 FROM runs WHERE related IS NULL").fetchone():
        with _writing(database):
            mark_related(database)
    if gone or stale:  # Deleted rows are overwritten, but the log still has the pages as they were.
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return bool(gone or stale)


def _writing(database: sqlite3.Connection) -> sqlite3.Connection:
    """Take the write lock at once. Use the result in a `with`, which commits or rolls back."""
    database.execute("BEGIN IMMEDIATE")
    return database


def _read(
    database: sqlite3.Connection, job: IndexRequest, stale: _Wanted, stamper: Stamper, progress: Progress
) -> None:
    times = {path: _modified(path) for path in stale}
    newest_first = sorted(stale.items(), key=lambda item: times[item[0]], reverse=True)
    done = 0
    progress(done, len(stale))
    with closing(_batches(job, newest_first)) as batches:
        for batch in batches:
            with _writing(database):
                for path, read in batch:
                    stamp = "" if read.may_pass else stamper.stamp(path, read.watched)
                    tables.put(database, path, stamp, stale[path], times[path], read)
            done += len(batch)
            progress(done, len(stale))


def _modified(path: str) -> float:
    try:
        return Path(path).stat().st_mtime
    except OSError:
        return 0


def _batches(
    job: IndexRequest, wanted: list[tuple[str, Need]]
) -> "Generator[list[tuple[str, IndexedFile]], None, None]":
    """Read units in batches, outside any transaction, so that another process never waits for long."""
    from reverpi_tui.store.library.reading import read_unit
    from reverpi_tui.store.pool import in_parallel

    read = partial(read_unit, job, os.urandom(8).hex())
    batch, due = [], time.monotonic()
    with closing(in_parallel(read, wanted, len(wanted) / _UNITS_PER_WORKER, chunk=4)) as readings:
        for (path, _), reading in zip(wanted, readings, strict=True):
            batch.append((path, reading))
            if time.monotonic() >= due:
                yield batch
                batch, due = [], time.monotonic() + _SECONDS_PER_COMMIT
    if batch:
        yield batch
