"""Runs one phase, the capture or an arm, and writes its folder."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest, seal, sha256
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.words import counted
from reverpi_tui.recorder.agent import CAPTURE, NAMESPACE, BuiltInAgent, Experiment, Prepared
from reverpi_tui.recorder.dispatch import Dispatcher
from reverpi_tui.recorder.prefix import SealedPrefix
from reverpi_tui.recorder.provider.faults import FaultError
from reverpi_tui.recorder.provider.link import ProviderLink
from reverpi_tui.recorder.provider.protocols import Provider
from reverpi_tui.recorder.writing.disk import EARLY, LATE, Disk, encode
from reverpi_tui.recorder.writing.gateway import GatewayWriter
from reverpi_tui.recorder.writing.ledger import LedgerWriter, cost_of
from reverpi_tui.recorder.writing.transcript import TranscriptWriter, stable_uuid
from reverpi_tui.recorder.writing.wire import WireWriter

BOUNDARY = "paired_boundary"


@dataclass
class Bench:
    """What the phases of one run share."""

    folder: Path
    experiment: Experiment
    provider: Provider
    link: ProviderLink
    disk: Disk
    ledger: LedgerWriter
    nonce: str
    gateways: list[GatewayWriter] = field(default_factory=list)


class PhaseRunner:
    """Runs one phase, always from its first request. Replies in the ledger are not asked for again."""

    def __init__(self, bench: Bench, name: str, prefix: SealedPrefix | None) -> None:
        self._bench = bench
        self._name = name
        self._prefix = prefix
        self._replays = len(prefix.entries) if prefix else 0
        self._folder = folder = bench.folder / name
        self._agent = BuiltInAgent(bench.experiment, name)
        self._events: list[Json] = []
        self._encoded: list[bytes] = []
        self._tape: list[Json] = []
        self._clock = bench.link.clock
        self._stage_state({"state": "running"})
        self._stage_events()  # Early, for whoever follows the run.
        bench.disk.stage(folder / "study.json", encode(self._agent.study))
        self._gateway = GatewayWriter(folder / "gateway", bench.disk, self._agent.study)
        bench.gateways.append(self._gateway)
        wire = WireWriter(folder / "wire", bench.disk)
        self._dispatcher = Dispatcher(name, bench.provider, bench.link, bench.ledger, wire)
        self._transcript = TranscriptWriter(
            folder / "session.jsonl", bench.disk, self._clock, bench.nonce + name, bench.provider.model
        )

    def run(self) -> Json:
        """Run the phase to its end, and return the content of phase.json."""
        self._gateway.open_session(NAMESPACE, self._clock.now())
        self._transcript.user(self._bench.experiment.opening["messages"][-1]["content"])
        self._stage_tape()
        try:
            ending: Json = {"state": "completed", "answer": self._converse(), "answer_scored": False}
        except FaultError as fault:
            self._transcript.stop(fault.kind)
            ending = {"state": "stopped", "reason": fault.kind, "detail": fault.message}
            if fault.kind == BOUNDARY:
                ending = {"state": "boundary_captured", "reason": "intentional_preclaim_pause"}
        self._gateway.end_session(NAMESPACE)
        live = [event for event in self._events if event["route"] == "central_dispatch"]
        counts = {
            "central_cost": self._bench.ledger.cost(self._name),
            "completed_responses": sum(event["state"] == "complete" for event in live),
            "experiment_dispatches": len(self._bench.ledger.attempts(self._name)),
            "gateway_cost": cost_of([]),
            "prefix_replays": self._replays,
        }
        return self._stage_state({**ending, **counts})

    def _converse(self) -> str:
        while True:
            prepared = self._agent.prepare(stable_uuid(self._bench.nonce, self._name, len(self._events)))
            replayed = self._prefix.results if self._prefix and len(self._events) < self._replays else None
            reply = self._exchange(prepared)
            self._transcript.assistant(reply)
            tool_round = self._agent.receive(prepared, reply, replayed)
            for call, result in tool_round.results:
                self._transcript.result(call, result)
            for call, answer in tool_round.recoveries:
                self._gateway.recovered(NAMESPACE, call, answer, self._clock.now())
            if tool_round.violation:
                raise tool_round.violation
            if not reply["calls"]:
                return str(reply["text"])

    def _exchange(self, prepared: Prepared) -> Json:
        """Get the reply to a request, and record both as one event; or record why there is none."""
        index = len(self._events)
        expected = self._prefix.source(index) if self._prefix else None
        if expected not in (None, prepared.source):
            raise InputError(self._bench.folder / "tape.json", f"request {index + 1} does not replay")
        self._gateway.prepared(prepared.record, self._agent.archive.blobs)
        self._events.append({"index": index, "gateway_op": prepared.record["op"], "source": prepared.source})
        self._note(prepared=prepared.record, source_sha=digest(prepared.source))
        self._note(route="not_dispatched", state="intent")
        try:
            reply = self._reply(index, prepared)
        except FaultError as fault:
            self._note(state="boundary" if fault.kind == BOUNDARY else "failed", error_kind=fault.kind)
            self._gateway.failed(prepared.record, fault.kind)
            raise
        self._note(state="complete", response=reply)
        self._gateway.completed(prepared.record)
        return reply

    def _reply(self, index: int, prepared: Prepared) -> Json:
        if self._prefix and index < self._replays:
            self._note(route="prefix_replay")
            return dict(self._prefix.entries[index]["response"])
        if self._name == CAPTURE and prepared.record["eligible_count"]:
            self._seal_boundary(prepared)
            raise FaultError(BOUNDARY, "the first eligible request is left to the arms")
        done = index - self._replays
        cap = self._bench.experiment.cap(self._name)
        if done >= cap:
            kind = "prefix_cap" if self._name == CAPTURE else "suffix_cap"
            raise FaultError(kind, f"no answer within {counted(cap, 'request')}")
        op = f"rc7:{self._name}:{done:03d}"
        sent = prepared.record["sent_messages"]
        self._bench.link.notify(f"{self._name}: request {done + 1} of at most {cap}")
        reply = self._dispatcher.reply(op, sent, prepared.source["tools"], partial(self._announce, op))
        if self._name == CAPTURE:
            self._tape.append({"central_op": op, "response": reply, "sent": sent, "source": prepared.source})
            self._stage_tape()
        return reply

    def _announce(self, op: str, wire_index: int) -> None:
        self._note(route="central_dispatch", central_op=op, wire_index=wire_index)

    def _seal_boundary(self, prepared: Prepared) -> None:
        files = self._bench.experiment.files
        boundary = {
            "prefix_length": len(self._tape),
            "prepared": prepared.record,
            "schema": 1,
            "source": prepared.source,
            "source_sha": digest(prepared.source),
            "workspace_sha": digest({name: sha256(content) for name, content in files.items()}),
        }
        self._bench.disk.stage(self._bench.folder / "boundary.json", encode(seal(boundary)))
        self._note(route="paused_before_claim")

    def _note(self, **facts: object) -> None:
        self._events[-1].update(facts)
        self._stage_events()

    def _stage_events(self) -> None:
        self._bench.disk.stage(self._folder / "events.json", self._events_file)

    def _events_file(self) -> bytes:
        """The content of events.json. Only the last event still changes, so the others are encoded once."""
        self._encoded += [encode(event) for event in self._events[len(self._encoded) : -1]]
        return b"[" + b",".join([*self._encoded, encode(self._events[-1])]) + b"]"

    def _stage_tape(self) -> None:
        if self._name == CAPTURE:
            tape = {"entries": self._tape, "schema": 1}
            self._bench.disk.stage(self._bench.folder / "tape.json", lambda: encode(seal(tape)))

    def _stage_state(self, facts: Json) -> Json:
        provider = self._bench.provider
        tools = [tool["name"] for tool in self._bench.experiment.opening["tools"]]
        state = {"mock": provider.mock, "model": provider.model, "phase": self._name, "tools": tools, **facts}
        # A phase counts as ended only once all its other files are written.
        rank = EARLY if state["state"] == "running" else LATE
        self._bench.disk.stage(self._folder / "phase.json", encode(state), rank)
        return state
