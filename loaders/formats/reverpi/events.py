"""Reads the lists in events.json and tape.json item by item.

Each item repeats the whole history, so parsing the list at once would take memory quadratic in the
run's length. Reading by item also keeps all that precedes a cut.
"""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Raw
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.loaders.reading.parsing import TooDeepError, check_nesting, decode, parse_json
from reverpi_tui.loaders.source import Source, read_span

# In canonical JSON an item opens with one of these keys. Inside a string the quotes would be escaped.
_BETWEEN_ITEMS = regex(rb'\},\{"(?:central_op|error_kind|gateway_op)":')
_LIST = regex(r"\s*\[")
_TAPE_ENTRIES = regex(r'.{0,400}?"entries"\s*:\s*\[', re.DOTALL)
_SEPARATOR = regex(r"\s*,?\s*")


def is_tape(source: Source) -> bool:
    return bool(_TAPE_ENTRIES.match(source.head)) and '"payload"' in source.head[:400]


def read_events(source: Source, *, exact: bool = False) -> Iterator[tuple[Json, Raw]]:
    """Yield every readable event, then raise `InputError` if the rest is damaged."""
    data = source.read()
    done = 0
    if data.startswith(b'[{"') and data[-8:].rstrip().endswith(b"}]"):
        start = 1
        for end in [*(cut.start() + 1 for cut in _BETWEEN_ITEMS.finditer(data)), data.rindex(b"]")]:
            try:
                event = parse_json(data[start:end], exact=exact)
            except ValueError:
                break
            yield event, Raw(f"events.json[{done}]", partial(read_span, source.path, start, end - start))
            done += 1
            start = end + 1
        else:
            return
    yield from islice(_items(source, decode(data), _LIST), done, None)


def read_tape(source: Source) -> Iterator[tuple[Json, Raw]]:
    """Yield every readable entry, then raise `InputError` if the rest is damaged."""
    text = decode(source.read())
    yield from _items(source, text, _TAPE_ENTRIES)
    if not text.rstrip("\0 \t\r\n").endswith("}"):
        raise InputError(source.label, "the JSON is cut off after its last entry, so its seal is lost")


def _items(source: Source, text: str, opening: re.Pattern[str]) -> Iterator[tuple[Json, Raw]]:
    opened = opening.match(text)
    if opened is None:
        source.document()  # Raises with the cause, unless it is JSON of another shape.
        raise InputError(source.label, "not the list of requests that was expected")
    decoder = json.JSONDecoder(strict=False)
    end = opened.end()
    for index in count():
        gap = _SEPARATOR.match(text, end)
        start = gap.end() if gap else end
        if text.startswith("]", start):
            return
        try:
            item, end = decoder.raw_decode(text, start)
            check_nesting(item)
        except (RecursionError, TooDeepError):
            raise InputError(source.label, f"item {index + 1} is {TooDeepError()}") from None
        except ValueError:
            whole = text.rstrip().endswith(("]", '"}'))
            damage = "damaged or cut off" if whole else "cut off"
            raise InputError(source.label, f"the JSON is {damage} in item {index + 1}") from None
        if not isinstance(item, dict):
            raise InputError(source.label, f"item {index + 1} is not an object")
        yield item, Raw(f"{Path(source.label).name}[{index}]", partial(_characters, source, start, end))


def _characters(source: Source, start: int, end: int) -> str:
    return decode(source.read())[start:end]
