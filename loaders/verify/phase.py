"""Checks one phase: its events beside the gateway's log, the ledger, the wire and Pi's transcript."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import PREFIX
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, dicts, dig
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.reverpi.ledger import Ledger
from reverpi_tui.loaders.verify import prefix, stores
from reverpi_tui.loaders.verify.checker import Checker, RequestAddress, parse_exactly
from reverpi_tui.loaders.verify.ledger import ACCOUNTING, CAPTURE, arm_of
from reverpi_tui.loaders.verify.records import Records
from reverpi_tui.loaders.verify.replies import check_reply
from reverpi_tui.loaders.verify.trajectory import CheckedResult, Trajectory, filled
from reverpi_tui.loaders.verify.wire import Sent, WireChecker

CAPS = ("prefix_cap", "suffix_cap")

_REPLAY = "prefix_replay"
_DISPATCH = "central_dispatch"
PAUSE = "paused_before_claim"
_HELD = "not_dispatched"
_STATES = {
    _REPLAY: ("complete",),
    _DISPATCH: ("complete", "failed", "intent"),
    PAUSE: ("boundary",),
    _HELD: ("failed", "intent"),
}
_LOGGED_AS = {"complete": "complete", "failed": "failed", "boundary": "failed", "intent": "prepared"}


@dataclass
class Setting:
    """What a phase is checked against."""

    plan: Json
    ledger: Ledger | None
    replays: int | None
    """The length of the prefix, if any file gives it."""


class PhaseChecker:
    def __init__(self, checker: Checker, name: str, setting: Setting, *, live: bool) -> None:
        """A `live` phase was killed or is still running, so its files may stand at different requests."""
        self.name = name
        self.live = live
        self._records = Records(checker, name)
        self.events = self._records.events
        self.last: Json | None = None
        """The last event without its messages; None unless all of events.json was read."""
        self.first_operation = ""
        cap_setting = "max_prefix_requests" if name == CAPTURE else "max_suffix_requests"
        self.cap = as_count(setting.plan.get(cap_setting))
        self.replayed = self.dispatched = self.completed = 0
        self.wire = WireChecker(checker, name, setting.ledger, live=live)
        self._checker = checker
        self._setting = setting
        self._replies: list[tuple[Json, str, RequestAddress]] = []
        archive_settings = stores.check_study(checker, name, setting.plan)
        self._trajectory = Trajectory(checker, archive_settings, live=live, linear=True)
        self._namespace = ""

    def check(self) -> Iterator[None]:
        """Check the phase's events, wire, transcript and stores. Yields after each event, for progress."""
        checker, records = self._checker, self._records
        last: Json = {}
        for index, (event, row) in enumerate(records.side_by_side()):
            if last and event:
                detail = f"event {index} follows the end of the phase"
                checker.expect(last.get("state") == "complete", "sequence", self.events, detail)
            self._check_event(index, event, row)
            last = event or last
            yield
        if self.events in records.counts:
            self.last = {key: value for key, value in last.items() if key not in ("source", "prepared")}
        if not self.live:
            checker.claims("sequence", f"the number of events in {self.name}", records.counts)
        if not records.counts:
            self._trajectory.lost_track()
            checker.skip("history projection recovery", self.name, "neither events nor a projection log")
        self.wire.finish()
        check_transcript(checker, self.name, self._trajectory, self._replies)
        sessions = {self._namespace: self._trajectory}
        if records.log in records.counts:
            stores.claim_logged_policy(checker, self.name, records.log)
            stores.check_exposures(checker, records.log, sessions)
        stores.check_archive(checker, f"{self.name}/gateway/archive.sqlite", sessions, closed=True)
        stores.check_database(checker, f"{self.name}/gateway/sessions.sqlite")

    def _route(self, index: int, event: Json | None, row: Json | None) -> str:
        if event is not None:
            return as_str(event.get("route"))
        if self.name != CAPTURE and index < (self._setting.replays or 0):
            return _REPLAY
        reason = dig(row, "reason")
        if reason == "paired_boundary":
            return PAUSE
        return _HELD if reason in CAPS else _DISPATCH

    def _check_event(self, index: int, event: Json | None, row: Json | None) -> None:
        route = self._route(index, event, row)
        what = f"event {index} of {self.name}"
        if route == _REPLAY:
            step = RequestAddress(PREFIX, index + 1)
        else:
            step = RequestAddress(arm_of(self.name), self.dispatched + 1 if route == _DISPATCH else None)
        prepared, files = self._records.prepared(event, row, what, step)
        completed = dig(event or row, "state") == "complete"
        tools = None
        if event is not None:
            self._check_shape(index, event, row, what, step)
            if self._check_source(index, event, prepared, files, step):
                tools = dicts(dig(event, "source", "tools"))
        if files:
            if index == 0:
                self.first_operation = as_str(prepared.get("op"))
            if not self._namespace:
                self._namespace = as_str(prepared.get("namespace"))
                stores.claim_policy(self._checker, self.name, files[0], prepared.get("config"))
            self._trajectory.request(prepared, files, what, step, completed=completed)
            if self.name == CAPTURE and route in (_DISPATCH, PAUSE):
                # The boundary is the first request with any result eligible for projection.
                eligible = prepared.get("eligible_count")
                detail = f"{what} is {route!r}, but has {eligible!r} eligible results"
                self._checker.expect(bool(eligible) == (route == PAUSE), "boundary", files, detail, step)
        else:
            self._trajectory.lost_track()
        if route == _REPLAY:
            self.replayed += 1
            self._check_reply(f"rc7:{CAPTURE}:{index:03d}", event, step)
        elif route == _DISPATCH:
            name = f"rc7:{self.name}:{self.dispatched:03d}"
            sent = Sent(name, dicts(prepared.get("sent_messages")), tools, files, completed)
            self._check_dispatch(event, sent, step)

    def _check_shape(
        self, index: int, event: Json, row: Json | None, what: str, step: RequestAddress
    ) -> None:
        checker, route, state = self._checker, as_str(event.get("route")), event.get("state")
        expect = checker.about(self.events, step)
        expect(event.get("index") == index, "sequence", f"{what} has another index")
        possible = (
            state in _STATES.get(route, ())
            and (self.live or state != "intent")
            and ("response" in event) == (state == "complete")
            and all((key in event) == (route == _DISPATCH) for key in ("central_op", "wire_index"))
            and route != (_REPLAY if self.name == CAPTURE else PAUSE)
            and (route != PAUSE or event.get("error_kind") == "paired_boundary")
        )
        detail = f"{what} cannot be {route!r} and {state!r} with the fields that it has"
        expect(possible, "sequence", detail)
        replays = self._setting.replays
        if self.name != CAPTURE and replays is not None and state != "intent" and route != _HELD:
            detail = f"{what} is {route!r}, though the prefix has {counted(replays, 'request')}"
            expect((route == _REPLAY) == (index < replays), "tape", detail)
        if row is not None and not self.live:
            fault = event.get("error_kind")
            # The gateway has its own names for the other faults.
            reason = row.get("reason") if fault in (*CAPS, "paired_boundary", None) else fault
            logged = (self._records.log,), [row.get("op"), row.get("state"), reason]
            noted = self.events, [event.get("gateway_op"), _LOGGED_AS.get(as_str(state)), fault]
            checker.compare("sequence", f"the outcome of {what}", logged, noted, step)

    def _check_source(
        self, index: int, event: Json, prepared: Json, files: list[str], step: RequestAddress
    ) -> bool:
        """Check the request as Pi made it against its hash, the gateway's record, and the sealed prefix."""
        checker, source = self._checker, as_dict(event.get("source"))
        what = f"event {index} of {self.name}"
        found = digest(source)
        detail = f"the request in {what} does not have its recorded hash"
        sound = checker.expect(event.get("source_sha") == found, "seal", self.events, detail, step)
        if files:
            same = filled(source.get("messages")) == prepared.get("source_messages")
            same = same and digest({**source, "op": event.get("gateway_op")}) == prepared.get("payload_sha")
            detail = f"the request in {what} is not the one that the gateway prepared"
            sound &= checker.expect(same, "history", self.events, detail, step)
        route, replays = event.get("route"), self._setting.replays
        if route == _REPLAY or (self.name == CAPTURE and route == _DISPATCH):
            checker.claim("tape", prefix.prefix_request(index), self.events, found, step, weight=2)
        elif route == PAUSE or (self.name != CAPTURE and index == replays):
            checker.claim("boundary", prefix.AT_BOUNDARY, self.events, found, step, weight=2)
        if route == PAUSE:
            checker.claim("boundary", prefix.PREFIX_LENGTH, self.events, index)
            for file in files:
                checker.claim("boundary", prefix.PREPARED_AT_BOUNDARY, file, prepared)
        if index == 0:
            prompt = next((item for item in dicts(source.get("messages")) if item.get("role") == "user"), {})
            checker.claim("task", "the prompt", self.events, prompt.get("content"), step, weight=2)
        return sound

    def _check_dispatch(self, event: Json | None, sent: Sent, step: RequestAddress) -> None:
        name = sent.operation
        self.dispatched += 1
        if sent.answered:
            self.completed += 1
            self._check_reply(name, event, step)
        if sent.files:
            self.wire.check_request(dig(event, "wire_index"), sent, step, [self.events] if event else [])
        if event is None:
            return
        expect = self._checker.about(self.events, step)
        detail = f"request {self.dispatched} of {self.name} is not {name}"
        expect(event.get("central_op") == name, "sequence", detail)
        if self.cap is not None:
            expect(self.dispatched <= self.cap, "sequence", f"{name} is past the cap")
        ledger = self._setting.ledger
        operation = ledger.operations.get(name) if ledger else None
        # A live phase goes on while it is read, and its ledger was read first.
        if ledger and not self.live and (operation or sent.answered):
            self._check_booking(event, operation.row if operation else {}, sent, step)

    def _check_booking(self, event: Json, row: Json, sent: Sent, step: RequestAddress) -> None:
        checker, name = self._checker, sent.operation
        booked = (ACCOUNTING, row.get("state") == "complete" if row else None)
        noted = (sent.files or [self.events], sent.answered)
        checker.compare("sequence", f"the outcome of {name}", noted, booked, step)
        kind = dig(parse_exactly(row.get("error")), "kind")
        if kind and event.get("error_kind") != "CancelledError":  # The ledger has its own word for that.
            kinds = {ACCOUNTING: kind, self.events: event.get("error_kind")}
            checker.claims("ending", f"the fault of {name}", kinds, step)

    def _check_reply(self, operation: str, event: Json | None, step: RequestAddress) -> None:
        ledger = self._setting.ledger or Ledger()
        response, file = as_dict(dig(event, "response")), self.events
        if event is None or not check_reply(self._checker, file, operation, response, step):
            booked = ledger.operations.get(operation)
            response, file = booked.response if booked else {}, ACCOUNTING
        if response:
            self._trajectory.replied(response, file)
        else:
            self._trajectory.lost_track()
        self._replies.append((response, file, step))


def check_transcript(
    checker: Checker, phase: str, trajectory: Trajectory, replies: Sequence[tuple[Json, str, RequestAddress]]
) -> None:
    """Check Pi's own transcript of a phase against the requests. It also has the last tool results."""
    file = f"{phase}/session.jsonl"
    messages = _transcript_messages(checker, file, live=trajectory.live)
    results = {
        as_str(message.get("toolCallId")): CheckedResult(_text(message, "\n"), message.get("isError"), [file])
        for message in messages or []
        if message.get("role") == "toolResult"
    }
    trajectory.answer_calls(results)
    if messages is None or not trajectory.dependable:
        return
    for call_id, (sent, step) in trajectory.results.items():
        if (kept := results.get(call_id)) or not trajectory.live:
            transcribed = (kept.text, kept.is_error is not False) if kept else None
            sides = (sent.files, (sent.text, sent.is_error)), (file, transcribed)
            checker.compare("history", f"the result of call {call_id} in {phase}", *sides, step)
    said = [
        (_text(message, "").strip(), [_call(block) for block in _blocks(message, "toolCall")])
        for message in messages
        if message.get("role") == "assistant" and message.get("stopReason") not in ("error", "aborted")
    ]
    for number, ((response, holder, step), kept_reply) in enumerate(zip(replies, said, strict=False), 1):
        reply = (as_str(response.get("text")).strip(), [_call(call) for call in dicts(response.get("calls"))])
        checker.compare("history", f"reply {number} of {phase}", ([holder], reply), (file, kept_reply), step)


def _transcript_messages(checker: Checker, file: str, *, live: bool) -> list[Json] | None:
    if checker.has(file, "history"):
        with checker.reading(file, "history"):
            source = replace(checker.file(file).quietly(), warnings=[])
            messages = [as_dict(record.value.get("message")) for record in source.records()]
            for warning in source.warnings:
                if not (live and warning.detail.endswith("cut off")):
                    checker.problem("read", file, warning.detail, line=warning.line)
            return messages
    return None


def _blocks(message: Json, kind: str) -> list[Json]:
    return [block for block in dicts(message.get("content")) if block.get("type") == kind]


def _text(message: Json, separator: str) -> str:
    return separator.join(as_str(block.get("text")) for block in _blocks(message, "text"))


def _call(call: Json) -> tuple[object, object]:
    """A call's id and name, for comparing. Arguments are left out, as Pi may have coerced them."""
    return call.get("id"), call.get("name")
