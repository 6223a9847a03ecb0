"""The prefix of a fork: which of the original's replies answers a request, and when the arm goes live."""

from dataclasses import dataclass
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.tap.tape import Exchange, TapedArm
from reverpi_tui.loaders.formats.tap.threads import sort_exchanges
from reverpi_tui.recorder.gateway.drift import Asked, Difference


class DivergedError(Exception):
    """The agent did not repeat the original."""


@dataclass(frozen=True)
class Prefix:
    before: list[Exchange]
    """What is answered from the tape, side requests and subagents included."""
    main: list[Exchange]
    """The main conversation's part of that."""
    boundary: Exchange
    after: list[Exchange]
    """The side requests and subagents that came later, and may this time come earlier."""
    routes: list[Exchange]
    """Other routes whose replies were kept, such as a list of models."""

    @classmethod
    def of(cls, arm: TapedArm, at: int, label: str) -> "Prefix":
        thread = sort_exchanges(arm.exchanges).main
        requests = thread.requests
        if at > len(requests):
            raise InputError(label, f"has {counted(len(requests), 'request')}, so there is no request {at:,}")
        cut = arm.exchanges.index(requests[at - 1])
        main = set(thread.exchanges)
        before = [item for item in arm.exchanges[:cut] if item.protocol and not item.answer.error]
        return cls(
            before,
            [item for item in before if item in main],
            requests[at - 1],
            [item for item in arm.exchanges[cut:] if item.protocol and item not in main],
            [item for item in arm.exchanges if not item.protocol and "body" in item.reply],
        )


class Match(NamedTuple):
    exchange: Exchange
    drift: list[str]
    """What no earlier request has shown."""


class Replay:
    def __init__(self, prefix: Prefix, max_drift: float) -> None:
        self.prefix, self._max_drift = prefix, max_drift
        self._main = [*prefix.main, prefix.boundary]
        own = set(prefix.main)
        self._others = [item for item in prefix.before if item not in own]
        self._seen: set[str] = set()

    @property
    def is_live(self) -> bool:
        return not self._main

    @property
    def has_more(self) -> bool:
        return bool(self._main or self._others)

    @property
    def reached(self) -> int:
        return len(self.prefix.main) + 2 - len(self._main)

    def match(self, asked: Asked) -> Match | None:
        """None for a request that belongs after the fork. Before it, raises `DivergedError`."""
        if found := self._closest(asked, [*self._main[:1], *self._others]):
            exchange, differences = found
            (self._others if exchange in self._others else self._main).remove(exchange)
            drift = [item.detail for item in differences if item.detail not in self._seen]
            self._seen.update(drift)
            return Match(exchange, drift)
        if self.is_live or self._closest(asked, self.prefix.after):
            return None
        worst = max(asked.differences(self._main[0]), key=lambda item: item.share)
        raise DivergedError(f"The agent took another path at request {self.reached:,}: {worst.detail}.")

    def _closest(self, asked: Asked, candidates: list[Exchange]) -> tuple[Exchange, list[Difference]] | None:
        compared = [(item, asked.differences(item)) for item in candidates if asked.has_shape_of(item)]
        near = [pair for pair in compared if all(item.share <= self._max_drift for item in pair[1])]
        return min(near, key=lambda pair: (sum(item.share for item in pair[1]), len(pair[1])), default=None)
