"""Syntax colours by file type, worked out only as far as the text is shown."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING, Any

from reverpi_tui.views.kit import palette

if TYPE_CHECKING:
    from pygments.lexer import Lexer

_WHOLE_TEXT = 64_000
_SEGMENT = 8_000
"""The size of the segments in which a long text is lexed, so that its end costs no more than its start."""

_STYLES = {
    "Token.Comment": palette.MUTED,
    "Token.Keyword": "blue",
    "Token.Operator.Word": "blue",
    "Token.Name.Builtin": "cyan",
    "Token.Name.Class": "bold",
    "Token.Name.Function": "bold",
    "Token.Name.Decorator": "magenta",
    "Token.Name.Tag": "blue",
    "Token.Literal.String": "green",
    "Token.Literal.Number": "cyan",
    "Token.Generic.Inserted": "green",
    "Token.Generic.Deleted": "red",
    "Token.Generic.Heading": "bold",
    "Token.Generic.Subheading": "cyan",
}


_colouring = ContextVar("colouring", default=True)


@contextmanager
def without_colour() -> Iterator[None]:
    """Turn syntax colouring off, so that pages built in this block load no lexer."""
    token = _colouring.set(False)
    try:
        yield
    finally:
        _colouring.reset(token)


def colouring_for(text: str, language: str) -> "Colouring | None":
    return Colouring(text, language) if language and _colouring.get() else None


@cache
def _languages() -> dict[str, str]:
    """Language names by file name pattern. Pygments' own look-up imports every candidate and plug-in."""
    from pygments.lexers import get_all_lexers

    known: dict[str, str] = {}
    for _, aliases, patterns, _ in get_all_lexers(plugins=False):
        for pattern in patterns:
            if aliases and (pattern not in known or pattern[2:] in aliases):
                known[pattern] = aliases[0]
    return known | {"*.h": "c", "*.txt": ""}


def language_of(path: str) -> str:
    """The Pygments name for a file's language; empty when it has none."""
    if not _colouring.get():
        return ""
    name = path.replace("\\", "/").rpartition("/")[2]
    return _languages().get(name) or _languages().get(f"*.{name.rpartition('.')[2].lower()}", "")


@cache
def _lexer(language: str) -> "Lexer":
    from pygments.lexers import get_lexer_by_name

    return get_lexer_by_name(language)


@cache
def _style(token: Any) -> str:
    return _STYLES.get(str(token)) or (_style(token.parent) if token.parent else "")


class _Segment:
    """A piece of a text, lexed only as far as its spans have been asked for."""

    def __init__(self, text: str, language: str) -> None:
        self._tokens: Iterator[tuple[int, Any, str]] = _lexer(language).get_tokens_unprocessed(text + "\n")
        self._ends: list[int] = []
        self._styles: list[str] = []

    def spans(self, start: int, end: int) -> Iterator[tuple[int, int, str]]:
        while (not self._ends or self._ends[-1] < end) and (token := next(self._tokens, None)):
            self._ends.append((self._ends[-1] if self._ends else 0) + len(token[2]))
            self._styles.append(_style(token[1]))
        position = start
        for index in range(bisect_right(self._ends, start), len(self._ends)):
            if position >= end:
                return
            if self._styles[index]:
                yield position - start, min(self._ends[index], end) - start, self._styles[index]
            position = self._ends[index]


class Colouring:
    """The syntax colours of one text."""

    def __init__(self, text: str, language: str) -> None:
        self._text = text
        self._language = language
        self._size = _WHOLE_TEXT + 1 if len(text) <= _WHOLE_TEXT else _SEGMENT
        self._segments: dict[int, _Segment] = {}

    def spans(self, start: int, end: int) -> Iterator[tuple[int, int, str]]:
        """The (start, end, style) spans of one line, with offsets counted from the line's start."""
        nominal = start - start % self._size
        first = self._text.find("\n", nominal - 1) + 1 if nominal else 0
        if first > start or (nominal and not first):
            return iter(())
        if first not in self._segments:
            self._segments[first] = _Segment(self._text[first : nominal + self._size + 1_000], self._language)
        return self._segments[first].spans(start - first, end - first)
