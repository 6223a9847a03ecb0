"""Finds the requests and tool runs among a trace's spans, each once, with the agent that made them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.formats.spans.containers import Span
from reverpi_tui.loaders.formats.spans.conventions import Kind, format_of, kind_of, text_of, usage_of
from reverpi_tui.loaders.formats.spans.respelling import respell
from reverpi_tui.loaders.formats.spans.texts import reply_of, sent_by

_DEEPEST = 500


@dataclass(slots=True, eq=False)
class SpanStep:
    kind: Kind
    """The span's kind; empty for a plain Langfuse span, which is a tool only if a call has its name."""
    layers: list[Span]
    """The span, then those around it that record the same request."""
    agent: Span | None
    tool: Span | None
    """The nearest tool span above this step. `agent` is within that."""
    sent: list[Turn] = field(default_factory=list)
    reply: Turn | None = None
    usage: Usage | None = None

    @property
    def span(self) -> Span:
        return self.layers[0]

    @property
    def call_id(self) -> str:
        return text_of(self.span, "call")

    @property
    def agent_name(self) -> str:
        return (text_of(self.agent, "agent") or self.agent.name) if self.agent else ""

    @property
    def scope(self) -> tuple[Span | None, str]:
        """Whose step this is: the tool span above it, and the agent's name.

        The name stands for the agent, since some frameworks open an agent span for each turn.
        """
        return self.tool, self.agent_name


def tool_name(span: Span) -> str:
    return text_of(span, "tool") or span.name.removeprefix("execute_tool ")


class Trace:
    def __init__(self, spans: dict[str, Span]) -> None:
        self._spans = spans
        for span in spans.values():
            respell(span, spans)
        self._kinds = {span: kind_of(span) for span in spans.values()}
        ordered = sorted(spans.values(), key=lambda span: (span.start or 0, self._kinds[span] != "model"))
        self.root = next((span for span in ordered if span.parent not in spans), ordered[0])
        self.session = next(filter(None, (text_of(span, "session") for span in (self.root, *ordered))), "")
        self.steps = [self._step(layers) for layers in self._layered(ordered)]
        self.requests = [step for step in self.steps if step.kind == "model"]

    def _layered(self, spans: list[Span]) -> Iterator[list[Span]]:
        """Yield each tool span alone, and each innermost model span with those that wrap no other."""
        around = {span: list(self._models_around(span)) for span in spans if self._kinds[span] == "model"}
        wrappers = {outer for outers in around.values() for outer in outers}
        innermost = {span: outers for span, outers in around.items() if span not in wrappers}
        requests_within = Counter(outer for outers in innermost.values() for outer in outers)
        for span in spans:
            if span in innermost:
                yield [span, *(outer for outer in innermost[span] if requests_within[outer] == 1)]
            elif self._may_be_tool(span):
                yield [span]

    def _above(self, span: Span) -> Iterator[Span]:
        seen = {span}
        while (parent := self._spans.get(span.parent)) and parent not in seen and len(seen) < _DEEPEST:
            seen.add(parent)
            yield parent
            span = parent

    def _models_around(self, span: Span) -> Iterator[Span]:
        """Yield the model spans that enclose a span, up to the nearest tool span.

        A tool may run within the span of the request that called it, and make requests of its own.
        """
        for outer in self._above(span):
            if self._kinds[outer] == "tool":
                return
            if self._kinds[outer] == "model":
                yield outer

    def _may_be_tool(self, span: Span) -> bool:
        if self._kinds[span] != "tool":
            return not self._kinds[span] and format_of(span) == "langfuse"
        outer = next((outer for outer in self._above(span) if self._kinds[outer]), None)
        return not (outer and self._kinds[outer] == "tool" and tool_name(outer) == tool_name(span))

    def _step(self, layers: list[Span]) -> SpanStep:
        step = SpanStep(self._kinds[layers[0]], layers, None, None)
        for outer in self._above(step.span):
            if self._kinds[outer] == "tool":
                step.tool = outer
                break
            if self._kinds[outer] == "agent":
                step.agent = step.agent or outer
        if step.kind == "model":
            step.sent = next(filter(None, map(sent_by, layers)), [])
            step.reply = next(filter(None, map(reply_of, layers)), None)
            usages = [usage for span in layers if (usage := usage_of(span))]
            alike = (usage for usage in usages if usage.total == usages[0].total)
            step.usage = max(alike, key=lambda usage: usage.cache_known, default=None)
        return step
