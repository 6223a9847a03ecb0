"""Reads what is whole in a JSON document that is cut off, half rewritten or damaged in the middle."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from reverpi_tui.forensics.patterns import regex

_SPACE = regex(r"[ \t\r\n\0]*")
_FIRST_INDENT = regex(r"[ \t]*[\r\n]")
_INDENT = regex(r"[\r\n]([ \t]{1,200})")
_DECODER = json.JSONDecoder(strict=False)
_LOST = object()
_DEEPEST = 6
MOST_GAPS = 50

_COLLECTIONS = frozenset({"samples", "attempts", "subagent_trajectories"})
"""Lists of whole trajectories. In any other list, half an item would mislead and is left out."""


@dataclass
class Salvage:
    value: Any = None
    gaps: list[int] = field(default_factory=list)
    """Where something unreadable was skipped, and reading went on."""
    stopped: int | None = None
    """Where reading stopped short of the document's end."""
    leftover: int | None = None
    """Where more text begins after a finished document."""


def salvage(text: str) -> Salvage:
    """Read the intact parts of a damaged JSON document.

    Positions count characters. Resuming after damage needs indentation, which tells where items begin.
    """
    reader = _Reader(text)
    reader.skip_space()
    if reader.peek() not in ("{", "["):
        return Salvage(stopped=reader.at)
    found = reader.found
    found.value = reader.container("", 0)
    if found.stopped is None and reader.skip_space() < len(text):
        found.leftover = reader.at
    return found


class _Reader:
    """Parses each value whole if it can, and else goes into it and keeps the members that are whole."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.at = 0
        self.found = Salvage()

    def peek(self) -> str:
        return self.text[self.at : self.at + 1]

    def skip_space(self) -> int:
        space = _SPACE.match(self.text, self.at)
        self.at = space.end() if space else self.at
        return self.at

    def container(self, name: str, depth: int) -> Any:
        """Read the object or list that starts here. `name` is the key under which it stands."""
        is_object = self.peek() == "{"
        self.at += 1
        opened = self.at
        members: dict[str, Any] = {}
        items: list[Any] = []
        while self.found.stopped is None:
            start = self.skip_space()
            if self.peek() == ("}" if is_object else "]"):
                self.at += 1
                break
            read = self._member(members, depth) if is_object else self._item(items, name, depth)
            if not read:
                self._skip_damage(start, opened, '"' if is_object else "{")
            elif self.found.stopped is None:
                self._separator()
        return members if is_object else items

    def _separator(self) -> None:
        self.skip_space()
        if self.peek() == ",":
            self.at += 1
        elif self.peek() in ('"', "{"):
            self.found.gaps.append(self.at)

    def _member(self, members: dict[str, Any], depth: int) -> bool:
        key = self._whole()
        self.skip_space()
        if not isinstance(key, str) or self.peek() != ":":
            return False
        self.at += 1
        self.skip_space()
        value = self._value(key, depth)
        if value is not _LOST:
            members[key] = value
        return value is not _LOST

    def _item(self, items: list[Any], name: str, depth: int) -> bool:
        value = self._value("", depth) if name in _COLLECTIONS else self._whole()
        if value is not _LOST:
            items.append(value)
        return value is not _LOST

    def _value(self, name: str, depth: int) -> Any:
        can_enter = self.peek() in ("{", "[") and depth < _DEEPEST
        if not can_enter:
            return self._whole()
        # A top-level member may be most of the file, so it is entered without first trying it whole.
        value = self._whole() if depth > 0 else _LOST
        return self.container(name, depth + 1) if value is _LOST else value

    def _whole(self) -> Any:
        try:
            value, self.at = _DECODER.raw_decode(self.text, self.at)
        except (ValueError, RecursionError):
            return _LOST
        return value

    def _skip_damage(self, start: int, opened: int, opener: str) -> None:
        """Move to the next line that begins a sibling or closes the container."""
        indent = _INDENT.search(self.text, opened) if _FIRST_INDENT.match(self.text, opened) else None
        resume = None
        if indent and len(self.found.gaps) < MOST_GAPS:
            closer = "}" if opener == '"' else "]"
            sibling = indent[1] + f"(?={re.escape(opener)})"
            end = f"[ \t]{{0,{len(indent[1]) - 1}}}(?={re.escape(closer)})"
            resume = re.compile(f"[\r\n](?:{sibling}|{end})").search(self.text, start)
        if resume:
            self.found.gaps.append(start)
            self.at = resume.end()
        else:
            self.found.stopped = start
