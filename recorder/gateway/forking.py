"""What is special to the arm of a fork: the replay, the check of the files, and the sealed prefix."""

import asyncio
import json
from collections.abc import Mapping, Sequence
from fnmatch import fnmatch
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json, as_list, as_str
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.formats.tap.tape import Exchange
from reverpi_tui.recorder.gateway.comparing import Asked, diff_text
from reverpi_tui.recorder.gateway.keys import REMOVED, Keys
from reverpi_tui.recorder.gateway.replay import DivergedError, Match, Replay, TapedPrefix
from reverpi_tui.recorder.gateway.sealing import Seal
from reverpi_tui.recorder.workspace.store import StateStore

_LONGEST_HOLD = 120


class ForkPlan(NamedTuple):
    prefix: TapedPrefix
    numbers: Mapping[int | None, int]
    """The number on the fork's tape of each of the original's exchanges."""
    max_drift: float = 0
    hint: str | None = None
    may_differ: Sequence[str] = ()
    """Patterns of the files that need not equal the original's."""
    confirms: int | None = None
    """In a search, the request that this fork is to confirm."""


class Fork:
    def __init__(self, plan: ForkPlan, keys: Keys) -> None:
        self.plan = plan
        self._keys = keys
        self.replay = Replay(plan.prefix, plan.max_drift)
        self.decided = asyncio.Event()
        """Set when the arm goes live, or ends before that."""
        self.refused_routes: list[str] = []
        self._seal: Seal | None = None

    @property
    def is_live(self) -> bool:
        return self._seal is not None or self.replay.has_replayed_all

    @property
    def arm_fields(self) -> Json:
        """What the `arm` record on the tape says of a fork."""
        hint = None if self.plan.hint is None else self._keys.without(self.plan.hint)
        return {"forked_at": self.plan.prefix.at, "confirms": self.plan.confirms, "hint": hint}

    async def match(self, protocol: str, body: Json) -> Match | None:
        """Find the taped exchange for a request, or raise `DivergedError`.

        Returns None for a live request, which waits here until the arm is live.
        """
        match = self.replay.match(Asked(protocol, body)) if self.replay.has_more else None
        if match is None and not self.is_live:
            try:
                await asyncio.wait_for(self.decided.wait(), _LONGEST_HOLD)
            except TimeoutError:
                raise DivergedError("The agent waited for a request that belongs after the fork.") from None
        return match

    def reply_of(self, exchange: Exchange) -> Json:
        """The recorded reply, with the keys that were taken out of it. Raises `DivergedError`."""
        body = as_str(exchange.reply.get("body"))
        if REMOVED not in body or exchange.rejected:
            return exchange.reply
        try:
            return exchange.reply | {"body": self._keys.put_back(body, as_list(exchange.reply.get("keys")))}
        except KeyError as error:
            raise DivergedError(
                f"A reply in the prefix held {error.args[0]}, which is not on the tape and is not known now. "
                "A tool would get a placeholder for it."
            ) from None

    def compare_files(self, store: StateStore, boundary: Exchange, tree: str) -> None:
        """Raises `DivergedError` unless the files are the original's at the boundary."""
        original = as_str(boundary.record.get("state"))
        try:
            paths = store.differing(original, tree) if original and original != tree else []
        except InputError as error:
            raise DivergedError(f"The files cannot be compared with the original's: {error.cause}.") from None
        paths = [path for path in paths if not any(fnmatch(path, glob) for glob in self.plan.may_differ)]
        if paths:
            lines = store.patch(original, tree).split("\n")
            detail = f"At request {self.plan.prefix.at:,} these files are not the original's"
            raise DivergedError(f"{detail}: {listed(paths, 10)}.", diff_text(lines))

    def go_live(self, boundary: Exchange, asked: Json) -> Json:
        """Make the arm live, and return its first live request. `asked` still has its keys."""
        taped = boundary.body
        if REMOVED in (text := json.dumps(taped)):
            try:
                taped = json.loads(self._keys.put_back(text, self._keys.names_in(json.dumps(asked))))
            except KeyError:
                raise DivergedError("The original's request held a key where the agent's has none.") from None
        self._seal = Seal(asked, taped, self.plan.hint)
        self.decided.set()
        return self._seal.first()

    def sealed(self, body: Json) -> Json:
        return self._seal.later(body) if self._seal else body

    def why_not_live(self) -> str:
        """The message for an agent that has ended before the boundary."""
        detail = f"The agent ended before request {self.replay.reached:,} of the original."
        if routes := list(dict.fromkeys(self.refused_routes)):
            detail += f" The tape has no reply to {listed(routes)}, and nothing is sent on before the fork."
        return detail
