"""The tables of notes, which are the same in the data folder and in a run.db.

Both files use SQLite's rollback journal: a killed writer is undone, and no side file stays behind.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from reverpi_tui.forensics.anchors import ANCHOR_FORMAT
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.notes import Note, Target
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list
from reverpi_tui.loaders.containers.database import from_column, read_only, to_column
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.source import Source

NOTES_VERSION = 1
"""The version of the `notes` table. A run.db shares `user_version` with it, so anchors carry their own."""

_WAIT_SECONDS = 30
_SCHEMA = """CREATE TABLE IF NOT EXISTS notes (
    id TEXT PRIMARY KEY, run TEXT NOT NULL, target TEXT NOT NULL, arm TEXT, request INTEGER, call TEXT,
    text TEXT NOT NULL, tags TEXT NOT NULL, quote TEXT NOT NULL,
    created TEXT NOT NULL, updated TEXT NOT NULL, removed INTEGER NOT NULL)"""
# Separate tables, since the first release writes `notes` by position and would fail on a new column.
_ANCHORS = """CREATE TABLE IF NOT EXISTS note_anchors (
    id TEXT PRIMARY KEY, format INTEGER NOT NULL, anchor TEXT NOT NULL)"""
_MODEL_NOTES = """CREATE TABLE IF NOT EXISTS model_notes (
    id TEXT PRIMARY KEY, format INTEGER NOT NULL, confirmed INTEGER NOT NULL)"""
_MODEL_NOTE_FORMAT = 1


class ReadOnlyError(InputError):
    """The file, or the folder that its journal needs, cannot be written."""


def read_notes(path: Path, run: str | None = None) -> list[Note]:
    """Read the notes in a file, or those of one run, including removed ones. Creates and changes nothing."""
    if not path.is_file():
        return []
    try:
        uri = f"{path.absolute().as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True, timeout=_WAIT_SECONDS)) as database:
            return select(database, path, "run", run)
    except sqlite3.Error:
        # A killed writer left its journal, which only the next writer may play back.
        with read_only(Source(path, str(path))) as copy:
            return select(copy, path, "run", run)


def select(database: sqlite3.Connection, path: Path, column: str, value: str | None) -> list[Note]:
    """The notes with this `id` or `run`; all of them for None."""
    cursor = database.cursor()
    cursor.row_factory = sqlite3.Row
    _refuse_newer(cursor, path)
    if not _has_table(cursor, "notes"):
        return []
    wanted = None if value is None else to_column(value)
    anchors = _column_by_id(cursor, "note_anchors", "anchor")
    confirmations = _column_by_id(cursor, "model_notes", "confirmed")
    rows = cursor.execute(f"SELECT * FROM notes WHERE :v IS NULL OR {column} = :v", {"v": wanted})
    return [_note(row, anchors, confirmations) for row in map(dict, rows)]


def _column_by_id(cursor: sqlite3.Cursor, table: str, column: str) -> dict[object, object]:
    rows = cursor.execute(f"SELECT * FROM {table}") if _has_table(cursor, table) else ()
    return {row.get("id"): row.get(column) for row in map(dict, rows)}


def _has_table(cursor: sqlite3.Cursor, name: str) -> bool:
    query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?"
    return bool(cursor.execute(query, [name]).fetchall())


@contextmanager
def transaction(path: Path, *, create: bool) -> Iterator[sqlite3.Connection]:
    """Open a file's notes for writing; other writers wait. All is on disk when the block has ended."""
    try:
        if create:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        uri = f"{path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
        with closing(sqlite3.connect(uri, uri=True, timeout=_WAIT_SECONDS, isolation_level=None)) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            database.execute("PRAGMA secure_delete = ON")  # An edited note's old words must not travel.
            database.set_authorizer(_no_triggers)
            database.execute("BEGIN IMMEDIATE")
            if _refuse_newer(database.cursor(), path) == 0:
                database.execute(f"PRAGMA user_version = {NOTES_VERSION}")
            database.execute(_SCHEMA)
            database.execute(_ANCHORS)
            yield database
            database.execute("COMMIT")
    except (sqlite3.Error, OSError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        read_only_codes = (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM)
        kind = ReadOnlyError if code in read_only_codes else InputError
        raise kind(path, f"the note was not saved: {getattr(error, 'strerror', None) or error}") from None


def _no_triggers(action: int, one: str | None, other: str | None, schema: str | None, by: str | None) -> int:
    """Deny whatever a trigger does. One in someone else's run.db could change the evidence or never end."""
    return sqlite3.SQLITE_OK if by is None else sqlite3.SQLITE_DENY


def put(database: sqlite3.Connection, notes: Sequence[Note]) -> None:
    for note in notes:
        target = note.target
        row = [
            *(note.id, note.run, target.kind, target.arm, target.request, target.call),
            *(note.text, json.dumps(note.tags, ensure_ascii=False), note.quote),
            *(note.created, note.updated, note.removed),
        ]
        values = [to_column(value) if isinstance(value, str) else value for value in row]
        database.execute(f"INSERT OR REPLACE INTO notes VALUES ({', '.join('?' * len(row))})", values)
        if note.anchor:
            anchor = [values[0], ANCHOR_FORMAT, json.dumps(note.anchor)]
            database.execute("INSERT OR REPLACE INTO note_anchors VALUES (?, ?, ?)", anchor)
        if note.by_model:
            database.execute(_MODEL_NOTES)
            authorship = [values[0], _MODEL_NOTE_FORMAT, note.confirmed]
            database.execute("INSERT OR REPLACE INTO model_notes VALUES (?, ?, ?)", authorship)


def _refuse_newer(cursor: sqlite3.Cursor, path: Path) -> int:
    [(version,)] = cursor.execute("PRAGMA user_version").fetchall()
    formats = {"note_anchors": ANCHOR_FORMAT, "model_notes": _MODEL_NOTE_FORMAT}
    newer_rows = (
        cursor.execute(f"SELECT 1 FROM {table} WHERE format > ?", [known]).fetchall()
        for table, known in formats.items()
        if _has_table(cursor, table)
    )
    if version > NOTES_VERSION or any(newer_rows):
        cause = "its notes have a newer format than this reverpi-tui reads; upgrade to use them"
        raise InputError(path, cause)
    return int(version)


def _note(row: Json, anchors: dict[object, object], confirmations: dict[object, object]) -> Note:
    def text(column: str) -> str:
        return from_column(row.get(column))

    arm = None if row.get("arm") is None else text("arm")
    request = None if arm is None else as_count(row.get("request"))
    call = None if request is None or row.get("call") is None else text("call")
    return Note(
        id=text("id"),
        run=text("run"),
        target=Target(arm, request, call, call is not None and row.get("target") == "observation"),
        text=text("text"),
        tags=tuple(tag for tag in as_list(parse_or_none(text("tags"))) if isinstance(tag, str)),
        quote=text("quote"),
        created=text("created"),
        updated=text("updated"),
        removed=bool(row.get("removed")),
        anchor=as_dict(parse_or_none(from_column(anchors.get(row.get("id"), "")))) or None,
        by_model=row.get("id") in confirmations,
        confirmed=bool(confirmations.get(row.get("id"))),
    )
