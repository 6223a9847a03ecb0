"""Parses a document once, and finds single records in it again when they are asked for."""

import codecs
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Raw
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.parsing import (
    TooDeepError,
    check_nesting,
    decode,
    detect_encoding,
    parse_json,
    parse_or_none,
)
from reverpi_tui.loaders.reading.salvage import MOST_GAPS, Salvage, salvage
from reverpi_tui.loaders.source import Source

Keys = tuple[str | int, ...]
"""The way from the top of a JSON value to one within it."""

# Sniffing leaves what it parsed on the source, under these names, so that no loader parses it again.
SNIFFED = "_sniffed_value"
_HANDED_OVER = "_parsed_document"

_INDENTED_OBJECT = regex(r"\s*\{\s*\n")
_BETWEEN_OBJECTS = regex(r"(?<=\n\})\s*(?=\{)")


class Parsed(NamedTuple):
    value: Any
    damage: list[tuple[str, int]]
    """What was skipped, each with its line."""
    incomplete: bool
    """Whether part of the document itself is lost, so that its totals cannot be checked against its steps."""


def parse(label: str, data: bytes, *, exact: bool = False) -> Parsed:
    """Parse as much of a document as is readable. Raises `InputError` when nothing is."""
    try:
        try:
            return Parsed(parse_json(data, exact=exact), _undecodable(data), incomplete=False)
        except TooDeepError:
            raise
        except ValueError:
            text = decode(data)
            found = salvage(text)
            if not check_nesting(found.value):
                raise
    except ValueError as error:
        raise InputError(label, str(error)) from None
    incomplete = bool(found.gaps) or found.stopped is not None
    return Parsed(found.value, _undecodable(data) + _damage(text, found), incomplete)


def _undecodable(data: bytes) -> list[tuple[str, int]]:
    """A warning for the first bytes that are not UTF-8, as in a file saved in a legacy code page."""
    if data.isascii() or not detect_encoding(data[:4]).startswith("utf-8"):
        return []
    decoder = codecs.getincrementaldecoder("utf-8")("surrogatepass")
    for start in range(0, len(data), limits.MIB):
        try:
            decoder.decode(data[start : start + limits.MIB])
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, start + error.start) + 1
            return [("bytes that are not UTF-8 are shown as U+FFFD; save the file as UTF-8", line)]
    return []


def _damage(text: str, found: Salvage) -> list[tuple[str, int]]:
    places = [("skipped a part that is not valid JSON", gap) for gap in found.gaps[:MOST_GAPS]]
    if found.stopped is not None:
        places.append(("the JSON is cut off or damaged; what comes before this is read", found.stopped))
    if found.leftover is not None:
        places.append(("skipped what follows the end of the document", found.leftover))
    return [(detail, text.count("\n", 0, position) + 1) for detail, position in places]


def hand_over(source: Source, parsed: Parsed) -> None:
    """Keep what sniffing had to parse until `read_document` takes it."""
    vars(source)[_HANDED_OVER] = parsed


def read_document(source: Source) -> Parsed:
    vars(source).pop(SNIFFED, None)
    parsed: Parsed = vars(source).pop(_HANDED_OVER, None) or parse(source.label, source.read())
    for detail, line in parsed.damage:
        source.warn(detail, line)
    return parsed


@dataclass(frozen=True, slots=True)
class DocumentPosition:
    """A position in a document. It holds none of the content."""

    name: str
    reread: Callable[[], Any]
    keys: Keys = ()

    @classmethod
    def of(cls, source: Source) -> "DocumentPosition":
        return cls(Path(source.label).name, lambda: parse(source.label, source.read(), exact=True).value)

    def at(self, *keys: str | int) -> "DocumentPosition":
        return DocumentPosition(self.name, self.reread, (*self.keys, *keys))

    def raw(self, *keys: str | int) -> Raw:
        path = (*self.keys, *keys)
        label = f"{self.name}#/{'/'.join(map(str, path))}" if path else self.name
        return Raw(label, partial(_record, self.name, self.reread, path))


class TopLevelValue(NamedTuple):
    """One of the JSON values at the top of a file."""

    value: Any
    place: DocumentPosition
    incomplete: bool = False


def is_json_lines(source: Source) -> bool:
    """Whether the first line is a whole object, and more follows."""
    lines = source.head.lstrip("\ufeff \t\r\n").split("\n", 1)
    if not lines[0].startswith("{") or not source.first_records:
        return False
    if len(lines) == 1:  # The line is longer than the head.
        return len(source.first_records) > 1
    return bool(lines[1].strip()) and isinstance(parse_or_none(lines[0]), dict)


def whole_document(source: Source) -> TopLevelValue:
    value, _, incomplete = read_document(source)
    return TopLevelValue(value, DocumentPosition.of(source), incomplete)


def read_values(source: Source) -> Iterator[TopLevelValue]:
    """Yield a file's top-level values: one document, JSON Lines, or indented objects one after another."""
    if is_json_lines(source):
        for value, _, raw in source.records():
            yield TopLevelValue(value, DocumentPosition(raw.label, partial(_parse_raw, raw)))
    elif objects := _indented_objects(source):
        name = Path(source.label).name
        for index, value in enumerate(objects):
            yield TopLevelValue(value, DocumentPosition(name, partial(_indented_objects, source), (index,)))
    else:
        yield whole_document(source)


def _parse_raw(raw: Raw) -> Any:
    return parse_or_none(raw.read())


def _indented_objects(source: Source) -> list[Any]:
    """The objects of a file of two or more indented objects, each starting a line; otherwise empty."""
    if not _INDENTED_OBJECT.match(source.head):
        return []
    pieces = _BETWEEN_OBJECTS.split(decode(source.read()))
    values = [parse_or_none(piece) for piece in pieces] if len(pieces) > 1 else []
    if not values or values[0] is None:
        return []
    for number, value in enumerate(values, 1):
        if value is None:
            source.warn(f"skipped object {number}, which is not valid JSON")
    return [value for value in values if value is not None]


@lru_cache(maxsize=1)  # Whoever looks at one raw record is about to look at its neighbours.
def _document(reread: Callable[[], Any]) -> Any:
    return reread()


def _record(name: str, reread: Callable[[], Any], path: Keys) -> str:
    value = _document(reread)
    try:
        for key in path:
            value = value[key]
    except (LookupError, TypeError):
        raise InputError(name, "has changed since it was read") from None
    return json.dumps(value, indent=2, ensure_ascii=False)
