"""The recorded input of each model event, as a context that knows what was replaced and dropped."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from reverpi_tui.forensics.body import EMPTY, Body
from reverpi_tui.forensics.model import SUMMARY, Context, Message, Raw, ToolCall, ToolResult
from reverpi_tui.forensics.sequences import equal_start
from reverpi_tui.forensics.shapes import Json, as_str, dicts, dig
from reverpi_tui.loaders.formats.content import reasoning_text
from reverpi_tui.loaders.formats.documents.transcript import Transcript, Window
from reverpi_tui.loaders.formats.inspect_ai.references import Known, Ranges, shared_length
from reverpi_tui.loaders.source import Source

_REMOVED_TEXT = "(Tool result removed)"
_EDITED = "edited by compaction"
_REMOVED = "removed by compaction"


class _Key(NamedTuple):
    """What identifies a message when it is sent again."""

    role: str
    body: Body
    reasoning: Body
    call_ids: tuple[str, ...]


@dataclass
class _Thread:
    """One conversation of a lane, which has several if the agent asks the model something on the side."""

    window: Window = field(default_factory=Window)
    ranges: Ranges = field(default_factory=list)
    listed: list[Json] = field(default_factory=list)


class SampleLane(Transcript):
    """The requests of one agent or scorer within a sample."""

    def __init__(
        self, source: Source, known: Known, name: str = "", parent: "SampleLane | None" = None
    ) -> None:
        super().__init__(source)
        self.name = name
        self.parent = parent
        self.known = known
        self.scores = False
        """Whether this is a scorer, or works for one."""
        self.started_by = ""
        """The id of the call that started this lane."""
        self.is_helper = False
        """Whether this is an approver, a summariser or the like."""
        self.compacted = False
        self.limit: Json = {}
        self._thread = _Thread(self.window)
        self._threads: dict[_Key, _Thread] = {}
        self._by_id: dict[tuple[str, _Key], Message] = {}
        self._asked: defaultdict[str, deque[ToolCall]] = defaultdict(deque)

    def text(self, content: object) -> Body:
        """The text of some content, with its references looked up."""
        return self.body(self.known.text(content))

    def context(self, event: Json, raw: Raw) -> Context | None:
        """The context that a model event sent; None when its input is not on record."""
        listed = dicts(event.get("input"))
        ranges = [] if listed else self.known.ranges(event.get("input_refs"))
        if ranges is None:
            self.known.missing.add("pooled messages")
            return None
        if ranges:
            thread = self._thread_of(self.known.first_message(ranges))
            kept = shared_length(thread.ranges, ranges)
            added = self.known.messages(ranges, kept)
        elif listed:
            thread = self._thread_of(listed[0])
            kept = equal_start(thread.listed, listed)
            added = listed[kept:]
        else:
            return None
        thread.ranges, thread.listed = ranges, listed
        self.send(kept, added, raw)
        return thread.window.context(recorded=True)

    def rebuilt_context(self, added: list[Json], raw: Raw) -> Context:
        """Extend the context with `added`, for a log that has no events, only the final conversation."""
        self.send(len(self._thread.window.messages), added, raw)
        return self._thread.window.context(recorded=False)

    def send(self, kept: int, added: list[Json], raw: Raw) -> None:
        window = self._thread.window
        earlier = window.cut(kept)
        for entry in added:
            key = self._key(entry)
            if key.role == "tool":
                message = self._result(entry, key, raw)
            else:
                message = earlier[key].popleft() if earlier[key] else self._message(entry, key, raw)
            if message.calls:
                self._asked.clear()
            for call in message.calls:
                self._asked[call.id].append(call)
            self._threads.setdefault(key, self._thread)
            window.append(message, key)

    def _thread_of(self, first: Json) -> _Thread:
        """Switch to the conversation that an input's first message belongs to, and return it.

        An unseen message opens a new conversation, unless the current one was just compacted.
        """
        unseen = self._thread if self.compacted else _Thread()
        self._thread = self._threads.get(self._key(first), unseen)
        self.compacted = False
        return self._thread

    def _key(self, entry: Json) -> _Key:
        content = entry.get("content")
        text = self.known.result_text(content, entry.get("error"))
        reasoning = reasoning_text(self.known.resolve(content))
        ids = tuple(as_str(call.get("id")) for call in dicts(entry.get("tool_calls")))
        return _Key(as_str(entry.get("role")), self.body(text), self.body(reasoning), ids)

    def _message(self, entry: Json, key: _Key, raw: Raw) -> Message:
        message_id = as_str(entry.get("id"))
        if (message_id, key) in self._by_id:
            return self._by_id[message_id, key]
        if key.role == "assistant":
            message = self._reply(entry, key.body, key.reasoning)
        else:
            is_summary = dig(entry, "metadata", "summary") is True
            message = Message(key.role, key.body, change=SUMMARY if is_summary else "")
            self.note_prompt(message, raw)
        if message_id:
            self._by_id[message_id, key] = message
        return message

    def _reply(self, entry: Json, body: Body, reasoning: Body) -> Message:
        calls = [self._made_call(call) for call in dicts(entry.get("tool_calls"))]
        message = Message("assistant", body, calls, reasoning)
        if calls:
            original = self.known.asked_in.get(calls[0])
            if original and list(original.calls) == calls:
                return self._as_sent(original, body, _EDITED, reasoning)
            self.known.asked_in[calls[0]] = message
        return message

    def _made_call(self, call: Json) -> ToolCall:
        """The call of an earlier reply, or a new one where the conversation was given as input."""
        listed = self.known.call(call)
        made = self.known.calls.setdefault(listed.id, listed)
        return made if (made.name, made.arguments) == (listed.name, listed.arguments) else listed

    def _result(self, entry: Json, key: _Key, raw: Raw) -> Message:
        body = key.body
        call_id = as_str(entry.get("tool_call_id"))
        call = self._asked[call_id].popleft() if self._asked[call_id] else self.known.calls.get(call_id)
        if call is None:
            if (call_id, key) not in self._by_id:
                self._by_id[call_id, key] = Message("tool", body)
                self.orphan(call_id, body, raw)
            return self._by_id[call_id, key]
        removed = body.chars == len(_REMOVED_TEXT) and body.text == _REMOVED_TEXT
        if call.result is None:  # A bridged agent runs its tools itself, which leaves no tool event.
            call.result = ToolResult(body, bool(entry.get("error")))
        original = Message("tool", call.result.body if removed else body, answers=call)
        original = self.known.first_sent.setdefault(call, original)
        return self._as_sent(original, body, _REMOVED if removed else _EDITED)

    def _as_sent(self, original: Message, body: Body, change: str, reasoning: Body = EMPTY) -> Message:
        if (body, reasoning) == (original.body, original.reasoning):
            return original
        return self._thread.window.stand_in(original, body, change, reasoning)
