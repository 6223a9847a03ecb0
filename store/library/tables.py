"""The tables of the index, and how one unit's rows get in and out."""

import json
import os
import sqlite3
from collections.abc import Sequence
from typing import TYPE_CHECKING

from reverpi_tui.store.library.values import to_bytes

if TYPE_CHECKING:
    from reverpi_tui.store.library.reading import IndexedFile

_SCHEMA = """
CREATE TABLE IF NOT EXISTS units (
    unit INTEGER PRIMARY KEY, name BLOB, stamp TEXT, has INTEGER, modified REAL, subagent_files TEXT,
    continuations TEXT, copies INTEGER, problem TEXT, watched TEXT, warnings BLOB);
CREATE TABLE IF NOT EXISTS runs (
    run INTEGER PRIMARY KEY, unit INTEGER, path TEXT, raw_path BLOB, number INTEGER, parent INTEGER,
    subagent INTEGER, identity TEXT, label TEXT, format TEXT, task TEXT, name TEXT, trial TEXT, project TEXT,
    model TEXT, scripted INTEGER, started TEXT, sort_time REAL, last_time REAL, endpoint TEXT,
    success INTEGER, requests INTEGER, tokens INTEGER, cost REAL, basis TEXT, at_least INTEGER,
    related INTEGER, searchable INTEGER, cause TEXT, cause_detail TEXT, question TEXT);
CREATE TABLE IF NOT EXISTS charges (
    run INTEGER, position INTEGER, kind TEXT, model TEXT, time REAL, requests INTEGER, tokens INTEGER,
    uncached INTEGER, cached INTEGER, cache_write INTEGER, output INTEGER, cache_write_1h INTEGER, cost REAL,
    basis TEXT, at_least INTEGER);
CREATE TABLE IF NOT EXISTS requests (
    run INTEGER, position INTEGER, arm TEXT, request INTEGER, started TEXT, seconds REAL, tokens INTEGER,
    uncached INTEGER, cached INTEGER, cache_write INTEGER, output INTEGER, cost REAL, model TEXT, error TEXT);
CREATE TABLE IF NOT EXISTS calls (
    run INTEGER, position INTEGER, arm TEXT, request INTEGER, tool TEXT, arguments TEXT, is_error INTEGER,
    result_bytes INTEGER);
CREATE TABLE IF NOT EXISTS links (
    run INTEGER PRIMARY KEY, keys BLOB, likenesses BLOB, groups BLOB, outline BLOB, figures BLOB);
CREATE TABLE IF NOT EXISTS texts (run INTEGER PRIMARY KEY, texts BLOB, places BLOB);
CREATE INDEX IF NOT EXISTS units_by_name ON units (name);
CREATE INDEX IF NOT EXISTS runs_by_unit ON runs (unit);
CREATE INDEX IF NOT EXISTS charges_by_run ON charges (run);
CREATE INDEX IF NOT EXISTS requests_by_run ON requests (run);
CREATE INDEX IF NOT EXISTS calls_by_run ON calls (run);
"""
_OF_A_RUN = ("runs", "charges", "requests", "calls", "links", "texts")


def create_tables(database: sqlite3.Connection) -> None:
    """Create the tables and indexes, unless the last of them exists.

    Each step may be repeated, by another process or after a kill.
    """
    if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'calls_by_run'").fetchone():
        database.executescript(_SCHEMA)


def columns_of(database: sqlite3.Connection, table: str) -> list[str]:
    return [column[0] for column in database.execute(f"SELECT * FROM main.{table} LIMIT 0").description]


def forget(database: sqlite3.Connection, path: str) -> None:
    for (unit,) in database.execute("SELECT unit FROM units WHERE name = ?", [os.fsencode(path)]).fetchall():
        for (run,) in database.execute("SELECT run FROM runs WHERE unit = ?", [unit]).fetchall():
            for table in _OF_A_RUN:
                database.execute(f"DELETE FROM {table} WHERE run = ?", [run])
        database.execute("DELETE FROM units WHERE unit = ?", [unit])


def put(
    database: sqlite3.Connection, path: str, stamp: str, has: int, modified: float, read: "IndexedFile"
) -> None:
    """Replace a unit's rows. `has` is the `Need` that it was read for."""
    forget(database, path)
    files = (json.dumps(paths) if paths else None for paths in (read.subagent_files, read.continuations))
    about = (os.fsencode(path), stamp, has, modified, *files, read.copies, read.problem or None)
    warnings = to_bytes(read.warnings) if read.warnings else None
    unit = _insert(database, "units", (None, *about, json.dumps(read.watched), warnings))
    numbers: list[int | None] = []
    for one in read.runs:
        row = one.row | {
            "unit": unit,
            "path": one.path.encode("utf-8", "replace").decode(),
            "raw_path": os.fsencode(one.path),
            "parent": None if one.parent is None else numbers[one.parent],
            "sort_time": one.row["sort_time"] or modified,
        }
        run = _insert(database, f"runs ({', '.join(row)})", list(row.values()))
        numbers.append(run)
        for table, rows in (("charges", one.charges), ("requests", one.requests), ("calls", one.calls)):
            if rows:
                marks = ", ?" * len(rows[0])
                database.executemany(f"INSERT INTO {table} VALUES (?{marks})", [(run, *row) for row in rows])
        _insert(database, "links", (run, *one.kept))
        if one.texts:
            _insert(database, "texts", (run, one.texts.packed, one.texts.places))


def _insert(database: sqlite3.Connection, table: str, row: Sequence[object]) -> int | None:
    return database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row).lastrowid
