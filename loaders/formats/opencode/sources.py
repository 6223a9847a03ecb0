"""Reads an export or the database into sessions whose messages have `info` and `parts`."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.model import Raw
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_number, as_str, dig
from reverpi_tui.loaders.containers.database import read_only, table_names
from reverpi_tui.loaders.containers.private import session_tables
from reverpi_tui.loaders.formats.content import first
from reverpi_tui.loaders.formats.documents.reading import read_values
from reverpi_tui.loaders.formats.session_log.log import quote
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.source import Record, Source


class Stored(NamedTuple):
    info: Json
    messages: list[Record]


def from_exports(source: Source) -> list[Stored]:
    """The sessions in an export file. Of several exports of one session, the last is used."""
    sessions = {}
    for value, place, _ in read_values(source):
        listed = [(item, place.at(at)) for at, item in enumerate(as_list(value))]
        for export, at in listed or [(value, place)]:
            info = as_dict(dig(export, "info"))
            if not info:
                source.warn("skipped a value that is not an exported session")
                continue
            messages = enumerate(as_list(export.get("messages")))
            records = [Record(as_dict(message), 0, at.raw("messages", n)) for n, message in messages]
            sessions[as_str(info.get("id"))] = Stored(info, records)
    return list(sessions.values())


def from_database(source: Source) -> list[Stored]:
    """The sessions of either version, each once. No other table is read: some hold credentials."""
    with read_only(source) as database:
        tables = session_tables(table_names(database))
        sessions = _version_1_sessions(source, database) if "session" in tables else {}
        newer = _version_2_sessions(source, database) if "session_v2" in tables else {}
    for key, session in newer.items():
        # The upgrade copies each session, and the original has more detail until the copy is continued.
        if key in sessions and not _goes_beyond(session, sessions[key]):
            session = Stored(session.info, sessions[key].messages)
        sessions[key] = session
    return list(sessions.values())


def _goes_beyond(copy: Stored, original: Stored) -> bool:
    known = {dig(record.value, "info", "id") for record in original.messages}
    turns = (record.value for record in copy.messages if record.value["type"] in ("user", "assistant"))
    return any(turn["id"] not in known for turn in turns)


def _version_2_sessions(source: Source, database: sqlite3.Connection) -> dict[str, Stored]:
    sessions = {as_str(row.get("id")): _session_of(row) for row in _rows_of(source, database, "session_v2")}
    rows = _rows_of(source, database, "session_message")
    for row in sorted(rows, key=lambda row: as_number(first(row, "seq", "time_created")) or 0):
        key = as_str(row.get("session_id"))
        message = _data_of(source, row) | {"type": as_str(row.get("type"))}
        raw = _raw_rows(source, message["id"], {"session_message": "id"})
        sessions.setdefault(key, Stored({"id": key}, [])).messages.append(Record(message, 0, raw))
    return sessions


def _version_1_sessions(source: Source, database: sqlite3.Connection) -> dict[str, Stored]:
    sessions = {as_str(row.get("id")): _session_of(row) for row in _rows_of(source, database, "session")}
    parts = defaultdict(list)
    for row in _rows_of(source, database, "part"):
        parts[as_str(row.get("message_id"))].append(_data_of(source, row))
    messages = [
        (as_number(row.get("time_created")) or 0, as_str(row.get("session_id")), _data_of(source, row))
        for row in _rows_of(source, database, "message")
    ]
    for _, session, info in sorted(messages, key=lambda item: (item[0], item[2]["id"])):
        key = info["id"]
        message = {"info": info, "parts": sorted(parts[key], key=lambda part: part["id"])}
        raw = _raw_rows(source, key, {"message": "id", "part": "message_id"})
        sessions.setdefault(session, Stored({"id": session}, [])).messages.append(Record(message, 0, raw))
    return sessions


def _rows_of(source: Source, database: sqlite3.Connection, table: str) -> Iterator[Json]:
    try:
        yield from database.execute(f"SELECT * FROM {table}")
    except sqlite3.Error as error:
        source.warn(f"skipped the rest of the table {table}: {error}")


def _data_of(source: Source, row: Json) -> Json:
    data = parse_or_none(row.get("data"))
    if not isinstance(data, dict):
        source.warn(f"skipped the data of {quote(row.get('id'))}, which is not a JSON object")
    return as_dict(data) | {"id": as_str(row.get("id"))}


def _session_of(row: Json) -> Stored:
    info = {name: row.get(name) for name in ("id", "title", "directory", "version")}
    info |= {"parentID": row.get("parent_id"), "revert": parse_or_none(row.get("revert"))}
    return Stored(info | {"time": {"created": row.get("time_created")}}, [])


def _raw_rows(source: Source, key: str, columns: dict[str, str]) -> Raw:
    """The rows of a message, given the column that holds its id in each table."""
    return Raw(f"{Path(source.label).name}#{quote(key)}", partial(_as_json, source, key, columns))


def _as_json(source: Source, key: str, columns: dict[str, str]) -> str:
    with read_only(source) as database:
        found = {
            table: [
                row | {"data": parse_or_none(row.get("data")) or row.get("data")}
                for row in database.execute(f"SELECT * FROM {table} WHERE {column} = ? ORDER BY id", [key])
            ]
            for table, column in columns.items()
        }
    return json.dumps(found, indent=2, ensure_ascii=False, default=repr)
