"""Reads from a recorded run all that an arm needs to start at its boundary, and checks that it replays."""

from dataclasses import replace

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest, sha256
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS, refusal_kind
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str
from reverpi_tui.loaders.source import Source
from reverpi_tui.recorder.agent import CAPTURE, BuiltInAgent, Experiment
from reverpi_tui.recorder.plan import tool_cap_of
from reverpi_tui.recorder.prefix import SealedPrefix, read_prefix
from reverpi_tui.recorder.provider.protocols import OUTPUT_FIELDS, PATHS, Provider, is_storable, request_body
from reverpi_tui.recorder.tasks.sources import regular_files

_WORDING = ("chat_output_field", "extra_body", "reasoning_style", "responses_include_encrypted_reasoning")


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
    return Experiment(
        opening, _workspace(run, prefix), study, len(prefix.entries), cap, tool_cap=tool_cap_of(plan)
    )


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
    """The recorded settings that word a request. The recorded address and key variable are never read."""
    effort = as_str(as_dict(recorded.get("effort_map")).get(opening["effort"], opening["effort"]))
    most = as_count(opening["max_output_tokens"]) or 0
    provider = Provider(
        as_str(recorded["model"]), recorded["protocol"], effort, most, name="reverpi-tui-complete"
    )
    provider = replace(provider, **{key: recorded[key] for key in _WORDING if key in recorded})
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
            answered += (
                call["name"] in ARCHIVE_TOOLS and not result.is_error and not refusal_kind(result.text)
            )
    prepared = agent.prepare("")
    if prepared.source != prefix.boundary["source"] or not prepared.record["eligible_count"]:
        raise InputError(run.label, "its tape and policy do not lead to its boundary")
    if agent.archive.used != answered:
        raise InputError(run.label, "the archive calls of its prefix do not replay, so the quota is unknown")
    return list(prepared.record["sent_messages"])
