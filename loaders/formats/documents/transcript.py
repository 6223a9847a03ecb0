"""Collects the requests of one arm, with what each sent and what happened in between."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from reverpi_tui.forensics.body import EMPTY, Body
from reverpi_tui.forensics.history import History
from reverpi_tui.forensics.model import (
    MAIN,
    SUMMARY,
    Arm,
    Context,
    Ending,
    Event,
    EventKind,
    Message,
    Problem,
    Raw,
    Request,
    Run,
    ToolCall,
)
from reverpi_tui.forensics.shapes import Json, as_list, as_str
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition
from reverpi_tui.loaders.source import Source

REJECTED = "The reply was rejected: it holds no valid action."
NO_END = "The file records no end; the run may still be going."

_PROGRESS_EVERY = 256


class Window:
    """The messages that are being sent. One that is cut and then comes back, in any form, is not dropped."""

    def __init__(self) -> None:
        self.messages: list[Message] = []
        self.keys: list[Hashable] = []
        """For each message, the key that identifies it when it is sent again."""
        self._history = History()
        self._origins: dict[Message, Message] = {}
        self._stand_ins: dict[tuple[Message, Body, Body], Message] = {}
        self._leaving: dict[Message, Message] = {}
        """What was cut since the last context, by its origin. The next context counts it as dropped."""
        self._dropped: dict[Message, Message] = {}
        self._was_cut = self._returned = False

    def append(self, message: Message, key: Hashable = None) -> None:
        self.messages.append(message)
        self.keys.append(key)
        self._history.append(message)
        origin = self.origin(message)
        self._leaving.pop(origin, None)
        if self._dropped.pop(origin, None):
            self._returned = True

    def cut(self, kept: int) -> defaultdict[Hashable, deque[Message]]:
        """Remove all but the first `kept` messages, and return the removed ones by their keys."""
        removed = self.messages[kept:]
        by_key: defaultdict[Hashable, deque[Message]] = defaultdict(deque)
        for key, message in zip(self.keys[kept:], removed, strict=True):
            by_key[key].append(message)
        del self.messages[kept:], self.keys[kept:]
        self._leaving.update((self.origin(message), message) for message in removed)
        self._was_cut |= bool(removed)
        return by_key

    def send(self, kept: int, added: Iterable[Message]) -> None:
        """Replace all but the first `kept` messages with `added`."""
        self.cut(kept)
        for message in added:
            self.append(message)

    def origin(self, message: Message) -> Message:
        """The message that this one stands in for, or else itself."""
        return self._origins.get(message, message)

    def stand_in(self, original: Message, body: Body, change: str, reasoning: Body = EMPTY) -> Message:
        """A copy of `original` with the content that was sent in its place."""
        key = (original, body, reasoning)
        if key not in self._stand_ins:
            text = None if body == original.body else original.body
            message = replace(original, body=body, reasoning=reasoning, original=text, change=change)
            self._stand_ins[key] = message
            self._origins[message] = original
        return self._stand_ins[key]

    def context(self, *, recorded: bool) -> Context:
        self._dropped.update(self._leaving)
        if self._returned:
            self._history = History()
            self._history.restart(self.messages, self._dropped.values())
        elif self._was_cut:
            self._history.restart(self.messages, self._leaving.values())
        self._leaving.clear()
        self._was_cut = self._returned = False
        return self._history.context(recorded=recorded)


class Transcript:
    """One arm while it is being read. Each format extends it with how its records become requests."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.requests: list[Request] = []
        self.problems: list[Problem] = []
        self.window = Window()
        self.question: Body | None = None
        self.unanswered: list[ToolCall] = []
        """The calls of the latest reply that have no result yet."""
        self._events: list[Event] = []

    def body(self, content: object) -> Body:
        return self.source.texts.put(content_text(content))

    def note(self, kind: EventKind, title: str, body: Body = EMPTY, raw: Raw | None = None) -> None:
        self.add_event(Event(kind, title, body, raw))

    def add_event(self, event: Event) -> None:
        self._events.append(event)

    def note_prompt(self, message: Message, raw: Raw | None) -> None:
        if message.change == SUMMARY:
            self.note("notice", "Compaction summary", message.body, raw)
        elif message.role == "user":
            self.note("user", "user prompt", message.body, raw)
        elif message.role in ("system", "developer"):
            self.note("system", "system prompt", message.body, raw)
        else:
            self.note("unknown", f"Message with the unknown role {message.role[:60]!r}", message.body, raw)

    def add_prompt(self, role: str, content: object, raw: Raw | None) -> Message:
        """Note a prompt and send it from now on. The user's first is the question."""
        message = Message(role, self.body(content))
        if role == "user":
            self.question = self.question or message.body
        self.window.append(message)
        self.note_prompt(message, raw)
        return message

    def take_call(self, ids: Sequence[object]) -> ToolCall | None:
        """Remove and return the first unanswered call with one of the ids or, without ids, the first."""
        call = next((call for call in self.unanswered if not ids or call.id in ids), None)
        if call:
            self.unanswered.remove(call)
        return call

    def request(self, context: Context | None, raw: Raw | None) -> Request:
        """Add and return the next request, which takes the events noted since the last one."""
        request = Request(len(self.requests) + 1, context, events=self._events, raw=[raw] if raw else [])
        self.requests.append(request)
        self._events = []
        return request

    def problem(self, check: str, detail: str) -> None:
        """Note an inconsistency at the latest request; one in the totals is tied to no request."""
        number = len(self.requests) if check != "totals" and self.requests else None
        arm = MAIN if number else None
        self.problems.append(Problem(self.source.label, check, detail, arm=arm, request=number))

    def warn_of_usage(self, raw: Raw) -> None:
        self.source.warn(f"{raw.label}: {describing.UNREADABLE_USAGE}", check="usage")

    def orphan(self, call_id: str, body: Body, raw: Raw | None) -> None:
        self.problem("result_without_call", f"a result answers the call {call_id[:80]!r}, which was not made")
        self.note("notice", "Result without a call", body, raw)

    def records(self, items: object, place: DocumentPosition) -> Iterator[tuple[Json, Raw]]:
        """The objects of a list. Anything else in it is kept as an unknown event."""
        listed = as_list(items)
        for index, item in enumerate(listed):
            if index % _PROGRESS_EVERY == _PROGRESS_EVERY - 1:
                self.source.options.progress(index, len(listed))
            raw = place.raw(index)
            if isinstance(item, dict):
                yield item, raw
            else:
                self.source.warn(f"{raw.label} is not a JSON object, and is only shown raw")
                self.note("unknown", "Unknown record", raw=raw)

    def arm(self, ending: Ending) -> Arm:
        return Arm(MAIN, self.requests, ending, closing_events=self._events)

    def model_name(self, configured: object = None) -> str:
        """The model that was configured, or else the first that a request names."""
        return as_str(configured) or next((request.model for request in self.requests if request.model), "")

    def as_run(
        self,
        format_: str,
        task: str,
        identity: str,
        arm: Arm,
        model: str,
        settings: Mapping[str, object],
        cost: float | None = None,
    ) -> Run:
        """Build a run that has only this arm."""
        run = Run(task, identity, format_, {MAIN: arm}, location=self.source.label, model=model, cost=cost)
        run.question = self.question
        run.scripted = describing.scripted(model)
        run.settings = describing.shown(settings)
        return run
