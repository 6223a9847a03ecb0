"""Walks a sample's events, and gives each to the agent, subagent or scorer whose span it is in."""

from collections import Counter
from typing import NamedTuple

from reverpi_tui.forensics.model import Event, EventKind, Raw, Reply, Request, ToolCall, ToolResult
from reverpi_tui.forensics.shapes import (
    Json,
    as_count,
    as_dict,
    as_list,
    as_number,
    as_str,
    as_tokens,
    dicts,
    dig,
)
from reverpi_tui.forensics.usage import Cache, Usage, read_counts, read_usage, states_tokens
from reverpi_tui.loaders.formats.calls import tools_body
from reverpi_tui.loaders.formats.content import first_choice, reasoning_text
from reverpi_tui.loaders.formats.describing import one_line
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition
from reverpi_tui.loaders.formats.inspect_ai.inputs import SampleLane
from reverpi_tui.loaders.formats.inspect_ai.references import Known
from reverpi_tui.loaders.reading.parsing import tool_arguments
from reverpi_tui.loaders.reading.times import moment
from reverpi_tui.loaders.source import Source

_SIDE_SPANS = ("tool", "handoff", "subtask", "scorer")
_BOOKKEEPING = frozenset(
    {"sample_init", "span_end", "state", "store", "sandbox", "score", "score_edit", "anchor", "checkpoint"}
)
_NOTICES = {
    "approval": ("Approval", "decision", "explanation"),
    "branch": ("Branch", "", ""),
    "error": ("Error", "", "error"),
    "info": ("Info", "source", "data"),
    "input": ("Console input", "", "input"),
    "interrupt": ("Interrupted", "source", "interrupted"),
    "logger": ("Log message", "", "message"),
    "sample_limit": ("Limit reached", "type", "message"),
}
"""For each kind of event: its title, the field that completes the title, and the field with the text."""

TOKEN_FIELDS = ("input_tokens", "output_tokens")


class _Span(NamedTuple):
    lane: SampleLane
    in_agent: bool = False


def usage_of(raw: object) -> Usage | None:
    """Read an Inspect usage object.

    Before 0.3.184 some providers counted cache reads inside the input, which only the total shows.
    """
    counts = read_counts(raw)
    return read_usage(raw, counts.cache_by_total or Cache.APART) if counts else None


class SampleEvents:
    def __init__(self, source: Source, sample: Json) -> None:
        self.known = Known(sample)
        self.main = SampleLane(source, self.known)
        self.lanes = [self.main]
        self.counts: Counter[str] = Counter()
        """The number of events of each kind, and of failed calls under `tool_error`."""
        self.tokens: Counter[str] = Counter()
        """Token fields summed over every request."""
        self.solver_tokens: Counter[str] = Counter()
        """The token sums without scorers and cached replies, which a sample's totals may leave out."""
        self._spans: dict[str, _Span] = {}
        self._helpers: dict[tuple[SampleLane, str], SampleLane] = {}
        uuid = as_str(sample.get("uuid"))
        self._sample_key = f"{uuid}:{sample.get('id')}:{sample.get('epoch')}" if uuid else ""
        self._with_event: set[ToolCall] = set()
        self._made_by: dict[ToolCall, Request] = {}

    def read(self, events: object, place: DocumentPosition, outer: SampleLane) -> None:
        current = outer
        indexes = (index for index, event in enumerate(as_list(events)) if isinstance(event, dict))
        for (event, raw), index in zip(outer.records(events, place), indexes, strict=True):
            kind = as_str(event.get("event"))
            self.counts[kind] += 1
            lane = self._spans.get(as_str(event.get("span_id")), _Span(current)).lane
            if kind == "model":
                self._model(event, self._lane_of_request(event, lane), raw)
            elif kind == "span_begin":
                self._begin_span(event, current)
            elif kind == "step":  # Older logs, which have no spans.
                scoring = (event.get("action"), event.get("type")) == ("begin", "scorer")
                current = self._side_lane("scorer", event, outer) if scoring else outer
            elif kind in ("tool", "subtask"):
                if kind == "tool":
                    self._tool(event, lane, raw)
                if as_list(event.get("events")):
                    self.read(event["events"], place.at(index, "events"), self._side_lane(kind, event, lane))
            elif kind not in _BOOKKEEPING:
                self._notice(kind, event, lane, raw)

    def _begin_span(self, event: Json, outer: SampleLane) -> None:
        parent = self._spans.get(as_str(event.get("parent_id")), _Span(outer))
        kind = as_str(event.get("type"))
        # An agent that is a step of the solver chain is the main agent.
        is_subagent = kind == "agent" and (
            parent.lane is not self.main or (parent.in_agent and bool(self.main.requests))
        )
        if kind in _SIDE_SPANS or is_subagent:
            span = _Span(self._side_lane("subagent" if is_subagent else kind, event, parent.lane))
        else:
            span = _Span(parent.lane, parent.in_agent or kind == "agent")
        if span_id := as_str(event.get("id")):
            self._spans[span_id] = span

    def _side_lane(self, kind: str, event: Json, parent: SampleLane) -> SampleLane:
        """A new lane for a subagent, tool or scorer. It becomes a run only if it makes a request."""
        name = f"{kind} {one_line(event.get('name') or event.get('function'))}".strip()
        lane = SampleLane(parent.source, self.known, name, _shown_in(parent))
        lane.scores = parent.scores or kind == "scorer"
        if event.get("event") == "tool":
            lane.started_by = as_str(event.get("id"))
        elif not parent.requests:
            lane.started_by = parent.started_by
        return lane

    def _lane_of_request(self, event: Json, lane: SampleLane) -> SampleLane:
        """The lane that a model event belongs to: the given one, or a helper's.

        An approver or a summariser asks the model from within the agent's span, and is not the agent.
        """
        origin = one_line(event.get("origin"))
        if origin in ("", "agent") or lane.scores:
            return lane
        if (lane, origin) not in self._helpers:
            helper = self._helpers[lane, origin] = self._side_lane(origin, {}, lane)
            helper.is_helper = True
        return self._helpers[lane, origin]

    def tool_counts(self) -> tuple[int, int]:
        """The numbers of tool calls and of errors.

        A bridged agent runs its tools itself, so its calls have no tool event.
        """
        rest = [call for call in self._made_by if call not in self._with_event and not call.hosted]
        results = [call.result for call in rest if call.result]
        calls = len(rest) if results and not self.counts["tool"] else len(results)
        errors = sum(bool(result.is_error) for result in results)
        return self.counts["tool"] + calls, self.counts["tool_error"] + errors

    def _model(self, event: Json, lane: SampleLane, raw: Raw) -> None:
        if not lane.requests and lane is not self.main:
            self.lanes.append(lane)
        if event.get("cache") == "read":
            lane.note("notice", "This reply came from Inspect's cache, not from the model")
        request = lane.request(lane.context(event, raw), raw)
        output = as_dict(event.get("output"))
        request.model = as_str(event.get("model"))
        request.tools = tools_body(lane.source.texts, event.get("tools"))
        request.usage = usage_of(output.get("usage"))
        if request.usage is None and states_tokens(output.get("usage")):
            lane.warn_of_usage(raw)
        request.started = moment(as_str(event.get("timestamp")))
        # A retry carries a finished sample over with its uuid. Older logs have only the times to go by.
        if self._sample_key:
            request.keys = (f"{self._sample_key}:{self.counts['model']}",)
        elif request.started:
            request.keys = (f"{request.started}:{request.usage}:{self.counts['model']}",)
        request.seconds = as_number(event.get("working_time")) or as_number(output.get("time"))
        request.error = self.known.text(event.get("error") or output.get("error"))
        if event.get("pending") is True and not request.error:
            request.error = "The request had not returned when the log was written."
        choice = first_choice(output)
        reply = self.reply(lane, request, as_dict(choice.get("message")))
        reply.stop = as_str(choice.get("stop_reason"))
        if request.error and not (reply.text or reply.calls):
            request.reply = None
        spent = {key: as_tokens(dig(output, "usage", key)) or 0 for key in TOKEN_FIELDS}
        self.tokens.update(spent)
        if not lane.scores and event.get("cache") != "read":
            self.solver_tokens.update(spent)

    def reply(self, lane: SampleLane, request: Request, message: Json) -> Reply:
        calls = [self.known.call(call) for call in dicts(message.get("tool_calls"))]
        self.known.calls.update((call.id, call) for call in reversed(calls))
        self._made_by.update(dict.fromkeys(calls, request))
        content = self.known.resolve(message.get("content"))
        hosted = [_hosted_call(lane, block) for block in dicts(content) if block.get("type") == "tool_use"]
        thinking = reasoning_text(content) or self.known.text(message.get("reasoning"))
        request.reply = Reply(lane.body(content), lane.body(thinking), [*hosted, *calls])
        return request.reply

    def _tool(self, event: Json, lane: SampleLane, raw: Raw) -> None:
        error = event.get("error")
        if error:
            self.counts["tool_error"] += 1
        body = lane.body(self.known.result_text(event.get("result"), error))
        call = self.known.calls.get(as_str(event.get("id")))
        request = self._made_by.get(call) if call else None
        if call is None or request is None:  # A solver may run a tool of its own accord.
            title = f"Tool {one_line(event.get('function'))} ran without a call from the model"
            _shown_in(lane).note("notice", title, body, raw)
            return
        if lane is not self.main and not lane.requests:  # The event stands in the span of its own tool.
            lane.started_by = call.id
        if call.result:  # The calls of one reply may share an id.
            call = next((other for other in request.calls if other.id == call.id and not other.result), call)
        self._with_event.add(call)
        if event.get("pending") is not True:
            call.result = ToolResult(body, bool(error))
        request.raw.append(raw)

    def _notice(self, kind: str, event: Json, lane: SampleLane, raw: Raw) -> None:
        if kind == "sample_limit":
            lane.limit = event
        lane = _shown_in(lane)
        if kind == "compaction":
            lane.compacted = True
            keys = (f"{self._sample_key}:{self.counts[kind]}",) if self._sample_key else ()
            lane.add_event(Event("compaction", _compaction_title(event), raw=raw, keys=keys))
        elif kind in _NOTICES:
            title, detail, field = _NOTICES[kind]
            title = ": ".join(filter(None, [title, one_line(event.get(detail))]))
            text = dig(event, field, "message") or event.get(field)
            shown_as: EventKind = "user" if kind == "input" else "notice"
            lane.note(shown_as, title, lane.text(text), raw)
        else:
            lane.note("unknown", f"Event of the unknown type {kind[:60]!r}", raw=raw)


def _hosted_call(lane: SampleLane, block: Json) -> ToolCall:
    """The call, with its result, of a tool that the provider ran. Both are in the reply's content."""
    result = ToolResult(lane.body(block.get("error") or block.get("result")), bool(block.get("error")))
    arguments = tool_arguments(block.get("arguments"))
    return ToolCall(as_str(block.get("id")), as_str(block.get("name")), arguments, result, hosted=True)


def _shown_in(lane: SampleLane) -> SampleLane:
    """The lane that shows this one's notices: itself, or the nearest above that has made a request."""
    return lane.parent if lane.parent and not lane.requests else lane


def _compaction_title(event: Json) -> str:
    kind = one_line(event.get("type"))
    title = f"Compaction ({kind})" if kind else "Compaction"
    before, after = as_count(event.get("tokens_before")), as_count(event.get("tokens_after"))
    return title if before is None or after is None else f"{title}: {before:,} to {after:,} tokens"
