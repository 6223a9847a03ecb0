"""Sorts the exchanges of one arm into the main conversation, its subagents and side requests."""

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from reverpi_tui.forensics.hashing import canonical
from reverpi_tui.loaders.formats.blocks import CallBlock
from reverpi_tui.loaders.formats.messages.turns import Turn
from reverpi_tui.loaders.formats.tap.replies import OTHER
from reverpi_tui.loaders.formats.tap.tape import Exchange

_SHORTEST_TASK = 8
_RECENT_CALLS = 30


@dataclass(eq=False)
class Thread:
    exchanges: list[Exchange] = field(default_factory=list)
    """The thread's own requests, with their failed attempts."""
    started_by: tuple["Thread", str] | None = None
    """The thread and the id of the call that gave it its task."""
    replies: set[Hashable] = field(default_factory=set)
    calls: deque[CallBlock] = field(default_factory=lambda: deque(maxlen=_RECENT_CALLS))

    @property
    def requests(self) -> list[Exchange]:
        """The exchanges without the attempts that were turned down and made again."""
        return [item for item in self.exchanges if not item.rejected or item is self.exchanges[-1]]


@dataclass
class Threads:
    main: Thread
    subagents: list[Thread]
    side: list[Exchange]


def sort_exchanges(exchanges: Sequence[Exchange]) -> Threads:
    found: list[Thread] = []
    for exchange in (item for item in exchanges if item.protocol not in ("", OTHER)):
        thread = _thread_of(exchange, found)
        if not thread.exchanges:
            found.append(thread)
        thread.exchanges.append(exchange)
        if not exchange.answer.error:
            thread.calls += exchange.answer.turn.calls
            thread.replies.add(_mark(exchange.answer.turn))
    main = max(
        (thread for thread in found if not thread.started_by),
        key=lambda thread: (bool(thread.exchanges[0].tools), len(thread.requests)),
        default=Thread(),
    )
    others = [thread for thread in found if thread is not main]
    subagents = [thread for thread in others if _is_agent(thread)]
    side = [item for thread in others if not _is_agent(thread) for item in thread.exchanges]
    return Threads(main, subagents, side + [item for item in exchanges if item.protocol == OTHER])


def _is_agent(thread: Thread) -> bool:
    return bool(thread.started_by or thread.exchanges[0].tools) or len(thread.requests) > 1


def _thread_of(exchange: Exchange, found: list[Thread]) -> Thread:
    # Where an agent has tools, a request without them is about the conversation, as a summary is.
    has_tools = bool(exchange.tools)
    fitting = [thread for thread in reversed(found) if bool(thread.exchanges[-1].tools) == has_tools]
    earlier, conversation = exchange.body.get("previous_response_id"), exchange.body.get("conversation")
    for thread in fitting:
        last = thread.exchanges[-1]
        retried = last.answer.error and _texts(last) == _texts(exchange)
        continued = conversation and conversation == last.body.get("conversation")
        if retried or continued or (earlier and earlier == last.answer.id):
            return thread
    if starter := _starter(exchange, found):
        return Thread(started_by=starter)
    marks = [_mark(turn) for turn in reversed(exchange.turns) if turn.role == "assistant"]
    for mark in marks:
        if holders := [thread for thread in fitting if mark in thread.replies]:
            return max(holders, key=lambda thread: _opening(thread.exchanges[-1]) == _opening(exchange))
    alike = [thread for thread in fitting if _set_up(thread.exchanges[-1]) == _set_up(exchange)]
    for thread in alike:
        if _opening(thread.exchanges[-1]) == _opening(exchange):
            return thread
    # The same agent with a new history: it was compacted, or given a new prompt.
    return next((thread for thread in alike if exchange.tools and not thread.started_by), Thread())


def _starter(exchange: Exchange, found: list[Thread]) -> tuple[Thread, str] | None:
    """The thread and the id of the call that started a subagent with this exchange, if any.

    A subagent's first request ends with a task that one of the latest calls spelled out.
    """
    last = exchange.turns[-1] if exchange.turns else Turn("")
    if last.role != "user" or len(last.text.strip()) < _SHORTEST_TASK:
        return None
    task = canonical(last.text.strip())[1:-1]
    taken = {thread.started_by for thread in found}
    results = {turn.result.call_id for turn in exchange.turns if turn.result}
    for thread in found:
        for call in thread.calls:
            arguments = call.arguments if isinstance(call.arguments, str) else canonical(call.arguments)
            answered = thread.exchanges[-1].tools == exchange.tools and call.id in results
            if task in arguments and not answered and (thread, call.id) not in taken:
                return thread, call.id
    return None


def _mark(reply: Turn) -> Hashable:
    """The part of a reply that stays the same when it is sent back."""
    return tuple((call.id, call.name) for call in reply.calls[:1]) or reply.text.strip()


def _texts(exchange: Exchange) -> list[str]:
    return [turn.text for turn in exchange.turns]


def _set_up(exchange: Exchange) -> Hashable:
    """The tools and system prompt, which tell one agent from another."""
    return exchange.tools, next((turn.text for turn in exchange.turns if turn.role == "system"), "")


def _opening(exchange: Exchange) -> str:
    return next((turn.text for turn in exchange.turns if turn.role == "user"), "")
