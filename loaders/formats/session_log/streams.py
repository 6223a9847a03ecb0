"""Reads the events that a harness prints: one a line, perhaps among other text, or collected in a list."""

import re
from collections.abc import Callable, Iterator

from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, dicts
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.formats.documents.reading import read_values
from reverpi_tui.loaders.formats.documents.sniffing import top_values
from reverpi_tui.loaders.reading.salvage import salvage
from reverpi_tui.loaders.source import Record, Source

IsEvent = Callable[[Json], bool]

_NOT_LINES = regex(r"[\s\ufeff]*(?:\[\s*\{|\{\s*\n)")
_LIST_ON_A_LINE = regex(r"^\[\{.*", re.MULTILINE)


def is_stream(source: Source, is_event: IsEvent) -> bool:
    if any(map(is_event, source.first_records)) or _is_document(source, is_event):
        return True
    line = _LIST_ON_A_LINE.search(source.head, 1)
    return line is not None and any(map(is_event, dicts(salvage(line[0]).value)))


def events_in(source: Source, is_event: IsEvent) -> Iterator[Record]:
    """Yield a stream's events as records. In a JSON document, an event's position is its line number."""
    if not _is_document(source, is_event):
        yield from source.records(batches=True)
        return
    for number, (value, place, _) in enumerate(read_values(source), 1):
        if isinstance(value, dict):
            yield Record(value, number, place.raw())
        elif isinstance(value, list):
            for at, item in enumerate(value):
                if isinstance(item, dict):
                    yield Record(item, at + 1, place.raw(at))


def covers(whole: Usage, part: Usage) -> bool:
    """Whether `whole` has at least as many tokens of each kind as `part`."""
    rest = whole - part
    return min(rest.uncached, rest.cached, rest.cache_write, rest.output) >= 0


def _is_document(source: Source, is_event: IsEvent) -> bool:
    values = top_values(source) if _NOT_LINES.match(source.head) else []
    batches = (dicts(value[:200] if isinstance(value, list) else [value]) for value in values)
    return any(is_event(event) for batch in batches for event in batch)
