"""Reads projection.sqlite, a gateway's own record of what it prepared for each request."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Raw
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dig
from reverpi_tui.loaders.containers.database import read_only, table_names
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.source import Source


class Preparation(NamedTuple):
    session: str
    operation: str
    state: str
    reason: str
    prepared: Json
    raw: Raw


def read_preparations(source: Source) -> Iterator[Preparation]:
    with read_only(source) as database:
        if "projection_events" not in table_names(database):
            raise InputError(source.label, "not a projection log: it lacks the projection_events table")
        for row in database.execute("SELECT rowid AS position, * FROM projection_events ORDER BY rowid"):
            yield Preparation(
                session=as_str(row.get("namespace")),
                operation=as_str(row.get("op")),
                state=as_str(row.get("state")),
                reason=as_str(row.get("reason")),
                prepared=as_dict(dig(parse_or_none(row.get("record")), "payload")),
                raw=Raw("projection record", partial(_record, source, row["position"])),
            )


def _record(source: Source, position: int) -> str:
    with read_only(source) as database:
        row = database.execute("SELECT record FROM projection_events WHERE rowid = ?", [position]).fetchone()
    return as_str(dig(row, "record"))
