"""Handles one start of the agent: replays, forwards or refuses each request, and writes it to the tape."""

import asyncio
import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.mechanism.projection import Outcome, Policy
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, too_deep
from reverpi_tui.forensics.usage import sum_usage
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.tap.endings import GatewayStop
from reverpi_tui.loaders.formats.tap.replies import (
    OTHER,
    RESPONSES,
    TapedReply,
    polled_id,
    protocol_of,
    read_answer,
)
from reverpi_tui.loaders.formats.tap.requests import deployment_of, model_asked
from reverpi_tui.loaders.formats.tap.tape import TapedArm
from reverpi_tui.recorder.gateway.forking import Fork, ForkPlan
from reverpi_tui.recorder.gateway.keys import Keys
from reverpi_tui.recorder.gateway.projecting import WireProjector
from reverpi_tui.recorder.gateway.purse import Purse
from reverpi_tui.recorder.gateway.replay import DivergedError, Match
from reverpi_tui.recorder.gateway.routes import is_harmless
from reverpi_tui.recorder.gateway.writing import TapeWriter, encoded
from reverpi_tui.recorder.workspace.states import Workspace

_MOST_REFUSALS = 3
_TOLD_TO_THE_AGENT = {
    GatewayStop.DIVERGED: "it took another path than the original",
    GatewayStop.INTERRUPTED: "it was interrupted",
    GatewayStop.MAX_COST: "its money is used up",
}


@dataclass(frozen=True)
class Setup:
    base_url: str
    port: int = 0
    model: str | None = None
    policy: Policy | None = None
    protect_unknown: bool = False
    cap: int | None = None
    token_budget: int | None = None
    purse: Purse = field(default_factory=Purse)
    any_key: bool = False
    """Whether the keys of both providers may go to the base URL."""


class RefusedError(Exception):
    """A refused request. Its text goes to the agent, and has no number that looks like a status to retry."""


@dataclass
class Outgoing:
    """A request that is sent on to the provider."""

    number: int
    protocol: str
    path: str
    content: bytes | None = None
    """What to send in place of the agent's bytes."""
    model: str = ""
    has_tools: bool = False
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
        plan: ForkPlan | None = None,
    ) -> None:
        self.tape = tape
        self.name = name
        self.setup = setup
        self.keys = Keys()
        self.fork = Fork(plan, self.keys) if plan else None
        self.workspace: Workspace | None = None
        self.taped = TapedArm(name, {})
        """The arm's records on the tape, without the exchanges."""
        self.arrivals = self.replayed = self.requests = 0
        """How many requests reached the gateway, were answered from the tape, and were paid for."""
        self.tokens = self.unmetered = self.drift = 0
        """The tokens used, the replies that gave no usage, and the differences from the tape."""
        self.warnings: list[str] = []
        self.last_failure = ""
        """A sentence on the provider's error for the conversation's latest request; empty without one."""
        self.on_arrival: Callable[[], None] = lambda: None
        self.on_insisting: Callable[[], None] = lambda: None
        """Called when the agent goes on asking after its arm has ended."""
        self._command = list(command)
        self._refusals = 0
        self._uses_tools = False
        self._projector: WireProjector | None = None
        if setup.policy:
            self._projector = WireProjector(setup.policy, protect_unknown=setup.protect_unknown)
        self._in_background: dict[str, Outgoing] = {}
        self._noting = asyncio.Lock()

    @property
    def stop_reason(self) -> str:
        return as_str(self.taped.fact("stop", "reason"))

    @property
    def is_live(self) -> bool:
        return self.fork is None or self.fork.is_live

    def record(self, kind: str, **fields: object) -> None:
        self.taped.facts[kind] = fields
        self.tape.write(kind, arm=self.name, **fields)

    def begin(self, condition: str | None = None, workspace: Json | None = None) -> None:
        """Write the arm's first records.

        `workspace` has the fields of that record, for a trial that starts from the original's state.
        """
        setup = self.setup
        policy = None
        if setup.policy:
            policy = setup.policy.settings() | {"protect_unknown": setup.protect_unknown}
        self.record(
            "arm",
            at=time.time(),
            condition=condition,
            base_url=setup.base_url,
            port=setup.port or None,
            model=setup.model,
            policy=policy,
            cap=setup.cap,
            token_budget=setup.token_budget,
            **(self.fork.arm_fields if self.fork else {}),
        )
        if workspace:
            self.record("workspace", **workspace)

    def stop(self, reason: GatewayStop, detail: str, diff: str = "") -> None:
        if not self.stop_reason:
            detail, diff = self.keys.without(detail), self.keys.without(diff)
            self.record("stop", reason=reason, detail=detail, diff=diff or None)
            if self.fork:
                self.fork.decided.set()

    async def admit(self, method: str, path: str, content: bytes, client: str) -> Outgoing | Taped:
        """Record a request and say how it is answered. Raises `RefusedError`."""
        self.arrivals += 1
        self.on_arrival()
        if self._command:  # Recorded only now, when the keys that it may hold are known.
            self.record("command", words=self.keys.command_without(self._command))
            self._command = []
        protocol = protocol_of(method, path)
        text = content.decode("utf-8", "replace")
        facts: Json = {"arm": self.name, "method": method, "path": self.keys.without(path), "at": time.time()}
        clean = self.keys.without(text)
        asked = _parsed(clean) if protocol or is_harmless(path) else {}
        if not protocol:
            return self._other_route(path, asked, facts)
        facts["client"] = None if self.requests or self.replayed else client
        own = asked if clean == text else _parsed(text)
        try:
            match = await self.fork.match(protocol, asked) if self.fork and not self.stop_reason else None
            if self.fork and match and match.exchange is not self.fork.plan.prefix.boundary:
                return self._from_tape(self.fork, match, asked, facts)
            body = await self._live_body(own, match, facts)
        except DivergedError as error:
            self.tape.request(asked or None, None, **facts, diverged=True)
            self.stop(GatewayStop.DIVERGED, str(error), error.diff)
            raise self._refusal() from None
        self._check_limits()
        outgoing = self._send_on(protocol, path, own, body, facts)
        await asyncio.to_thread(self.tape.sync)
        return outgoing

    def _from_tape(self, fork: Fork, match: Match, asked: Json, facts: Json) -> Taped:
        original = match.exchange
        reply = fork.reply_of(original)
        facts |= self._drift(match) | {key: original.record.get(key) for key in ("state", "git")}
        # The reply belongs to the original's request, so a fork of this fork must send that.
        self.tape.request(original.body, None, asked, **facts, replays=fork.plan.numbers[original.number])
        self.replayed += 1
        if self._projector and not original.answer.error:
            self._projector.expose(original.body)
        return Taped(reply)

    def _drift(self, match: Match) -> Json:
        self.drift += len(match.drift)
        return {"drift": [{"detail": detail} for detail in match.drift] or None}

    async def _live_body(self, own: Json, boundary: Match | None, facts: Json) -> Json:
        """The request with the tape's prefix. The state of the files, and any drift, go into `facts`."""
        if self.stop_reason:
            raise self._refusal()
        state = await self.note_state()
        if self.fork is None or boundary is None:
            facts |= state
            return self.fork.sealed(own) if self.fork else own
        # No patch: what the prefix changed is recorded on the original's requests.
        facts |= state | self._drift(boundary) | {"patch": None}
        if self.workspace and state:
            self.fork.compare_files(self.workspace.store, boundary.exchange, state["state"])
        return self.fork.go_live(boundary.exchange, own)

    async def note_state(self) -> Json:
        """Keep the workspace as it is now, and return the tape's fields for that."""
        async with self._noting:
            try:
                noted = await asyncio.to_thread(self.workspace.note) if self.workspace else {}
            except InputError as error:
                self.warnings.append(f"no further state of the workspace is kept: {error}")
                self.workspace = None
                return {}
        if noted.get("patch"):
            noted["patch"] = self.keys.without(noted["patch"])
        return noted

    def _send_on(self, protocol: str, path: str, own: Json, body: Json, facts: Json) -> Outgoing:
        if not body and protocol != OTHER and (self.setup.model or self._projector):
            raise RefusedError("reverpi-tui cannot read this request, so it cannot change it.")
        projected, outcomes = self._projector.project(body) if self._projector else (None, [])
        sent, sent_path = self._with_model(projected or body, path)
        facts["sent_path"] = None if sent_path == path else sent_path
        number = self.tape.request(
            self._masked(body) or None,
            None if sent is body else self._masked(sent),
            None if own is body else self._masked(own),
            **facts,
        )
        self.requests += 1
        self.setup.purse.under_way += 1
        content = None if sent == own else encoded(sent)
        has_tools = bool(sent.get("tools"))
        self._uses_tools |= has_tools
        model = model_asked(sent, sent_path)
        return Outgoing(number, protocol, sent_path, content, model, has_tools, outcomes)

    def _masked(self, body: Json) -> Json:
        text = encoded(body).decode()
        clean = self.keys.without(text)
        return body if clean == text else _parsed(clean)

    def _with_model(self, body: Json, path: str) -> tuple[Json, str]:
        """Put the chosen model in the body and path. A fork's side requests to another model keep theirs."""
        model = self.setup.model
        boundary = self.fork.plan.prefix.boundary if self.fork else None
        if not model or (boundary and model_asked(body, path) != boundary.model_asked):
            return body, path
        if deployment := deployment_of(path):
            path = path.replace(f"/deployments/{deployment}/", f"/deployments/{model}/", 1)
        return (body | {"model": model} if "model" in body else body), path

    def _other_route(self, path: str, asked: Json, facts: Json) -> Outgoing | Taped:
        # A response in the background is paid for, so it may still be fetched.
        if self.stop_reason and polled_id(facts["method"], path) not in self._in_background:
            raise self._refusal()
        if self.fork is None or (self.fork.is_live and not self.fork.replay.has_replayed_all):
            return Outgoing(self.tape.request(asked or None, None, **facts), "", path)
        try:
            if found := self.fork.replay.other_route(facts["method"], facts["path"], asked):
                return Taped(self.fork.reply_of(found))
        except DivergedError as error:
            self.stop(GatewayStop.DIVERGED, str(error))
        self.fork.refused_routes.append(f"{facts['method']} {facts['path']}")
        raise RefusedError("reverpi-tui sends nothing on before the fork, and has no reply to this route.")

    def settle(self, outgoing: Outgoing, status: int | None, body: str | None, **facts: object) -> None:
        """Write a reply to the tape, and count its tokens and cost.

        `facts` are the reply's `content_type`, its `error`, and whether the provider was `unreached`.
        """
        seconds = round(time.monotonic() - outgoing.began, 3)
        names = []
        if body:
            body = self.keys.gathered(body)
            names = self.keys.names_in(body)
            body = self.keys.without(body)
        self.tape.write(
            "reply", n=outgoing.number, status=status, seconds=seconds, **facts, keys=names or None, body=body
        )
        failure = as_str(facts.get("error")) or "the reply ends before it is complete"
        if outgoing.protocol:
            answer = read_answer(outgoing.protocol, status, body or "", failure)
            self._count(outgoing, answer, rejected=(status or 0) >= 300 or bool(facts.get("unreached")))
        elif (name := polled_id("GET", outgoing.path)) in self._in_background:
            answer = read_answer(RESPONSES, status, body or "", failure)
            if answer.id == name and not answer.is_pending:
                self._count(self._in_background.pop(name), answer, rejected=False)

    def _count(self, outgoing: Outgoing, answer: TapedReply, *, rejected: bool) -> None:
        if answer.is_pending:
            self._in_background[answer.id] = outgoing
            return
        purse = self.setup.purse
        purse.under_way -= 1
        if outgoing.protocol != OTHER and (outgoing.has_tools or not self._uses_tools):
            self.last_failure = f"Its last request failed: {answer.error}" if answer.error else ""
        if rejected:
            self.requests -= 1
            return
        usage = sum_usage([answer.usage, *(one.usage for one in answer.billed_apart)])
        if usage:
            self.tokens += usage.total
        else:
            self.unmetered += 1
        if answer.error:
            purse.pay_for_a_cut_reply()
            return
        purse.pay(as_str(answer.response.get("model")) or outgoing.model, usage)
        if self._projector:
            self._projector.complete(outgoing.outcomes)

    def _check_limits(self) -> None:
        cap, budget = self.setup.cap, self.setup.token_budget
        if self.fork and self.fork.replay.has_replayed_all:
            self.stop(GatewayStop.REQUEST_CAP, "The original has no further request.")
        if cap is not None and self.requests >= cap:
            self.stop(GatewayStop.REQUEST_CAP, f"The gateway's cap of {counted(cap, 'request')} was used up.")
        if budget is not None and self.tokens >= budget:
            self.stop(GatewayStop.TOKEN_BUDGET, f"The gateway's budget of {budget:,} tokens was used up.")
        if objection := self.setup.purse.objection:
            self.stop(GatewayStop.MAX_COST, objection)
        if self.stop_reason:
            raise self._refusal()

    def _refusal(self) -> RefusedError:
        self._refusals += 1
        if self._refusals >= _MOST_REFUSALS:
            self.on_insisting()
        why = _TOLD_TO_THE_AGENT.get(GatewayStop(self.stop_reason), "its cap is used up")
        return RefusedError(f"reverpi-tui has ended this run: {why}.")


def _parsed(text: str) -> Json:
    """The JSON object in a text, or an empty one. It uses `json`, which keeps integers of any size."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return {} if too_deep(value) else as_dict(value)
