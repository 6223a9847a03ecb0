"""Translates the messages of one OpenCode session into entries."""

from functools import partial

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.model import (
    OWN_COMMAND,
    SUMMARY,
    Ending,
    Endpoint,
    Event,
    Message,
    Request,
    ToolCall,
    ToolResult,
)
from reverpi_tui.forensics.shapes import Json, as_dict, as_number, as_str, dicts, dig
from reverpi_tui.forensics.usage import Usage, service_of, sum_usage
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.content import content_text, first
from reverpi_tui.loaders.formats.describing import CLEARED_RESULT, OUTPUT_LIMIT
from reverpi_tui.loaders.formats.opencode import version_2
from reverpi_tui.loaders.formats.opencode.parts import of_type, result_text, steps_of, text_of, with_total
from reverpi_tui.loaders.formats.opencode.sources import Stored
from reverpi_tui.loaders.formats.session_log.conversation import Conversation, Entry, Rewrite
from reverpi_tui.loaders.formats.session_log.log import SessionLog, error_ending, quote
from reverpi_tui.loaders.reading.times import elapsed, iso_time, moment
from reverpi_tui.loaders.source import Record, Source

_ENDPOINTS = {version_2.ABORTED: Endpoint.INTERRUPTED, "MessageOutputLengthError": Endpoint.CAP}
_UNFINISHED = "[Tool execution was interrupted]"


def time_of(fields: object, name: str = "created") -> float | None:
    return moment(as_number(dig(fields, "time", name)))


class OpenCodeReader:
    def __init__(self, source: Source, session: Stored, owners: dict[str, str]) -> None:
        """Start reading a session. `owners` maps each message to the session that first had it."""
        self.log = SessionLog(source)
        self.starting_calls: dict[str, str] = {}
        self._session, self._owners = session, owners
        self._version = as_str(session.info.get("version"))
        self._firsts: dict[str, Entry] = {}
        self._markers: dict[str, tuple[Entry, Json]] = {}
        self._to_prune: list[tuple[float, Entry]] = []
        self._not_requests: list[Entry] = []
        self._cost = 0.0

    def read(self) -> SessionLog:
        log, info = self.log, self._session.info
        log.set("session", info.get("id"))
        log.set("name", info.get("title"))
        log.set("OpenCode version", self._version)
        log.set("started", iso_time(time_of(info)))
        log.set("directory", info.get("directory"))
        log.add(Entry(0), None)
        for record in self._session.messages:
            value = record.value
            if value.get("type") is None:
                self._message(record, as_dict(value.get("info")), dicts(value.get("parts")))
            elif value["type"] not in version_2.BOOKKEEPING:
                self._message(record, version_2.info_of(value), version_2.parts_of(value))
        self._revert(as_dict(info.get("revert")))
        log.set_cost(self._cost)
        log.finish()
        for entry in self._not_requests:  # After `finish`, which makes messages from the requests.
            entry.request = None
        return log

    def _message(self, record: Record, info: Json, parts: list[Json]) -> None:
        log = self.log
        created = time_of(info)
        # A fork copies messages under new ids, with their old times.
        mark = f"{created}:{time_of(info, 'completed')}:{info.get('modelID')}:{dig(info, 'tokens', 'input')}"
        keys = tuple(filter(None, (as_str(info.get("id")), mark if created else "")))
        start = self._firsts[as_str(info.get("id"))] = log.append(Entry(0))
        log.service = service_of(route=info.get("providerID"))
        if info.get("role") == "user":
            if entry := self._user(record, info, parts):
                log.append(entry)
        elif info.get("role") != "assistant":
            self.log.append(log.unknown(record, info.get("role")))
        elif info.get("summary") is True:
            self._summary(record, info, parts, keys)
        else:
            self._prune(record, created)
            self._reply(record, info, parts, keys)
        session = as_str(self._session.info.get("id"))
        owner = self._owners.setdefault(mark, session)
        if not created or created >= (time_of(self._session.info) or 0):
            self._cost += as_number(info.get("cost")) or 0
            return
        for entry in log.entries[start.depth :]:
            entry.replayed = True
            if owner != session:  # The parent is in this file, and has the request.
                entry.event = None
                self._not_requests.append(entry)
                log.settings["forked from"] = owner

    def _user(self, record: Record, info: Json, parts: list[Json]) -> Entry | None:
        log = self.log
        if info.get("type") == "shell":
            output = content_text(first(info, "output.output", "output"))
            return log.command(record, f"$ {as_str(info.get('command'))}\n{output}")
        if info.get("type") == "system":
            return log.said(record, "system message", as_str(info.get("text")), role="system")
        log.set("agent", info.get("agent"))
        text = text_of(parts)
        if markers := of_type(parts, "compaction"):
            entry = Entry(0, Message("user", log.put(text)))
            self._markers[as_str(info.get("id"))] = entry, markers[0]
            return entry
        if text_of([part for part in parts if not part.get("synthetic")]):
            return log.prompt(record, text)
        return log.said(record, "added by OpenCode", text) if text else None

    def _usage(self, record: Record, tokens: object, cost: object = None) -> Usage | None:
        return self.log.usage(record, with_total(tokens, self._version), cost=cost)

    def _summary(self, record: Record, info: Json, parts: list[Json], keys: tuple[str, ...]) -> None:
        body, failure = self.log.put(text_of(parts)), _failure(info)
        usage = sum_usage(self._usage(record, tokens) for tokens, _ in steps_of(info, parts))
        if failure or not (info.get("finish") or time_of(info, "completed")):
            event = Event("notice", "a compaction that did not finish", body, record.raw, usage, 1, keys)
            self.log.append(Entry(0, event=event, ending=failure))
            return
        marker, part = self._markers.get(as_str(info.get("parentID")), (None, {}))
        title = "compaction (auto)" if part.get("auto") else "compaction"
        event = Event("compaction", title, body, record.raw, usage, 1, keys)
        entry = self.log.append(Entry(0, Message("assistant", body, change=SUMMARY), event=event))
        tail = self._firsts.get(as_str(part.get("tail_start_id")))
        entry.change = partial(_compact, [marker, entry] if marker else [entry], tail)

    def _reply(self, record: Record, info: Json, parts: list[Json], keys: tuple[str, ...]) -> None:
        """Add an assistant message: a request for each of its steps, and its ending on the last."""
        log = self.log
        steps = steps_of(info, parts)
        said = of_type(parts, "text") or of_type(parts, "tool")
        was_aborted = dig(info, "error", "name") == version_2.ABORTED
        # OpenCode leaves a failed reply out of later requests, but keeps what an aborted one had said.
        resent = not info.get("error") or bool(was_aborted and said)
        for number, (tokens, step) in enumerate(steps):
            step_keys = (f"{key}:{number}" for key in keys)
            entry, request = log.reply(record, as_str(info.get("modelID")), *step_keys)
            log.append(entry)
            request.usage = self._usage(record, tokens, info.get("cost") if len(steps) == 1 else None)
            thoughts = (as_str(part.get("text")) for part in of_type(step, "reasoning"))
            log.extend(request, text_of(step), "\n".join(filter(None, thoughts)))
            for retry in of_type(step, "retry"):
                cause = log.put(as_str(dig(retry, "error", "data", "message")))
                request.events.append(Event("notice", "retry", cause, record.raw))
            for part in of_type(step, "tool"):
                self._call(record, request, part, resent=resent)
            if not resent:
                log.never_resend(entry)
        if len(steps) == 1:
            request.started = time_of(info)
            request.seconds = elapsed(request.started, _end_of_reply(info, parts))
        if request.reply:
            request.reply.stop = as_str(info.get("finish"))
        if failure := _failure(info):
            entry.ending = failure
            request.error = failure.detail or failure.reason
        elif info.get("finish") == "length":
            entry.ending = Ending(Endpoint.CAP, "length", OUTPUT_LIMIT)
        elif request.calls and info.get("tokens") and not (request.usage or of_type(parts, "step-start")):
            names = ", ".join(quote(call.name) for call in request.calls)
            ran = log.put("\n".join(map(_with_result, request.calls)))
            entry.event = Event("user", f"{OWN_COMMAND}: {names}", ran, record.raw)
            self._not_requests.append(entry)

    def _call(self, record: Record, request: Request, part: Json, *, resent: bool) -> None:
        log = self.log
        call_id, name = as_str(part.get("callID")), as_str(part.get("tool"))
        state = as_dict(part.get("state"))
        status = state.get("status")
        finished = status in ("completed", "error")
        if part.get("executed") is True:
            call = log.hosted_call(request, call_id, name, state.get("input"))
            call.result = ToolResult(log.put(result_text(state)), status == "error") if finished else None
            return
        log.call(request, call_id, name, state.get("input"))
        if child := as_str(first(state, "metadata.sessionId", "metadata.sessionID")):
            self.starting_calls.setdefault(child, call_id)
        if finished:
            entry = log.result(record, call_id, result_text(state), status == "error")
        else:
            entry = Entry(0, Message("tool", log.put(_UNFINISHED), answers=request.calls[-1]))
        if resent:
            self.log.append(entry)
            if pruned := time_of(state, "compacted"):
                self._to_prune.append((pruned, entry))

    def _prune(self, record: Record, now: float | None) -> None:
        """Clear the results that were pruned by `now`. Each records when; earlier requests still had it."""
        if now and (due := [entry for time, entry in self._to_prune if time <= now]):
            self._to_prune = [(time, entry) for time, entry in self._to_prune if time > now]
            cleared: list[Rewrite] = [(entry, self.log.put(CLEARED_RESULT), "pruning") for entry in due]
            self.log.append(self.log.edit(record, f"pruning: {counted(len(due), 'result')} cleared", cleared))

    def _revert(self, revert: Json) -> None:
        """Drop the reverted messages from the context.

        OpenCode deletes reverted messages at the next prompt, so only a revert at the end is on record.
        """
        if revert and (start := self._firsts.get(as_str(revert.get("messageID")))):
            gone = [(e, None, "") for e in self.log.entries[start.depth :] if e.message or e.request]
            event = Event("context_edit", f"revert: the last {counted(len(gone), 'message')} dropped")
            self.log.append(Entry(0, event=event, change=lambda context: context.rewrite(gone)))


def _with_result(call: ToolCall) -> str:
    return f"{arguments_text(call)}\n{call.result.body.text if call.result else ''}"


def _end_of_reply(info: Json, parts: list[Json]) -> float | None:
    """When the model had finished: at the start of its last call, since `completed` includes the calls."""
    starts = [time_of(part.get("state"), "start") for part in of_type(parts, "tool")]
    return max(filter(None, starts), default=time_of(info, "completed"))


def _failure(info: Json) -> Ending | None:
    if not info.get("error"):
        return None
    name = as_str(dig(info, "error", "name")) or "error"
    message = as_str(dig(info, "error", "data", "message"))
    return error_ending(name, message, _ENDPOINTS.get(name, Endpoint.ERROR))


def _compact(opening: list[Entry], tail: Entry | None, conversation: Conversation) -> None:
    sent = set(conversation.sent)
    conversation.keep([*opening, *(entry for entry in conversation.since(tail) if entry in sent)])
