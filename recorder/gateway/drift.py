"""Tells a request that differs only by dates, ids and timings from one on another path."""

import re
from collections.abc import Hashable, Iterator
from itertools import zip_longest
from typing import NamedTuple

from rapidfuzz.distance import Indel

from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.words import brief, listed
from reverpi_tui.loaders.formats.messages.resending import answered
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.formats.tap.requests import TurnReader, tool_names, tools_of
from reverpi_tui.loaders.formats.tap.tape import Exchange

DEFAULT_MAX_DRIFT = 0.2
_WORD = re.compile(r"\w+")
_HEX_ID = re.compile(r"[a-f]{6,}")
_PARTS = {"system": "the system prompt", "user": "a prompt", "assistant": "a reply", "tool": "a tool result"}
_COMPARED_APART = frozenset({"messages", "input", "system", "instructions", "tools"})
_OF_A_SESSION = frozenset({"prompt_cache_key", "client_metadata", "metadata", "user", "safety_identifier"})


class Difference(NamedTuple):
    detail: str
    share: float
    """How much of the message differs, in words that are no number or id. 1 for another path."""


class Asked:
    """A request that the agent makes while the tape answers."""

    def __init__(self, protocol: str, body: Json) -> None:
        self.protocol, self.body = protocol, body
        self.turns, self.tools = TurnReader().turns(body), tool_names(body)

    def has_shape_of(self, taped: Exchange) -> bool:
        return next(self._other_path(taped), None) is None

    def differences(self, taped: Exchange) -> list[Difference]:
        if other := next(self._other_path(taped), None):
            return [Difference(other, 1)]
        found = [
            _compare(f"message {number}, {_PARTS.get(old.role, old.role)}", old.text, new.text)
            for number, (old, new) in enumerate(zip(taped.turns, self.turns, strict=True), 1)
            if old.text != new.text
        ]
        if tools_of(taped.body) != tools_of(self.body):
            found.append(Difference("the tools have other definitions", 0))
        for key in sorted((taped.body.keys() | self.body.keys()) - _COMPARED_APART - _OF_A_SESSION):
            if taped.body.get(key) != self.body.get(key):
                found.append(Difference(_change(key, str(taped.body.get(key)), str(self.body.get(key))), 0))
        return found

    def _other_path(self, taped: Exchange) -> Iterator[str]:
        if self.protocol != taped.protocol:
            yield f"it speaks the {self.protocol} protocol, and the original {taped.protocol}"
        if self.tools != taped.tools:
            yield f"it offers other tools ({listed(sorted(self.tools ^ taped.tools))})"
        if len(self.turns) != len(taped.turns):
            yield f"it sends {len(self.turns):,} messages, and the original {len(taped.turns):,}"
        for number, (old, new) in enumerate(zip(taped.turns, self.turns, strict=False), 1):
            if _frame(old) != _frame(new):
                yield f"message {number} has another role, call or error flag"


def _frame(turn: Turn) -> Hashable:
    calls = tuple((call.id, call.name) for call in turn.calls)
    return turn.role, calls, answered(turn), turn.result and turn.result.is_error


def _compare(place: str, old: str, new: str) -> Difference:
    lines = zip_longest(old.splitlines(), new.splitlines(), fillvalue="")
    before, after = next(((one, other) for one, other in lines if one != other), (old, new))
    return Difference(_change(place, before, after), Indel.normalized_distance(_steady(old), _steady(new)))


def _change(place: str, before: str, after: str) -> str:
    same = next((at for at, pair in enumerate(zip(before, after, strict=False)) if pair[0] != pair[1]), 0)
    start = max(0, same - 30)
    cut = "…" if start else ""
    return f"{place}: “{cut}{brief(before[start:])}” is now “{cut}{brief(after[start:])}”"


def _steady(text: str) -> list[str]:
    words = _WORD.findall(text)
    return ["0" if any(map(str.isdigit, word)) or _HEX_ID.fullmatch(word) else word for word in words]
