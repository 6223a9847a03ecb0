"""Writes ReVerPi's ledger. It is the one record that a rerun trusts: every other file is rebuilt from it."""

import json
import sqlite3
from pathlib import Path
from typing import Any

from reverpi_tui.forensics.hashing import canonical, seal
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.usage import openai_usage
from reverpi_tui.recorder.provider.faults import UNBILLED, FaultError

SCHEMA = """
CREATE TABLE IF NOT EXISTS meta(key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS operations(
  op TEXT PRIMARY KEY, payload_sha TEXT NOT NULL, cell TEXT NOT NULL, state TEXT NOT NULL,
  result TEXT, error TEXT, created REAL NOT NULL);
CREATE TABLE IF NOT EXISTS attempts(
  id INTEGER PRIMARY KEY AUTOINCREMENT, op TEXT NOT NULL, cell TEXT NOT NULL, provider TEXT NOT NULL,
  state TEXT NOT NULL, started REAL NOT NULL, reserve_tokens INTEGER NOT NULL, reserve_nano INTEGER NOT NULL,
  actual_tokens INTEGER, actual_nano INTEGER, raw_usage TEXT, request_id TEXT, status INTEGER,
  error_kind TEXT);
CREATE TABLE IF NOT EXISTS providers(
  name TEXT PRIMARY KEY, failures INTEGER NOT NULL DEFAULT 0, blocked_until REAL NOT NULL DEFAULT 0,
  model TEXT);
CREATE TABLE IF NOT EXISTS audit(id INTEGER PRIMARY KEY, event TEXT NOT NULL, created REAL NOT NULL);
"""


class LedgerWriter:
    def __init__(self, path: Path, *, durable: bool = True) -> None:
        self.path = path
        self._database = sqlite3.connect(path)
        self._database.row_factory = sqlite3.Row
        journal, sync = ("WAL", "FULL") if durable else ("MEMORY", "OFF")
        self._database.executescript(
            f"PRAGMA trusted_schema = OFF; PRAGMA journal_mode = {journal}; PRAGMA synchronous = {sync};"
            f"BEGIN; {SCHEMA} COMMIT;"
        )

    def close(self) -> None:
        self._database.close()

    def _commit(self, *statements: tuple[Any, ...]) -> None:
        """Run statements in one transaction. Each is its SQL followed by its values."""
        with self._database:
            for sql, *values in statements:
                self._database.execute(sql, values)

    def _rows(self, sql: str, *values: object) -> list[Json]:
        return [dict(row) for row in self._database.execute(sql, values)]

    def bind(self, key: str, value: Json) -> Json:
        """Store a value unless the key has one, and return what it has now."""
        self._commit(("INSERT OR IGNORE INTO meta VALUES (?, ?)", key, canonical(value)))
        bound: Json = json.loads(self._rows("SELECT value FROM meta WHERE key = ?", key)[0]["value"])
        return bound

    def operation(self, op: str) -> Json:
        return next(iter(self._rows("SELECT * FROM operations WHERE op = ?", op)), {})

    def attempts(self, cell: str | None = None) -> list[Json]:
        return self._rows("SELECT * FROM attempts WHERE cell = coalesce(?, cell) ORDER BY id", cell)

    def reserve(self, op: str, cell: str, payload_sha: str, provider: str, tokens: int, now: float) -> int:
        """Book an attempt, before it is sent. Returns its id."""
        claim = (
            "INSERT INTO operations VALUES (?, ?, ?, 'running', NULL, NULL, ?) "
            "ON CONFLICT(op) DO UPDATE SET state = 'running', error = NULL"
        )
        attempt = (
            "INSERT INTO attempts(op, cell, provider, state, started, reserve_tokens, reserve_nano) "
            "VALUES (?, ?, ?, 'reserved', ?, ?, 0)"
        )
        self._commit(
            ("INSERT OR IGNORE INTO providers(name) VALUES (?)", provider),
            (claim, op, payload_sha, cell, now),
            (attempt, op, cell, provider, now, tokens),
        )
        return int(self._rows("SELECT max(id) AS id FROM attempts")[0]["id"])

    def settle(
        self,
        attempt: int,
        usage: object = None,
        status: int | None = None,
        error_kind: str | None = None,
        request_id: str | None = None,
    ) -> None:
        """Book what an attempt cost. Without usage that is unknown, unless it was turned away."""
        reported = openai_usage(usage)
        tokens = reported.total if reported else None
        if usage is None and error_kind in UNBILLED:
            tokens = 0
        state = "unknown" if tokens is None else "known"
        update = (
            "UPDATE attempts SET state = ?, actual_tokens = ?, raw_usage = ?, status = ?, error_kind = ?, "
            "request_id = ? WHERE id = ? AND state = 'reserved'"
        )
        raw_usage = None if usage is None else canonical(usage)
        self._commit((update, state, tokens, raw_usage, status, error_kind, request_id, attempt))

    def trace(self, attempt: int, facts: Json, now: float) -> None:
        event = canonical({"type": "transport_trace_v1", "attempt_id": attempt, **facts})
        self._commit(("INSERT INTO audit(event, created) VALUES (?, ?)", event, now))

    def finish(self, op: str, provider: str, reply: Json) -> None:
        self._commit(
            ("UPDATE operations SET state = 'complete', result = ? WHERE op = ?", canonical(seal(reply)), op),
            ("UPDATE providers SET model = ? WHERE name = ?", reply["model"], provider),
        )

    def fail(self, op: str, fault: FaultError) -> None:
        error = canonical(fault.record())
        self._commit(("UPDATE operations SET state = 'failed', error = ? WHERE op = ?", error, op))

    def block(self, provider: str, until: float) -> None:
        """Remember a wait, so that neither the other arm nor a rerun cuts it short."""
        self._commit(("UPDATE providers SET blocked_until = ? WHERE name = ?", until, provider))

    def provider(self, name: str) -> Json:
        """A provider's row, with `blocked_until` and the `model` that last answered."""
        return next(iter(self._rows("SELECT * FROM providers WHERE name = ?", name)), {})

    def cost(self, cell: str | None = None) -> Json:
        return cost_of(self.attempts(cell))


def cost_of(attempts: list[Json]) -> Json:
    """Total the tokens and money of some attempts.

    An attempt of unknown usage counts at its reservation in `accounted_tokens`, and not in the known.
    """
    unknown = [attempt for attempt in attempts if attempt["actual_tokens"] is None]
    unpriced = [attempt for attempt in attempts if attempt["actual_nano"] is None]
    known_tokens = sum(attempt["actual_tokens"] or 0 for attempt in attempts)
    known_nano = sum(attempt["actual_nano"] or 0 for attempt in attempts)
    return {
        "accounted_tokens": known_tokens + sum(attempt["reserve_tokens"] for attempt in unknown),
        "accounted_usd": (known_nano + sum(attempt["reserve_nano"] for attempt in unpriced)) / 1e9,
        "attempts": len(attempts),
        "currency_is_fully_known": not unpriced,
        "known_tokens": known_tokens,
        "known_usd": known_nano / 1e9,
        "unknown_attempts": len(unknown),
        "unknown_currency_attempts": len(unpriced),
    }
