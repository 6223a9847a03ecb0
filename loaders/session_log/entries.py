"""One thing that happened in a session, in terms that no longer depend on the format."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import orjson

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.model import Ending, Event, Message, Request, ToolCall
from reverpi_tui.forensics.shapes import as_number
from reverpi_tui.loaders.parsing import tool_arguments
from reverpi_tui.loaders.texts import TextStore

if TYPE_CHECKING:
    from reverpi_tui.loaders.session_log.conversation import Conversation

SUMMARY = "compaction summary"

_LARGEST_HELD_ARGUMENTS = 1024


@dataclass(slots=True, eq=False, repr=False)
class Entry:
    """An entry with nothing set is bookkeeping: it only holds the tree together."""

    line: int
    message: Message | None = None
    """What it adds to the context."""
    request: Request | None = None
    event: Event | None = None
    change: Callable[["Conversation"], None] | None = None
    """What it does to the messages before it."""
    ending: Ending | None = None
    """How the arm ends if nothing more happens. A request without one is judged by its reply."""
    prompt: bool = False
    replayed: bool = False
    """Copied from the session that this one was forked from."""
    depth: int = 0
    children: list["Entry"] = field(default_factory=list)

    @property
    def substantial(self) -> bool:
        return self.message is not None or self.request is not None or self.change is not None


class _StoredCall(ToolCall):
    """A call whose long arguments, such as a whole file to write, wait in the text store."""

    __slots__ = ("_stored",)

    @property
    def arguments(self) -> Any:
        return json.loads(self._stored.text) if isinstance(self._stored, Body) else self._stored

    @arguments.setter
    def arguments(self, value: Any) -> None:
        self._stored = value


def tool_call(texts: TextStore, call_id: str, name: str, given: object) -> ToolCall:
    arguments = tool_arguments(given)
    try:
        short = len(orjson.dumps(arguments)) <= _LARGEST_HELD_ARGUMENTS
    except orjson.JSONEncodeError:
        short = False
    if short:
        return ToolCall(call_id, name, arguments)
    return _StoredCall(call_id, name, texts.put(json.dumps(arguments)))


def moment(timestamp: object) -> float | None:
    """Seconds since the epoch, from an ISO string or from epoch milliseconds."""
    if not isinstance(timestamp, str):
        milliseconds = as_number(timestamp)
        return milliseconds / 1000 if milliseconds else None
    try:
        parsed = datetime.fromisoformat(timestamp)
    except ValueError:
        return None
    return (parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)).timestamp()


def elapsed(start: float | None, end: float | None) -> float | None:
    return None if start is None or end is None or end < start else round(end - start, 3)
