"""A campaign is trials under conditions. A pair is two of those trials, seen side by side.

How a trial ended and what it spent are in its `ArmRow` alone, which a `Trial` and a `PairRow` both refer to.
`None` always means unknown or not recorded.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

from reverpi_tui.forensics.causes import Failure
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.cost.spending import Spending
from reverpi_tui.forensics.model import FINISHED, FULL, PROJECTED, SUCCESS, Endpoint, Problem
from reverpi_tui.forensics.notes import Note
from reverpi_tui.forensics.usage import Usage

_ENDED = (*FINISHED, Endpoint.CAP)
_BOUNDARY, _CORRECT = Endpoint.BOUNDARY, Endpoint.CORRECT  # Looking up a member for every row is slow.
_Given = TypeVar("_Given")
_Made = TypeVar("_Made")


@dataclass(frozen=True, slots=True)
class NotDefined:
    """Stands in for a result that the campaign cannot give, and says why."""

    reason: str

    def __str__(self) -> str:
        return f"not defined: {self.reason}"


def if_defined(result: _Given | NotDefined, use: Callable[[_Given], _Made]) -> _Made | NotDefined:
    """Apply `use` to a result, or pass a `NotDefined` on unchanged."""
    return result if isinstance(result, NotDefined) else use(result)


# Rows are never changed, but freezing them would triple the time that a large table takes to build.
@dataclass(slots=True, unsafe_hash=True)
class ArmRow:
    """How one trial ended, and what it spent."""

    endpoint: Endpoint | None
    requests: int | None = None
    tokens: int | None = None
    """Logical tokens, the prefix included. Unknown unless every request reported its usage."""
    usage: Usage | None = None
    """The same tokens by category."""
    cap: int | None = None
    strict: Endpoint | None = None
    """The ending under strict scoring, where there is an answer and gold to score it against."""
    later: str | None = None
    """The model that answered, when this tool executed the arm after the run had ended."""
    at_least: int | None = None
    """The tokens that were reported, where `tokens` is unknown. They are shown, and never summed."""
    cost: float | None = None
    """The cost in dollars, including the side requests and the subagents of its run."""
    cost_estimated: bool = False
    cost_at_least: bool = False
    billed: Usage | None = field(default=None, compare=False)
    """The tokens that `cost` is for, where the record has more than `usage`."""
    at_limit: bool = False
    """Whether it reached a limit, though its endpoint may say something else."""
    symptoms: tuple[str, ...] | None = None
    """The kinds of its findings, without those that only say how it ended."""
    failure: Failure | None = None
    """What its own record says went wrong. Tables and ReVerPi's pairs have no such evidence."""

    @property
    def success(self) -> bool | None:
        return SUCCESS.get(self.endpoint)

    @property
    def finished(self) -> bool:
        return self.endpoint in FINISHED

    @property
    def whole_cost(self) -> float | None:
        """The cost, or None where `cost` is only a lower bound."""
        return None if self.cost_at_least else self.cost

    def priced(self, prices: Prices) -> "ArmRow":
        usage = self.billed or self.usage
        if usage is None:
            return self
        return replace(self, cost=prices.of(usage), cost_estimated=True, cost_at_least=self.usage is None)

    def strictly(self) -> "ArmRow":
        """The arm with its ending under strict scoring, where it has one."""
        return replace(self, endpoint=self.strict) if self.strict else self


AT_BOUNDARY = ArmRow(Endpoint.BOUNDARY)
NEVER_RAN = ArmRow(Endpoint.UNEXECUTED, requests=0)


@dataclass(frozen=True, slots=True)
class RunLocation:
    """Where a row's run can be opened: a path below one of the campaign's inputs."""

    path: str
    identity: str
    side: int = 0
    label: str = ""


@dataclass(slots=True)
class Trial:
    """One run of one task under one condition. Every campaign comes down to these."""

    task: str
    condition: str
    arm: ArmRow
    label: str = ""
    """What tells it from the other trials of its task, such as an epoch."""
    origin: RunLocation | None = None
    scripted: bool | None = None
    model: str = ""
    findings: int | None = None


@dataclass(slots=True)
class PairRow:
    """The arms of two trials of one task, with what belongs to neither alone, such as their prefix and order.

    When two folders are compared, `full` is the first and `projected` the second.
    """

    task: str
    full: ArmRow
    projected: ArmRow
    label: str = ""
    """A name that tells apart the runs of one task."""
    kind: Literal["paired", "single-arm", "trajectory"] = "paired"
    prefix: ArmRow = AT_BOUNDARY
    """What came before the boundary. A trajectory has nothing else."""
    source: str = ""
    first: str | None = None
    """`FULL` or `PROJECTED`: the arm that was planned to run first."""
    features: Mapping[str, float] = field(default_factory=dict)
    fitting: bool = False
    seed: str = ""
    models: tuple[str, ...] = ()
    scripted: bool | None = None
    origins: tuple[RunLocation, ...] = ()
    findings: int | None = None
    notes: int | None = None

    @property
    def name(self) -> str:
        return self.label or self.task

    @property
    def arms(self) -> tuple[ArmRow, ArmRow]:
        return self.full, self.projected

    @property
    def group(self) -> str:
        """The run's source or, without one, its task, so that it is grouped with that task's other runs."""
        return self.source or self.task

    @property
    def at_boundary(self) -> bool:
        return self.prefix.endpoint is _BOUNDARY

    @property
    def completed(self) -> bool:
        return self.full.endpoint in FINISHED and self.projected.endpoint in FINISHED

    @property
    def comparable(self) -> bool:
        """Whether the outcomes of both arms are known."""
        return self.full.endpoint in SUCCESS and self.projected.endpoint in SUCCESS

    @property
    def jointly_correct(self) -> bool:
        return self.full.endpoint is self.projected.endpoint is _CORRECT

    @property
    def executed_later(self) -> bool:
        return self.full.later is not None or self.projected.later is not None

    @property
    def in_order(self) -> tuple[ArmRow, ArmRow] | None:
        if self.first is None:
            return None
        return self.arms if self.first == FULL else (self.projected, self.full)

    @property
    def ratio(self) -> float | None:
        """The ratio of projected to full logical tokens; None if a fault cut an arm short."""
        ended = self.full.endpoint in _ENDED and self.projected.endpoint in _ENDED
        if not ended or not self.full.tokens or self.projected.tokens is None:
            return None
        return self.projected.tokens / self.full.tokens

    def strictly(self) -> "PairRow":
        return replace(
            self,
            prefix=self.prefix.strictly(),
            full=self.full.strictly(),
            projected=self.projected.strictly(),
        )

    def as_first_recorded(self) -> "PairRow":
        """The row without the arms that were executed later."""
        full, projected = (arm if arm.later is None else NEVER_RAN for arm in self.arms)
        return replace(self, full=full, projected=projected)


@dataclass(frozen=True)
class Campaign:
    """The rows and trials as they were read. Endings follow extracted scoring, or the recorded scores."""

    location: str
    rows: tuple[PairRow, ...]
    kind: Literal["runs", "table", "sides", "trials"] = "runs"
    """The kind of input. Only `trials` has no pairs, and so no rows."""
    names: tuple[str, str] = (FULL, PROJECTED)
    """What to call the two arms."""
    unreadable: tuple[Problem, ...] = ()
    superseded: tuple[Problem, ...] = ()
    """Runs that are left out because a completed copy stands for them."""
    warnings: tuple[Problem, ...] = ()
    credit: str = ""
    pending: int = 0
    """How many runs are still to be read."""
    trials: tuple[Trial, ...] = ()
    conditions: tuple[str, ...] = ()
    """The conditions' names. Empty, like `trials`, where the conditions are the two arms of the rows."""
    caps_known: bool = True
    roles: Mapping[str, str] = field(default_factory=dict)
    """The column, or the trait of a run, that was taken for each role."""
    spent: tuple[Spending, ...] = ()
    """What each input of runs paid for, as `summary` counts it. A table has nothing here."""
    notes: Mapping[RunLocation, Sequence[Note]] = field(default_factory=dict)
    """The notes of each run that has any."""

    @property
    def has_runs(self) -> bool:
        return bool(self.rows or self.trials)

    @property
    def is_paired(self) -> bool:
        return self.kind != "trials"

    @property
    def condition_names(self) -> Sequence[str]:
        return self.conditions or self.names

    def lacks(self, what: str, *columns: str) -> NotDefined:
        """A `NotDefined` that says what the input lacks, in the terms of this kind of input."""
        if self.kind == "table":
            return NotDefined(f"the table lacks {what}" + (f" ({', '.join(columns)})" if columns else ""))
        return NotDefined(f"the runs do not record {what}")


Watcher = Callable[[int, int, Callable[[], Campaign] | None], None]
"""Called with the amount done, the total, and perhaps a way to get the campaign so far. It may raise."""


def total(values: list[int | None]) -> int | None:
    """The sum, which is unknown as soon as one part is."""
    return None if None in values else sum(filter(None, values))
