"""Checks one phase: its events beside the gateway's log, the ledger and the wire."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import PREFIX, PROJECTED
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, dicts, dig
from reverpi_tui.loaders.reverpi.events import read_events
from reverpi_tui.loaders.reverpi.ledger import Ledger, read_ledger
from reverpi_tui.loaders.verify import prefix, stores
from reverpi_tui.loaders.verify.checker import Checker, Step, parse_exactly
from reverpi_tui.loaders.verify.ledger import ACCOUNTING, arm_of
from reverpi_tui.loaders.verify.replies import check_reply
from reverpi_tui.loaders.verify.trajectory import Trajectory, check_hashes, filled, policy_settings
from reverpi_tui.loaders.verify.transcript import check_transcript
from reverpi_tui.loaders.verify.wire import Sent, Wire

CAPTURE = "capture"
CAPS = ("prefix_cap", "suffix_cap")

_REPLAY, _DISPATCH, _PAUSE, _HELD = (
    "prefix_replay",
    "central_dispatch",
    "paused_before_claim",
    "not_dispatched",
)
_STATES = {
    _REPLAY: ("complete",),
    _DISPATCH: ("complete", "failed", "intent"),
    _PAUSE: ("boundary",),
    _HELD: ("failed", "intent"),
}
_LOGGED_AS = {"complete": "complete", "failed": "failed", "boundary": "failed", "intent": "prepared"}
_EVENTS_NEEDED_FOR = "sequence ending"


@dataclass
class Setting:
    """What a phase is held to."""

    plan: Json
    ledger: Ledger | None
    replays: int | None
    """The length of the prefix, if any file gives it."""


class Phase:
    def __init__(self, checker: Checker, name: str, setting: Setting, *, live: bool) -> None:
        """A `live` phase was killed or is still running, so its files may stand at different requests."""
        self.name = name
        self.live = live
        self.events = f"{name}/events.json"
        self.last: Json | None = None
        """The last event without its messages; None unless all of events.json was read."""
        self.first_operation = ""
        self.replayed = self.dispatched = self.completed = 0
        self.wire = Wire(checker, name, setting.ledger, live=live)
        self._checker = checker
        self._setting = setting
        self._log = f"{name}/gateway/projection.sqlite"
        self._whole: set[str] = set()
        self._replies: list[tuple[Json, str, Step]] = []
        self._trajectory = Trajectory(checker, self._study(), live=live, linear=True)
        self._namespace = ""

    def check(self) -> Iterator[None]:
        """Yields after each event, for progress."""
        checker = self._checker
        counts = dict.fromkeys((self.events, self._log), 0)
        last: Json = {}
        for index, (event, row) in enumerate(zip_longest(self._read_events(), self._read_log())):
            counts[self.events] += event is not None
            counts[self._log] += row is not None
            if last and event:
                ended = last.get("state") != "complete"
                checker.expect(
                    not ended, "sequence", self.events, f"event {index} follows the end of the phase"
                )
            self._check_event(index, event, row)
            last = event or last
            yield
        if self.events in self._whole:
            self.last = {key: value for key, value in last.items() if key not in ("source", "prepared")}
        for file in self._whole if not self.live else ():
            checker.claim("sequence", f"the number of events in {self.name}", file, counts[file])
        if not self._whole:
            self._trajectory.lost_track()
            checker.skip("history projection recovery", self.name, "neither events nor a projection log")
        self.wire.finish()
        check_transcript(checker, self.name, self._trajectory, self._replies)
        sessions = {self._namespace: self._trajectory}
        if self._log in self._whole:
            stores.check_exposures(checker, self._log, sessions)
        stores.check_archive(checker, f"{self.name}/gateway/archive.sqlite", sessions, closed=True)
        stores.check_database(checker, f"{self.name}/gateway/sessions.sqlite")

    def _study(self) -> Json:
        """The gateway's settings, of which its own ledger has a copy."""
        checker = self._checker
        file, ledger = f"{self.name}/study.json", f"{self.name}/gateway/ledger.sqlite"
        copies = {file: checker.document(file)}
        if stores.check_database(checker, ledger):
            with checker.reading(ledger):
                own = read_ledger(checker.file(ledger))
                copies[ledger] = own.meta.get("gateway_study", {})
                checker.expect(
                    not own.operations, "usage", ledger, "it books requests that the run's ledger should"
                )
        studies = {name: study for name, study in copies.items() if study}
        for name, study in studies.items():
            checker.claim("plan", f"the study of {self.name}", name, study)
            checker.claim("plan", "the archive's settings", name, study.get("compression"))
            self._claim_policy(name, study.get("online_projection"))
        if policy := as_dict(self._setting.plan.get("policy")):
            self._claim_policy(
                "PLAN.json", {**policy, "mode": "apply" if self.name == PROJECTED else "observe"}
            )
        if not studies:
            checker.skip("recovery", file, "the archive's quota and search mode are unknown")
        return studies.get(ledger) or studies.get(file, {})

    def _claim_policy(self, file: str, config: object) -> None:
        self._checker.claim("plan", f"the policy of {self.name}", file, policy_settings(config))

    def _read_events(self) -> Iterator[Json]:
        if self._checker.has(self.events, _EVENTS_NEEDED_FOR):
            with self._checker.reading(self.events, _EVENTS_NEEDED_FOR):
                yield from (event for event, _ in read_events(self._checker.file(self.events), exact=True))
                self._whole.add(self.events)

    def _read_log(self) -> Iterator[Json]:
        if stores.check_database(self._checker, self._log, "seal"):
            with self._checker.reading(self._log, "seal"):
                yield from stores.rows(self._checker, self._log, "projection_events")
                for row in stores.rows(self._checker, self._log, "projection_meta"):
                    if row.get("key") == "config":
                        self._claim_policy(self._log, parse_exactly(row.get("value")))
                self._whole.add(self._log)

    def _route(self, index: int, event: Json | None, row: Json | None) -> str:
        if event is not None:
            return as_str(event.get("route"))
        if self.name != CAPTURE and index < (self._setting.replays or 0):
            return _REPLAY
        reason = dig(row, "reason")
        return _PAUSE if reason == "paired_boundary" else _HELD if reason in CAPS else _DISPATCH

    def _check_event(self, index: int, event: Json | None, row: Json | None) -> None:
        route = self._route(index, event, row)
        what = f"event {index} of {self.name}"
        if route == _REPLAY:
            step = Step(PREFIX, index + 1)
        else:
            step = Step(arm_of(self.name), self.dispatched + 1 if route == _DISPATCH else None)
        prepared, files = self._prepared(event, row, what, step)
        completed = dig(event or row, "state") == "complete"
        if event is not None:
            self._check_shape(index, event, row, what, step)
            self._check_source(index, event, prepared, files, step)
        if files:
            if index == 0:
                self.first_operation = as_str(prepared.get("op"))
            if not self._namespace:
                self._namespace = as_str(prepared.get("namespace"))
                self._claim_policy(files[0], prepared.get("config"))
            self._trajectory.request(prepared, files, what, step, completed=completed)
            self._check_eligibility(route, prepared, files, what, step)
        else:
            self._trajectory.lost_track()
        if route == _REPLAY:
            self.replayed += 1
            self._check_reply(f"rc7:{CAPTURE}:{index:03d}", event, step)
        elif route == _DISPATCH:
            self._check_dispatch(event, prepared, files, step, completed=completed)

    def _prepared(
        self, event: Json | None, row: Json | None, what: str, step: Step
    ) -> tuple[Json, list[str]]:
        """The version of the `prepared` record to go on with, and the files that have it."""
        checker = self._checker
        versions = {} if event is None else {self.events: as_dict(event.get("prepared"))}
        if row is not None:
            logged = stores.check_log_row(checker, self._log, row, what, step)
            versions |= {self._log: logged.prepared} if logged.sealed else {}
        if len(versions) == 2 and versions[self.events] == versions[self._log]:
            sound = check_hashes(checker, list(versions), versions[self._log], what, step)
            return versions[self._log], list(versions) if sound else []
        files = [
            file for file, record in versions.items() if check_hashes(checker, [file], record, what, step)
        ]
        if len(files) == 2:
            sides = ([self.events], versions[self.events]), (self._log, versions[self._log])
            checker.compare("projection", f"what was prepared for {what}", *sides, step)
            history = filled(dig(event, "source", "messages"))
            if versions[self._log].get("source_messages") != history:
                self._trajectory.lost_track()
        return (versions[files[-1]], files[-1:]) if files else ({}, [])

    def _check_shape(self, index: int, event: Json, row: Json | None, what: str, step: Step) -> None:
        checker, route, state = self._checker, as_str(event.get("route")), event.get("state")
        checker.expect(
            event.get("index") == index, "sequence", self.events, f"{what} has another index", step
        )
        possible = state in _STATES.get(route, ()) and (self.live or state != "intent")
        possible = possible and ("response" in event) == (state == "complete")
        possible = possible and ("central_op" in event) == ("wire_index" in event) == (route == _DISPATCH)
        possible = possible and route != (_REPLAY if self.name == CAPTURE else _PAUSE)
        detail = f"{what} cannot be {route!r} and {state!r} with the fields that it has"
        checker.expect(possible, "sequence", self.events, detail, step)
        replays = self._setting.replays
        if self.name != CAPTURE and replays is not None and state != "intent" and route != _HELD:
            detail = f"{what} is {route!r}, though the prefix has {replays} requests"
            checker.expect((route == _REPLAY) == (index < replays), "tape", self.events, detail, step)
        if row is not None and not self.live:
            logged = ([self._log], [row.get("op"), row.get("state"), row.get("reason")])
            noted = [event.get("gateway_op"), _LOGGED_AS.get(as_str(state)), event.get("error_kind")]
            if event.get("error_kind") not in (*CAPS, "paired_boundary", None):
                logged[1][2] = noted[2]  # The gateway has its own names for some faults.
            checker.compare("sequence", f"the outcome of {what}", logged, (self.events, noted), step)

    def _check_source(self, index: int, event: Json, prepared: Json, files: list[str], step: Step) -> None:
        """The request as Pi made it: against its hash, the gateway's record, and the sealed prefix."""
        checker, source, what = self._checker, as_dict(event.get("source")), f"event {index} of {self.name}"
        found = digest(source)
        detail = f"the request in {what} does not have its recorded hash"
        checker.expect(event.get("source_sha") == found, "seal", self.events, detail, step)
        if files:
            same = filled(source.get("messages")) == prepared.get("source_messages")
            same = same and digest({**source, "op": event.get("gateway_op")}) == prepared.get("payload_sha")
            detail = f"the request in {what} is not the one that the gateway prepared"
            checker.expect(same, "history", self.events, detail, step)
        route, replays = event.get("route"), self._setting.replays
        if route == _REPLAY or (self.name == CAPTURE and route == _DISPATCH):
            checker.claim("tape", prefix.prefix_request(index), self.events, found, step, weight=2)
        elif route == _PAUSE or (self.name != CAPTURE and index == replays):
            checker.claim("boundary", prefix.AT_BOUNDARY, self.events, found, step, weight=2)
        if route == _PAUSE:
            checker.claim("boundary", prefix.PREFIX_LENGTH, self.events, index)
            for file in files:
                checker.claim("boundary", prefix.PREPARED_AT_BOUNDARY, file, prepared)
        if index == 0:
            user = [
                item.get("content") for item in dicts(source.get("messages")) if item.get("role") == "user"
            ]
            checker.claim("task", "the prompt", self.events, user[0] if user else None, step, weight=2)

    def _check_eligibility(self, route: str, prepared: Json, files: list[str], what: str, step: Step) -> None:
        """The boundary is the first request with anything eligible."""
        if self.name == CAPTURE and route in (_DISPATCH, _PAUSE):
            holds = bool(prepared.get("eligible_count")) == (route == _PAUSE)
            detail = f"{what} is {route!r}, but has {prepared.get('eligible_count')!r} eligible results"
            self._checker.expect(holds, "boundary", files, detail, step)

    def _check_dispatch(
        self, event: Json | None, prepared: Json, files: list[str], step: Step, *, completed: bool
    ) -> None:
        checker, name = self._checker, f"rc7:{self.name}:{self.dispatched:03d}"
        self.dispatched += 1
        self.completed += completed
        if completed:
            self._check_reply(name, event, step)
        tools = None if event is None else dicts(dig(event, "source", "tools"))
        if files:
            sent = Sent(name, dicts(prepared.get("sent_messages")), tools, files, completed)
            self.wire.check_request(dig(event, "wire_index"), sent, step, [self.events] if event else [])
        if event is None:
            return
        detail = f"request {self.dispatched} of {self.name} is not {name}"
        checker.expect(event.get("central_op") == name, "sequence", self.events, detail, step)
        cap = as_count(
            self._setting.plan.get(f"max_{'prefix' if self.name == CAPTURE else 'suffix'}_requests")
        )
        if cap is not None:
            checker.expect(self.dispatched <= cap, "sequence", self.events, f"{name} is past the cap", step)
        if (ledger := self._setting.ledger) and (completed or (name in ledger.operations and not self.live)):
            row = ledger.operations[name].row if name in ledger.operations else {}
            kind = dig(parse_exactly(row.get("error")), "kind")
            booked = (
                ACCOUNTING,
                "complete" if row.get("state") == "complete" else "not complete" if row else None,
            )
            noted = (files or [self.events], "complete" if completed else "not complete")
            checker.compare("sequence", f"the outcome of {name}", noted, booked, step)
            if kind and kind != "cancelled" and event.get("error_kind") != "CancelledError":
                checker.claim("ending", f"the fault of {name}", ACCOUNTING, kind, step)
                checker.claim("ending", f"the fault of {name}", self.events, event.get("error_kind"), step)

    def _check_reply(self, operation: str, event: Json | None, step: Step) -> None:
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
