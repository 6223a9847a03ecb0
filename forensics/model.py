"""One model for every format: a recording holds runs, a run arms, an arm requests.

`None` always means unknown or not recorded.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal

from reverpi_tui.forensics.body import EMPTY, Body
from reverpi_tui.forensics.usage import Usage, sum_usage

PREFIX = "prefix"
FULL = "full"
PROJECTED = "projected"
MAIN = "main"
"""The name of the only arm of a trajectory that never branches."""
ORIGINAL = "original"
"""The arm of a fork that was recorded first."""
LIVE = "live"
"""The `Ending.reason` of an unfinished arm in a run that is being followed."""
PARTIAL = "partial"
"""The `Ending.reason` when only the start of the file has been read."""
SUMMARY = "compaction summary"
"""The `Message.change` of what a compaction puts in place of the history."""
BY_PROJECTION = "projection"
"""The `Message.change` of a result that a projection replaced."""
SUBAGENT_OF = "subagent of"
"""The setting that names a subagent's parent run."""
STARTED_BY = "started by call"
"""The setting with the id of the call that started a subagent."""
FORKED_AT = "forked at request"
"""The setting of a run whose arms are an original and its twins, each an attempt of its own."""
OWN_COMMAND = "the user's own command"
"""The start of a `user` event's title when it is a command that the user ran, not a prompt."""
UNNAMED_TOOL = "unnamed"
"""The `ToolCall.name` of text that stands where a call should, and names no tool."""
NOTHING_SUBMITTED = "Nothing was submitted."
"""The `Verdict.detail` of a run that was failed without an evaluation."""
UNREADABLE = "unreadable"
"""The `Problem.check` of a place that may hold a run, and is missing from every figure."""

Scoring = Literal["extracted", "strict"]
EventKind = Literal["user", "system", "compaction", "context_edit", "notice", "unknown"]


class Endpoint(StrEnum):
    """How an arm ended, in one word."""

    CORRECT = "correct"
    INCORRECT = "incorrect"
    ANSWERED = "answered"
    CAP = "cap"
    ERROR = "error"
    INTERRUPTED = "interrupted"
    UNEXECUTED = "unexecuted"
    BOUNDARY = "boundary"

    @property
    def success(self) -> bool | None:
        """Whether a correct answer came within the cap; None when the record cannot say."""
        return SUCCESS.get(self)


SUCCESS: dict[Endpoint | None, bool] = {
    Endpoint.CORRECT: True,
    Endpoint.INCORRECT: False,
    Endpoint.CAP: False,
}
FINISHED = (Endpoint.CORRECT, Endpoint.INCORRECT, Endpoint.ANSWERED)
"""The endings of an arm that gave a final answer."""


@dataclass(frozen=True, slots=True)
class Problem:
    """Something wrong with, or missing from, the evidence; `arm` and `request` name the step it touches."""

    file: str
    check: str
    detail: str
    line: int | None = None
    arm: str | None = None
    request: int | None = None

    def __str__(self) -> str:
        return f"{self.file}{'' if self.line is None else f':{self.line}'}: {self.detail}"


@dataclass(frozen=True, slots=True)
class Raw:
    """A record as it stands in the evidence, read when it is asked for."""

    label: str
    read: Callable[[], str]


@dataclass(slots=True, eq=False)
class ToolResult:
    body: Body
    is_error: bool | None = None
    """The error flag as recorded, whatever the text says."""


@dataclass(slots=True, eq=False)
class ToolCall:
    id: str
    name: str
    arguments: Any = None
    """Parsed JSON: usually an object, but a string or None where that is what the model gave."""
    result: ToolResult | None = None
    hosted: bool = False
    """Whether the provider ran it within the reply, as it does a web search."""


@dataclass(frozen=True, slots=True, eq=False)
class Message:
    """A message as it was sent. Roles are `system`, `user`, `assistant` and `tool`, or the format's own."""

    role: str
    body: Body
    calls: Sequence[ToolCall] = ()
    reasoning: Body = EMPTY
    answers: ToolCall | None = None
    """For an observation, the call that it is the result of."""
    original: Body | None = None
    """The text that `body` was sent in place of, if it was replaced."""
    change: str = ""
    """Why it was replaced, or what kind of stand-in it is, such as a compaction summary."""

    @property
    def original_size(self) -> int:
        return (self.body if self.original is None else self.original).size


@dataclass(frozen=True, slots=True)
class Decision:
    """What a projection policy decided about one observation in one request."""

    reason: str
    eligible: bool
    applied: bool
    original_bytes: int | None = None
    projected_bytes: int | None = None
    full_sends_before: int | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Context:
    """What a request sent. Build it with `History`, so that requests share their messages."""

    messages: Sequence[Message]
    recorded: bool
    """False when the loader reconstructed it from a transcript."""
    size: int
    """UTF-8 bytes of the message texts as sent."""
    original_size: int
    """What `size` would be, had nothing been replaced."""
    replaced: int
    dropped: Sequence[Message] = ()
    """Earlier messages that are no longer sent at all."""
    decisions: Mapping[int, Decision] = field(default_factory=dict)
    """The projection policy's decisions, by index into `messages`."""


@dataclass(frozen=True, slots=True, eq=False)
class Event:
    """Something that happened between requests. Unknown records are kept as events."""

    kind: EventKind
    title: str
    body: Body = EMPTY
    raw: Raw | None = None
    usage: Usage | None = None
    """Tokens spent outside the agent's turns, such as on writing a summary."""
    weight: int = 0
    keys: tuple[str, ...] = ()
    model: str = ""
    """`weight`, `keys` and `model` mean the same as on a `Request`."""


@dataclass(slots=True, eq=False)
class Reply:
    text: Body = EMPTY
    reasoning: Body = EMPTY
    calls: list[ToolCall] = field(default_factory=list)
    stop: str = ""
    delivered: bool = True
    """False when the reply was paid for but never reached the agent, so its calls do not count."""


@dataclass(slots=True, eq=False)
class Request:
    number: int
    """Its number within the prefix or the arm, from 1."""
    context: Context | None = None
    reply: Reply | None = None
    usage: Usage | None = None
    seconds: float | None = None
    model: str = ""
    error: str = ""
    """Why the request failed or was cut off; empty when it did not."""
    events: list[Event] = field(default_factory=list)
    """What happened since the previous request."""
    raw: list[Raw] = field(default_factory=list)
    replayed: bool = False
    """Whether it was copied from the session that this one was forked from, where it was paid for."""
    keys: tuple[str, ...] = ()
    """Recorded ids that only a copy of this very request shares. A mere look-alike has others, or none."""
    weight: int | None = 1
    """How many requests it counts for in totals. None for a step of a stream that records no requests."""
    started: float | None = None
    """When it was sent, in seconds since the epoch."""
    cache_miss: str = ""
    """Why the cache missed, as the provider recorded it."""
    usage_is_floor: bool = False
    """Whether the output count is only a lower bound, as it was written before the reply was complete."""
    tools: Body = EMPTY
    """The definitions of the tools that it offered, where they are recorded."""
    changed: Body | None = None
    """The diff of the workspace from this request to the next, where its states were kept."""
    fork_command: str = ""
    """The command that forks a twin from this request, where the record allows it."""

    @property
    def calls(self) -> list[ToolCall]:
        return self.reply.calls if self.reply and self.reply.delivered else []


@dataclass(frozen=True, slots=True)
class FieldCheck:
    """One field of an answer against gold, as canonical JSON; None where a side lacks it or is unknown."""

    name: str
    correct: bool
    given: str | None = None
    expected: str | None = None


@dataclass(frozen=True, slots=True)
class Verdict:
    correct: bool
    basis: str
    """Where the verdict comes from, such as "extracted scoring against gold" or "recorded score"."""
    fields: tuple[FieldCheck, ...] = ()
    detail: str = ""


@dataclass(frozen=True, slots=True)
class FailedTest:
    name: str
    message: str = ""
    """The first lines of its first error, in the log's words."""
    trace: str = ""
    loaded: bool = True
    """False for a file or a package of tests that could not be imported or built."""


@dataclass(frozen=True, slots=True)
class TestReport:
    """What one test runner or one report file says."""

    __test__ = False  # Its name would make pytest collect it.

    source: str
    """The runner, or the file's name."""
    passed: int
    failed: int
    failures: tuple[FailedTest, ...] = ()
    decides: bool = False
    """Whether only the tests that it lists count for the verdict, as in SWE-bench's report."""


@dataclass(frozen=True, slots=True)
class Log:
    name: str
    text: str
    left_out: int = 0
    """How many bytes of its middle were not read."""


@dataclass(frozen=True, slots=True)
class Evaluation:
    """What a harness recorded about running and judging the agent, beside the trajectory."""

    outputs: Sequence[Log] = ()
    """What the verifier printed."""
    reports: Sequence[TestReport] = ()
    faults: Sequence[str] = ()
    """The harness's own messages about a verifier that did not do its job."""
    agent_output: Log | None = None
    """The end of what the agent's program printed."""
    agent_exit_code: int | None = None
    scores_regardless: bool = False
    """Whether the harness records a failure even when no check ran, so its verdict alone proves nothing."""
    unread: Sequence[str] = ()
    """A sentence for each file that could not be read."""


@dataclass(slots=True)
class Ending:
    endpoint: Endpoint
    reason: str = ""
    """The cause as the record names it, such as `suffix_cap` or `LimitsExceeded`."""
    detail: str = ""
    """One plain sentence about the cause, where the endpoint alone does not say it."""
    answer: Body | None = None
    verdict: Verdict | None = None
    passed_at_limit: bool = False
    """Whether a limit ended it and the work was still judged correct."""


@dataclass(frozen=True, slots=True)
class LaterExecution:
    """Marks an arm that this tool ran after the original run had ended."""

    model: str
    when: str


@dataclass(slots=True, eq=False)
class Arm:
    name: str
    requests: list[Request] = field(repr=False)
    ending: Ending
    cap: int | None = None
    reported_usage: Usage | None = None
    """The arm's total, for formats that record no usage per request."""
    closing_events: list[Event] = field(default_factory=list)
    """What happened after the last request."""
    executed_later: LaterExecution | None = None
    on_record: bool = True
    """False when the input holds nothing of this arm's requests, so that even their number is unknown."""
    patch: Body | None = None
    """The diff that it handed in, where the harness asks for one. Empty when it handed in nothing."""
    condition: str = ""
    """The name that an arm on a gateway's tape shares with its other trials."""
    evaluation: Callable[[], Evaluation] | None = None
    """Reads the verifier's logs and reports, where the harness kept any."""
    forked_at: int | None = None
    """The first live request of a bisection fork. Its `requests` start with the original's before that."""
    confirms: int | None = None
    """The request that a bisection fork was started to confirm."""

    @property
    def executed(self) -> bool:
        return self.ending.endpoint is not Endpoint.UNEXECUTED

    @property
    def usage(self) -> Usage | None:
        return sum_usage(request.usage for request in self.requests) or self.reported_usage

    @property
    def request_count(self) -> int | None:
        known = self.on_record and all(request.weight is not None for request in self.requests)
        return len(self.requests) if known else None

    def calls(self) -> Iterator[tuple[Request, ToolCall]]:
        return ((request, call) for request in self.requests for call in request.calls)


def empty_prefix() -> Arm:
    return Arm(PREFIX, [], Ending(Endpoint.BOUNDARY))


@dataclass(slots=True, eq=False)
class Run:
    """A shared prefix, perhaps empty, and the arms that continue it.

    Arms that part later than the prefix ends hold the same `Request` objects until they do.
    """

    task: str
    identity: str
    """A hash of how the run began, to which notes are tied. It survives moved files and a growing run."""
    format: str
    arms: dict[str, Arm]
    prefix: Arm = field(default_factory=empty_prefix)
    kind: Literal["paired", "single-arm", "trajectory"] = "trajectory"
    label: str = ""
    """What tells it from the recording's other runs: a folder, session, sample and epoch, or subagent."""
    location: str = ""
    """The file or folder it was read from, as the user would name it."""
    question: Body | None = None
    model: str = ""
    scripted: bool | None = None
    gold: Mapping[str, Any] | None = None
    scoring: Scoring = "extracted"
    order: tuple[str, ...] = ()
    """The order in which the arms were planned to run."""
    source_group: str = ""
    seed: str = ""
    history_bytes: int | None = None
    features: Mapping[str, float] = field(default_factory=dict)
    """What was known at the boundary, by the names that selector rules use."""
    policy: Mapping[str, Any] | None = None
    """The projection settings, by ReVerPi's names."""
    archive_quota: int | None = None
    allowlist: frozenset[str] | None = None
    settings: dict[str, str] = field(default_factory=dict)
    """Whatever else a reader should know about the set-up, in display order."""
    hashes: dict[str, str] = field(default_factory=dict)
    trial: str = ""
    """Which of several attempts at the task this is, where the record numbers them."""
    bisected: bool = False
    """Whether its arms are an original and the forks of a bisection."""
    unlisted: "Totals | None" = None
    """What its file's own totals hold beyond the requests on record."""
    cost: float | None = None
    """The whole run's cost in dollars, as the harness recorded it."""

    @property
    def parts(self) -> list[Arm]:
        """The prefix, then every arm."""
        return [self.prefix, *self.arms.values()]

    @property
    def is_subagent(self) -> bool:
        return SUBAGENT_OF in self.settings

    @property
    def is_forked(self) -> bool:
        """Whether its arms are an original and the twins that were forked from it."""
        return FORKED_AT in self.settings

    @property
    def trial_name(self) -> str | None:
        """The name that an evaluation job gave this trial, such as its folder's in Harbor."""
        return self.settings.get("trial")

    @property
    def directory(self) -> str | None:
        """The folder that the agent worked in."""
        return self.settings.get("directory")

    def part(self, name: str) -> Arm | None:
        return self.prefix if name == PREFIX else self.arms.get(name)

    def path(self, arm: Arm) -> list[tuple[Arm, Request]]:
        """Every request on the way to the end of an arm, the prefix first."""
        parts = [arm] if arm is self.prefix else [self.prefix, arm]
        return [(part, request) for part in parts for request in part.requests]

    def logical_usage(self, arm: Arm) -> Usage | None:
        """The usage of the prefix plus one arm: what that arm would have cost alone."""
        own = arm.usage
        if arm is self.prefix or not arm.executed:
            return own if arm.executed else None
        if own is None and arm.requests:
            return None
        return sum_usage((self.prefix.usage, own))


@dataclass(frozen=True, slots=True)
class Totals:
    """Figures for a whole input, with each real request counted once."""

    requests: int | None
    tool_calls: int
    tool_errors: int | None
    usage: Usage | None
    compactions: int


@dataclass(slots=True, eq=False)
class Recording:
    """Everything that was read from one path."""

    format: str
    location: str
    runs: list[Run] = field(repr=False)
    totals: Totals
    warnings: list[Problem] = field(default_factory=list)
    """What was skipped or missing while reading."""
    problems: list[Problem] = field(default_factory=list)
    """Inconsistencies that the loader met on its way; `verify` reports them."""
    attachments: list[str] = field(default_factory=list)
    """Paths of the gold, task and score files that were used."""
    partial: bool = False
    """True when only the start of the input was read, for a first screen."""
    included: list[str] = field(default_factory=list)
    """Paths of the continuations and subagents whose requests its runs hold, but its totals do not."""
    copies: int = 0
    """How many copies of requests were set aside, so that each counts once."""
    repeated: set[Run | Request | Event] = field(default_factory=set, repr=False)
    """The runs, requests and events that are left out of the totals because they are copies."""

    @property
    def unreadable(self) -> list[Problem]:
        """The files and folders that may hold runs, and could not be read."""
        return [warning for warning in self.warnings if warning.check == UNREADABLE]
