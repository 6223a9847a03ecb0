"""Runs the projection rule along a trajectory without copying or re-deciding the history at each request.

An observation is put to the rule only until its fate is settled. The contexts are views that look it up.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.history import MessageView, shared_start
from reverpi_tui.forensics.mechanism.projection import WHAT_IF, Observation, Outcome, Policy, Projector
from reverpi_tui.forensics.model import BY_PROJECTION, Context, Decision, Message

_NOT_SETTLED = ("recent_result", "first_full_exposures", "aged_observation")


class _Moment(NamedTuple):
    request: int
    answered: int
    """How many requests had been answered before it."""


@dataclass(eq=False)
class _Result:
    """One observation, followed through the requests that carry it."""

    id: str
    whole: Message
    flag: bool | None
    decisions: dict[int, Decision] = field(default_factory=dict)
    settled: tuple[_Moment, Decision] | None = None
    stand_in: Message | None = None

    def decision(self, moment: _Moment) -> Decision:
        if self.settled is None or moment.request in self.decisions:
            return self.decisions[moment.request]
        since, decision = self.settled
        sends = 0 if decision.applied else moment.answered - since.answered
        return replace(decision, full_sends_before=(decision.full_sends_before or 0) + sends)

    def message(self, moment: _Moment) -> Message:
        return self.stand_in if self.stand_in and self.decision(moment).applied else self.whole

    def is_replaced(self, moment: _Moment) -> bool:
        return self.message(moment) is not self.whole


class Simulated(NamedTuple):
    """One request as it would have been sent. The fields mean the same as on a `WhatIfStep`."""

    context: Context
    whole_bytes: int
    replaced: int
    new: tuple[int, ...]


class Simulation:
    def __init__(self, policy: Policy, protect_unknown: bool) -> None:
        self.observations = self.unknown_flags = 0
        self._policy = policy
        self._projector = Projector(policy)
        self._protect_unknown = protect_unknown
        self._moment = _Moment(0, 0)
        self._earlier: Context | None = None
        self._results: dict[tuple[str, Body, int], _Result] = {}
        self._restart()

    def advance(self, context: Context, answered: bool) -> Simulated:
        """What one more request would have sent in place of `context`."""
        known = shared_start(self._earlier, context) if self._earlier else 0
        if self._earlier is None or known < len(self._earlier.messages):
            known = 0
            self._restart()
        for index, message in enumerate(context.messages[known:], known):
            if message.answers is not None or message.role == "tool":
                self._take(index, message)
        outcomes = self._decide()
        new = self._record(outcomes)
        whole = context.size + self._restored_bytes
        replaced = [result for _, result in self._open if result.is_replaced(self._moment)]
        count = self._settled_replaced + len(replaced)
        # What the harness itself had shortened is in the recorded count already.
        twice = sum(result.is_replaced(self._moment) for result in self._shortened)
        simulated = replace(
            context,
            messages=_messages(context.messages, self._places, self._moment),
            recorded=False,
            size=whole - self._settled_saving - sum(map(_saving, replaced)),
            replaced=context.replaced - self._restored + count - twice,
            decisions=_Decisions(self._places, len(context.messages), self._moment),
        )
        if answered:
            self._projector.complete(outcomes)
        self._settle()
        self._earlier = context
        self._moment = _Moment(self._moment.request + 1, self._moment.answered + answered)
        return Simulated(simulated, whole, count, new)

    def _restart(self) -> None:
        """Reset the state for a new or rewritten history. Contexts made so far keep their own places."""
        self._places: dict[int, _Result] = {}
        self._order: list[int] = []
        self._shortened: list[_Result] = []
        self._open: list[tuple[int, _Result]] = []
        self._seen: Counter[tuple[str, Body]] = Counter()
        self._restored = self._restored_bytes = self._settled_replaced = self._settled_saving = 0

    def _take(self, index: int, message: Message) -> None:
        """Start to follow the tool result at `index`, first undoing any projection of it."""
        if message.original is not None and message.change in (BY_PROJECTION, WHAT_IF):
            self._restored += 1
            self._restored_bytes += message.original.size - message.body.size
            message = replace(message, body=message.original, original=None, change="")
        call = message.answers
        name = (call.id if call else "", message.body)
        self._seen[name] += 1  # Call ids are not unique in every format.
        result = self._results.get(key := (*name, self._seen[name]))
        if result is None:
            flag = call.result.is_error if call and call.result else None
            if message.original is None:  # Otherwise it is the harness's own stand-in for one met before.
                self.observations += 1
                self.unknown_flags += flag is None
            result = self._results[key] = _Result(str(len(self._results)), message, flag)
        if message.original is not None:
            self._shortened.append(result)
        self._places[index] = result
        self._order.append(index)
        self._open.append((index, result))

    def _decide(self) -> list[Outcome]:
        """Apply the rule to the open results. It sees only those, so it is told how many are recent."""
        keep = self._policy.keep_recent_results
        last_old = self._order[-keep - 1] if keep < len(self._order) else -1
        recent = sum(index > last_old for index, _ in self._open)
        self._projector.policy = replace(self._policy, keep_recent_results=recent)
        return self._projector.decide([self._observation(result) for _, result in self._open])

    def _observation(self, result: _Result) -> Observation:
        call = result.whole.answers
        flag = result.flag if self._protect_unknown else bool(result.flag)
        return Observation(result.id, call.name if call else "", result.whole.body.text, flag)

    def _record(self, outcomes: list[Outcome]) -> tuple[int, ...]:
        """Store the decisions, and return the indices of the messages replaced for the first time."""
        new = []
        for (index, result), outcome in zip(self._open, outcomes, strict=True):
            if result.settled is None:
                result.decisions[self._moment.request] = outcome.decision
            if outcome.decision.applied and result.stand_in is None:
                whole = result.whole
                original = whole.body if whole.original is None else whole.original
                result.stand_in = replace(whole, body=Body(outcome.sent), original=original, change=WHAT_IF)
                new.append(index)
        return tuple(new)

    def _settle(self) -> None:
        """Take the results whose decision can no longer change off the open list."""
        still_open = []
        for index, result in self._open:
            decision = result.decision(self._moment)
            if decision.reason in _NOT_SETTLED:
                still_open.append((index, result))
                continue
            result.settled = result.settled or (self._moment, decision)
            if decision.applied:
                self._settled_replaced += 1
                self._settled_saving += _saving(result)
        self._open = still_open


def _saving(result: _Result) -> int:
    return result.whole.body.size - (result.stand_in or result.whole).body.size


def _messages(recorded: Sequence[Message], places: dict[int, _Result], moment: _Moment) -> MessageView:
    return MessageView(lambda at: places[at].message(moment) if at in places else recorded[at], len(recorded))


class _Decisions(Mapping[int, Decision]):
    """One request's decisions by message index. `places` goes on growing, so later entries are hidden."""

    def __init__(self, places: dict[int, _Result], messages: int, moment: _Moment) -> None:
        self._places = places
        self._messages = messages
        self._length = len(places)
        self._moment = moment

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[int]:
        return (index for index in self._places if index < self._messages)

    def __getitem__(self, index: int) -> Decision:
        if index >= self._messages:
            raise KeyError(index)
        return self._places[index].decision(self._moment)
