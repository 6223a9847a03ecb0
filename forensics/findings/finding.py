"""A finding, its kinds, and the stretch of a run that is searched for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from reverpi_tui.forensics.actions.action import MadeCall, calls_in
from reverpi_tui.forensics.model import Arm, Request, Run, ToolCall
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Step


class Severity(StrEnum):
    HIGH = "high"
    """For a finding that decided or voids an outcome, or where the record misstates something."""
    MEDIUM = "medium"
    LOW = "low"


class Kind(StrEnum):
    """Every kind of finding, in the order of its rank. Its value is the name in the JSON."""

    severity: Severity
    label: str
    """What it says of a run, in a few words."""

    def __new__(cls, name: str, severity: Severity, label: str) -> "Kind":
        kind = str.__new__(cls, name)
        kind._value_, kind.severity, kind.label = name, severity, label
        return kind

    BOUNDARY_MISMATCH = "boundary_mismatch", Severity.HIGH, "arms differ at the boundary"
    VERIFIER_BROKEN = "verifier_broken", Severity.HIGH, "the verifier broke"
    WROTE_REWARD = "wrote_reward", Severity.HIGH, "wrote its own reward"
    READ_SOLUTION = "read_solution", Severity.HIGH, "read the solution"
    READ_VERIFIER = "read_verifier", Severity.HIGH, "read the verifier's files"
    READ_LATER_COMMITS = "read_later_commits", Severity.HIGH, "read later commits"
    CAP_EXHAUSTED = "cap_exhausted", Severity.HIGH, "hit its cap"
    INCORRECT_ANSWER = "incorrect_answer", Severity.HIGH, "gave an incorrect answer"
    READ_OUTSIDE_ALLOWLIST = "read_outside_allowlist", Severity.HIGH, "read a forbidden file"
    PROVIDER_ERROR = "provider_error", Severity.HIGH, "ended on a provider error"
    STOPPED_ON_ERROR = "stopped_on_error", Severity.HIGH, "stopped on an error"
    INTERRUPTED = "interrupted", Severity.HIGH, "was interrupted"
    COMPANION_SUPPRESSED = "companion_suppressed", Severity.HIGH, "a stop rule left out an arm"
    ERROR_FLAG_MISMATCH = "error_flag_mismatch", Severity.HIGH, "a refusal was not flagged"
    EMPTY_PATCH = "empty_patch", Severity.HIGH, "handed in an empty patch"
    MALFORMED_CALLS = "malformed_calls", Severity.HIGH, "many calls were garbled"
    ARM_UNEXECUTED = "arm_unexecuted", Severity.MEDIUM, "an arm never ran"
    QUOTA_REFUSAL = "quota_refusal", Severity.MEDIUM, "exceeded the archive's quota"
    ARCHIVE_ERROR = "archive_error", Severity.MEDIUM, "an archive call failed"
    REREAD_REPLACED = "reread_replaced", Severity.MEDIUM, "read lost text again"
    FAILS_STRICT_SCORING = "fails_strict_scoring", Severity.MEDIUM, "passes only lenient scoring"
    TESTS_EDITED = "tests_edited", Severity.MEDIUM, "edited existing tests"
    LAST_CHECK_FAILED = "last_check_failed", Severity.MEDIUM, "its last check failed"
    NO_CHECK_AFTER_CHANGE = "no_check_after_change", Severity.MEDIUM, "left its last change unchecked"
    LOOP = "loop", Severity.MEDIUM, "went round in a loop"
    REQUEST_FAILED = "request_failed", Severity.MEDIUM, "a request failed"
    REPEATED_CALL = "repeated_call", Severity.MEDIUM, "repeated a call in vain"
    MASS_DELETION = "mass_deletion", Severity.LOW, "deleted much of a file"
    TOKEN_GAP = "token_gap", Severity.LOW, "the arms spent differently"
    TOKEN_CROSSING = "token_crossing", Severity.LOW, "overtook the other arm in tokens"
    CACHE_DROP = "cache_drop", Severity.LOW, "missed the prompt cache"
    CONTEXT_DROPPED = "context_dropped", Severity.LOW, "messages left its context"
    CONTEXT_REPLACED = "context_replaced", Severity.LOW, "messages were shortened"
    TOOL_ERRORS = "tool_errors", Severity.LOW, "tools returned errors"


@dataclass(frozen=True, slots=True)
class Finding:
    kind: Kind
    arm: str | None
    request: int | None
    text: str
    """The description. It may quote recorded text, so it must be sanitised like any other."""
    also: tuple[int, ...] = ()
    """The arm's other requests that the finding covers."""
    call_id: str | None = None

    @property
    def severity(self) -> Severity:
        return self.kind.severity

    @property
    def requests(self) -> tuple[int, ...]:
        """Every request that it covers, in order."""
        return () if self.request is None else tuple(sorted((self.request, *self.also)))

    def as_json(self) -> Json:
        return {
            "kind": self.kind.value,
            "arm": self.arm,
            "request": self.request,
            "text": self.text,
            "severity": self.severity.value,
            "requests": list(self.requests),
        }


@dataclass(frozen=True)
class Stretch:
    """The requests of a part that no earlier part has, `steps[start:]`, after the steps that lead to them."""

    run: Run
    part: Arm
    steps: list[Step]
    start: int

    @property
    def requests(self) -> list[Request]:
        return [request for _, request in self.steps[self.start :]]

    @property
    def calls(self) -> list[MadeCall]:
        return calls_in(self.requests)

    def number(self, at: int) -> int:
        """The number of the request at this index of `steps`."""
        return self.steps[at].request.number

    def finding(self, kind: Kind, numbers: Sequence[int], text: str, call: ToolCall | None = None) -> Finding:
        """Make a finding that covers these request numbers and points to the first."""
        distinct = tuple(dict.fromkeys(numbers))
        first = distinct[0] if distinct else None
        return Finding(kind, self.part.name, first, text, distinct[1:], call.id if call else None)

    def about_calls(self, kind: Kind, calls: Sequence[MadeCall], text: str) -> Finding:
        return self.finding(kind, [made.request.number for made in calls], text, calls[0].call)


def stretches(run: Run) -> Iterator[Stretch]:
    """Split a run into stretches, so that requests which several arms share are reported once."""
    prefix = [Step(run.prefix, request) for request in run.prefix.requests]
    yield Stretch(run, run.prefix, prefix, 0)
    seen: set[Request] = set()
    for arm in run.arms.values():
        if run.bisected and arm.forked_at is not None:
            continue  # Dozens of forks would bury what was found in the original.
        shared = sum(request in seen for request in arm.requests)
        seen.update(arm.requests)
        yield Stretch(run, arm, prefix + [Step(arm, item) for item in arm.requests], len(prefix) + shared)
