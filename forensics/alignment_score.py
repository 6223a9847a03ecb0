"""How alike two requests are in what their replies did, from 0 to 1."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from reverpi_tui.forensics.actions import Action, arguments_text, call_key
from reverpi_tui.forensics.deeds import deeds_of, file_name, overlap, same_file
from reverpi_tui.forensics.model import Request, ToolCall

SIMILAR = 0.3
"""From this score up, two requests count as similar."""

_WORD = re.compile(r"[^\W_]{2,}")
_CHARS_READ = 1_500
_DEEDS_COMPARED = 12
_FILE_KINDS = ("read", "edit")


class Deed(NamedTuple):
    action: Action
    topic: str
    """The file's name, the program or the tool."""
    words: frozenset[str]


def signature(request: Request) -> Hashable:
    """Equal for requests that did the same: the same calls in any order or, without calls, the same text."""
    if request.calls:
        return frozenset(Counter(map(call_key, request.calls)).items())
    return request.reply.text if request.reply and request.reply.delivered else None


def deeds(request: Request) -> list[Deed]:
    if request.calls:
        found = [_deed(call, action) for call in request.calls for action in deeds_of(call)]
        return list(dict.fromkeys(found))[:_DEEDS_COMPARED]
    if request.reply and request.reply.delivered:
        return [Deed(Action("other", ""), "", _words(request.reply.text.text))]
    return []


def outline(done: list[Deed]) -> Hashable:
    """A coarser signature: which kinds of thing were done to which files."""
    return frozenset((deed.action.kind, deed.topic) for deed in done)


def similarity(left: list[Deed], right: list[Deed]) -> float:
    """The best matching pair of deeds counts for half; how well all of them match, for the other half."""
    if not left or not right:
        return 0.0
    if len(left) == len(right) == 1:
        return _alike(left[0], right[0])
    scores = [[_alike(one, other) for other in right] for one in left]
    best: list[float] = [*map(max, scores), *map(max, zip(*scores, strict=True))]
    return (max(best) + sum(best) / len(best)) / 2


def _deed(call: ToolCall, action: Action) -> Deed:
    if action.kind in _FILE_KINDS:
        text = arguments_text(call) if action.kind == "edit" else ""
        return Deed(action, file_name(action.target), _words(text))
    if action.kind == "shell":
        program = file_name(action.target.partition(" ")[0]).rstrip("0123456789.")
        return Deed(action, program, _words(action.target))
    return Deed(action, call.name.lower() if action.kind == "other" else action.kind, _words(action.target))


def _words(text: str) -> frozenset[str]:
    return frozenset(_WORD.findall(text[:_CHARS_READ].lower()))


def _alike(one: Deed, other: Deed) -> float:
    kind = one.action.kind
    if kind != other.action.kind:
        return 0.0
    on_topic = one.topic == other.topic
    if kind == "read":
        if not on_topic or not same_file(one.action.target, other.action.target):
            return 0.0
        return 0.4 + 0.55 * overlap(one.action, other.action)
    shared = len(one.words & other.words)
    wording = 2 * shared / (len(one.words) + len(other.words)) if shared else float(one.words == other.words)
    if kind == "edit":
        return 0.55 + 0.4 * wording if on_topic else 0.6 * wording
    if kind == "other":
        return 0.4 + 0.55 * wording if on_topic else 0.0
    return 0.15 + 0.8 * wording if on_topic else 0.6 * wording
