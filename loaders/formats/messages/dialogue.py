"""Builds requests from consecutive turns. Each request is taken to have sent all that came before it."""

from collections.abc import Sequence

from reverpi_tui.forensics.model import Context, Message, Raw, Reply, Request, ToolCall, ToolResult
from reverpi_tui.loaders.formats.blocks import CallBlock, ResultBlock
from reverpi_tui.loaders.formats.calls import tool_call
from reverpi_tui.loaders.formats.documents.transcript import Transcript
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.source import Source

_MOST_WAITING = 200


class Dialogue(Transcript):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._made_by: dict[ToolCall, Request] = {}
        self._by_id: dict[str, ToolCall] = {}

    def add(self, turn: Turn, raws: Sequence[Raw]) -> None:
        raw = raws[0] if raws else None
        if turn.role == "assistant":
            request = self.reply(turn, self.window.context(recorded=False), raws)
            self.window.append(said(request))
        elif turn.result:
            self.window.append(self.answer(turn.result, raw))
        elif turn.role:
            self.add_prompt(turn.role, turn.text, raw)
        else:
            self.note("unknown", "Unknown record", raw=raw)

    def reply(self, turn: Turn, context: Context | None, raws: Sequence[Raw]) -> Request:
        """Add and return the next request, with this turn as its reply."""
        request = self.request(context, None)
        request.raw += raws
        calls = [self._call(call, f"{request.number}.{at}") for at, call in enumerate(turn.calls, 1)]
        request.reply = Reply(self.body(turn.text), self.body(turn.reasoning), calls)
        own = [call for call in calls if not call.hosted]
        # Some writers give each of several calls a message of its own, and the results after the last.
        after_reply = self.window.messages and self.window.messages[-1].role == "assistant"
        self.unanswered = [*self.unanswered[-_MOST_WAITING:], *own] if after_reply else own
        self._made_by.update(dict.fromkeys(own, request))
        self._by_id.update((call.id, call) for call in own)
        return request

    def answer(self, result: ResultBlock, raw: Raw | None) -> Message:
        """Give a result to its call: by id, else by name, else to the first that is open."""
        body = self.body(result.text)
        if result.call_id:
            fitting = [call for call in self.unanswered if call.id == result.call_id]
        else:
            fitting = [call for call in self.unanswered if call.name == result.name] or self.unanswered
        call = fitting[0] if fitting else self._by_id.get(result.call_id)
        if call is None and result.call_id:
            self.orphan(result.call_id, body, raw)
        elif call is None or call.result:
            self.note("notice", "Observation", body, raw)
        else:
            call.result = ToolResult(body, result.is_error)
            if raw:
                self._made_by[call].raw.append(raw)
            self.unanswered = [other for other in self.unanswered if other is not call]
        return Message("tool", body, answers=call)

    def _call(self, call: CallBlock, fallback_id: str) -> ToolCall:
        made = tool_call(self.source.texts, call.id or fallback_id, call.name, call.arguments)
        made.hosted = call.hosted
        made.result = ToolResult(self.body(call.result.text), call.result.is_error) if call.result else None
        return made


def said(request: Request) -> Message:
    """A request's reply as the message that later requests send."""
    reply = request.reply or Reply()
    return Message("assistant", reply.text, reply.calls, reply.reasoning)
