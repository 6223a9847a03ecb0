"""One agent's requests. Each recorded input is compared with the one before, to show what it lost."""

from collections import defaultdict, deque
from collections.abc import Hashable

from reverpi_tui.forensics.model import Context, Message, Raw, Reply, Request, ToolCall, ToolResult
from reverpi_tui.loaders.formats.calls import tool_call
from reverpi_tui.loaders.formats.describing import UNREADABLE_USAGE, one_line
from reverpi_tui.loaders.formats.documents.transcript import Window
from reverpi_tui.loaders.formats.messages.blocks import Call, Result
from reverpi_tui.loaders.formats.messages.dialogue import Dialogue, said
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.formats.spans.conventions import counts_of, text_of, tool_input, tool_output
from reverpi_tui.loaders.formats.spans.texts import stop_of, system_of
from reverpi_tui.loaders.formats.spans.threads import answered, key_of, only_new
from reverpi_tui.loaders.formats.spans.tree import Step, tool_name
from reverpi_tui.loaders.reading.times import elapsed
from reverpi_tui.loaders.source import Source

_CHANGED = "changed between requests"
_RANDOM_ID_LENGTH = 16


class Lane(Dialogue):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.last: Step | None = None
        self.without_span: list[ToolCall] = []
        """The calls of the latest reply that no tool span has been found for."""
        self._keys: list[Hashable] = []
        """Of the messages in the window."""
        self._unsent: list[Message] = []
        self._asked: list[ToolCall] = []
        self._first_sent: dict[ToolCall, Message] = {}
        self._originals: dict[Message, Message] = {}

    def ask(self, step: Step) -> None:
        span, turn = step.span, step.reply or Turn("assistant")
        untold = not self.requests and all(sent.role != "system" for sent in step.sent)
        if untold and step.agent and (system := system_of(step.agent)):
            self.note("system", "system prompt, from the agent's span", self.body(system), step.agent.raw)
        request = self.reply(turn, self._context(step), [layer.raw for layer in step.layers])
        self.last, self.without_span = step, list(request.calls)
        if step.reply and request.reply:
            request.reply.stop = stop_of(span, turn)
            self._unsent.append(said(request))
        else:
            request.reply = None
        request.usage, request.error = step.usage, span.error
        request.model = next(filter(None, (text_of(layer, "model") for layer in step.layers)), "")
        request.started, request.seconds = span.start, elapsed(span.start, span.end)
        if len(span.trace) >= _RANDOM_ID_LENGTH:
            request.keys = (f"{span.trace}:{span.id}:{span.start}",)
        if step.usage is None and any(
            value not in (0, "0", None, "TOKENS") for value in counts_of(span).values()
        ):
            self.source.warn(f"{span.raw.label}: {UNREADABLE_USAGE}", check="usage")

    def call_for(self, step: Step) -> ToolCall | None:
        """The call that a tool span ran: by id, else by name and arguments, else by name."""
        if step.call_id in self._by_id:
            by_id = [call for call in self.without_span if call.id == step.call_id]
            return by_id[0] if by_id else self._by_id[step.call_id]
        named = [call for call in self.without_span if call.name == tool_name(step.span)]
        alike = [call for call in named if call.arguments == tool_input(step.span)]
        return next(iter(alike or named), None)

    def ran(self, step: Step, call: ToolCall | None) -> ToolCall:
        span = step.span
        call = call or self._unasked(step, self.requests[-1])
        self.without_span = [other for other in self.without_span if other is not call]
        output = tool_output(span)
        if output is not None or span.error or span.end:
            call.result = ToolResult(self.body(span.error if output is None else output), bool(span.error))
        self._made_by.get(call, self.requests[-1]).raw.append(span.raw)
        return call

    def _unasked(self, step: Step, request: Request) -> ToolCall:
        name = tool_name(step.span)
        call = tool_call(self.source.texts, step.call_id or step.span.id, name, tool_input(step.span))
        request.reply = request.reply or Reply()
        request.reply.calls = [*request.reply.calls, call]
        self._by_id[call.id], self._made_by[call] = call, request
        title = f"The call of {one_line(name)} is from its span: no recorded reply holds it"
        self.note("notice", title, raw=step.span.raw)
        return call

    def _context(self, step: Step) -> Context | None:
        if not step.sent:
            return None
        unsent, self._unsent = self._unsent, []
        turns, keys = step.sent, [key_of(turn) for turn in step.sent]
        self._asked = list(self.requests[-1].calls) if self.requests else []
        if self.last and only_new(step, self.last):
            if not any(turn.role == "assistant" for turn in turns):
                for message in unsent:
                    self._append(message, message)
            for turn, key in zip(turns, keys, strict=True):
                if turn.role != "system" or key not in self._keys:
                    self._append(self._message(turn, step.span.raw), key)
            return self.window.context(recorded=False)
        if self.last and self.last.span.trace != step.span.trace and self._starts_afresh(step):
            self.window, self._keys = Window(), []
        self._send(turns, keys, step.span.raw)
        return self.window.context(recorded=True)

    def _starts_afresh(self, step: Step) -> bool:
        """A new prompt of the session, sent alone after an answer, is no compaction."""
        spoken = [turn.role for turn in step.sent if turn.role != "system"]
        return spoken == ["user"] and not self.requests[-1].calls

    def _send(self, turns: list[Turn], keys: list[Hashable], raw: Raw) -> None:
        before, wanted = self._keys, set(keys)
        pairs = enumerate(zip(before, keys, strict=False))
        kept = next((at for at, (old, new) in pairs if old != new), min(len(before), len(keys)))
        removed = self.window.cut(kept)
        earlier: defaultdict[Hashable, deque[Message]] = defaultdict(deque)
        for key, message in zip(before[kept:], removed, strict=True):
            earlier[key].append(message)
        self._keys = before[:kept]
        for at in range(kept, len(turns)):
            turn, key = turns[at], keys[at]
            old = removed[at - kept] if at < len(before) and before[at] not in wanted else None
            # Without an id, only its place shows that a message stands for an earlier one.
            in_place = turn.role == "system" or len(keys) > len(before)
            if earlier[key]:
                message = earlier[key].popleft()
                self._asked = list(message.calls) or self._asked
            elif (
                old and in_place and old.role == turn.role and not (turn.calls or old.calls or answered(turn))
            ):
                message = self._changed(self._originals.get(old, old), turn)
            else:
                message = self._message(turn, raw)
            self._append(message, key)

    def _append(self, message: Message, key: Hashable) -> None:
        self.window.append(message)
        self._keys.append(key)

    def _changed(self, original: Message, turn: Turn) -> Message:
        body = self.body(turn.text)
        if body == original.body:
            return original
        message = self.window.stand_in(original, body, _CHANGED, self.body(turn.reasoning))
        self._originals[message] = original
        return message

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

    def _made_call(self, call: Call) -> ToolCall:
        """That of an earlier reply, or a new one where the conversation was given as input."""
        made = self._by_id.get(call.id) or next(
            (item for item in self._asked if item.name == call.name), None
        )
        if made is None or made.name != call.name:
            made = self._call(call, "")
        self._asked = [item for item in self._asked if item is not made]
        return made

    def _result(self, turn: Turn, result: Result) -> Message:
        body = self.body(turn.text)
        fitting = [call for call in self._asked if call.id == result.call_id]
        call = next(iter(fitting), self._by_id.get(result.call_id))
        if call is None:
            open_calls = [call for call in self._asked if call not in self._first_sent]
            call = next(iter([call for call in open_calls if call.name == result.name] or open_calls), None)
        if call is None:
            return Message("tool", body)
        if call.result is None:
            call.result = ToolResult(body, result.is_error)
        elif not call.result.body:
            call.result.body = body
        return self._changed(self._first_sent.setdefault(call, Message("tool", body, answers=call)), turn)
