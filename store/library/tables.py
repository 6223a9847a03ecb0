"""The tables of the index, and how one unit's rows get in and out."""

import json
import os
import sqlite3
from typing import TYPE_CHECKING

from reverpi_tui.store.library.values import to_bytes

if TYPE_CHECKING:
    from reverpi_tui.store.library.reading import IndexedFile


def _columns(spec: str) -> dict[str, type]:
    kinds = {"i": int, "f": float, "b": bytes, "": str}
    return {name: kinds[kind] for name, _, kind in (item.partition(":") for item in spec.split())}


RUNS = _columns(
    "run:i unit:i path raw_path:b number:i parent:i subagent:i identity label format task name trial "
    "project model scripted:i started sort_time:f last_time:f endpoint success:i requests:i tokens:i cost:f "
    "basis at_least:i related:i searchable:i cause cause_detail question"
)
CHARGES = _columns(
    "run:i position:i kind model time:f requests:i tokens:i uncached:i cached:i cache_write:i output:i "
    "cache_write_1h:i cost:f basis at_least:i"
)
REQUESTS = _columns(
    "run:i position:i arm request:i started seconds:f tokens:i uncached:i cached:i cache_write:i output:i "
    "cost:f model error"
)
CALLS = _columns("run:i position:i arm request:i tool arguments is_error:i result_bytes:i")
_OF_A_RUN = {
    "runs": RUNS,
    "charges": CHARGES,
    "requests": REQUESTS,
    "calls": CALLS,
    "links": _columns("run:i keys:b likenesses:b groups:b outline:b figures:b"),
    "texts": _columns("run:i texts:b places:b"),
}
_UNITS = _columns(
    "unit:i name:b stamp has:i modified:f subagent_files continuations copies:i problem watched warnings:b"
)
_KEYS = {"units": "unit", "runs": "run", "links": "run", "texts": "run"}
_INDEXED = {"units": "name", "runs": "unit", "charges": "run", "requests": "run", "calls": "run"}


def create_tables(database: sqlite3.Connection) -> None:
    """Create the tables and indexes, unless the last of them exists.

    Each step may be repeated, by another process or after a kill.
    """
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'calls_by_run'").fetchone():
        return
    from sqlite_utils import Database

    tables = Database(database, execute_plugins=False)
    statements = [
        tables.create_table_sql(name, columns, pk=_KEYS.get(name), if_not_exists=True)
        for name, columns in (_OF_A_RUN | {"units": _UNITS}).items()
    ]
    statements += [
        f"CREATE INDEX IF NOT EXISTS {name}_by_{key} ON {name} ({key})" for name, key in _INDEXED.items()
    ]
    for statement in statements:
        database.execute(statement)
    database.commit()


def forget(database: sqlite3.Connection, path: str) -> None:
    for (unit,) in database.execute("SELECT unit FROM units WHERE name = ?", [os.fsencode(path)]).fetchall():
        for (run,) in database.execute("SELECT run FROM runs WHERE unit = ?", [unit]).fetchall():
            for table in _OF_A_RUN:
                database.execute(f"DELETE FROM {table} WHERE run = ?", [run])
        database.execute("DELETE FROM units WHERE unit = ?", [unit])


def put(
    database: sqlite3.Connection, path: str, stamp: str, has: int, modified: float, read: "IndexedFile"
) -> None:
    forget(database, path)
    files = (json.dumps(paths) if paths else None for paths in (read.subagent_files, read.continuations))
    about = (os.fsencode(path), stamp, has, modified, *files, read.copies, read.problem or None)
    warnings = to_bytes(read.warnings) if read.warnings else None
    unit = _insert(database, "units", (None, *about, json.dumps(read.watched), warnings))
    numbers: list[int | None] = []
    for one in read.runs:
        row = one.row | {
            "run": None,
            "unit": unit,
            "related": None,
            "sort_time": one.row["sort_time"] or modified,
        }
        row |= {"path": one.path.encode("utf-8", "replace").decode(), "raw_path": os.fsencode(one.path)}
        row["parent"] = None if one.parent is None else numbers[one.parent]
        run = _insert(database, "runs", tuple(row[name] for name in RUNS))
        numbers.append(run)
        for table, rows in (("charges", one.charges), ("requests", one.requests), ("calls", one.calls)):
            marks = ", ?" * (len(_OF_A_RUN[table]) - 1)
            database.executemany(f"INSERT INTO {table} VALUES (?{marks})", [(run, *row) for row in rows])
        _insert(database, "links", (run, *one.kept))
        if one.texts:
            _insert(database, "texts", (run, one.texts.packed, one.texts.places))


def _insert(database: sqlite3.Connection, table: str, row: tuple[object, ...]) -> int | None:
    return database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row).lastrowid
