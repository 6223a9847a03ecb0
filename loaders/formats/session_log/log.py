"""Collects the entries of one session file while it is streamed, and counts them."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.model import (
    OWN_COMMAND,
    Ending,
    Endpoint,
    Event,
    EventKind,
    Message,
    Problem,
    Reply,
    Request,
    ToolCall,
    ToolResult,
    Totals,
)
from reverpi_tui.forensics.shapes import as_str
from reverpi_tui.forensics.totals import tally
from reverpi_tui.forensics.usage import Cache, Usage, read_usage, states_tokens
from reverpi_tui.loaders.formats.calls import tool_call
from reverpi_tui.loaders.formats.describing import UNREADABLE_USAGE, dollars, recorded_amount
from reverpi_tui.loaders.formats.session_log.conversation import Change, Entry, Rewrite
from reverpi_tui.loaders.formats.session_log.snapshots import Snapshots, as_message
from reverpi_tui.loaders.reading.times import moment
from reverpi_tui.loaders.source import Record, Source

_MOST_PROBLEMS = 200
_LONGEST_QUOTE = 80
_LONGEST_ERROR = 500


def quote(value: object) -> str:
    """A recorded name or id, short enough for a title or a message."""
    return str(value)[:_LONGEST_QUOTE]


def written_at(record: Record) -> float | None:
    return moment(record.value.get("timestamp"))


def error_ending(reason: str, message: str, endpoint: Endpoint = Endpoint.ERROR) -> Ending:
    return Ending(endpoint, reason, message[:_LONGEST_ERROR])


def with_cost(event: Event, usage: Usage | None) -> Event:
    """The event with the tokens that it took, which its title then names."""
    cost = f" (cost {usage.total:,} tokens)" if usage else ""
    return replace(event, title=event.title + cost, usage=usage)


@dataclass
class _Pause:
    """The problems and settings as they were at a pause, and the list that each later entry was added to."""

    problems: list[Problem]
    settings: dict[str, str]
    added_to: list[list[Entry]] = field(default_factory=list)


class SessionLog:
    """The tree of entries read from one session file, with its calls, settings and problems.

    An entry's parent always comes before it, so the tree has no cycles whatever the file claims.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.put = source.texts.put
        self.entries: list[Entry] = []
        self.roots: list[Entry] = []
        self.problems: list[Problem] = []
        self.settings: dict[str, str] = {}
        self.cost: float | None = None
        self.calls: dict[str, tuple[Request, ToolCall]] = {}
        """The latest call with each id: some providers start their ids afresh in every reply."""
        self.results: dict[str, Entry] = {}
        self.starts_midway = False
        self.replaying = False
        """Whether the entries appended now are copies from the parent session."""
        self.service = ""
        """How requests are served from here on, as in `Usage.service`."""
        self._finished = False
        self._errors = 0
        self._orphans: dict[str, tuple[Entry, ToolResult]] = {}
        self._later_parts: dict[Reply, tuple[list[Body], list[Body]]] = {}
        self._namesakes: dict[tuple[Request, str], deque[ToolCall]] = {}
        """Further calls of one reply with the same id, which take their results in turn."""
        self._unsent: set[Entry] = set()
        self.snapshots: Snapshots | None = None
        """Copies of the replies as of the latest reading; None unless the file is followed."""
        self._pause: _Pause | None = None

    def pause(self) -> None:
        """Mark the file's end for now. `reopen` takes back the entries, problems and settings added since."""
        self.snapshots = self.snapshots or Snapshots()
        self._pause = _Pause(list(self.problems), dict(self.settings))

    def reopen(self, source: Source) -> None:
        self.source = source
        self._finished = False
        if self._pause:
            self.problems, self.settings = self._pause.problems, self._pause.settings
            for siblings in self._pause.added_to:
                siblings.pop()
                self.entries.pop()
        self._pause = None

    def add(self, entry: Entry, parent: Entry | None) -> Entry:
        siblings = parent.children if parent else self.roots
        siblings.append(entry)
        self.entries.append(entry)
        if parent:
            entry.depth = parent.depth + 1
        if self._pause:
            self._pause.added_to.append(siblings)
        return entry

    def append(self, entry: Entry) -> Entry:
        """Add an entry after the last one, for a conversation that never branches."""
        entry.replayed = self.replaying
        return self.add(entry, self.entries[-1] if self.entries else None)

    def set(self, name: str, value: object) -> None:
        """Note a setting. The first value stands; later changes are events."""
        if value and isinstance(value, str):
            self.settings.setdefault(name, value)

    def set_cost(self, amount: object) -> None:
        """Note the whole session's cost, as the harness recorded it."""
        self.cost = recorded_amount(amount)
        if self.cost:
            self.settings["cost"] = dollars(self.cost)

    def label(self, name: str) -> str:
        """Note the name that the session was given, if any, and return what to call it."""
        if name:
            self.settings["name"] = name
        return quote(name or f"session {self.settings.get('session', '')[:8]}".strip())

    def report(self, check: str, detail: str, line: int, *, warn: bool = False) -> None:
        """Note an inconsistency; with `warn`, one that changed what is shown."""
        if warn:
            self.source.warn(detail, line or None, check)
        if len(self.problems) < _MOST_PROBLEMS:
            self.problems.append(Problem(self.source.label, check, detail, line or None))
        elif len(self.problems) == _MOST_PROBLEMS:
            self.problems.append(Problem(self.source.label, check, "further problems are not listed"))

    def event(
        self, record: Record, kind: EventKind, title: str, text: str = "", change: Change | None = None
    ) -> Entry:
        """An entry for an event that the model was not told of."""
        return Entry(record.line, event=Event(kind, title, self.put(text), record.raw), change=change)

    def notice(self, record: Record, title: str, text: str = "", ending: Ending | None = None) -> Entry:
        return Entry(record.line, event=Event("notice", title, self.put(text), record.raw), ending=ending)

    def edit(self, record: Record, title: str, rewrites: list[Rewrite]) -> Entry:
        """An entry that replaces or drops earlier messages from here on."""
        return self.event(record, "context_edit", title, change=lambda context: context.rewrite(rewrites))

    def answered(self, reason: str, answer: str) -> Ending:
        return Ending(Endpoint.ANSWERED, reason, answer=self.put(answer) if answer else None)

    def unknown(self, record: Record, *names: object) -> Entry:
        name = " ".join(quote(name) for name in names if as_str(name)) or "without a type"
        return self.event(record, "unknown", f"unknown record: {name}")

    def malformed(self, record: Record, detail: str) -> Entry:
        self.report("shape", f"{detail}; it is kept raw", record.line, warn=True)
        return self.event(record, "unknown", "malformed record")

    def said(self, record: Record, title: str, text: str, *, role: str = "user", change: str = "") -> Entry:
        """An entry for a message that the harness, not the human, put into the context."""
        event = Event("notice" if role == "user" else "system", title, self.put(text), record.raw)
        return Entry(record.line, Message(role, event.body, change=change), event=event)

    def prompt(self, record: Record, text: str) -> Entry:
        event = Event("user", "user prompt", self.put(text), record.raw)
        return Entry(record.line, Message("user", event.body), event=event, prompt=True)

    def command(self, record: Record, text: str, *, sent: bool = True) -> Entry:
        """An entry for a command that the user ran, or its output. Unlike a prompt, it asks for no reply."""
        event = Event("user", OWN_COMMAND if sent else f"{OWN_COMMAND}, not sent", self.put(text), record.raw)
        return Entry(record.line, Message("user", event.body) if sent else None, event=event)

    def reply(self, record: Record, model: str, *keys: str, stop: str = "") -> tuple[Entry, Request]:
        request = Request(0, reply=Reply(stop=stop), model=model, raw=[record.raw], keys=keys)
        return Entry(record.line, request=request), request

    def usage(
        self, record: Record, raw: object, cache: Cache = Cache.APART, cost: object = None
    ) -> Usage | None:
        """Read a usage object, and report one that makes no sense."""
        usage = read_usage(raw, cache, sparse=True, cost=cost, service=self.service)
        if usage is None and states_tokens(raw):
            self.report("usage", UNREADABLE_USAGE, record.line, warn=True)
        return usage

    def never_resend(self, entry: Entry) -> None:
        self._unsent.add(entry)

    def extend(self, request: Request, text: str = "", reasoning: str = "") -> None:
        """Add text or reasoning to a request's reply, which may arrive in many records."""
        reply = request.reply
        if reply is None:
            return
        if (text and reply.text) or (reasoning and reply.reasoning) or reply in self._later_parts:
            texts, thoughts = self._later_parts.setdefault(reply, ([reply.text], [reply.reasoning]))
            texts.append(self.put(text))
            thoughts.append(self.put(reasoning))
        else:
            reply.text = reply.text or self.put(text)
            reply.reasoning = reply.reasoning or self.put(reasoning)

    def call(self, request: Request, call_id: str, name: str, arguments: object) -> None:
        call = tool_call(self.source.texts, call_id, name, arguments)
        request.calls.append(call)
        if call_id in self.calls and self.calls[call_id][0] is request:
            self._namesakes.setdefault((request, call_id), deque()).append(call)
        else:
            self.calls[call_id] = (request, call)
        if early := self._orphans.pop(call_id, None):
            entry, call.result = early
            if entry.message:
                entry.message = replace(entry.message, answers=call)
            entry.event = None

    def call_with(self, call_id: str) -> ToolCall | None:
        return self.calls[call_id][1] if call_id in self.calls else None

    def hosted_call(self, request: Request, call_id: str, name: str, arguments: object) -> ToolCall:
        call = tool_call(self.source.texts, call_id, name, arguments)
        call.hosted = True
        request.calls.append(call)
        return call

    def result(self, record: Record, call_id: str, text: str, is_error: bool | None) -> Entry:
        result = ToolResult(self.put(text), is_error)
        self._errors += is_error is True
        request, call = self.calls.get(call_id, (None, None))
        if request and call and call.result and (waiting := self._namesakes.get((request, call_id))):
            call = waiting.popleft()
        entry = self.results[call_id] = Entry(record.line, Message("tool", result.body, answers=call))
        if request is None or call is None:
            entry.event = Event("notice", "result without a call", result.body, record.raw)
            self._orphans[call_id] = (entry, result)
        elif call.result is not None:
            entry.event = Event("notice", f"another result of {quote(call.name)}", result.body, record.raw)
        else:
            call.result = result
            if request.raw[-1] is not record.raw:
                request.raw.append(record.raw)
        return entry

    def finish(self) -> None:
        """Close the replies, now that no record can add to them."""
        if self._finished:
            return
        self._finished = True
        for reply, (texts, thoughts) in self._later_parts.items():
            reply.text, reply.reasoning = self._join(texts), self._join(thoughts)
        self._later_parts.clear()
        if self.snapshots:
            self.snapshots.update(self.entries, self._unsent)
        else:
            for entry in self.entries:
                if entry.request and entry not in self._unsent:
                    entry.message = as_message(entry.request.reply) or entry.message
        if not self.source.partial:
            self._report_orphans()

    def _report_orphans(self) -> None:
        first_reply = next((entry.line for entry in self.entries if entry.request), math.inf)
        for call_id, (entry, _) in self._orphans.items():
            if entry.line >= first_reply or not self.starts_midway:
                detail = f"no call has the result's id {quote(call_id)!r}"
                self.report("result_without_call", detail, entry.line)

    @property
    def events(self) -> list[Event]:
        own = (entry.event for entry in self.entries if entry.event)
        of_replies = (event for request in self.requests for event in request.events)
        return list(dict.fromkeys([*own, *of_replies]))

    @property
    def requests(self) -> list[Request]:
        return [entry.request for entry in self.entries if entry.request]

    def totals(self) -> Totals:
        """The totals of the whole file. An error counts even where its call is not in the file."""
        return replace(tally(self.requests, self.events), tool_errors=self._errors)

    def _join(self, parts: list[Body]) -> Body:
        return self.put("\n".join(part.text for part in parts if part))
