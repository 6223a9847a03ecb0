"""A document as JSON: its machine-readable data, then its blocks."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass

from reverpi_tui.forensics.patterns import regex
from reverpi_tui.views.export.document import Document
from reverpi_tui.views.export.render.escaping import encodable

SCHEMA = 1

_TYPE_NAMES = {
    "NoteBox": "Note",
    "Phrase": "Span",
    "ReferenceLine": "Rule",
    "Slide": "Step",
    "Slides": "Steps",
}
"""The `type` of a block in the JSON, where it is not its class's name."""

_NOT_FOR_A_TERMINAL = regex("[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")


def render_json(document: Document, masked: Mapping[str, int] | None) -> str:
    """The document as JSON text. `masked` counts the marks by kind, and is None when masking was off."""
    value = {"schema": SCHEMA, "title": document.title, "subtitle": document.subtitle, "masked": masked}
    text = json.dumps(
        _plain({**value, **(document.data or {}), "document": document.blocks}), ensure_ascii=False, indent=1
    )
    return _NOT_FOR_A_TERMINAL.sub(lambda match: f"\\u{ord(match[0]):04x}", text) + "\n"


def _plain(value: object) -> object:
    """Convert a value to JSON types, without the lone surrogates and NaN that strict parsers refuse."""
    if isinstance(value, str):
        return encodable(value)
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence):
        return [_plain(item) for item in value]
    if is_dataclass(value):
        given = (field.name for field in fields(value) if getattr(value, field.name) != field.default)
        kind = type(value).__name__
        return {"type": _TYPE_NAMES.get(kind, kind), **{name: _plain(getattr(value, name)) for name in given}}
    return None if isinstance(value, float) and not math.isfinite(value) else value
