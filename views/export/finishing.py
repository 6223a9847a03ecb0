"""The one pass between a document and its renderers: mask every text, and cut the long ones."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

from reverpi_tui.forensics import words
from reverpi_tui.views.export.document import Code, Document, Inline, Phrase, Quote, Table, plain
from reverpi_tui.views.export.redaction import Redactor

_NOT_TEXT = frozenset(
    ("anchor", "link", "style", "tone", "colour", "stroke", "shape", "sign", "axis", "points")
)
_CHARS_PER_LINE = 100


def finish(document: Document, redactor: Redactor) -> Document:
    """A copy of the document with every text masked and the long ones cut."""
    redactor.learn(document.quoted)
    finished: Document = _finish(replace(document, quoted=()), redactor)
    return finished


def _finish(value: Any, redactor: Redactor) -> Any:
    if isinstance(value, str):
        return redactor.mask(value, is_quote=isinstance(value, Quote))
    if isinstance(value, list | tuple):
        return [_finish(item, redactor) for item in value]
    if isinstance(value, Mapping):
        return _mapping(value, redactor)
    if isinstance(value, Phrase):
        return _phrase(value, redactor)
    if isinstance(value, Code):
        return _code(value, redactor)
    # A table of numbers is not masked by name: its first cells are tasks, such as "reset-password".
    if isinstance(value, Table) and not value.right:
        rows = [_row(row, redactor) for row in value.rows]
        return replace(_finish_fields(replace(value, rows=()), redactor), rows=rows)
    return _finish_fields(value, redactor) if is_dataclass(value) else value


def _finish_fields(value: Any, redactor: Redactor) -> Any:
    names = (field.name for field in fields(value) if field.name not in _NOT_TEXT)
    return replace(value, **{name: _finish(getattr(value, name), redactor) for name in names})


def _row(row: Sequence[Inline], redactor: Redactor) -> list[Inline]:
    """Mask a table row, taking its first cell as the name of the others, as a setting's name is."""
    named = [redactor.mask_named(plain(row[0]), plain(cell)) or _finish(cell, redactor) for cell in row[1:]]
    return [*_finish(row[:1], redactor), *named]


def _mapping(value: Mapping[Any, Any], redactor: Redactor) -> dict[str, Any]:
    masked: dict[str, Any] = {}
    for key, item in value.items():
        name = redactor.mask(str(key))
        if name in masked:  # Two keys became the same mark.
            name += f" {len(masked)}"
        mark = redactor.mask_named(str(key), item) if isinstance(item, str) else None
        masked[name] = mark or _finish(item, redactor)
    return masked


def _phrase(phrase: Phrase, redactor: Redactor) -> Phrase:
    """The phrase masked and cut, without the fields that only a terminal uses."""
    if phrase.limit is None or len(phrase.text) <= phrase.limit:
        text = _finish(phrase.text, redactor)
    else:
        text = redactor.mask(phrase.text, 0, phrase.limit) + "[…]"
    return Phrase(text, phrase.style, phrase.tone, phrase.link)


def _code(code: Code, redactor: Redactor) -> Code:
    text = code.text
    head = tail = len(text)
    if code.lines is not None:
        last_lines = code.lines // 2 if code.keep_end else 0
        head = _length_of(text[: code.lines * _CHARS_PER_LINE], code.lines - last_lines)
        tail -= max(_length_of(text[: -code.lines * _CHARS_PER_LINE - 1 : -1], last_lines) - 1, 0)
    label = _finish(code.label, redactor)
    hidden_lines = text.count("\n", head, tail)
    if tail - head < _CHARS_PER_LINE and hidden_lines < 4:  # A notice of the cut would be as long.
        return replace(code, text=redactor.mask(text), label=label, lines=None)
    lines = f" in {words.counted(hidden_lines, 'line')}" if hidden_lines else ""
    cut = f"shortened here: {tail - head:,} of {words.counted(len(text), 'character')}{lines} left out"
    start, end = redactor.mask(text, 0, head), redactor.mask(text, tail) if tail < len(text) else ""
    return replace(code, text=start, label=label, lines=None, cut=cut, end=end)


def _length_of(text: str, lines: int) -> int:
    """The number of characters in the first `lines` lines. A very long line counts as several."""
    length = 0
    for _ in range(lines):
        newline = text.find("\n", length, length + _CHARS_PER_LINE)
        length = newline + 1 if newline >= 0 else length + _CHARS_PER_LINE
    return min(length, len(text))
