"""The agent of one phase, in memory: its history, the projection of each request, and its tools."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

from reverpi_tui.forensics.hashing import digest, sha256
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS, Archive, ArchiveReply, ArchiveSettings
from reverpi_tui.forensics.mechanism.projection import Observation, Outcome, Policy, Projector
from reverpi_tui.forensics.model import PROJECTED
from reverpi_tui.forensics.shapes import Json, as_dict, as_str
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.reverpi.endings import TOOL_CAP_REACHED
from reverpi_tui.recorder.provider.faults import FaultError
from reverpi_tui.recorder.tools import READ, ToolOutput, read_file
from reverpi_tui.recorder.writing.disk import encode

CAPTURE = "capture"
NAMESPACE = "paired"

_ABSENT: Json = {"calls": [], "call_id": None, "reasoning": None, "response_items": None}
_ABORTED = ToolOutput("Operation aborted", is_error=True)


@dataclass(frozen=True)
class Experiment:
    """What every phase of a run starts from."""

    opening: Json
    """The first request: `messages`, `tools`, `effort` and `max_output_tokens`."""
    files: Mapping[str, bytes]
    """The allowlist with its contents. The read tool sees nothing else, and never the disk."""
    study: Json
    prefix_cap: int
    suffix_cap: int
    flag_refusals: bool = True
    """Whether archive refusals count as errors. False reproduces the paper's runs, where they did not."""
    tool_cap: int | None = None
    """The most tool calls in a phase, counting the prefix's."""

    def cap(self, phase: str) -> int:
        return self.prefix_cap if phase == CAPTURE else self.suffix_cap

    def study_of(self, phase: str) -> Json:
        mode = "apply" if phase == PROJECTED else "observe"
        return {**self.study, "online_projection": {**as_dict(self.study["online_projection"]), "mode": mode}}


class Prepared(NamedTuple):
    source: Json
    """The request with its intact history."""
    record: Json
    """The `prepared` record of events.json."""
    outcomes: list[Outcome]


@dataclass
class ToolRound:
    """The results of one reply's tool calls, and any rule that they broke."""

    results: list[tuple[Json, ToolOutput]] = field(default_factory=list)
    recoveries: list[tuple[Json, ArchiveReply]] = field(default_factory=list)
    violation: FaultError | None = None


class BuiltInAgent:
    def __init__(self, experiment: Experiment, phase: str, namespace: str = NAMESPACE) -> None:
        self.experiment = experiment
        self.namespace = namespace
        self.study = experiment.study_of(phase)
        self.archive = Archive(ArchiveSettings.from_study(self.study))
        self._projector = Projector(Policy.from_settings(self.study["online_projection"]))
        self._messages: list[Json] = list(experiment.opening["messages"])
        self._observations: list[Observation] = []
        self._offered = {tool["name"] for tool in experiment.opening["tools"]}

    def prepare(self, operation: str) -> Prepared:
        """Build the next request, and add its messages to the archive."""
        for message in self._messages:
            if message["content"]:
                self.archive.add(message["content"])
        metadata = [
            {"call_id": call_id, "content_sha": self.archive.add(text), "is_error": flag, "tool_name": tool}
            for call_id, tool, text, flag in self._observations
        ]
        source = {**self.experiment.opening, "messages": list(self._messages), "observation_meta": metadata}
        outcomes = self._projector.decide(self._observations)
        return Prepared(source, self._record(operation, source, outcomes), outcomes)

    def receive(
        self, prepared: Prepared, reply: Json, recorded: Mapping[str, ToolOutput] | None = None
    ) -> ToolRound:
        """Take a reply into the history and run its calls. `recorded` has a replayed prefix's results."""
        self._projector.complete(prepared.outcomes)
        calls = reply["calls"]
        state = {key: reply.get(key) for key in ("reasoning", "response_items")}
        if "echo" in reply:
            state["echo"] = reply["echo"]
        self._messages.append({"role": "assistant", "content": reply["text"], "calls": calls, **state})
        blocked = self._past_cap(calls)
        tool_round = ToolRound(violation=None if recorded else self._violation(calls))
        for call in calls:
            if recorded:
                result = recorded[call["id"]]
                if call["name"] in ARCHIVE_TOOLS and not result.is_error:
                    self._run(call, tool_round)  # Again, so that it uses its share of the quota.
            elif call in blocked:
                result = ToolOutput(TOOL_CAP_REACHED, is_error=True)
            else:
                result = _ABORTED if tool_round.violation else self._run(call, tool_round)
            tool_round.results.append((call, result))
            self._messages.append({"role": "tool", "content": result.text, "call_id": call["id"]})
            self._observations.append(Observation(call["id"], call["name"], *result))
        return tool_round

    def _past_cap(self, calls: Sequence[Json]) -> list[Json]:
        """The calls that exceed the tool cap. As in Pi, the call of a tool that is not offered is free."""
        if self.experiment.tool_cap is None:
            return []
        left = self.experiment.tool_cap - sum(item.tool in self._offered for item in self._observations)
        return [call for call in calls if call["name"] in self._offered][max(0, left) :]

    def _violation(self, calls: Sequence[Json]) -> FaultError | None:
        ids = [item.call_id for item in self._observations] + [call["id"] for call in calls]
        if len(set(ids)) < len(ids):
            return FaultError("tool_pairing", "the model used a tool call id twice in one reply")
        if self._past_cap(calls):
            most = counted(self.experiment.tool_cap or 0, "tool call")
            return FaultError("pi_actor", f"the model passed the limit of {most}")
        paths = (as_str(call["arguments"].get("path")) for call in calls if call["name"] == READ)
        outside = next((path for path in paths if path and path not in self.experiment.files), None)
        return FaultError("pi_actor", f"{outside} is outside the allowlist") if outside else None

    def _run(self, call: Json, tool_round: ToolRound) -> ToolOutput:
        name, arguments = call["name"], call["arguments"]
        offered = name in self._offered
        if offered and name in ARCHIVE_TOOLS:
            answer = self.archive.call(name, arguments)
            if answer.refusal is None:
                tool_round.recoveries.append((call, answer))
            return ToolOutput(answer.text, answer.refusal is not None and self.experiment.flag_refusals)
        if not offered or name != READ:
            return ToolOutput(f"Tool {name} not found", is_error=True)
        if not as_str(arguments.get("path")):
            return ToolOutput("path must name one of the listed files", is_error=True)
        return read_file(self.experiment.files[arguments["path"]], arguments)

    def _record(self, operation: str, source: Json, outcomes: list[Outcome]) -> Json:
        """Build a request's `prepared` record: its history, what is sent, and each projection decision."""
        history = [{**_ABSENT, **message} for message in source["messages"]]
        sent = list(history)
        places = [index for index, message in enumerate(history) if message["role"] == "tool"]
        decisions = []
        for index, meta, outcome in zip(places, source["observation_meta"], outcomes, strict=True):
            sent[index] = {**history[index], "content": outcome.sent}
            identity = {"index": index, "meta_sha": digest(meta), "packed_before": outcome.packed_before}
            decisions.append({**meta, **asdict(outcome.decision), **identity})
        history_bytes, sent_bytes = encode(history), encode(sent)
        config = self.study["online_projection"]
        return {
            "applied_count": sum(decision["applied"] for decision in decisions),
            "config": config,
            "eligible_count": sum(decision["eligible"] for decision in decisions),
            "kind": "online_observation_projection_v1",
            "mode": config["mode"],
            "namespace": self.namespace,
            "native_compaction_commit": False,
            "observations": decisions,
            "op": operation,
            "payload_sha": digest({**source, "op": operation}),
            "provider_tokens_measured": False,
            "schema": 1,
            "sent_messages": sent,
            "sent_sha": sha256(sent_bytes),
            "sent_utf8_bytes": len(sent_bytes),
            "source_messages": history,
            "source_sha": sha256(history_bytes),
            "source_utf8_bytes": len(history_bytes),
        }
