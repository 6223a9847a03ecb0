"""Splits each request's billed input by where it came from. The parts are estimates, and add up exactly.

A context grows by a few messages at a time, and the bill says by how many tokens. Those are shared out over
the new messages, as far as their size makes that likely. The rest was billed, but is not in the record.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.hashing import utf8_size
from reverpi_tui.forensics.history import shared_start
from reverpi_tui.forensics.model import Context, Message, Request
from reverpi_tui.forensics.sequences import equal_start
from reverpi_tui.forensics.track import Step

USUAL_RATIO = 0.27
"""The tokens per byte to assume where the billed usage does not show it."""
_LIKELY = (0.12, 0.75)
"""The range of tokens per byte within which a step's growth is taken to be all on record."""
_DENSE = 0.4
"""The tokens per byte of very dense text."""
_LEEWAY = 1.7
"""The factor by which one step's tokens per byte may differ from the run's."""
_FIRST_LEEWAY = 1.15
"""The same factor where the bill says less: at the first step, and where messages left the context."""
_FRAME_BYTES = 24
"""The bytes allowed for a role, a call id and their delimiters."""


class InputSource(NamedTuple):
    kind: str
    tool: str = ""


SYSTEM, TOOLS, USER, REPLY = map(InputSource, ("system", "tools", "user", "reply"))
REASONING, UNRECORDED = InputSource("reasoning"), InputSource("unrecorded")


@dataclass(eq=False)
class MessageLifetime:
    """A message's time in the context, from the step that first sent it to the first that did not."""

    message: Message
    tokens: dict[InputSource, float]
    start: int
    end: int | None = None


class StepInput(NamedTuple):
    """One step's billed input, split by source."""

    sources: dict[InputSource, int]
    new: float
    """The tokens of messages that no earlier step had sent."""
    scale: float
    """The factor that shrank the estimates to fit the bill; below 1 where the bill was smaller."""


class _Move(NamedTuple):
    """The messages that entered and left the context at one step."""

    added: list[Message]
    gone: list[Message]


@dataclass
class InputLedger:
    steps: Sequence[Step]
    ratio: float = USUAL_RATIO
    calibrated: bool = False
    entries: list[StepInput | None] = field(default_factory=list)
    """One entry for each step; None for a step without usage."""
    stays: list[MessageLifetime] = field(default_factory=list)
    """One for each time that a message entered the context."""


def ledger_of(steps: Sequence[Step]) -> InputLedger:
    """Split the billed input of each step by source."""
    moves = list(_moves(steps))
    sizes = {message: _bytes(message) for move in moves for message in move.added}
    ratio = _calibrate(steps, moves, sizes)
    ledger = InputLedger(steps, ratio or USUAL_RATIO, ratio is not None)
    estimate = _ContextEstimate(ledger.ratio)
    for at, ((_, request), move) in enumerate(zip(steps, moves, strict=True)):
        for message in move.gone:
            estimate.remove(message, at)
        estimate.held[TOOLS] = request.tools.size * ledger.ratio
        new_bytes = sum(sum(sizes[message].values()) for message in move.added)
        billed = _billed(request)
        rate = estimate.rate_for(new_bytes, billed, only_grew=not move.gone)
        for message in move.added:
            tokens = {source: part * rate for source, part in sizes[message].items()}
            ledger.stays.append(estimate.add(message, tokens, at))
        if billed is None:
            ledger.entries.append(None)
            continue
        scale = estimate.fit_to(billed) if request.context else 0
        shares = {source: held * scale for source, held in estimate.held.items() if held * scale > 0.01}
        ledger.entries.append(StepInput(_whole(shares, billed), new_bytes * rate * scale, scale))
    return ledger


class _ContextEstimate:
    """The estimated tokens of the messages that are in the context, kept up from step to step."""

    def __init__(self, ratio: float) -> None:
        self.held: dict[InputSource, float] = defaultdict(float)
        self._ratio = ratio
        self._present: dict[Hashable, list[MessageLifetime]] = defaultdict(list)
        self._unexplained: float | None = None  # Tokens of the last bill that no message accounts for.
        self._preamble = 0.0  # Those of the first bill, such as a system prompt that is not on record.

    def add(self, message: Message, tokens: dict[InputSource, float], at: int) -> MessageLifetime:
        lifetime = MessageLifetime(message, tokens, at)
        self._present[_key(message)].append(lifetime)
        for source, count in tokens.items():
            self.held[source] += count
        return lifetime

    def remove(self, message: Message, at: int) -> None:
        lifetime = self._present[_key(message)].pop()
        lifetime.end = at
        for source, count in lifetime.tokens.items():
            self.held[source] -= count

    def rate_for(self, new_bytes: int, billed: int | None, *, only_grew: bool) -> float:
        """The tokens per byte of a step's new messages: what the bill implies, kept near the run's ratio."""
        if not new_bytes or billed is None:
            return self._ratio
        implied = (billed - sum(self.held.values()) - (self._unexplained or 0)) / new_bytes
        if self._unexplained is None:
            # At first nothing says how much is not on record, so only a small rest is taken for text.
            lowest, highest = 0.0, self._ratio * _FIRST_LEEWAY
        else:
            lowest, highest = self._ratio / _LEEWAY, self._ratio * (_LEEWAY if only_grew else _FIRST_LEEWAY)
        return min(max(implied, lowest), highest)

    def fit_to(self, billed: int) -> float:
        """Take in a step's bill. Returns the factor, at most 1, that makes the estimates fit into it."""
        known = sum(self.held.values())
        rest = max(billed - known, 0)
        # The preamble outlasts cuts that the log does not show, unless the bill falls to about its size.
        if self._unexplained is None:
            self._preamble = rest
        elif billed < 2 * self._preamble:
            self._preamble = min(self._preamble, rest)
        self._unexplained = billed - known
        return min((billed - self._preamble) / known, 1) if known > 0 else 0


def _billed(request: Request) -> int | None:
    return request.usage.input if request.usage else None


def _whole(shares: Mapping[InputSource, float], billed: int) -> dict[InputSource, int]:
    """Round the shares along their running sum so that they add up to `billed`; the rest is `UNRECORDED`."""
    found, running, given = {}, 0.0, 0
    for source, tokens in shares.items():
        running += tokens
        found[source] = min(round(running), billed) - given
        given += found[source]
    return {source: tokens for source, tokens in (found | {UNRECORDED: billed - given}).items() if tokens}


def _key(message: Message) -> Hashable:
    call_ids = [call.id for call in message.calls]
    return message.role, message.body, message.reasoning, message.answers, *call_ids


def _moves(steps: Sequence[Step]) -> Iterator[_Move]:
    """For each step, the messages that entered and left the context."""
    earlier: Context | None = None
    for _, request in steps:
        if (context := request.context) is None:
            yield _Move([], [])
            continue
        start = shared_start(earlier, context) if earlier else 0
        before = list(earlier.messages[start:]) if earlier else []
        now, earlier = list(context.messages[start:]), context
        same = equal_start(before, now)
        yield _Move(_without(now[same:], before[same:]), _without(before[same:], now[same:]))


def _without(messages: list[Message], others: list[Message]) -> list[Message]:
    if not others or not messages:
        return messages
    left, found = Counter(map(_key, others)), []
    for message in messages:
        left[key := _key(message)] -= 1
        if left[key] < 0:
            found.append(message)
    return found


def _bytes(message: Message) -> dict[InputSource, int]:
    size = message.body.size + _FRAME_BYTES
    if message.answers or message.role == "tool":
        return {InputSource("tool_result", message.answers.name if message.answers else ""): size}
    if message.role != "assistant":
        return {SYSTEM if message.role in ("system", "developer") else USER: size}
    calls = (call for call in message.calls if not _is_within(message, arguments_text(call)))
    size += sum(utf8_size(arguments_text(call)) + _FRAME_BYTES for call in calls)
    return {REPLY: size, REASONING: message.reasoning.size} if message.reasoning else {REPLY: size}


def _is_within(message: Message, arguments: str) -> bool:
    """Whether a call's arguments are already in the reply's text, from which some agents parse the call."""
    return message.body.chars >= len(arguments) > 0 and arguments in message.body.text


def _calibrate(
    steps: Sequence[Step], moves: Sequence[_Move], sizes: Mapping[Message, dict[InputSource, int]]
) -> float | None:
    """Estimate tokens per byte: the median growth of the bill per new byte, weighted by bytes."""
    ratios = []
    for at in range(1, len(steps)):
        before, now = _billed(steps[at - 1].request), _billed(steps[at].request)
        size = sum(sum(sizes[message].values()) for message in moves[at].added)
        if before and now and size and not moves[at].gone:
            ratio = (now - before) / size
            if _LIKELY[0] <= ratio <= _LIKELY[1]:
                ratios.append((ratio, size))
    half = sum(size for _, size in ratios) / 2
    for ratio, size in sorted(ratios):
        if (half := half - size) <= 0:
            return ratio
    return None


def least_unrecorded(request: Request) -> float:
    """The share of the billed input that even very dense text could not account for. It needs no ledger."""
    if not request.usage or not request.context or not request.usage.input:
        return 0
    most = request.usage.input / _DENSE
    if request.context.size > most:
        return 0
    size = request.tools.size
    for message in request.context.messages:
        if (size := size + sum(_bytes(message).values())) > most:
            return 0
    return 1 - size / most
