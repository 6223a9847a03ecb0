"""Follows one trajectory request by request, and recomputes what the gateway did with it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import NamedTuple

from reverpi_tui.forensics.hashing import canonical, digest, sha256, utf8
from reverpi_tui.forensics.mechanism.archive import (
    ARCHIVE_TOOLS,
    BAD_ARGUMENTS,
    NOT_FOUND,
    QUOTA,
    Archive,
    ArchiveSettings,
    refusal_kind,
)
from reverpi_tui.forensics.mechanism.projection import Observation, Outcome, Policy, Projector
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts
from reverpi_tui.loaders.verify.checker import NOWHERE, Checker, RequestAddress, parse_exactly

_ABSENT: Json = {"content": "", "calls": [], "call_id": None, "reasoning": None, "response_items": None}
_EARLIEST_SETTINGS = {"recovery_interface": "legacy", "recovery_search_mode": "head"}
"""What runs did before these settings existed."""


class CheckedResult(NamedTuple):
    text: str
    is_error: object
    files: Sequence[str]


class Recovery(NamedTuple):
    """A successful archive call, recomputed."""

    call_id: str
    arguments_sha: str
    result_sha: str
    step: RequestAddress
    received: bool
    """False when the record ends before the call's result."""


def filled(messages: object) -> list[Json]:
    """Messages as Pi sent them, with the keys that the gateway fills in."""
    return [{**_ABSENT, **message} for message in dicts(messages)]


def policy_settings(config: object) -> Json:
    return {"recovery_interface": _EARLIEST_SETTINGS["recovery_interface"], **as_dict(config)}


def check_hashes(
    checker: Checker, files: Sequence[str], prepared: Json, what: str, step: RequestAddress
) -> bool:
    """Check the hash and size that a `prepared` record gives for its history and for what it sent."""
    wrong, data = [], b""
    for side in ("source", "sent"):
        if not data or prepared.get("sent_messages") != prepared.get("source_messages"):
            data = utf8(canonical(prepared.get(f"{side}_messages")))
        if (prepared.get(f"{side}_sha"), prepared.get(f"{side}_utf8_bytes")) != (sha256(data), len(data)):
            wrong.append(f"{side}_messages")
    detail = f"in {what}, the recorded hash and size do not fit {' and '.join(wrong)}"
    return checker.expect(not wrong, "seal", files, detail, step)


class Trajectory:
    def __init__(
        self, checker: Checker, settings: ArchiveSettings | None, *, live: bool, linear: bool
    ) -> None:
        """`linear` says that the history only ever grows by a reply and its results, as under the runner."""
        self.live = live
        self.dependable = True
        """Whether the history can be trusted. If not, other files are not blamed for differing from it."""
        self.first_sent: dict[str, RequestAddress] = {}
        self.last_step = NOWHERE
        self.results: dict[str, tuple[CheckedResult, RequestAddress]] = {}
        self.exposures: Json = {}
        self.recoveries: list[Recovery] | None = [] if settings else None
        """None when they cannot be recomputed, since the archive's settings are unknown."""
        self._checker = checker
        self._linear = linear
        self._projector: Projector | None = None
        self._archive = Archive(settings) if settings else Archive()
        self._history: list[Json] = []
        self._reply: tuple[Json, str] | None = None

    def request(
        self, prepared: Json, files: Sequence[str], what: str, step: RequestAddress, *, completed: bool
    ) -> None:
        history = dicts(prepared.get("source_messages"))
        flags = _error_flags(prepared)
        results = {
            call_id: CheckedResult(as_str(message.get("content")), flags.get(call_id), files)
            for message in history
            if message.get("role") == "tool" and (call_id := as_str(message.get("call_id")))
        }
        if not self._continues(history, files, what, step):
            self.dependable = False
        self.answer_calls(results)
        for call_id, result in results.items():
            self.results.setdefault(call_id, (result, self.last_step))
        for text in filter(None, (as_str(message.get("content")) for message in history)):
            self.first_sent.setdefault(self._archive.add(text), step)
        self._project(prepared, files, what, step, completed)
        self._history, self.last_step = history, step

    def replied(self, response: Json, file: str) -> None:
        self._reply = (response, file)

    def lost_track(self) -> None:
        """Mark the history as in doubt, because a request or its reply is unreadable."""
        self.dependable = False

    def _continues(self, history: list[Json], files: Sequence[str], what: str, step: RequestAddress) -> bool:
        known = len(self._history)
        if not known or not self.dependable:
            return True
        grown = history[:known] == self._history and len(history) > known
        if not self._linear and not grown:
            return True  # Pi compacted the history, or went back in it.
        detail = f"the history of {what} does not continue the one before"
        if not self._checker.expect(grown, "history", files, detail, step) or self._reply is None:
            return grown
        response, holder = self._reply
        said = [history[known].get(key) for key in ("role", "content", "calls", "echo")]
        replied = ["assistant", response.get("text"), response.get("calls"), response.get("echo")]
        if not self._linear and said[0] != "assistant":
            return True  # The user broke off before the reply arrived.
        topic = f"the reply that {what} continues"
        return self._checker.compare("history", topic, (files, said), (holder, replied), self.last_step)

    def _project(
        self, prepared: Json, files: Sequence[str], what: str, step: RequestAddress, completed: bool
    ) -> None:
        checker = self._checker
        if self._projector is None:
            try:
                self._projector = Projector(Policy.from_settings(policy_settings(prepared.get("config"))))
            except ValueError as error:
                checker.expect(False, "projection", files, f"the policy of {what} is unusable: {error}", step)
                self.lost_track()
                return
        sent = dicts(prepared.get("source_messages"))
        observations = _observations(sent, _error_flags(prepared))
        outcomes = self._projector.decide(list(observations.values()))
        decisions = []
        for (place, observation), outcome in zip(observations.items(), outcomes, strict=True):
            decisions.append(self._decision(place, observation, outcome))
            sent[place] = {**sent[place], "content": outcome.sent}
        expected = {
            "observations": decisions,
            "sent_messages": sent,
            "mode": self._projector.policy.mode,
            "eligible_count": sum(outcome.decision.eligible for outcome in outcomes),
            "applied_count": sum(outcome.decision.applied for outcome in outcomes),
        }
        if self.dependable:
            wrong = _first_difference(prepared, expected)
            checker.expect(not wrong, "projection", files, f"in {what}, {wrong}", step)
        if completed:
            self._projector.complete(outcomes)
            for item in decisions:
                sends = item["full_sends_before"] + (0 if item["applied"] else 1)
                packed = item["packed_before"] or item["applied"]
                self.exposures[item["call_id"]] = [item["meta_sha"], sends, packed]

    def _decision(self, place: int, item: Observation, outcome: Outcome) -> Json:
        handle = self._archive.add(item.text)
        meta = {
            "call_id": item.call_id,
            "content_sha": handle,
            "is_error": item.is_error,
            "tool_name": item.tool,
        }
        identity = {"index": place, "meta_sha": digest(meta), "packed_before": outcome.packed_before}
        return meta | identity | asdict(outcome.decision)

    def answer_calls(self, results: Mapping[str, CheckedResult]) -> None:
        """Recompute the archive calls of the last reply, from the texts that were archived by then."""
        reply, self._reply = self._reply, None
        if reply is None or self.recoveries is None or not self.dependable:
            return
        calls = [call for call in dicts(reply[0].get("calls")) if as_str(call.get("name")) in ARCHIVE_TOOLS]
        answered = [(call, results.get(as_str(call.get("id")))) for call in calls]
        # Pi may run the calls of one reply at once, so any of them can have had the last of the quota.
        for call, result in sorted(answered, key=lambda pair: bool(_refusal_in(pair[1]))):
            if recovery := self._answer(call, result):
                self.recoveries.append(recovery)

    def _answer(self, call: Json, result: CheckedResult | None) -> Recovery | None:
        call_id, arguments = as_str(call.get("id")), as_dict(call.get("arguments"))
        refusal = _refusal_in(result)
        if result and refusal not in (QUOTA, BAD_ARGUMENTS, NOT_FOUND) and (refusal or result.is_error):
            return None  # Pi or the gateway failed before the archive was asked.
        answer = self._archive.call(call["name"], arguments if refusal else _coerced(arguments))
        if result:
            holds = answer.refusal == refusal and (refusal or parse_exactly(result.text) == answer.result)
            gives = f"the refusal {answer.refusal}" if answer.refusal else "another result"
            detail = f"the result of {call['name']} call {call_id} is wrong: the archive gives {gives}"
            self._checker.expect(holds, "recovery", result.files, detail, self.last_step)
        if answer.result is None:
            return None
        received = result is not None
        return Recovery(call_id, answer.arguments_sha, digest(answer.result), self.last_step, received)


def archive_settings(checker: Checker, file: str, study: Json) -> ArchiveSettings | None:
    if not study:
        checker.skip("recovery", file, "the archive's quota and search mode are unknown")
        return None
    compression = _EARLIEST_SETTINGS | as_dict(study.get("compression"))
    try:
        return ArchiveSettings.from_study({**study, "compression": compression})
    except ValueError as error:
        checker.expect(False, "plan", file, f"the archive's settings are unusable: {error}")
        return None


def _refusal_in(result: CheckedResult | None) -> str | None:
    return refusal_kind(result.text) if result else None


def _coerced(arguments: Json) -> Json:
    """The arguments as Pi passes them on: "100" becomes 100 where a tool's schema asks for a number."""
    numbers = {key: parse_exactly(arguments.get(key)) for key in ("start", "chars")}
    return arguments | {key: value for key, value in numbers.items() if value is not None}


def _error_flags(prepared: Json) -> Json:
    """Each result's error flag by its call's id. It comes from the record, as the history lacks it."""
    return {as_str(item.get("call_id")): item.get("is_error") for item in dicts(prepared.get("observations"))}


def _observations(history: list[Json], flags: Json) -> dict[int, Observation]:
    """The tool results of a history, by their positions in it."""
    calls = (call for message in history for call in dicts(message.get("calls")))
    tools = {as_str(call.get("id")): as_str(call.get("name")) for call in calls}
    found = {}
    for place, message in enumerate(history):
        if message.get("role") == "tool":
            call_id, text = as_str(message.get("call_id")), as_str(message.get("content"))
            found[place] = Observation(call_id, tools.get(call_id, ""), text, flags.get(call_id) is not False)
    return found


def _first_difference(prepared: Json, expected: Json) -> str:
    observations = dicts(prepared.get("observations"))
    for recorded, decision in zip(observations, expected["observations"], strict=False):
        for name, value in decision.items():
            if recorded.get(name) != value:
                said, given = (canonical(item)[:70] for item in (recorded.get(name), value))
                return f"{name} of observation {decision['call_id']} is {said}, but the rule gives {given}"
    wrong = (name for name, value in expected.items() if prepared.get(name) != value)
    return next((f"{name} is not what the rule gives" for name in wrong), "")
