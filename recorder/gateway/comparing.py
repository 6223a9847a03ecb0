"""Compares a request that the agent makes in a fork with one on the tape."""

from collections.abc import Hashable, Iterable, Iterator
from difflib import unified_diff
from functools import lru_cache
from itertools import groupby, islice, zip_longest
from typing import NamedTuple

from reverpi_tui.forensics.hashing import canonical
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.words import brief, listed
from reverpi_tui.loaders.formats.messages.resending import answered
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.formats.tap.replies import OTHER
from reverpi_tui.loaders.formats.tap.requests import TurnReader, history_of, tool_names, tools_of
from reverpi_tui.recorder.gateway.drift import lists_commits, share_changed

_PARTS = {"system": "the system prompt", "user": "a prompt", "assistant": "a reply", "tool": "a tool result"}
_COMPARED_APART = frozenset({"messages", "input", "system", "instructions", "tools"})
_OF_A_SESSION = frozenset({"prompt_cache_key", "client_metadata", "metadata", "user", "safety_identifier"})
_MEDIA_KEYS = ("data", "url", "image_url", "file_data")
_MOST_DIFF_LINES = 40

_share = lru_cache(maxsize=4_096)(share_changed)
"""`share_changed` with a cache, since each request repeats the drift of all before it."""


class RequestDifference(NamedTuple):
    detail: str
    share: float
    """How much of the message differs beyond drift; 1 if the agent took another path."""
    old: str = ""
    new: str = ""

    @property
    def diff(self) -> str:
        lines = unified_diff(self.old.splitlines(), self.new.splitlines(), n=1, lineterm="")
        return diff_text(lines, skip=2)  # The lines that would name two files.


def diff_text(lines: Iterable[str], skip: int = 0) -> str:
    """The start of a diff, short enough for a tape's record."""
    return "\n".join(line[:400] for line in islice(lines, skip, _MOST_DIFF_LINES))


class Asked:
    """The parts of a request that are compared."""

    def __init__(self, protocol: str, body: Json, reader: TurnReader | None = None) -> None:
        self.protocol = protocol
        self.body = body
        self.tools = tool_names(body)
        self.turns = [] if protocol == OTHER else _by_call((reader or TurnReader()).turns(body))

    def has_shape_of(self, taped: "Asked") -> bool:
        return not self._other_path(taped)

    def differences(self, taped: "Asked", *, any_order: bool = False) -> list[RequestDifference]:
        """How this request differs from a taped one. With `any_order`, a result's lines may be reordered."""
        if other := self._other_path(taped):
            return [RequestDifference(other, 1, _outline(taped.turns), _outline(self.turns))]
        if self.protocol == OTHER:
            return list(_compare("its body", _content(taped.body), _content(self.body)))
        found: list[RequestDifference] = []
        reply = Turn("assistant")
        for number, (old, new) in enumerate(zip(taped.turns, self.turns, strict=True), 1):
            if old.text != new.text:
                place = f"message {number}, {_PARTS.get(old.role, old.role)}"
                reordered = any_order and old.role != "system"
                of_commits = _lists_commits(reply)
                found += _compare(place, old.text, new.text, any_order=reordered, of_commits=of_commits)
            if old.role == "assistant":
                reply = old
        if (old_tools := tools_of(taped.body)) != (new_tools := tools_of(self.body)):
            found += _compare("the tools", _definitions(old_tools), _definitions(new_tools))
        if sorted(_media(history_of(taped.body))) != sorted(_media(history_of(self.body))):
            found.append(RequestDifference("an image or another attachment differs", 1))
        for key in sorted((taped.body.keys() | self.body.keys()) - _COMPARED_APART - _OF_A_SESSION):
            before, after = taped.body.get(key), self.body.get(key)
            if before != after:
                found.append(RequestDifference(_change(key, str(before), str(after)), 0))
        return found

    def _other_path(self, taped: "Asked") -> str:
        """Describe the first difference in structure, which shows that the agent took another path."""
        if self.protocol != taped.protocol:
            return f"it speaks the {self.protocol} protocol, and the original {taped.protocol}"
        if bool(self.body.get("stream")) != bool(taped.body.get("stream")):
            return "only one of the two asks for a stream"
        if self.tools != taped.tools:
            return f"it offers other tools ({listed(sorted(self.tools ^ taped.tools))})"
        if len(self.turns) != len(taped.turns):
            return f"it sends {len(self.turns):,} messages, and the original {len(taped.turns):,}"
        for number, (old, new) in enumerate(zip(taped.turns, self.turns, strict=True), 1):
            if _frame(old) != _frame(new):
                return f"message {number} has another role, call or error flag"
        return ""


def _by_call(turns: list[Turn]) -> list[Turn]:
    """Put the results of parallel calls in the order of their ids. Agents send them as they finish."""
    ordered: list[Turn] = []
    for role, group in groupby(turns, lambda turn: turn.role):
        run = list(group)
        ordered += sorted(run, key=answered) if role == "tool" else run
    return ordered


def _lists_commits(reply: Turn) -> bool:
    """Whether a reply asks git for commits: by its calls or, for an agent that has no tools, in its text."""
    # Both JSON and `str` escape a line break, which would join a word to `git`.
    commands = [str(call.arguments).replace("\\n", "\n") for call in reply.calls] or [reply.text]
    return any(map(lists_commits, commands))


def _frame(turn: Turn) -> Hashable:
    calls = tuple((call.id, call.name) for call in turn.calls)
    return turn.role, calls, answered(turn), _failed(turn)


def _failed(turn: Turn) -> bool | None:
    return bool(turn.result.is_error) if turn.result else None


def _outline(turns: list[Turn]) -> str:
    return "\n".join(
        f"{turn.role}{' (error)' if _failed(turn) else ''}: {brief(turn.text, 200)}" for turn in turns
    )


def _content(body: Json) -> str:
    lasting = {key: value for key, value in body.items() if key not in _OF_A_SESSION}
    return canonical(lasting).replace("\\n", "\n")


def _definitions(tools: list[Json]) -> str:
    return "\n".join(sorted(map(_content, tools)))


def _media(value: object) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _media(item)
    elif isinstance(value, dict) and value.get("role") != "assistant":
        for key, item in value.items():
            if key in _MEDIA_KEYS and isinstance(item, str):
                yield item
            else:
                yield from _media(item)


def _compare(
    place: str, old: str, new: str, *, any_order: bool = False, of_commits: bool = False
) -> Iterator[RequestDifference]:
    if old == new:
        return
    share = _share(old, new, any_order=any_order, of_commits=of_commits)
    pairs = zip_longest(old.splitlines(), new.splitlines(), fillvalue="")
    changed = (pair for pair in pairs if pair[0] != pair[1])
    # Where more than drift differs, quote a line that shows that.
    telling = (pair for pair in changed if not share or share_changed(*pair, of_commits=of_commits))
    yield RequestDifference(_change(place, *next(telling, (old, new))), share, old, new)


def _change(place: str, before: str, after: str) -> str:
    same = next((at for at, pair in enumerate(zip(before, after, strict=False)) if pair[0] != pair[1]), 0)
    start = max(0, same - 30)
    cut = "…" if start else ""
    return f"{place}: “{cut}{brief(before[start:])}” is now “{cut}{brief(after[start:])}”"
