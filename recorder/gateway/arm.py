"""One start of the agent: what becomes of each of its requests, and what the tape says of it."""

import asyncio
import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from reverpi_tui.forensics.mechanism.projection import Outcome, Policy
from reverpi_tui.forensics.shapes import Json, as_dict, too_deep
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.tap.endings import DIVERGED, REQUEST_CAP, TOKEN_BUDGET
from reverpi_tui.loaders.formats.tap.replies import protocol_of, read_answer
from reverpi_tui.recorder.gateway.drift import Asked
from reverpi_tui.recorder.gateway.keys import Keys
from reverpi_tui.recorder.gateway.projecting import WireProjector
from reverpi_tui.recorder.gateway.replay import DivergedError, Replay
from reverpi_tui.recorder.gateway.writing import TapeWriter, encoded

_MOST_REFUSALS = 3
_LONGEST_HOLD = 120


@dataclass(frozen=True)
class Setup:
    base_url: str
    port: int = 0
    model: str | None = None
    policy: Policy | None = None
    protect_unknown: bool = False
    cap: int | None = None
    token_budget: int | None = None


class RefusedError(Exception):
    """Its text goes to the agent. It holds no number, which a client might take for a status to retry."""


@dataclass
class Outgoing:
    number: int
    protocol: str
    content: bytes | None
    """What to send in place of the agent's bytes."""
    outcomes: list[Outcome] = field(default_factory=list)
    began: float = field(default_factory=time.monotonic)


class Taped(NamedTuple):
    reply: Json


class LiveArm:
    def __init__(
        self,
        tape: TapeWriter,
        name: str,
        setup: Setup,
        command: Sequence[str] = (),
        replay: Replay | None = None,
        numbers: Mapping[int | None, int] | None = None,
    ) -> None:
        """`numbers` says where the exchanges of `replay` stand on this tape."""
        self.tape, self.name, self.setup, self.replay, self.keys = tape, name, setup, replay, Keys()
        self.stop_reason = self.stop_detail = ""
        self.requests = self.tokens = self.unmetered = self.replayed = self.drift = 0
        self.on_insisting: Callable[[], None] = lambda: None
        """Called when the agent goes on asking after its arm has ended."""
        self._command, self._numbers, self._refusals = list(command), numbers or {}, 0
        self._projector = setup.policy and WireProjector(setup.policy, protect_unknown=setup.protect_unknown)
        self._decided = asyncio.Event()

    def begin(self, condition: str | None = None) -> None:
        setup = self.setup
        self.tape.write(
            "arm",
            arm=self.name,
            at=time.time(),
            condition=condition,
            base_url=setup.base_url,
            port=setup.port or None,
            model=setup.model,
            policy=setup.policy and setup.policy.settings() | {"protect_unknown": setup.protect_unknown},
            cap=setup.cap,
            token_budget=setup.token_budget,
        )

    def stop(self, reason: str, detail: str) -> None:
        if not self.stop_reason:
            self.stop_reason, self.stop_detail = reason, self.keys.without(detail)
            self.tape.write("stop", arm=self.name, reason=reason, detail=self.stop_detail)
            self._decided.set()

    async def admit(self, method: str, path: str, content: bytes, client: str) -> Outgoing | Taped:
        """Record a request and say how it is answered. Raises `RefusedError`."""
        if self._command:  # Only now are the keys known that it may hold.
            self.tape.write("command", arm=self.name, words=self.keys.command_without(self._command))
            self._command = []
        protocol = protocol_of(method, path)
        facts: Json = {"arm": self.name, "method": method, "path": self.keys.without(path), "at": time.time()}
        if not protocol:
            return self._other_route(facts)
        text = content.decode("utf-8", "replace")
        clean = self.keys.without(text)
        body = _parsed(clean)
        facts["client"] = None if self.requests or self.replayed else client
        if taped := await self._from_tape(protocol, body, facts):
            return taped
        self._check_limits()
        if not body and (self.setup.model or self._projector):
            raise RefusedError("reverpi-tui cannot read this request, so it cannot change it.")
        sent, outcomes = self._changed(body if clean == text else _parsed(text))
        changed = sent and encoded(sent)
        if changed and clean != text:
            sent = _parsed(self.keys.without(changed.decode()))
        outgoing = Outgoing(
            self.tape.request(body or None, sent, **facts), protocol, changed or None, outcomes
        )
        self.requests += 1
        await asyncio.to_thread(self.tape.sync)
        return outgoing

    def settle(self, outgoing: Outgoing, status: int | None, body: str | None, **facts: object) -> None:
        """`facts` are the reply's `content_type`, its `error`, and whether the endpoint was `unreached`."""
        seconds = round(time.monotonic() - outgoing.began, 3)
        body = body and self.keys.without(body)
        self.tape.write("reply", n=outgoing.number, status=status, seconds=seconds, **facts, body=body)
        if not outgoing.protocol:
            return
        if (status or 0) >= 300 or facts.get("unreached"):
            self.requests -= 1
            return
        answer = read_answer(outgoing.protocol, status, body or "", "no reply")
        usage = answer.usage
        self.tokens += usage.total if usage else 0
        self.unmetered += usage is None
        if self._projector and not answer.error:
            self._projector.complete(outgoing.outcomes)

    def _other_route(self, facts: Json) -> Outgoing | Taped:
        if self.stop_reason:
            raise self._refusal()
        if self.replay is None or self.replay.is_live:
            return Outgoing(self.tape.request(None, None, **facts), "", None)
        for item in self.replay.prefix.routes:
            if all(item.record.get(key) == facts[key] for key in ("method", "path")):
                return Taped(item.reply)
        raise RefusedError("reverpi-tui sends nothing on before the fork, and has no reply to this route.")

    async def _from_tape(self, protocol: str, body: Json, facts: Json) -> Taped | None:
        if self.replay is None or self.stop_reason or not self.replay.has_more:
            return None
        try:
            match = self.replay.match(Asked(protocol, body))
            if match is None and not self.replay.is_live:
                await asyncio.wait_for(self._decided.wait(), _LONGEST_HOLD)
        except (DivergedError, TimeoutError) as error:
            self.stop(DIVERGED, str(error) or "The agent waited for a request that belongs after the fork.")
            return None
        if match is None:
            return None
        self.drift += len(match.drift)
        facts["drift"] = [{"detail": detail} for detail in match.drift] or None
        if match.exchange is self.replay.prefix.boundary:
            self._decided.set()
            return None
        self.tape.request(body, None, **facts, replays=self._numbers[match.exchange.number])
        self.replayed += 1
        if self._projector:
            self._projector.expose(body)
        return Taped(match.exchange.reply)

    def _check_limits(self) -> None:
        cap, budget = self.setup.cap, self.setup.token_budget
        if cap is not None and self.requests >= cap:
            self.stop(REQUEST_CAP, f"The gateway's cap of {counted(cap, 'request')} was used up.")
        if budget is not None and self.tokens >= budget:
            self.stop(TOKEN_BUDGET, f"The gateway's budget of {budget:,} tokens was used up.")
        if self.stop_reason:
            raise self._refusal()

    def _refusal(self) -> RefusedError:
        self._refusals += 1
        if self._refusals >= _MOST_REFUSALS:
            self.on_insisting()
        why = (
            "it took another path than the original" if self.stop_reason == DIVERGED else "its cap is used up"
        )
        return RefusedError(f"reverpi-tui has ended this run: {why}.")

    def _changed(self, body: Json) -> tuple[Json | None, list[Outcome]]:
        sent, outcomes = self._projector.project(body) if self._projector else (None, [])
        # An agent may give its side requests to a smaller model, which stays.
        original = self.replay.prefix.boundary.body.get("model") if self.replay else body.get("model")
        if self.setup.model and body.get("model") == original:
            sent = (sent or body) | {"model": self.setup.model}
        return sent, outcomes


def _parsed(text: str) -> Json:
    """With `json`, which keeps integers of any size."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return {} if too_deep(value) else as_dict(value)
