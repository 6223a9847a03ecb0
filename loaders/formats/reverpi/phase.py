"""Reads the requests of one phase from the best record that survives.

That is events.json; failing that the tape or the gateway's projection log; failing those the ledger.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Raw, Request
from reverpi_tui.forensics.shapes import Json, as_bool, as_count, as_dict, as_str, dicts, dig
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.reverpi.conversation import ArmConversation, Dispatch
from reverpi_tui.loaders.formats.reverpi.events import read_events, read_tape
from reverpi_tui.loaders.formats.reverpi.files import tolerating
from reverpi_tui.loaders.formats.reverpi.ledger import Ledger
from reverpi_tui.loaders.formats.reverpi.locate import PHASES
from reverpi_tui.loaders.formats.reverpi.projection_log import read_preparations
from reverpi_tui.loaders.formats.reverpi.wire import wire_records
from reverpi_tui.loaders.source import Source

CAP_REASONS = ("prefix_cap", "suffix_cap")
BOUNDARY_REASON = "paired_boundary"

_READ_ELSEWHERE = "the rest is read from the run's other records"
_Events = Iterator[tuple[Json, Raw]]


@dataclass
class PhaseReader:
    name: str
    conversation: ArmConversation
    ledger: Ledger
    replays: int = 0
    """How many of its events repeat the prefix."""
    requests: list[Request] = field(default_factory=list)
    first_operation: str = ""
    stopped_by: str = ""
    """The cap that kept a prepared request from being sent."""
    boundary: Json = field(default_factory=dict)
    _events_read: int = 0
    _booked: set[str] = field(default_factory=set)
    _wire: dict[int | None, list[Raw]] = field(default_factory=dict)

    def read_folder(self, run: Source) -> None:
        if self.started(run):
            self._read_wire_index(run)
            if not self._read(run, f"{self.name}/events.json", _checked_events) or self._lacks_requests(run):
                self._read(run, f"{self.name}/gateway/projection.sqlite", self._logged_events)
        if self.name == "capture" and run.has("tape.json"):
            self._read(run, "tape.json", _tape_events)
        self.read_ledger()
        unanswered = any(call.result is None for request in self.requests for call in request.calls)
        if unanswered and run.has(self.name):
            self._read_transcript(run)

    def started(self, run: Source) -> bool:
        """Whether there is anything to read. A live runner makes the folder a moment before its records."""
        written = run.has(f"{self.name}/events.json") or run.has(f"{self.name}/wire/index.json")
        return written or (run.has(self.name) and bool(self.ledger.of_cell(self.name)))

    def read_tape(self, tape: Source) -> None:
        self._take(_tape_events(tape))

    def read_ledger(self) -> None:
        """Add the requests that only the ledger knows."""
        for operation in self.ledger.of_cell(self.name):
            if operation.name not in self._booked:
                self._add(operation.name, Dispatch())

    def _lacks_requests(self, run: Source) -> bool:
        """Whether the ledger has more requests than were read; warns if so.

        An event is written before its request is booked, so even a live phase should have them all.
        """
        booked = len(self.ledger.of_cell(self.name))
        if booked <= len(self.requests):
            return False
        share = f"{len(self.requests)} of the {counted(booked, 'request')}"
        run.at(run.path / self.name / "events.json").warn(f"has {share} in the ledger; {_READ_ELSEWHERE}")
        return True

    def _read(self, run: Source, name: str, events: Callable[[Source], _Events]) -> bool:
        with tolerating(run, _READ_ELSEWHERE):
            self._take(events(run.inside(name)))
            return True
        return False

    def _take(self, events: _Events) -> None:
        """Add the events, skipping those already read from another record of the same phase."""
        for event, raw in islice(events, self._events_read, None):
            self._events_read += 1
            self.first_operation = self.first_operation or as_str(event.get("gateway_op"))
            prepared = as_dict(event.get("prepared"))
            if event.get("route") == "central_dispatch":
                dispatch = Dispatch(
                    prepared=prepared,
                    tools=dig(event, "source", "tools"),
                    response=as_dict(event.get("response")),
                    error_kind=as_str(event.get("error_kind")),
                    pending=event.get("state") == "intent",
                    raw=[raw, *self._wire.get(as_count(event.get("wire_index")), [])],
                )
                self._add(as_str(event.get("central_op")), dispatch)
                continue
            self.conversation.context(prepared)  # Not a request, but it carries the last tool results.
            if event.get("route") == "paused_before_claim":
                self.boundary = event
            elif event.get("route") == "not_dispatched":
                self.stopped_by = as_str(event.get("error_kind"))

    def _add(self, operation: str, dispatch: Dispatch) -> None:
        operation = operation or f"rc7:{self.name}:{len(self.requests):03d}"
        self._booked.add(operation)
        dispatch.operation = self.ledger.operations.get(operation)
        self.requests.append(self.conversation.request(len(self.requests) + 1, dispatch))

    def _logged_events(self, log: Source) -> _Events:
        """The rows of the gateway's projection log, in the shape of events."""
        for index, row in enumerate(read_preparations(log)):
            event: Json = {"gateway_op": row.operation, "prepared": row.prepared, "error_kind": row.reason}
            if index < self.replays:
                event["route"] = "prefix_replay"
            elif row.reason == BOUNDARY_REASON:
                event["route"] = "paused_before_claim"
            elif row.reason in CAP_REASONS:
                event["route"] = "not_dispatched"
            else:
                event |= {"route": "central_dispatch", "wire_index": index - self.replays}
            yield event, row.raw

    def _read_wire_index(self, run: Source) -> None:
        with tolerating(run, "wire bodies are not shown"):
            wire = run.inside(f"{self.name}/wire")
            if wire.has("index.json"):
                index = wire.inside("index.json")
                if not isinstance(entries := index.document(), list):
                    raise InputError(index.label, "not a JSON list")
                for entry in dicts(entries):
                    self._wire[as_count(entry.get("index"))] = wire_records(wire, entry)

    def _read_transcript(self, run: Source) -> None:
        """Take from Pi's transcript the tool results that no later request carried."""
        with tolerating(run, "the last tool results are unknown"):
            for record in run.inside(f"{self.name}/session.jsonl").records():
                message = as_dict(record.value.get("message"))
                if message.get("role") == "toolResult":
                    text = "\n".join(as_str(block.get("text")) for block in dicts(message.get("content")))
                    flag = as_bool(message.get("isError"))
                    self.conversation.answer(as_str(message.get("toolCallId")), text, flag)


def booked_phases(source: Source, ledger: Ledger) -> dict[str, PhaseReader]:
    """Every phase, with no more than the ledger knows of it."""
    phases = {name: PhaseReader(name, ArmConversation(source.texts), ledger) for name in PHASES}
    for phase in phases.values():
        phase.read_ledger()
    return phases


def _checked_events(file: Source) -> _Events:
    for number, (event, raw) in enumerate(read_events(file), 1):
        if not isinstance(event.get("route"), str):
            raise InputError(file.label, f"item {number} is not an event: it has no route")
        yield event, raw


def _tape_events(tape: Source) -> _Events:
    for entry, raw in read_tape(tape):
        prepared = {
            "sent_messages": entry.get("sent"),
            "source_messages": dig(entry, "source", "messages"),
            "observations": dig(entry, "source", "observation_meta"),
        }
        yield {**entry, "route": "central_dispatch", "prepared": prepared}, raw
