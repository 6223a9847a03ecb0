"""Runs a user's SQL, read-only, on the library's runs."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from operator import attrgetter

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.store import index_file
from reverpi_tui.store.library.entries import Listed
from reverpi_tui.store.library.library import Library
from reverpi_tui.store.library.tables import columns_of

FIRST_ROWS = 1_000
"""How many rows are fetched before any is given out. The others follow as they are read."""
_ADJUSTED = ("parent", "subagent", "requests", "tokens", "cost", "at_least")
_HIDDEN = ("unit", "raw_path", "sort_time", "last_time", "related", "position", "time")
_READING = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}
_STEPS_PER_SIGNAL_CHECK = 20_000

Row = tuple[object, ...]


def query(library: Library, statement: str) -> tuple[list[str], Iterator[Row]]:
    """Run SQL, and return its column names and rows. Views over the tables omit other folders and copies."""

    def start() -> tuple[sqlite3.Cursor, list[Row]]:
        listed = library.listed()  # It may rebuild the index, and with that change the connection.
        _narrow(library.database, listed)
        with _explained():
            cursor = library.database.execute(statement)
            return cursor, cursor.fetchmany(FIRST_ROWS)

    cursor, first = library.rebuilding_if_damaged(start)
    return [column[0] for column in cursor.description or ()], chain(first, _rest(cursor))


def _rest(cursor: sqlite3.Cursor) -> Iterator[Row]:
    try:
        with _explained():
            while rows := cursor.fetchmany(FIRST_ROWS):
                yield from rows
    except sqlite3.DatabaseError as error:
        index_file.discard()
        raise InputError(index_file.index_path(), f"{error}; the next query builds it again") from None


@contextmanager
def _explained() -> Iterator[None]:
    """Turn a fault of the query into an `InputError`. Damage to the index passes as it is."""
    try:
        yield
    except (sqlite3.Error, sqlite3.Warning, ValueError) as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")) or "no such table: main." in str(error):
            raise
        if name == "SQLITE_INTERRUPT":
            raise KeyboardInterrupt from None
        if any(sign in str(error) for sign in ("authoriz", "readonly", "cannot modify")):
            raise InputError("the query", "only reading is allowed") from None
        raise InputError("the query", f"{error}; the tables are runs, charges, requests and calls") from None


def _authorise(action: int, table: str | None, *_: object) -> int:
    """Allow only reading, and the seeming schema write by which `json_each` and its kin declare columns."""
    declares = action == sqlite3.SQLITE_UPDATE and table == "sqlite_master"
    describes = action == sqlite3.SQLITE_PRAGMA and table in ("table_info", "table_xinfo", "table_list")
    return sqlite3.SQLITE_OK if action in _READING or declares or describes else sqlite3.SQLITE_DENY


def _narrow(database: sqlite3.Connection, listed: Listed) -> None:
    """Put views of the listed runs in front of the tables, and allow nothing but reading."""
    database.execute(f"CREATE TEMP TABLE listed (run INTEGER PRIMARY KEY, {', '.join(_ADJUSTED)})")
    database.execute("CREATE TEMP TABLE copied (run, position, PRIMARY KEY (run, position))")
    with database:
        figures = map(attrgetter("run", *_ADJUSTED), listed.entries)
        database.executemany(f"INSERT INTO listed VALUES (?{', ?' * len(_ADJUSTED)})", figures)
        copied = ((run, at) for run, positions in listed.copied.items() for at in positions)
        database.executemany("INSERT INTO copied VALUES (?, ?)", copied)
    shown = [name for name in columns_of(database, "runs") if name not in _HIDDEN]
    own = ", ".join(f"{'l' if name in _ADJUSTED else 'r'}.{name} AS {name}" for name in shown)
    database.execute(f"CREATE TEMP VIEW runs AS SELECT {own} FROM listed l JOIN main.runs r USING (run)")
    for table in ("charges", "requests", "calls"):
        own = ", ".join(f"t.{name} AS {name}" for name in columns_of(database, table) if name not in _HIDDEN)
        if table == "charges":
            own += ", strftime('%Y-%m-%dT%H:%M:%SZ', t.time, 'unixepoch') AS started"
        database.execute(
            f"CREATE TEMP VIEW {table} AS SELECT r.path AS path, {own} "
            f"FROM listed JOIN main.runs r USING (run) JOIN main.{table} t USING (run) "
            "WHERE (t.run, t.position) NOT IN (SELECT * FROM copied)"
        )
    database.execute("PRAGMA query_only = ON")
    database.set_authorizer(_authorise)
    # Python acts on Ctrl+C only while it runs. Its exception in this handler interrupts the query.
    database.set_progress_handler(lambda: 0, _STEPS_PER_SIGNAL_CHECK)
