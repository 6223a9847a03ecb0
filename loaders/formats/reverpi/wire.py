"""The raw HTTP bodies of a phase."""

import zlib
from functools import partial

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Raw
from reverpi_tui.forensics.shapes import Json, as_str
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.parsing import decode
from reverpi_tui.loaders.source import Source

_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_BARE_DEFLATE = -zlib.MAX_WBITS


def wire_body(wire: Source, entry: Json, side: str) -> bytes:
    """The `request` or `response` of an entry of wire/index.json, decompressed."""
    file = wire.inside(as_str(entry.get(f"{side}_file")))
    data = file.read()
    if side == "request" or as_str(entry.get("content_encoding")).lower() not in ("gzip", "deflate"):
        return data
    for window in (_GZIP_OR_ZLIB, _BARE_DEFLATE):
        inflater = zlib.decompressobj(window)
        try:
            body = inflater.decompress(data, limits.MAX_RECORD_BYTES)
        except zlib.error:
            continue
        if inflater.unconsumed_tail:
            limit = limits.in_words(limits.MAX_RECORD_BYTES)
            raise InputError(file.label, f"expands past {limit}, which is the limit")
        return body
    raise InputError(file.label, "cannot be decompressed as its index says")


def wire_records(wire: Source, entry: Json) -> list[Raw]:
    sides = (side for side in ("request", "response") if entry.get(f"{side}_file"))
    return [Raw(f"wire {side}", partial(_text, wire, entry, side)) for side in sides]


def _text(wire: Source, entry: Json, side: str) -> str:
    return decode(wire_body(wire, entry, side))
