"""Requests whose inputs are on record. Each is compared with the one before, to show what it lost."""

from collections.abc import Hashable

from reverpi_tui.forensics.model import BY_PROJECTION, Message, Raw, ToolCall, ToolResult
from reverpi_tui.forensics.sequences import equal_start
from reverpi_tui.loaders.formats.blocks import CallBlock, ResultBlock
from reverpi_tui.loaders.formats.messages.dialogue import Dialogue
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.source import Source

_CHANGED = "changed between requests"


def key_of(turn: Turn) -> Hashable:
    """What identifies a message when it is sent again."""
    return turn.role, turn.text, tuple(call.id or call.name for call in turn.calls), answered(turn)


def answered(turn: Turn) -> str:
    """The id of the call that a turn answers, if any."""
    return turn.result.call_id if turn.result else ""


class Resending(Dialogue):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._asked: list[ToolCall] = []
        """The calls of the latest reply, which the next results are matched to."""
        self._first_sent: dict[ToolCall, Message] = {}
        self._whole: dict[str, str] = {}
        """The full text of each result that was projected before it was sent, keyed by call id."""

    def _send(self, turns: list[Turn], keys: list[Hashable], raw: Raw) -> None:
        """Make these turns the messages that are being sent, reusing those that were sent before."""
        before = list(self.window.keys)
        still_sent = set(keys)
        kept = equal_start(before, keys)
        removed = self.window.messages[kept:]
        earlier = self.window.cut(kept)
        for at in range(kept, len(turns)):
            turn, key = turns[at], keys[at]
            old = removed[at - kept] if at < len(before) and before[at] not in still_sent else None
            # Without an id, only its place shows that a message stands for an earlier one.
            in_place = turn.role == "system" or len(keys) > len(before)
            has_id = turn.calls or answered(turn)
            if earlier[key]:
                message = earlier[key].popleft()
                self._asked = list(message.calls) or self._asked
            elif old and in_place and old.role == turn.role and not has_id and not old.calls:
                message = self._changed(self.window.origin(old), turn)
            else:
                message = self._message(turn, raw)
            self.window.append(message, key)

    def _changed(self, original: Message, turn: Turn, why: str = _CHANGED) -> Message:
        body = self.body(turn.text)
        if body == original.body:
            return original
        return self.window.stand_in(original, body, why, self.body(turn.reasoning))

    def _message(self, turn: Turn, raw: Raw) -> Message:
        if turn.result:
            return self._result(turn, turn.result)
        body = self.body(turn.text)
        if turn.role == "assistant":
            calls = [self._made_call(call) for call in turn.calls]
            self._asked = list(calls) or self._asked
            return Message("assistant", body, calls, self.body(turn.reasoning))
        message = Message(turn.role, body)
        if turn.role == "user" and not self.requests:
            self.question = self.question or body
        self.note_prompt(message, raw)
        return message

    def _made_call(self, call: CallBlock) -> ToolCall:
        """The matching call of an earlier reply, or a new one where the conversation was given as input."""
        namesakes = (item for item in self._asked if item.name == call.name)
        made = self._by_id.get(call.id) or next(namesakes, None)
        if made is None or made.name != call.name:
            made = self._call(call, "")
        self._asked = [item for item in self._asked if item is not made]
        return made

    def _result(self, turn: Turn, result: ResultBlock) -> Message:
        body = self.body(self._whole.get(result.call_id, turn.text))
        open_calls = [call for call in self._asked if call not in self._first_sent]
        call = (
            next((call for call in self._asked if call.id == result.call_id), None)
            or self._by_id.get(result.call_id)
            or next((call for call in open_calls if call.name == result.name), None)
            or next(iter(open_calls), None)
        )
        if call is None:
            return Message("tool", body)
        if call.result is None:
            call.result = ToolResult(body, result.is_error)
        elif not call.result.body:
            call.result.body = body
        first = self._first_sent.setdefault(call, Message("tool", body, answers=call))
        return self._changed(first, turn, BY_PROJECTION if result.call_id in self._whole else _CHANGED)
