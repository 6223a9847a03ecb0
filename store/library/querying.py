"""Runs a user's SQL, read-only, on the library's runs."""

import sqlite3
from collections.abc import Iterator
from operator import attrgetter

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.store.library.library import Library, Listed
from reverpi_tui.store.library.tables import CALLS, REQUESTS, RUNS

_ADJUSTED = ("parent", "subagent", "requests", "tokens", "cost")
_HIDDEN = ("file", "alias", "sort_time", "position")
_READING = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}


def query(library: Library, listed: Listed, statement: str) -> tuple[list[str], Iterator[tuple[object, ...]]]:
    """The columns' names, and the rows. Views that hide the tables leave out other folders and copies."""
    database = library.database
    _narrow(database, listed)
    database.execute("PRAGMA query_only = ON")
    database.set_authorizer(_authorise)
    try:
        cursor = database.execute(statement)
    except (sqlite3.Error, sqlite3.Warning, ValueError) as error:
        raise _refusal(error) from None
    return [column[0] for column in cursor.description or ()], _rows(cursor)


def _authorise(action: int, table: str | None, *_: object) -> int:
    """`json_each` and its kin declare their columns by what looks like a write to the schema."""
    declares = action == sqlite3.SQLITE_UPDATE and table == "sqlite_master"
    describes = action == sqlite3.SQLITE_PRAGMA and table in ("table_info", "table_xinfo", "table_list")
    return sqlite3.SQLITE_OK if action in _READING or declares or describes else sqlite3.SQLITE_DENY


def _rows(cursor: sqlite3.Cursor) -> Iterator[tuple[object, ...]]:
    try:
        yield from cursor
    except sqlite3.Error as error:
        raise _refusal(error) from None


def _refusal(error: Exception) -> InputError:
    changes = "authoriz" in str(error) or "readonly" in str(error) or "cannot modify" in str(error)
    return InputError(
        "the query",
        "only reading is allowed" if changes else f"{error}; the tables are runs, requests and calls",
    )


def _narrow(database: sqlite3.Connection, listed: Listed) -> None:
    database.execute(f"CREATE TEMP TABLE listed (run INTEGER PRIMARY KEY, {', '.join(_ADJUSTED)})")
    database.execute("CREATE TEMP TABLE copied (run, position, PRIMARY KEY (run, position))")
    with database:
        figures = map(attrgetter("run", *_ADJUSTED), listed.entries)
        database.executemany("INSERT INTO listed VALUES (?, ?, ?, ?, ?, ?)", figures)
        database.executemany("INSERT INTO copied VALUES (?, ?)", listed.copied)
    own = ", ".join(
        f"{'l' if name in _ADJUSTED else 'r'}.{name} AS {name}" for name in RUNS if name not in _HIDDEN
    )
    database.execute(f"CREATE TEMP VIEW runs AS SELECT {own} FROM listed l JOIN main.runs r USING (run)")
    for table, columns in (("requests", REQUESTS), ("calls", CALLS)):
        own = ", ".join(f"t.{name} AS {name}" for name in columns if name not in _HIDDEN)
        database.execute(
            f"CREATE TEMP VIEW {table} AS SELECT r.path AS path, {own} "
            f"FROM listed JOIN main.runs r USING (run) JOIN main.{table} t USING (run) "
            "WHERE (t.run, t.position) NOT IN (SELECT * FROM copied)"
        )
