"""Keeps keys off the tape, wherever an agent or a provider repeats them, and puts them back in a replay."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

from reverpi_tui.forensics.shapes import Json, as_dict, too_deep
from reverpi_tui.loaders.reading.parsing import parse_or_none

REMOVED = "[key removed]"
_SECRET_NAME = re.compile(r"(?:key|token|secret|password|authorization|cookie)$", re.IGNORECASE)
_SHORTEST = 12
"""The least length of a key. A shorter placeholder, such as `dummy`, occurs in ordinary text too."""
_OF_A_KEY = re.compile(r"[\w.~+/=:-]+")
_EVENT_DATA = re.compile(r"^(data: ?)(\{.*\})(?=\r?$)", re.MULTILINE)

_Slot = tuple[Json, Json, str]
"""An event of a stream, an object in it, and the key of a piece of text there."""


class Keys:
    def __init__(self) -> None:
        self._names: dict[str, str] = {}
        """For each key, the name of the variable, header or option that it was first met under."""
        self.learn(os.environ.items())

    def learn(self, named: Iterable[tuple[str, str]]) -> None:
        """Remember the keys among some headers, query parameters or variables."""
        for name, value in named:
            if key := key_in(name, value):
                self._names.setdefault(key, name)

    def without(self, text: str) -> str:
        for key in self._longest_first():
            text = text.replace(key, REMOVED)
        return text

    def names_in(self, text: str) -> list[str]:
        """The key's name for each placeholder that `without` leaves in a text; "" for one it already had."""
        held = [key for key in (*self._longest_first(), REMOVED) if key in text]
        found = re.findall("|".join(map(re.escape, held)), text) if held else []
        return [self._names.get(key, "") for key in found]

    def put_back(self, text: str, names: Sequence[str]) -> str:
        """Undo `without`, with the keys that have those names now. Raises `KeyError` if one is unknown."""
        first, *rest = text.split(REMOVED)
        if len(rest) != len(names):
            raise KeyError("a key")
        keys = {name: key for key, name in self._names.items()} | {"": REMOVED}
        return first + "".join(keys[name] + part for name, part in zip(names, rest, strict=True))

    def command_without(self, words: Sequence[str]) -> list[str]:
        self.learn((name, value) for name, value in pairwise(words) if name.startswith("-"))
        self.learn(re.findall(r"([\w-]+)=['\"]?([^\s'\"]+)", " ".join(words)))
        return [self.without(word) for word in words]

    def gathered(self, stream: str) -> str:
        """The same stream, with each key that came in several pieces moved whole into the first of them."""
        if not self._names:
            return stream
        events = {found.start(): as_dict(parse_or_none(found[2])) for found in _EVENT_DATA.finditer(stream)}
        texts: dict[Hashable, list[_Slot]] = defaultdict(list)
        for event in (event for event in events.values() if not too_deep(event)):
            place = tuple(str(event.get(key)) for key in ("type", "index", "item_id"))
            for path, holder, key in _strings(event, place):
                texts[path].append((event, holder, key))
        changed = {id(event) for slots in texts.values() if len(slots) > 1 for event in self._gather(slots)}

        def rewritten(found: re.Match[str]) -> str:
            event = events[found.start()]
            return found[1] + json.dumps(event) if id(event) in changed else found[0]

        return _EVENT_DATA.sub(rewritten, stream) if changed else stream

    def _gather(self, slots: Sequence[_Slot]) -> Iterator[Json]:
        """Move each key in one streamed text into its first piece. Yields the events that changed."""
        pieces = [holder[key] for _, holder, key in slots]
        whole = "".join(pieces)
        ends = list(accumulate(map(len, pieces)))
        for secret in (secret for secret in self._names if secret in whole):
            for found in re.finditer(re.escape(secret), whole):
                ends = [found.end() if found.start() < end < found.end() else end for end in ends]
        for (event, holder, key), (start, end) in zip(slots, pairwise([0, *ends]), strict=True):
            if holder[key] != whole[start:end]:
                holder[key] = whole[start:end]
                yield event

    def _longest_first(self) -> list[str]:
        return sorted(self._names, key=len, reverse=True)


def key_in(name: str, value: str) -> str | None:
    """The key that a header, a parameter or a variable holds, if it is named for one."""
    if not _SECRET_NAME.search(name) or name.lower() == "idempotency-key":
        return None
    key = value.strip().rpartition(" ")[2]
    return key if len(key) >= _SHORTEST and _OF_A_KEY.fullmatch(key) and not key.startswith("/") else None


def _strings(value: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Json, str]]:
    """Each text in an event, with a path that is the same for the pieces of one text."""
    if isinstance(value, list):
        for item in value:
            yield from _strings(item, (*path, str(as_dict(item).get("index"))))
    elif isinstance(value, dict):
        for key, item in value.items():
            if isinstance(item, str):
                yield (*path, key), value, key
            else:
                yield from _strings(item, (*path, key))
