"""Joins the lines of a reply, one for each block, into a request."""

from dataclasses import dataclass

from reverpi_tui.forensics.model import Ending, Endpoint, Event, Request, ToolResult
from reverpi_tui.forensics.shapes import Json, as_str, dicts, dig
from reverpi_tui.forensics.usage import Usage, billed_apart
from reverpi_tui.loaders.formats.content import content_text, hosted_result, is_hosted_call, reasoning_text
from reverpi_tui.loaders.formats.describing import OUTPUT_LIMIT
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog, quote
from reverpi_tui.loaders.source import Record

LIMITS = {
    "max_tokens": OUTPUT_LIMIT,
    "model_context_window_exceeded": "The reply filled the context window.",
}


@dataclass(slots=True)
class _ReplySoFar:
    entry: Entry
    request: Request
    request_id: str
    inputs: int = 0
    prompts: int = 0
    """How many inputs, and how many prompts among them, had come by its latest line."""


class Replies:
    def __init__(self, log: SessionLog) -> None:
        self._log = log
        self._by_id: dict[str, _ReplySoFar] = {}
        self._inputs = self._prompts = 0

    def of(self, record: Record) -> Entry | None:
        """The entry of the reply that an already added record is a line of."""
        found = self._by_id.get(_reply_id(record)) if record.value.get("type") == "assistant" else None
        return found.entry if found else None

    def note_input(self, *, prompt: bool) -> None:
        self._inputs += 1
        self._prompts += prompt

    def add_line(self, record: Record, message: Json) -> list[Entry]:
        """Add a line to its reply. Returns the entry if the reply is new, and none for a further line."""
        name, request_id = _reply_id(record), as_str(record.value.get("requestId"))
        usage = self._log.usage(record, message.get("usage"))
        reply, new = self._by_id.get(name), []
        if reply and not self._is_another(reply, request_id, usage):
            reply.request.raw.append(record.raw)
        else:
            entry, request = self._log.reply(record, as_str(message.get("model")), *record_keys(record))
            reply = self._by_id[name] = _ReplySoFar(entry, request, request_id)
            new = [entry]
        reply.inputs, reply.prompts = self._inputs, self._prompts
        request = reply.request
        # Only the provider's own ids are unique, and only its replies have a request id.
        if request_id and usage and (key := f"{name}:{usage.input}") not in request.keys:
            request.keys += (key,)
        self._add_blocks(request, message.get("content"))
        request.usage = usage or request.usage
        request.events[:] = self._billed_apart(record, request, message) or request.events
        miss = dig(message, "diagnostics", "cache_miss_reason")
        request.cache_miss = as_str(dig(miss, "type") or miss) or request.cache_miss
        stop = as_str(message.get("stop_reason"))
        if stop and request.reply:
            request.reply.stop = stop
            reply.entry.ending = Ending(Endpoint.CAP, stop, LIMITS[stop]) if stop in LIMITS else None
        return new

    def _is_another(self, reply: _ReplySoFar, request_id: str, usage: Usage | None) -> bool:
        """Whether a line starts a new reply although it has the id of `reply`.

        Some gateways give all replies one id. The lines of one reply may have results between them.
        """
        if reply.inputs == self._inputs or (request_id and request_id == reply.request_id):
            return False
        if usage and reply.request.usage:
            return usage.input != reply.request.usage.input
        return reply.prompts != self._prompts

    def _add_blocks(self, request: Request, content: object) -> None:
        log = self._log
        log.extend(request, content_text(content), reasoning_text(content))
        for block in dicts(content):
            call_id, name = as_str(block.get("id")), as_str(block.get("name"))
            if call_id and any(call.id == call_id for call in request.calls):
                continue
            if block.get("type") == "tool_use":
                log.call(request, call_id, name, block.get("input"))
            elif is_hosted_call(block):
                log.calls[call_id] = (request, log.hosted_call(request, call_id, name, block.get("input")))
            elif outcome := hosted_result(block):
                text, failed = outcome
                # After a pause of the turn, the result is in the next reply.
                if call := log.call_with(as_str(block.get("tool_use_id"))):
                    call.result = ToolResult(log.put(text), failed)
                else:
                    log.extend(request, text)

    def _billed_apart(self, record: Record, request: Request, message: Json) -> list[Event]:
        events = []
        for number, spender, named, usage in billed_apart(message.get("usage")):
            model = named or as_str(record.value.get("advisorModel"))
            who = f"{spender} ({quote(model)})" if model else spender
            title = f"{who} used {usage.total:,} tokens in this reply"
            keys = tuple(f"{key}:{number}" for key in request.keys)
            events.append(Event("notice", title, raw=record.raw, usage=usage, keys=keys, model=model))
        return events


def record_keys(record: Record) -> tuple[str, ...]:
    """The uuids that identify a record across files.

    Resuming and branching copy a record with its uuid, or name the one that it had.
    """
    names = (record.value.get("uuid"), dig(record.value, "forkedFrom", "messageUuid"))
    return tuple(dict.fromkeys(filter(None, map(as_str, names))))


def _reply_id(record: Record) -> str:
    value = record.value
    names = (dig(value, "message", "id"), value.get("requestId"), value.get("uuid"))
    return next(filter(None, map(as_str, names)), f"line {record.line}")
