"""Sessions of the Pi coding agent, versions 1 to 3, also as OpenClaw writes them."""

from dataclasses import replace
from functools import partial

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import SUMMARY, Ending, Endpoint, Event, Message, Recording, Request
from reverpi_tui.forensics.shapes import Json, as_bool, as_count, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.loaders.formats.calls import tool_call
from reverpi_tui.loaders.formats.content import content_text, reasoning_text
from reverpi_tui.loaders.formats.session_log.conversation import Conversation, Entry
from reverpi_tui.loaders.formats.session_log.links import Links
from reverpi_tui.loaders.formats.session_log.log import SessionLog, quote
from reverpi_tui.loaders.formats.session_log.runs import Session, read_with_subagents
from reverpi_tui.loaders.reading.times import elapsed, moment
from reverpi_tui.loaders.source import Record, Source

NAME = "pi"

_NEWEST_VERSION = 3
_BOOKKEEPING = frozenset({"custom", "leaf", "active_tools_change"})
_STREAM_EVENTS = frozenset({"agent_start", "turn_start", "message_start", "message_update", "message_end"})
_GATEWAY_MODELS = frozenset({"gateway-injected", "delivery-mirror"})
_STOPS = {"error": Endpoint.ERROR, "aborted": Endpoint.INTERRUPTED, "length": Endpoint.CAP}
_USAGE_FIELDS = ("input", "cacheRead", "output", "cacheWrite")
_EDIT = "context edit"


def sniff(source: Source) -> bool:
    """By the header or, where that line is damaged, by a message entry."""
    return any(
        (record.get("type") == "session" and "id" in record and ("cwd" in record or "timestamp" in record))
        or (record.get("type") == "message" and "stopReason" in as_dict(record.get("message")))
        for record in source.first_records[:20]
    )


def load(source: Source) -> Recording:
    kinds = {as_str(record.get("type")) for record in source.first_records}
    if kinds & _STREAM_EVENTS and "message" not in kinds:
        raise InputError(source.label, "is Pi's event stream (--mode json); open the session file instead")
    return read_with_subagents(NAME, source, lambda file: _Reader(file).read())


class _Reader:
    def __init__(self, source: Source) -> None:
        self.log = SessionLog(source)
        self.links: Links[Entry] = Links(self.log)
        self.by_index: list[Entry | None] = [None]
        """Version 1 refers to entries by position, the header being 0."""
        self.previous: Entry | None = None
        self.origin: list[str] = []
        self.forked_at: float | None = None
        self.name = ""
        self.has_request = False

    def read(self) -> Session:
        for record in self.log.source.records():
            if record.value.get("type") == "session":
                self._header(record)
            elif not self.links.is_repeat(as_str(record.value.get("id")), record):
                self._place(record, self._entry(record))
        self.links.check(ordered=True)
        if self.origin and not self.log.entries:
            self.log.add(Entry(1), None)
        if self.name:
            self.log.settings["name"] = self.name
        label = self.name or f"session {self.log.settings.get('session', '')[:8]}".strip()
        return Session(self.log, self.origin, quote(label))

    def _header(self, record: Record) -> None:
        header, log = record.value, self.log
        self.origin = self.origin or [as_str(header.get("id")), as_str(header.get("timestamp"))]
        self.previous, self.by_index = None, [None]
        version = as_count(header.get("version")) or 1
        if version > _NEWEST_VERSION:
            log.source.warn(f"session version {version} is read as version {_NEWEST_VERSION}", record.line)
        parent = header.get("parentSession") or header.get("branchedFrom")
        self.forked_at = moment(header.get("timestamp")) if parent else None
        log.set("session", header.get("id"))
        log.set("session version", str(version))
        log.set("started", header.get("timestamp"))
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
            entry.replayed = (moment(value.get("timestamp")) or self.forked_at) < self.forked_at
        self.origin = self.origin or [key, as_str(value.get("timestamp"))]
        self.previous = self.log.add(entry, parent)
        self.by_index.append(entry)
        self.links.add(key, parent_key, record, entry)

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
                title = "summary of the branch that was left" + self._spend(record, value)
                summary = as_str(value.get("summary"))
                if not summary:
                    return log.event(record, "notice", title)
                return log.said(record, title, summary, change="branch summary")
            case "custom_message":
                return self._custom(record, value)
            case "model_change":
                log.set("provider", value.get("provider"))
                return self._setting(record, "model", value.get("modelId") or value.get("model"))
            case "thinking_level_change":
                return self._setting(record, "thinking level", value.get("thinkingLevel"))
            case "usage":
                title = f"usage outside a request: {quote(as_str(value.get('kind')) or 'unnamed')}"
                return log.event(record, "notice", title + self._spend(record, value))
            case "label" if as_str(value.get("label")):
                return log.event(record, "notice", f"label: {quote(value['label'])}")
            case "session_info" | "label":
                self.name = as_str(value.get("name")) or self.name
                return Entry(record.line)
        return Entry(record.line) if kind in _BOOKKEEPING else log.unknown(record, kind)

    def _setting(self, record: Record, name: str, value: object) -> Entry:
        if self.has_request:
            return self.log.event(record, "notice", f"{name} set to {quote(value)}")
        if as_str(value):
            self.log.settings[name] = as_str(value)
        return Entry(record.line)

    def _spend(self, record: Record, holder: Json) -> str:
        """Count usage that is not a reply's, and word it for a title."""
        usage = self.log.usage(record, holder.get("usage"), _USAGE_FIELDS)
        if usage is None:
            return ""
        self.log.other_usage.append(usage)
        return f" (cost {usage.total:,} tokens)"

    def _message(self, record: Record, message: Json) -> Entry:
        log = self.log
        match role := as_str(message.get("role")):
            case "assistant":
                return self._reply(record, message)
            case "toolResult":
                self._spend(record, message)
                call_id, flag = as_str(message.get("toolCallId")), as_bool(message.get("isError"))
                return log.result(record, call_id, _text(message), flag)
            case "user":
                return log.prompt(record, _text(message))
            case "system":
                return log.said(record, "system prompt", _text(message), role="system")
            case "custom" | "hookMessage":
                return self._custom(record, message)
            case "bashExecution" if message.get("excludeFromContext") is True:
                return log.event(record, "notice", "the user's own command, not sent", _text(message))
            case "bashExecution":
                return log.said(record, "the user's own command", _text(message))
            case "":
                return log.malformed(record, "a message entry has no message with a role")
        return log.unknown(record, "message", role)

    def _custom(self, record: Record, message: Json) -> Entry:
        title = f"extension message: {quote(as_str(message.get('customType')) or 'unnamed')}"
        return self.log.said(record, title, _text(message))

    def _reply(self, record: Record, message: Json) -> Entry:
        log, content = self.log, message.get("content")
        self.has_request = True
        entry, request = log.reply(record, as_str(message.get("model")))
        log.extend(request, content_text(content), reasoning_text(content))
        for call in _calls(content):
            log.call(request, *call)
        request.usage = log.usage(record, message.get("usage"), _USAGE_FIELDS)
        if request.model in _GATEWAY_MODELS:
            entry.event = Event("notice", "the gateway wrote this reply; no model was called")
        else:
            log.set("provider", message.get("provider"))
            request.seconds = elapsed(moment(message.get("timestamp")), moment(record.value.get("timestamp")))
        self._stop(entry, request, message)
        return entry

    def _stop(self, entry: Entry, request: Request, message: Json) -> None:
        stop = as_str(message.get("stopReason"))
        if request.reply:
            request.reply.stop = stop
        if stop == "length":
            entry.ending = Ending(_STOPS[stop], stop, "The reply reached the output limit.")
        elif stop in _STOPS:
            request.error = as_str(message.get("errorMessage")) or stop
            entry.ending = Ending(_STOPS[stop], stop, request.error)
            self.log.never_resend(entry)

    def _compaction(self, record: Record) -> Entry:
        value, log = record.value, self.log
        before = as_count(value.get("tokensBefore"))
        title = "compaction" + (f" at {before:,} tokens" if before else "") + self._spend(record, value)
        summary = log.put(as_str(value.get("summary")))
        entry = Entry(record.line, event=Event("compaction", title, summary, record.raw))
        opening = [Entry(record.line, Message("user", summary, change=SUMMARY))]
        if system := as_dict(value.get("systemMessage")):
            opening.insert(
                0, Entry(record.line, Message("system", log.put(_text(system | {"role": "system"}))))
            )
        if isinstance(value.get("retainedTail"), list):
            entry.change = partial(_compact_to, opening, [*map(self._retained, dicts(value["retainedTail"]))])
        else:
            entry.change = partial(_compact, opening, self._first_kept(record))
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
        _, answers = self.log.calls.get(as_str(message.get("toolCallId")), (None, None))
        calls = [tool_call(self.log.source.texts, *call) for call in _calls(message.get("content"))]
        return Message(role, self.log.put(_text(message)), calls, answers=answers if role == "tool" else None)

    def _edit(self, record: Record) -> Entry:
        log, key = self.log, record.value.get("targetId")
        target, replacement = self.links.get(key), record.value.get("replacement", "")
        if replacement is not None and not isinstance(replacement, dict):
            return log.malformed(record, "a context edit has no replacement")
        if target is None:
            detail = f"a context edit names {quote(key)!r}, which is not before it"
            log.report("entry_link", detail, record.line)
            return log.event(record, "context_edit", "context edit of an unknown entry")
        content = dig(replacement, "content")
        text = content_text(content)
        verb = "dropped" if replacement is None else "replaced"
        entry = log.event(record, "context_edit", f"{_EDIT}: {verb} the message of line {target.line}", text)
        new = Message("", log.put(text), reasoning=log.put(reasoning_text(content)))
        call_ids = {call_id for call_id, _, _ in _calls(content)}
        entry.change = partial(_apply_edit, target, None if replacement is None else new, call_ids)
        return entry


def _apply_edit(target: Entry, new: Message | None, call_ids: set[str], conversation: Conversation) -> None:
    old = target.message
    if old is None or new is None:
        conversation.swap(target, None)
    elif old.role != "system":
        calls = [call for call in old.calls if call.id in call_ids]
        edited = replace(
            new, role=old.role, calls=calls, answers=old.answers, original=old.body, change=_EDIT
        )
        conversation.swap(target, edited)


def _compact(opening: list[Entry], first: Entry | None, conversation: Conversation) -> None:
    kept = (entry for entry in conversation.since(first) if entry.message and entry.message.role != "system")
    conversation.keep([*opening, *kept])


def _compact_to(opening: list[Entry], tail: list[Message], conversation: Conversation) -> None:
    conversation.keep([*opening, *conversation.matching(tail)])


def _calls(content: object) -> list[tuple[str, str, object]]:
    return [
        (as_str(block.get("id")), as_str(block.get("name")), block.get("arguments"))
        for block in dicts(content)
        if block.get("type") == "toolCall"
    ]


def _text(message: Json) -> str:
    parts = [content_text(message.get("content"))]
    if message.get("role") == "bashExecution":
        code = message.get("exitCode")
        outcome = "[cancelled]" if message.get("cancelled") is True else f"[exit code {code}]" if code else ""
        parts += [f"$ {as_str(message.get('command'))}", as_str(message.get("output")), outcome]
    elif message.get("role") == "system":
        for name, section in as_dict(message.get("sections")).items():
            parts.append(f"[section removed: {name}]" if section is None else content_text(section))
        for key, verb in (("toolsRemoved", "removed"), ("toolsAdded", "added")):
            if names := [as_str(dig(tool, "name") or tool) for tool in as_list(message.get(key))]:
                parts.append(f"[tools {verb}: {', '.join(names)}]")
    return "\n".join(filter(None, parts))
