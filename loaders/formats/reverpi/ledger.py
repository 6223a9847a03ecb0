"""Reads a ledger: the operations, their sealed replies, and the usage of each attempt."""

from dataclasses import dataclass, field

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_number, as_str, dig
from reverpi_tui.forensics.usage import Usage, openai_usage, sum_usage
from reverpi_tui.loaders.containers.database import read_only, table_names
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.source import Source

_TABLES = {"operations", "attempts"}


@dataclass
class Operation:
    """One request. `row` and `attempts` are the ledger's rows as they stand."""

    name: str
    cell: str
    row: Json
    position: int
    attempts: list[Json] = field(default_factory=list)
    seconds: float | None = None

    @property
    def response(self) -> Json:
        return as_dict(dig(parse_or_none(self.row.get("result")), "payload"))

    @property
    def usage(self) -> Usage | None:
        return sum_usage(map(booked_usage, self.attempts))

    @property
    def failure(self) -> str:
        """The recorded error in a few words; empty when there is none."""
        error = as_dict(parse_or_none(self.row.get("error")))
        status = as_count(error.get("status"))
        kind = as_str(error.get("kind")) or ("failed" if self.row.get("state") == "failed" else "")
        return f"{kind} (HTTP {status})" if kind and status else kind


@dataclass
class Ledger:
    label: str = ""
    meta: dict[str, Json] = field(default_factory=dict)
    operations: dict[str, Operation] = field(default_factory=dict)

    @property
    def plan(self) -> Json:
        return self.meta.get("paired_plan", {})

    @property
    def provider(self) -> Json:
        return next((value for key, value in self.meta.items() if key.startswith("provider:")), {})

    def of_cell(self, cell: str) -> list[Operation]:
        """A phase's or a session's operations, in order."""
        return [operation for operation in self.operations.values() if operation.cell == cell]


def booked_usage(attempt: Json) -> Usage | None:
    """The usage of one attempt.

    If the ledger booked only input plus listed output, that figure is kept, whatever `total_tokens` says.
    """
    raw = as_dict(parse_or_none(attempt.get("raw_usage")))
    listed = openai_usage({**raw, "total_tokens": None})
    return listed if listed and listed.total == attempt.get("actual_tokens") else openai_usage(raw)


def is_ledger(source: Source) -> bool:
    """Whether a SQLite file has a ledger's tables."""
    with read_only(source) as database:
        return table_names(database) >= _TABLES


def read_ledger(source: Source) -> Ledger:
    ledger = Ledger(source.label)
    with read_only(source) as database:
        tables = table_names(database)
        if not tables >= _TABLES:
            raise InputError(source.label, "not a ledger: it lacks the operations and attempts tables")

        def rows(table: str) -> list[Json]:
            query = f"SELECT * FROM {table} ORDER BY rowid"
            return database.execute(query).fetchall() if table in tables else []

        for row in rows("meta"):
            ledger.meta[as_str(row.get("key"))] = as_dict(parse_or_none(row.get("value")))
        for row in rows("operations"):
            name = as_str(row.get("op"))
            ledger.operations[name] = Operation(name, as_str(row.get("cell")), row, len(ledger.operations))
        traces = (as_dict(parse_or_none(row.get("event"))) for row in rows("audit"))
        elapsed = {
            as_count(trace.get("attempt_id")): trace["elapsed_seconds"]
            for trace in traces
            if "elapsed_seconds" in trace
        }
        for row in rows("attempts"):
            name = as_str(row.get("op"))
            unlisted = Operation(name, as_str(row.get("cell")), {}, len(ledger.operations))
            operation = ledger.operations.setdefault(name, unlisted)
            operation.attempts.append(row)
            if (seconds := as_number(elapsed.get(row.get("id")))) is not None:
                operation.seconds = (operation.seconds or 0) + seconds
    return ledger
