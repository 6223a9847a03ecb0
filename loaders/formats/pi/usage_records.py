"""Version 4 books usage in records of its own, and repeats a reply's on the reply."""

from collections.abc import Callable, Iterator

from reverpi_tui.forensics.model import Event
from reverpi_tui.forensics.shapes import Json, as_str
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import quote
from reverpi_tui.loaders.source import Record


def is_usage_record(value: Json) -> bool:
    return value.get("kind") == "usage" or (value.get("kind"), value.get("type")) == ("record", "usage")


def unaccounted(
    booked: list[tuple[Record, Usage]], entry_of: Callable[[object], Entry | None]
) -> Iterator[Event]:
    """What no entry shows: failed attempts, adjustments, hooks. A reply without usage is given its own."""
    repeated: set[Entry] = set()
    for record, usage in reversed(booked):
        value = record.value
        entry = None if value.get("adjustment") is True else entry_of(value.get("entryId"))
        spender = entry and (entry.request or entry.event)
        if entry and spender and entry not in repeated:
            if entry.request and entry.request.usage is None:
                entry.request.usage = usage
                repeated.add(entry)
                continue
            if spender.usage == usage:
                repeated.add(entry)
                continue
        cause = quote(as_str(value.get("cause")) or ("adjustment" if value.get("adjustment") else "unnamed"))
        title = f"usage outside a request: {cause} (cost {usage.total:,} tokens)"
        keys = (f"{value['id']}:{usage.total}",) if as_str(value.get("id")) else ()
        yield Event("notice", title, raw=record.raw, usage=usage, keys=keys)
