"""Writes the gateway's databases: the archive, the projection log and the sessions."""

import sqlite3
from collections.abc import Mapping
from pathlib import Path

from reverpi_tui.forensics.hashing import canonical, digest, seal, utf8_size
from reverpi_tui.forensics.mechanism.archive import ArchiveReply
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.recorder.writing import ledger
from reverpi_tui.recorder.writing.disk import EARLY, Disk

_SESSION_SECONDS = 86_400
_SCHEMAS = {
    "archive": """
        CREATE TABLE blobs(namespace TEXT, handle TEXT, content TEXT NOT NULL, bytes INTEGER NOT NULL,
          PRIMARY KEY(namespace, handle));
        CREATE TABLE recovery(namespace TEXT, op TEXT, args_sha TEXT NOT NULL, result TEXT NOT NULL,
          created REAL NOT NULL, PRIMARY KEY(namespace, op));""",
    "projection": """
        CREATE TABLE projection_meta(key TEXT PRIMARY KEY, value TEXT NOT NULL);
        CREATE TABLE observations(namespace TEXT NOT NULL, call_id TEXT NOT NULL, meta_sha TEXT NOT NULL,
          full_sends INTEGER NOT NULL, packed INTEGER NOT NULL, PRIMARY KEY(namespace, call_id));
        CREATE TABLE projection_events(seq INTEGER PRIMARY KEY AUTOINCREMENT, namespace TEXT NOT NULL,
          op TEXT NOT NULL, payload_sha TEXT NOT NULL, state TEXT NOT NULL, reason TEXT,
          record TEXT NOT NULL, bytes INTEGER NOT NULL, UNIQUE(namespace, op));""",
    "sessions": """
        CREATE TABLE sessions(id TEXT PRIMARY KEY, token_hash TEXT UNIQUE NOT NULL, method TEXT NOT NULL,
          created REAL NOT NULL, expires REAL NOT NULL, disabled INTEGER NOT NULL, revision INTEGER NOT NULL,
          memory TEXT, metadata TEXT NOT NULL);
        CREATE TABLE compact_ops(session TEXT, op TEXT, sha TEXT NOT NULL, state TEXT NOT NULL, result TEXT,
          PRIMARY KEY(session, op));""",
    "ledger": ledger.SCHEMA,
}


class GatewayWriter:
    """Keeps the databases in memory and writes them as whole files, so a reader never meets half of one."""

    def __init__(self, folder: Path, disk: Disk, study: Json) -> None:
        self._folder = folder
        self._disk = disk
        self._databases = {name: sqlite3.connect(":memory:", isolation_level=None) for name in _SCHEMAS}
        for name, schema in _SCHEMAS.items():
            self._databases[name].executescript(schema)
        self._stored: set[tuple[str, str]] = set()
        self._insert("projection", "projection_meta", "config", canonical(study["online_projection"]))
        self._insert("ledger", "meta", "gateway_study", canonical(study))

    def close(self) -> None:
        """Close the databases. Call it only once the disk has been flushed."""
        for database in self._databases.values():
            database.close()

    def open_session(self, name: str, now: float) -> None:
        expires = now + _SESSION_SECONDS
        self._insert("sessions", "sessions", name, digest(name), "mask", now, expires, 0, 0, None, "{}")

    def end_session(self, name: str) -> None:
        self._change("sessions", "UPDATE sessions SET disabled = 1 WHERE id = ?", name)

    def prepared(self, record: Json, blobs: Mapping[str, str]) -> None:
        namespace = record["namespace"]
        for handle, text in blobs.items():
            if (namespace, handle) not in self._stored:
                self._stored.add((namespace, handle))
                self._insert("archive", "blobs", namespace, handle, text, utf8_size(text))
        sealed = canonical(seal(record))
        row = (namespace, record["op"], record["payload_sha"], "prepared", None, sealed, utf8_size(sealed))
        self._insert("projection", "projection_events", None, *row)

    def completed(self, record: Json) -> None:
        self._conclude(record, "complete", None)
        for item in record["observations"]:
            sends = item["full_sends_before"] + (0 if item["applied"] else 1)
            packed = item["packed_before"] or item["applied"]
            row = (record["namespace"], item["call_id"], item["meta_sha"], sends, packed)
            self._insert("projection", "observations", *row)

    def failed(self, record: Json, reason: str) -> None:
        self._conclude(record, "failed", reason)

    def recovered(self, namespace: str, call: Json, answer: ArchiveReply, now: float) -> None:
        op = digest({"toolName": call["name"], "toolCallId": call["id"], "params": call["arguments"]})
        result = canonical(seal(answer.result))
        self._insert("archive", "recovery", namespace, op, answer.arguments_sha, result, now)

    def _conclude(self, record: Json, state: str, reason: str | None) -> None:
        update = "UPDATE projection_events SET state = ?, reason = ? WHERE namespace = ? AND op = ?"
        self._change("projection", update, state, reason, record["namespace"], record["op"])

    def _insert(self, name: str, table: str, *values: object) -> None:
        self._change(name, f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(values))})", *values)

    def _change(self, name: str, sql: str, *values: object) -> None:
        database = self._databases[name]
        database.execute(sql, values)
        # A kill between two files must not leave an event that uses what the archive lacks.
        rank = EARLY if name == "archive" else 0
        self._disk.stage(self._folder / f"{name}.sqlite", database.serialize, rank)
