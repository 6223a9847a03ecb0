"""Adds one conversation's events to a session log, whichever generation of OpenHands wrote them."""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass

from reverpi_tui.forensics.model import SUMMARY, Ending, Endpoint, Event, Message, Request
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str
from reverpi_tui.forensics.usage import Usage, states_tokens, sum_usage
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.content import first
from reverpi_tui.loaders.formats.describing import UNREADABLE_USAGE, one_line
from reverpi_tui.loaders.formats.openhands import metrics
from reverpi_tui.loaders.formats.openhands.condensers import PLACEHOLDER, CondenserView, CountedEvent
from reverpi_tui.loaders.formats.openhands.metrics import ResponseCounts
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog, with_cost
from reverpi_tui.loaders.reading.times import moment
from reverpi_tui.loaders.source import Record, Source

_RECONSTRUCTED = "the condenser leaves no record: from here on its effect is reconstructed from its settings"
_LIMITS = {
    "max_iterations": regex(r"max(?:imum)?[ _]?iteration", re.IGNORECASE),
    "max_budget": regex(r"max(?:imum)?[ _]?budget", re.IGNORECASE),
    "stuck": regex(r"stuck in a loop|AgentStuckInLoop|got stuck|^stuck$", re.IGNORECASE),
}


def stopped_by(error: str) -> Ending:
    limit = next((name for name, pattern in _LIMITS.items() if pattern.search(error)), "")
    return Ending(Endpoint.CAP if limit else Endpoint.ERROR, limit or "error", one_line(error))


def condenser_config(about: Json) -> Json:
    return as_dict(first(about, "metadata.condenser_config", "agent.condenser"))


@dataclass
class OpenReply:
    entry: Entry
    request: Request
    response: str
    ended: float | None
    spending: ResponseCounts | None = None


class Stream:
    def __init__(self, source: Source, about: Json) -> None:
        self.log = SessionLog(source)
        self.log.append(Entry(0))
        self.about = dict(about)
        """The evaluation's line or the saved state. It can hold keys, so only named fields are shown."""
        self.reported: Json = {}
        """The state as the events last gave it, used where none was saved."""
        self.view = CondenserView(condenser_config(about), self.log.put(PLACEHOLDER))
        self.turns: list[OpenReply] = []
        self.condensations: list[tuple[Entry, str]] = []
        """The condensations that a model may have written, each with the id of its response."""
        self.sdk = False
        self.condensed = False
        self.overstated = ""
        """Why the contexts hold more than was sent."""
        self.asked_by: dict[str, Entry] = {}
        self._reconstructing = False

    def remember(self, record: Record, entry: Entry, observation: str = "") -> Entry:
        """Add an event that condensers count."""
        self.view.add(CountedEvent(_id(record), entry, observation))
        return self.log.append(entry)

    def reply(self, record: Record, response: str, call_id: str = "") -> tuple[OpenReply, bool]:
        """The turn of an event, and whether it is new: each call of a reply is a separate event."""
        if response and call_id and self.turns:
            last = self.turns[-1]
            if last.response == response and self.asked_by.get(call_id) is not last.entry:
                last.request.raw.append(record.raw)
                self.view.add(CountedEvent(_id(record), last.entry))
                return last, False
        if change := self.view.before_request():
            event = None if self._reconstructing else Event("context_edit", _RECONSTRUCTED)
            self.log.append(Entry(record.line, event=event, change=change))
            self._reconstructing = True
        entry, request = self.log.reply(record, "", *_keys(record))
        ended = moment(record.value.get("timestamp"))
        self.turns.append(OpenReply(self.remember(record, entry), request, response, ended))
        return self.turns[-1], True

    def call(self, turn: OpenReply, call_id: str, name: str, arguments: object) -> None:
        self.log.call(turn.request, call_id, name, arguments)
        self.asked_by[call_id] = turn.entry

    def result(self, record: Record, call_id: str, text: str, is_error: bool | None, kind: str) -> Entry:
        if call_id not in self.asked_by:
            title = "error reported to the agent" if is_error else "observation without a call"
            return self.remember(record, self.log.said(record, title, text), kind)
        entry = self.log.append(self.log.result(record, call_id, text, is_error))
        self.view.add(CountedEvent(_id(record), entry, kind, self.asked_by[call_id]))
        return entry

    def stop(self, record: Record, error: str) -> None:
        self.log.append(self.log.notice(record, "the run was stopped", error, stopped_by(error)))

    def condense(self, record: Record, fields: Json, forgotten: Container[object]) -> None:
        """Add a condensation, which drops the `forgotten` events.

        A summary without an offset is never sent.
        """
        text, offset = fields.get("summary"), as_count(fields.get("summary_offset"))
        body = self.log.put(as_str(text))
        summary = None
        if isinstance(text, str) and offset is not None:
            message = Message("user", body, change=SUMMARY)
            summary = CountedEvent(f"{_id(record)}-summary", Entry(record.line, message), "summary")
        gone, change = self.view.condense(forgotten, summary, offset or 0)
        title = f"condensation: {counted(gone, 'event')} {'summarised' if summary else 'dropped'}"
        event = Event("compaction", title, body, record.raw, keys=_keys(record))
        entry = self.log.append(Entry(record.line, event=event, change=change))
        self.condensed = True
        response = as_str(fields.get("llm_response_id"))
        if body or response:
            self.condensations.append((entry, response))

    def account(self) -> Usage | None:
        """Give each turn and condensation its tokens. Returns the total where only that is recorded."""
        roles = metrics.metrics_by_role(self.about)
        listed = metrics.listed_spending(roles)
        named = {response for _, response in self.condensations} - {""}
        summarising = [item for item in listed if item.by_condenser or item.response in named]
        own = [item for item in listed if item not in summarising]
        of_turns = metrics.match([turn.response for turn in self.turns], own)
        of_summaries = metrics.match([response for _, response in self.condensations], summarising)
        stored = [turn.spending for turn in self.turns if turn.spending]
        apart = any(item.writes_apart for item in [*listed, *stored])
        seconds = metrics.latencies(roles)
        for turn, found in zip(self.turns, of_turns, strict=True):
            self._account_for_turn(turn, found, seconds, apart)
        for (entry, _), found in zip(self.condensations, of_summaries, strict=True):
            if entry.event and found and (usage := self._usage(found, apart)):
                entry.event = with_cost(entry.event, usage)
        claimed = {*of_turns, *of_summaries}
        for whose, group in (("the condenser", summarising), ("replies without an event", own)):
            self._add_unclaimed(whose, [item for item in group if item not in claimed], apart)
        if listed or stored:
            return None
        totals = [ResponseCounts(as_dict(role.get("accumulated_token_usage"))) for role in roles.values()]
        return sum_usage(total.usage() for total in totals)

    def _account_for_turn(
        self,
        turn: OpenReply,
        listed: ResponseCounts | None,
        seconds: Mapping[str, float | None],
        writes_apart: bool,
    ) -> None:
        """Give a turn's request its time and its usage: the turn's own counts, or else the listed ones."""
        request = turn.request
        request.seconds = seconds.get(turn.response or (listed.response if listed else ""))
        if turn.ended is not None and request.seconds is not None:
            request.started = turn.ended - request.seconds
        if counts := turn.spending or listed:
            request.usage = self._usage(counts, writes_apart)
            request.model = request.model or counts.model

    def _add_unclaimed(self, whose: str, responses: list[ResponseCounts], writes_apart: bool) -> None:
        """Add a notice with the usage of responses that were paid for and belong to no event."""
        if usage := sum_usage(self._usage(item, writes_apart) for item in responses):
            keys = tuple(item.response for item in responses if item.response)
            event = Event("notice", f"usage of {whose}: {usage.total:,} tokens", usage=usage, keys=keys)
            self.log.append(Entry(self.log.entries[-1].line, event=event))

    def _usage(self, response: ResponseCounts, writes_apart: bool) -> Usage | None:
        usage = response.usage(writes_apart=writes_apart)
        if usage is None and states_tokens(response.counts):
            self.log.source.warn(UNREADABLE_USAGE, check="usage")
        return usage


def _id(record: Record) -> object:
    given = record.value.get("id")
    return given if isinstance(given, str | int) else None


def _keys(record: Record) -> tuple[str, ...]:
    """The key that identifies an event across files: its id and its time.

    Older ids count from zero in every conversation, but the time has microseconds.
    """
    time = as_str(record.value.get("timestamp"))
    return (f"{_id(record)}:{time}",) if time else ()
