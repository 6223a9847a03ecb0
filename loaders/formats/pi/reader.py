"""Reads the entries of a Pi session into a tree."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from zlib import crc32

from reverpi_tui.forensics.hashing import utf8
from reverpi_tui.forensics.model import SUMMARY, Ending, Endpoint, Event, Message, Request
from reverpi_tui.forensics.shapes import Json, as_bool, as_count, as_dict, as_str, dicts, dig
from reverpi_tui.forensics.usage import Usage, service_of
from reverpi_tui.loaders.formats.calls import tool_call
from reverpi_tui.loaders.formats.content import content_text, reasoning_text
from reverpi_tui.loaders.formats.describing import OUTPUT_LIMIT
from reverpi_tui.loaders.formats.pi.context import EDIT, SystemPrompt, apply_edit, calls_in, compact, text_of
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.links import Links
from reverpi_tui.loaders.formats.session_log.log import SessionLog, quote, with_cost, written_at
from reverpi_tui.loaders.formats.session_log.resuming import read_on
from reverpi_tui.loaders.formats.session_log.runs import Session
from reverpi_tui.loaders.reading.times import elapsed, iso_time, moment
from reverpi_tui.loaders.source import Record, Source

_NEWEST_VERSION = 4
_BOOKKEEPING = frozenset({"custom", "leaf", "active_tools_change"})
_STATE_KINDS = ("value", "list", "record", "lane", "fact")
"""The kinds of state record that version 4 writes beside its entries."""
_GATEWAY_MODELS = frozenset({"gateway-injected", "delivery-mirror"})
_FAILURES = {"error": Endpoint.ERROR, "aborted": Endpoint.INTERRUPTED}


def is_header(value: Json) -> bool:
    versioned = "v" in value or "version" in value
    return value.get("type") == "session" or (value.get("kind") == "header" and versioned)


def read_session(source: Source) -> Session:
    return read_on(source, _PiReader(source), batches=True)[1]


def _keys(value: Json) -> tuple[str, ...]:
    """The key that identifies an entry across files: its id, which has only eight digits, and its time."""
    return (f"{value['id']}:{value['timestamp']}",) if value.get("id") and value.get("timestamp") else ()


class _PiReader:
    def __init__(self, source: Source) -> None:
        self.log = SessionLog(source)
        self._said_checksum = 0
        self.links: Links[Entry] = Links(self.log)
        self.by_index: list[Entry | None] = [None]
        """The entries by position, which is how version 1 refers to them. The header is 0."""
        self.previous: Entry | None = None
        self.origin: list[str] = []
        self.forked_at: float | None = None
        self.name = ""
        self.has_request = False
        self.prompts: dict[Entry | None, SystemPrompt] = {}
        """The system prompt as it stands after each entry."""
        self.booked: list[tuple[Record, Usage]] = []
        """The separate usage records of version 4, which also repeats a reply's usage on the reply."""
        self.without_usage: list[Request] = []

    def take(self, record: Record) -> None:
        value = record.value
        if is_header(value):
            self._header(record)
        elif value.get("kind") == "usage" or (value.get("kind"), value.get("type")) == ("record", "usage"):
            if usage := self.log.usage(record, value.get("usage")):
                self.booked.append((record, usage))
        elif value.get("kind") in _STATE_KINDS:
            if value.get("namespace") == "pi.session.name":
                self.name = as_str(value.get("value")) or self.name
        elif not self.links.is_repeat(as_str(value.get("id")), record):
            self._place(record, self._entry(record))

    def close(self) -> Session:
        for request in self.without_usage:  # An earlier close may have given it some.
            request.usage = None
        last = self.previous
        for event in self._unaccounted():
            last = self.log.add(Entry(self.booked[-1][0].line, event=event), last)
        self.links.check(ordered=True)
        if self.origin and not self.log.entries:
            self.log.add(Entry(1), None)
        return Session(self.log, self.origin, self.log.label(self.name))

    def _unaccounted(self) -> Iterator[Event]:
        """Yield an event for each usage record that no entry shows: failed attempts, adjustments, hooks.

        A reply without usage is given that of its record.
        """
        repeated: set[Entry] = set()
        for record, usage in reversed(self.booked):
            value = record.value
            entry = None if value.get("adjustment") is True else self.links.get(value.get("entryId"))
            if entry and (spender := entry.request or entry.event) and entry not in repeated:
                if entry.request and entry.request.usage is None:
                    entry.request.usage = usage
                if spender.usage == usage:
                    repeated.add(entry)
                    continue
            cause = as_str(value.get("cause")) or ("adjustment" if value.get("adjustment") else "unnamed")
            keys = (f"{value['id']}:{usage.total}",) if as_str(value.get("id")) else ()
            title = f"usage outside a request: {quote(cause)}"
            yield with_cost(Event("notice", title, raw=record.raw, keys=keys), usage)

    def _header(self, record: Record) -> None:
        header, log = record.value, self.log
        self.origin = self.origin or [as_str(header.get("id")), as_str(header.get("timestamp"))]
        self.previous, self.by_index = None, [None]
        version = as_count(header.get("version") or header.get("v")) or 1
        if version > _NEWEST_VERSION:
            log.source.warn(f"session version {version} is read as version {_NEWEST_VERSION}", record.line)
        if "kind" in header:
            log.add(Entry(record.line), None)  # Roots are numbered in run ids, and this header is one.
        parent = header.get("parentSession") or header.get("parentSessionId") or header.get("branchedFrom")
        started = header.get("timestamp") or header.get("createdAt")
        self.forked_at = moment(started) if parent else None
        log.set("session", header.get("id"))
        log.set("session version", str(version))
        log.set("started", as_str(started) or iso_time(moment(started)))
        log.set("directory", header.get("cwd"))
        log.set("forked from", parent)
        log.set("provider", header.get("provider"))
        log.set("model", header.get("modelId"))
        log.set("thinking level", header.get("thinkingLevel"))

    def _place(self, record: Record, entry: Entry) -> None:
        value = record.value
        key, parent_key = as_str(value.get("id")), as_str(value.get("parentId"))
        parent = self.previous
        if parent_key:
            parent = self.links.parent(parent_key, record) or parent
        elif value.get("parentId", "") is None:
            parent = None
        if self.forked_at is not None:
            entry.replayed = (written_at(record) or self.forked_at) < self.forked_at
        self.origin = self.origin or [key, as_str(value.get("timestamp"))]
        self._follow_prompt(value, entry, parent)
        self.previous = self.log.add(entry, parent)
        self.by_index.append(entry)
        self.links.add(key, parent_key, record, entry)

    def _follow_prompt(self, value: Json, entry: Entry, parent: Entry | None) -> None:
        if entry in self.prompts:
            return
        prompt = self.prompts.get(parent)
        if entry.role == "system":
            prompt = (prompt or SystemPrompt(entry)).patched(value["message"])
            entry.message = Message("system", self.log.put(prompt.text))
            if prompt.holder is not entry and entry.event:
                patched = replace(entry.message, change="patched")
                entry.event = replace(entry.event, title="system prompt patched")
                entry.change = lambda conversation: conversation.swap(prompt.holder, patched)
                entry.message = None
        if prompt:
            self.prompts[entry] = prompt

    def _entry(self, record: Record) -> Entry:
        value, log = record.value, self.log
        match kind := as_str(value.get("type")):
            case "message":
                return self._message(record, as_dict(value.get("message")))
            case "compaction":
                return self._compaction(record)
            case "context_edit":
                return self._edit(record)
            case "branch_summary":
                title = "summary of the branch that was left"
                if text := as_str(value.get("summary")):
                    return self._spend(record, value, log.said(record, title, text, change="branch summary"))
                return self._spend(record, value, log.notice(record, title))
            case "custom_message":
                return self._custom(record, value)
            case "model_change":
                log.set("provider", value.get("provider"))
                return self._setting(record, "model", value.get("modelId") or value.get("model"))
            case "thinking_level_change":
                return self._setting(record, "thinking level", value.get("thinkingLevel"))
            case "usage":
                title = f"usage outside a request: {quote(as_str(value.get('kind')) or 'unnamed')}"
                return self._spend(record, value, log.notice(record, title))
            case "label" if as_str(value.get("label")):
                return log.notice(record, f"label: {quote(value['label'])}")
            case "session_info" | "label":
                self.name = as_str(value.get("name")) or self.name
                return Entry(record.line)
        return Entry(record.line) if kind in _BOOKKEEPING else log.unknown(record, kind)

    def _setting(self, record: Record, name: str, value: object) -> Entry:
        if self.has_request:
            return self.log.notice(record, f"{name} set to {quote(value)}")
        if as_str(value):
            self.log.settings[name] = as_str(value)
        return Entry(record.line)

    def _spend(self, record: Record, holder: Json, entry: Entry) -> Entry:
        """Put usage that is not a reply's on the entry's event."""
        usage = self.log.usage(record, holder["usage"]) if "usage" in holder else None
        if entry.event or usage:
            event = entry.event or Event("notice", "the tool used a model", raw=record.raw)
            entry.event = replace(with_cost(event, usage), keys=_keys(record.value))
        return entry

    def _message(self, record: Record, message: Json) -> Entry:
        log = self.log
        match role := as_str(message.get("role")):
            case "assistant":
                return self._reply(record, message)
            case "toolResult":
                call_id, flag = as_str(message.get("toolCallId")), as_bool(message.get("isError"))
                return self._spend(record, message, log.result(record, call_id, text_of(message), flag))
            case "user":
                return log.prompt(record, text_of(message))
            case "system":
                return log.said(record, "system prompt", text_of(message), role="system")
            case "custom" | "hookMessage":
                return self._custom(record, message)
            case "bashExecution":
                sent = message.get("excludeFromContext") is not True
                return log.command(record, text_of(message), sent=sent)
            case "":
                return log.malformed(record, "a message entry has no message with a role")
        return log.unknown(record, "message", role)

    def _custom(self, record: Record, message: Json) -> Entry:
        title = f"extension message: {quote(as_str(message.get('customType')) or 'unnamed')}"
        return self.log.said(record, title, text_of(message))

    def _reply(self, record: Record, message: Json) -> Entry:
        log = self.log
        self.has_request = True
        content = message.get("content")
        text, calls = content_text(content), calls_in(content)
        # Sessions that are made from a template share ids and times, but not what was said.
        if said := calls[0][0] if calls else text:
            self._said_checksum = crc32(utf8(said))
        keys = (f"{key}:{self._said_checksum}" for key in _keys(record.value))
        stop = as_str(message.get("stopReason"))
        entry, request = log.reply(record, as_str(message.get("model")), *keys, stop=stop)
        log.extend(request, text, reasoning_text(content))
        for call in calls:
            log.call(request, *call)
        log.service = service_of(route=message.get("provider"))
        request.usage = log.usage(record, message.get("usage"))
        if request.usage is None:
            self.without_usage.append(request)
        if request.model in _GATEWAY_MODELS:
            entry.event = Event("notice", "the gateway wrote this reply; no model was called")
        else:
            log.set("provider", message.get("provider"))
            request.started = moment(message.get("timestamp"))
            request.seconds = elapsed(request.started, written_at(record))
        if stop == "length":
            entry.ending = Ending(Endpoint.CAP, stop, OUTPUT_LIMIT)
        elif stop in _FAILURES:
            request.error = as_str(message.get("errorMessage")) or stop
            entry.ending = Ending(_FAILURES[stop], stop, request.error)
            log.never_resend(entry)
        return entry

    def _compaction(self, record: Record) -> Entry:
        value, log = record.value, self.log
        before = as_count(value.get("tokensBefore"))
        title = f"compaction at {before:,} tokens" if before else "compaction"
        summary = as_str(value.get("summary"))
        entry = self._spend(record, value, log.event(record, "compaction", title, summary))
        opening = [Entry(record.line, Message("user", log.put(summary), change=SUMMARY))]
        if system := as_dict(value.get("systemMessage")):
            prompt = self.prompts[entry] = SystemPrompt(Entry(record.line)).patched(system)
            prompt.holder.message = Message("system", log.put(prompt.text))
            opening.insert(0, prompt.holder)
        if isinstance(value.get("retainedTail"), list):
            tail = [self._retained(message) for message in dicts(value["retainedTail"])]
            entry.change = partial(compact, opening, None, tail)
        else:
            entry.change = partial(compact, opening, self._first_kept(record), [])
        return entry

    def _first_kept(self, record: Record) -> Entry | None:
        key, index = as_str(record.value.get("firstKeptEntryId")), record.value.get("firstKeptEntryIndex")
        position = as_count(index)
        if key and key != record.value.get("id"):
            first = self.links.get(key)
        elif position is not None and position != len(self.by_index):
            first = self.by_index[position] if position < len(self.by_index) else None
        else:
            return None
        if first is None and position != 0:
            detail = f"a compaction keeps entries from {quote(key or index)!r}, which is not before it"
            self.log.report("entry_link", detail, record.line)
        return first

    def _retained(self, message: Json) -> Message:
        """A message that a compaction carries as a copy."""
        role = {"toolResult": "tool", "assistant": "assistant"}.get(as_str(message.get("role")), "user")
        answers = self.log.call_with(as_str(message.get("toolCallId"))) if role == "tool" else None
        calls = [tool_call(self.log.source.texts, *call) for call in calls_in(message.get("content"))]
        return Message(role, self.log.put(text_of(message)), calls, answers=answers)

    def _edit(self, record: Record) -> Entry:
        log = self.log
        key, replacement = record.value.get("targetId"), record.value.get("replacement", "")
        if replacement is not None and not isinstance(replacement, dict):
            return log.malformed(record, "a context edit has no replacement")
        if (target := self.links.get(key)) is None:
            detail = f"a context edit names {quote(key)!r}, which is not before it"
            log.report("entry_link", detail, record.line)
            return log.event(record, "context_edit", "context edit of an unknown entry")
        content = dig(replacement, "content")
        text = content_text(content)
        verb = "dropped" if replacement is None else "replaced"
        new = Message("", log.put(text), reasoning=log.put(reasoning_text(content)))
        call_ids = {call_id for call_id, _, _ in calls_in(content)}
        change = partial(apply_edit, target, None if replacement is None else new, call_ids)
        title = f"{EDIT}: {verb} the message of line {target.line}"
        return log.event(record, "context_edit", title, text, change)
