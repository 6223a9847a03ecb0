"""The prefix of a fork: which of the original's replies answers a request, and when the arm goes live."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json, as_dict
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.tap.replies import OTHER
from reverpi_tui.loaders.formats.tap.tape import Exchange, TapedArm
from reverpi_tui.loaders.formats.tap.threads import sort_exchanges
from reverpi_tui.recorder.gateway.comparing import Asked, RequestDifference


class DivergedError(Exception):
    """The agent did not repeat the original."""

    def __init__(self, detail: str, diff: str = "") -> None:
        super().__init__(detail)
        self.diff = diff


@dataclass(frozen=True)
class TapedPrefix:
    at: int
    before: list[Exchange]
    """The exchanges that are answered from the tape, including errors, side requests and subagents."""
    main: list[Exchange]
    """The main conversation's part of `before`."""
    boundary: Exchange | None
    """The original's request `at`. None where all of the run is replayed."""
    after: list[Exchange]
    """The side requests and subagents that came later, and may this time come earlier."""
    routes: list[Exchange]
    """Other routes whose replies were kept, such as a list of models."""
    has_states: bool

    @classmethod
    def of(cls, arm: TapedArm, at: int, label: str, *, may_be_whole: bool = False) -> "TapedPrefix":
        thread = sort_exchanges(arm.exchanges).main
        requests = thread.requests
        last = len(requests) + 1 if may_be_whole else len(requests)
        if at > last:
            raise InputError(label, f"has {counted(len(requests), 'request')}, so there is no request {at:,}")
        if any(item.body.get("conversation") for item in requests):
            cause = "its provider keeps the history in a `conversation`"
            raise InputError(label, f"{cause}, which cannot be cut back to a request")
        boundary = requests[at - 1] if at <= len(requests) else None
        cut = arm.exchanges.index(boundary) if boundary else len(arm.exchanges)
        main = set(thread.exchanges)
        before = [item for item in arm.exchanges[:cut] if item.protocol]
        return cls(
            at,
            before,
            [item for item in before if item in main],
            boundary,
            [item for item in arm.exchanges[cut:] if item.protocol and item not in main],
            [item for item in arm.exchanges if not item.protocol and "body" in item.reply],
            "state" in (boundary.record if boundary else as_dict(arm.facts.get("end"))),
        )


class Match(NamedTuple):
    exchange: Exchange
    drift: list[str]
    """The differences from the tape that no earlier request has shown."""


class Replay:
    def __init__(self, prefix: TapedPrefix, max_drift: float) -> None:
        self.prefix = prefix
        self._max_drift = max_drift
        self._main = [*prefix.main, prefix.boundary] if prefix.boundary else list(prefix.main)
        own = set(prefix.main)
        self._others = [item for item in prefix.before if item not in own]
        self._routes = list(prefix.routes)
        self._seen: set[str] = set()
        self._asked = cache(lambda item: Asked(item.protocol, item.asked, item.reader))

    @property
    def has_more(self) -> bool:
        return bool(self._main or self._others)

    @property
    def has_replayed_all(self) -> bool:
        return self.prefix.boundary is None and not self._main

    @property
    def reached(self) -> int:
        """The number of the main conversation's next request."""
        to_replay = [item for item in self._main if item is not self.prefix.boundary and not item.rejected]
        return self.prefix.at - len(to_replay)

    def match(self, asked: Asked) -> Match | None:
        """Find the taped exchange that a request repeats; None for a request that belongs after the fork.

        Raises `DivergedError` for one before the fork that matches none.
        """
        due = self._due()
        if found := self._closest(asked, [*due, *self._others]):
            exchange, differences = found
            if exchange in due:
                del self._main[: due.index(exchange) + 1]
            else:
                self._others.remove(exchange)
            drift = [item.detail for item in differences if item.detail not in self._seen]
            self._seen.update(drift)
            return Match(exchange, drift)
        if not self._main or self._closest(asked, self.prefix.after):
            return None
        worst = max(self._differences(asked, due[-1]), key=lambda item: item.share)
        detail = f"The agent took another path at request {self.reached:,}: {worst.detail}."
        raise DivergedError(detail, worst.diff)

    def other_route(self, method: str, path: str, body: Json) -> Exchange | None:
        """The recorded reply to the same request. One that was polled gives its last reply at once."""
        same = [item for item in self._routes if item.record.get("path") == path]
        same = [item for item in same if item.record.get("method") == method]
        if method == "GET":
            return same[-1] if same else None
        asked = Asked(OTHER, body)
        for item in same:
            if not item.body:  # A tape of version 1 did not keep it, so the order must do.
                self._routes.remove(item)
                return item
            if self._is_near(asked.differences(Asked(OTHER, item.body))):
                return item
        return None

    def _due(self) -> list[Exchange]:
        """The exchanges that may come next in the main conversation: failed attempts may be skipped."""
        for at, item in enumerate(self._main[:-1]):
            if not item.answer.error:
                return self._main[: at + 1]
        return list(self._main)

    def _differences(self, asked: Asked, taped: Exchange) -> list[RequestDifference]:
        # A listing may come in another order. Where the files are compared, that can hide no change in them.
        return asked.differences(self._asked(taped), any_order=self.prefix.has_states)

    def _is_near(self, differences: list[RequestDifference]) -> bool:
        return all(item.share <= self._max_drift and item.share < 1 for item in differences)

    def _closest(
        self, asked: Asked, candidates: list[Exchange]
    ) -> tuple[Exchange, list[RequestDifference]] | None:
        alike = (item for item in candidates if asked.has_shape_of(self._asked(item)))
        near = [(item, found) for item in alike if self._is_near(found := self._differences(asked, item))]
        return min(near, key=lambda pair: (sum(item.share for item in pair[1]), len(pair[1])), default=None)
