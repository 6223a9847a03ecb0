"""Finds each arm that was never executed, and plans its completion from what the run recorded."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest, sha256
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS, refusal_kind
from reverpi_tui.forensics.model import FULL, PROJECTED, Endpoint, Recording, Run
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str
from reverpi_tui.loaders.formats.reverpi.locate import enclosing_run, find_runs, is_paired_run
from reverpi_tui.loaders.opening import load_source
from reverpi_tui.loaders.source import Source
from reverpi_tui.recorder.agent import CAPTURE, BuiltInAgent, Experiment
from reverpi_tui.recorder.completion import MARK, Completion
from reverpi_tui.recorder.plan import tool_cap_of
from reverpi_tui.recorder.prefix import SealedPrefix, read_prefix
from reverpi_tui.recorder.provider.protocols import OUTPUT_FIELDS, PATHS, Provider, is_storable, request_body
from reverpi_tui.recorder.tasks.sources import regular_files
from reverpi_tui.recorder.tasks.task import gold_path

_WORDING = ("chat_output_field", "extra_body", "reasoning_style", "responses_include_encrypted_reasoning")
"""The recorded settings of a provider, beside its model and limits, that shape a request."""


@dataclass(frozen=True)
class GapFinder:
    source: Source
    output: Path
    warn: Callable[[str], None]
    model: str | None = None
    force: bool = False

    def completions(self) -> list[Completion]:
        """Plan a completion for each run that lacks an arm.

        A run named alone must be completable. In a campaign, one that is not gives a warning.
        """
        output = self.output.resolve()
        around = enclosing_run(self.source.path, self.source.root)
        runs = [around] if around else find_runs(self.source.path)
        if any(output.is_relative_to(run.resolve()) for run in runs):
            raise InputError(self.output, "lies inside the run, which must stay untouched")
        # What an earlier call left under the output folder is continued, not taken for input.
        runs = [run for run in runs if not ((run / MARK).exists() and run.resolve().is_relative_to(output))]
        paired = [run for run in runs if is_paired_run(run)]
        if not paired:
            raise InputError(self.source.label, "holds no ReVerPi run with a tape, boundary and workspace")
        if len(paired) == 1:
            return [self._plan(paired[0], load_source(self.source.at(paired[0])), self.output / "run")]
        return self._campaign(paired)

    def _campaign(self, runs: list[Path]) -> list[Completion]:
        completed = [run for run in runs if (run / MARK).exists()]
        lacking = [run for run in runs if _lacks_an_arm(run)]
        seen: set[str] = set()
        found = []
        for run in dict.fromkeys([*completed, *lacking]):
            try:
                recording = load_source(self.source.at(run))
                identity = recording.runs[0].identity
                if run not in completed and identity not in seen and recording.runs[0].kind == "paired":
                    found.append(self._plan(run, recording, self.output / run.relative_to(self.source.path)))
                seen.add(identity)
            except InputError as error:
                self.warn(f"skipped {error}")
        if not found:
            raise InputError(self.source.label, "no run in it has an unexecuted arm that can still be run")
        return found

    def _plan(self, folder: Path, recording: Recording, target: Path) -> Completion:
        source = self.source.at(folder)
        run = recording.runs[0]
        arm = _missing_arm(source, run)
        if target.resolve() == folder.resolve():
            raise InputError(
                self.output, "would hold the completed run in place of the original; choose another"
            )
        plan = as_dict(source.inside("PLAN.json").document(exact=True))
        experiment, provider = read_recorded(source, plan, arm)
        provider = replace(provider, model=self.model or provider.model)
        attachments = self._attachments(folder, recording, target)
        return Completion(folder, run.identity, arm, experiment, provider, target, attachments, self.force)

    def _attachments(self, folder: Path, recording: Recording, target: Path) -> dict[Path, bytes]:
        """The gold file to copy; failing that the score file, so that the first arm keeps its verdict."""
        run = recording.runs[0]
        contents = [Path(path).read_bytes() for path in recording.attachments]
        for content in contents:
            if sha256(content) == run.hashes.get("gold"):
                return {gold_path(self.output, re.sub(r"[^\w-]", "_", run.task)[:60], content): content}
        if not (folder / "FIXTURE.json").exists():  # It holds the answer, and is copied with the run.
            self.warn(
                f"{run.location}: no gold was found, so the new arm's answer will not be scored; see --gold"
            )
        return {target.parent / f"score-{sha256(content)[:12]}.json": content for content in contents}


def _lacks_an_arm(run: Path) -> bool:
    has_both = all((run / arm / "phase.json").exists() for arm in (FULL, PROJECTED))
    return (run / "boundary.json").exists() and not has_both


def _missing_arm(source: Source, run: Run) -> str:
    missing = [name for name, arm in run.arms.items() if not arm.executed]
    if (source.path / MARK).exists():
        raise InputError(
            source.label, "is a completed copy; to continue it, name its original and the same -o"
        )
    if run.prefix.ending.endpoint is not Endpoint.BOUNDARY:
        raise InputError(source.label, "never reached a boundary, so it has no arm to run")
    if not missing:
        raise InputError(source.label, "both of its arms were executed")
    if len(missing) > 1:
        raise InputError(source.label, "neither arm was executed; continue it with the runner that began it")
    return missing[0]


def read_recorded(run: Source, plan: Json, arm: str) -> tuple[Experiment, Provider]:
    """Read a run's experiment and provider. Raises `InputError` unless the arm starts at the boundary."""
    prefix = read_prefix(run)
    try:
        experiment = _experiment(run, plan, prefix)
        provider = _provider(as_dict(plan.get("provider")), experiment.opening)
        sent = _replay(run, BuiltInAgent(experiment, arm), prefix)
        if not is_storable(request_body(provider, sent, experiment.opening["tools"])):
            raise ValueError("the boundary holds text that cannot be sent")
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(run.label, f"its plan, study, tape or boundary cannot be used ({cause})") from None
    return experiment, provider


def _experiment(run: Source, plan: Json, prefix: SealedPrefix) -> Experiment:
    first = prefix.source(0) or {}
    opening = {key: first[key] for key in ("effort", "max_output_tokens", "messages", "tools")}
    study = run.inside(f"{CAPTURE}/study.json").document(exact=True)
    # A run that names neither setting is from before there was a choice.
    study["compression"].setdefault("recovery_search_mode", "head")
    study["online_projection"].setdefault("recovery_interface", "legacy")
    cap = as_count(plan["max_suffix_requests"])
    if not cap:
        raise ValueError("max_suffix_requests is not a positive whole number")
    files = _workspace(run, prefix)
    return Experiment(opening, files, study, len(prefix.entries), cap, tool_cap=tool_cap_of(plan))


def _workspace(run: Source, prefix: SealedPrefix) -> dict[str, bytes]:
    workspace = run.inside("workspace")
    task = run.inside("TASK.json")
    if task.path.exists():
        names = list(task.document()["files"])
    else:
        found = regular_files(workspace.path, lambda path: False)
        names = [path.relative_to(workspace.path).as_posix() for path in found]
    files = {name: workspace.inside(name).read() for name in names}
    if digest({name: sha256(content) for name, content in files.items()}) != prefix.boundary["workspace_sha"]:
        raise InputError(workspace.label, "no longer has the files that the boundary was sealed with")
    return files


def _provider(recorded: Json, opening: Json) -> Provider:
    """The recorded settings that word a request. Its base URL and key variable are never read."""
    effort = as_str(as_dict(recorded.get("effort_map")).get(opening["effort"], opening["effort"]))
    most = as_count(opening["max_output_tokens"]) or 0
    wording = {key: recorded[key] for key in _WORDING if key in recorded} | {"name": "reverpi-tui-complete"}
    provider = Provider(as_str(recorded["model"]), recorded["protocol"], effort, most, **wording)
    if provider.protocol not in PATHS or provider.chat_output_field not in OUTPUT_FIELDS or not most:
        raise ValueError("the protocol or its output limit is unknown")
    return provider


def _replay(run: Source, agent: BuiltInAgent, prefix: SealedPrefix) -> list[Json]:
    """Check that the prefix replays, and return the messages of the arm's first request."""
    answered = 0
    for index, entry in enumerate(prefix.entries):
        prepared = agent.prepare("")
        if prepared.source != entry["source"] or prepared.record["sent_messages"] != entry["sent"]:
            raise InputError(run.label, f"request {index + 1} of its tape does not replay")
        for call, result in agent.receive(prepared, entry["response"], prefix.results).results:
            if call["name"] in ARCHIVE_TOOLS and not result.is_error and not refusal_kind(result.text):
                answered += 1
    prepared = agent.prepare("")
    if prepared.source != prefix.boundary["source"] or not prepared.record["eligible_count"]:
        raise InputError(run.label, "its tape and policy do not lead to its boundary")
    if agent.archive.used != answered:
        raise InputError(run.label, "the archive calls of its prefix do not replay, so the quota is unknown")
    return list(prepared.record["sent_messages"])
