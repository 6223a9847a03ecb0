"""One agent's requests, and the tool spans that ran their calls."""

from reverpi_tui.forensics.model import Context, Message, Reply, Request, ToolCall, ToolResult
from reverpi_tui.forensics.shapes import as_str
from reverpi_tui.forensics.usage import states_tokens
from reverpi_tui.loaders.formats.calls import tool_call
from reverpi_tui.loaders.formats.describing import one_line
from reverpi_tui.loaders.formats.documents.transcript import Window
from reverpi_tui.loaders.formats.messages.dialogue import said
from reverpi_tui.loaders.formats.messages.resending import Resending, key_of
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.formats.spans.conventions import counts_of, text_of, tool_input, tool_output
from reverpi_tui.loaders.formats.spans.respelling import PROMPT
from reverpi_tui.loaders.formats.spans.texts import stop_of, system_of
from reverpi_tui.loaders.formats.spans.threads import only_new
from reverpi_tui.loaders.formats.spans.tree import SpanStep, tool_name
from reverpi_tui.loaders.reading.times import elapsed
from reverpi_tui.loaders.source import Source

_RANDOM_ID_LENGTH = 16


class TraceLane(Resending):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.last: SpanStep | None = None
        self.without_span: list[ToolCall] = []
        """The calls of the latest reply that no tool span has been found for."""
        self._unsent: list[Message] = []

    def ask(self, step: SpanStep) -> None:
        span = step.span
        turn = step.reply or Turn("assistant")
        lacks_system = not self.requests and all(sent.role != "system" for sent in step.sent)
        if lacks_system and step.agent and (system := system_of(step.agent)):
            self.note("system", "system prompt, from the agent's span", self.body(system), step.agent.raw)
        opens_turn = not step.sent and (self.last is None or self.last.agent is not step.agent)
        if opens_turn and step.agent and (prompt := as_str(step.agent.attributes.get(PROMPT))):
            self.add_prompt("user", prompt, step.agent.raw)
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
        if step.usage is None and states_tokens(counts_of(span)):
            self.warn_of_usage(span.raw)

    def call_for(self, step: SpanStep) -> ToolCall | None:
        """The call that a tool span ran: by id, else by name and arguments, else by name."""
        if step.call_id in self._by_id:
            by_id = [call for call in self.without_span if call.id == step.call_id]
            return by_id[0] if by_id else self._by_id[step.call_id]
        named = [call for call in self.without_span if call.name == tool_name(step.span)]
        alike = [call for call in named if call.arguments == tool_input(step.span)]
        return next(iter(alike or named), None)

    def ran(self, step: SpanStep, call: ToolCall | None) -> ToolCall:
        """Give a tool span's result to its call, adding the call if no reply holds it."""
        span = step.span
        call = call or self._add_call(step, self.requests[-1])
        self.without_span = [other for other in self.without_span if other is not call]
        output = tool_output(span)
        if output is not None or span.error or span.end:
            call.result = ToolResult(self.body(span.error if output is None else output), bool(span.error))
        self._made_by.get(call, self.requests[-1]).raw.append(span.raw)
        return call

    def _add_call(self, step: SpanStep, request: Request) -> ToolCall:
        name = tool_name(step.span)
        call = tool_call(self.source.texts, step.call_id or step.span.id, name, tool_input(step.span))
        request.reply = request.reply or Reply()
        request.reply.calls = [*request.reply.calls, call]
        self._by_id[call.id], self._made_by[call] = call, request
        title = f"The call of {one_line(name)} is from its span: no recorded reply holds it"
        self.note("notice", title, raw=step.span.raw)
        return call

    def _context(self, step: SpanStep) -> Context | None:
        if not step.sent:
            return None
        unsent, self._unsent = self._unsent, []
        turns, keys = step.sent, [key_of(turn) for turn in step.sent]
        self._asked = list(self.requests[-1].calls) if self.requests else []
        if self.last and only_new(step, self.last):
            if not any(turn.role == "assistant" for turn in turns):
                for message in unsent:
                    self.window.append(message)
            for turn, key in zip(turns, keys, strict=True):
                if turn.role != "system" or key not in self.window.keys:
                    self.window.append(self._message(turn, step.span.raw), key)
            return self.window.context(recorded=False)
        if self.last and self.last.span.trace != step.span.trace and self._starts_afresh(step):
            self.window = Window()
        self._send(turns, keys, step.span.raw)
        return self.window.context(recorded=True)

    def _starts_afresh(self, step: SpanStep) -> bool:
        """Whether a request is a new prompt, sent alone after an answer, and so no compaction."""
        spoken = [turn.role for turn in step.sent if turn.role != "system"]
        return spoken == ["user"] and not self.requests[-1].calls
