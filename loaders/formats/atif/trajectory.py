"""What one trajectory holds: its steps, usage and totals, however Harbor's converters write them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from reverpi_tui.forensics.model import Totals
from reverpi_tui.forensics.shapes import Json, as_bool, as_count, as_dict, as_str, as_tokens, dicts, dig
from reverpi_tui.forensics.usage import Cache, Usage, read_usage, sum_usage
from reverpi_tui.loaders.formats.describing import refuse_newer
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition, whole_document
from reverpi_tui.loaders.source import Source

_FILLER = ("(no assistant text)", "(tool use)")
_METRICS = ("prompt_tokens", "completion_tokens", "cached_tokens")
_EXTRAS = (
    *("cache_creation_input_tokens", "cache_write_input_tokens", "cache_write_tokens", "cache_creation"),
    *("cacheWrite1h", "cost", "total_cost", "cost_usd", "speed", "service_tier"),
)
_ERROR_FLAGS = ("is_error", "tool_result_is_error")
_WRITES_BESIDE_PROMPT = "openclaw"


@dataclass
class AtifTrajectory:
    """One trajectory object: a file, or a subagent embedded in one."""

    source: Source
    document: Json
    place: DocumentPosition
    incomplete: bool
    started_by: str = ""
    """For a subagent, the id of its parent's call."""

    @cached_property
    def steps(self) -> list[Json]:
        return dicts(self.document.get("steps"))

    @cached_property
    def own_steps(self) -> list[Json]:
        return [step for step in self.steps if not is_copied(step)]

    @cached_property
    def splits_cache(self) -> bool:
        """Whether cached tokens were counted. One step's count shows it, since converters omit a zero."""
        return any(dig(step, "metrics", "cached_tokens") is not None for step in self.steps)

    @cached_property
    def call_steps(self) -> set[int]:
        """The `id()`s of the steps that hold only a call of an earlier reply with metrics.

        Some exports give each call a step of its own, after the step that has the reply and its metrics.
        """
        found = set()
        after_reply = False
        for step in self.own_steps:
            if step.get("source") != "agent":
                after_reply = after_reply and step.get("source") == "system"
            elif step.get("metrics") or step.get("llm_call_count") is not None:
                after_reply = bool(step.get("metrics"))
            elif after_reply and says_nothing(step):
                found.add(id(step))
        return found

    @property
    def agent(self) -> str:
        return as_str(dig(self.document, "agent", "name"))

    @property
    def model(self) -> str:
        return as_str(dig(self.document, "agent", "model_name"))


def is_copied(step: Json) -> bool:
    return step.get("is_copied_context") is True


def says_nothing(step: Json) -> bool:
    """Whether the message is empty, or the filler that a converter writes in place of an empty one."""
    message = step.get("message")
    calls = dicts(step.get("tool_calls"))
    executed = [f"Executed {call.get('function_name')} {call.get('tool_call_id')}" for call in calls[:1]]
    return not message or message in [*_FILLER, *executed]


def results_of(step: Json) -> list[Json]:
    return dicts(dig(step, "observation", "results"))


def references_of(step: Json) -> list[Json]:
    return [ref for result in results_of(step) for ref in dicts(result.get("subagent_trajectory_ref"))]


def read_trajectory(source: Source) -> AtifTrajectory:
    value, place, incomplete = whole_document(source)
    document = as_dict(value)
    refuse_newer(source, document.get("schema_version"), "ATIF-v", 1)
    return AtifTrajectory(source, document, place, incomplete)


def step_usage(step: Json, part: AtifTrajectory) -> Usage | None:
    metrics = as_dict(step.get("metrics"))
    fields = {key: dig(metrics, "extra", key) for key in _EXTRAS}
    fields |= {key: metrics.get(key) or 0 for key in _METRICS}
    cache = Cache.WRITES_APART if part.agent.startswith(_WRITES_BESIDE_PROMPT) else None
    usage = read_usage(fields, cache, cost=metrics.get("cost_usd"))
    return replace(usage, cache_known=part.splits_cache) if usage else None


def reported_usage(part: AtifTrajectory) -> Usage | None:
    """The usage in `final_metrics`, for a file whose steps have none."""
    return read_usage({key: dig(part.document, "final_metrics", f"total_{key}") for key in _METRICS})


def model_calls(step: Json, part: AtifTrajectory) -> int:
    count = as_count(step.get("llm_call_count"))
    if step.get("source") != "agent" or id(step) in part.call_steps:
        return 0
    return 1 if count is None else count


def error_flag(result: Json, step: Json) -> bool | None:
    """A result's error flag, read from the result or, as before 1.7, from a step with no other result."""
    holders = [result, step] if len(dig(step, "observation", "results")) == 1 else [result]
    flags = (as_bool(dig(holder, "extra", key)) for holder in holders for key in _ERROR_FLAGS)
    return next((flag for flag in flags if flag is not None), None)


def management_of(step: Json) -> Json:
    return as_dict(dig(step, "extra", "context_management"))


def totals_of(part: AtifTrajectory) -> Totals:
    steps = part.own_steps
    flags = [error_flag(result, step) for step in steps for result in results_of(step)]
    usage = sum_usage(step_usage(step, part) for step in steps)
    # `final_metrics` may take in earlier parts and subagents, which would then count twice.
    if not (usage or part.place.keys or len(steps) < len(part.steps) or _has_metered_subagent(part)):
        usage = reported_usage(part)
    return Totals(
        requests=sum(model_calls(step, part) for step in steps),
        tool_calls=sum(len(dicts(step.get("tool_calls"))) for step in steps),
        tool_errors=flags.count(True) if any(flag is not None for flag in flags) else None,
        usage=usage,
        compactions=sum(management_of(step).get("type") == "compaction" for step in steps),
    )


def _has_metered_subagent(part: AtifTrajectory) -> bool:
    subagents = dicts(part.document.get("subagent_trajectories"))
    return any(step.get("metrics") for subagent in subagents for step in dicts(subagent.get("steps")))


def disagreements(part: AtifTrajectory) -> Iterator[str]:
    """Describe where `final_metrics` contradicts the steps.

    It may exceed them, for calls that are not listed, but cannot fall short of them.
    """
    final = as_dict(part.document.get("final_metrics"))
    for key in _METRICS:
        recorded = as_tokens(final.get(f"total_{key}"))
        summed = sum(as_tokens(dig(step, "metrics", key)) or 0 for step in part.own_steps)
        if recorded is not None and recorded < summed:
            yield f"total_{key} is {recorded:,}, but the steps add up to {summed:,}"
    listed = as_count(final.get("total_steps"))
    by_agent = sum(step.get("source") == "agent" for step in part.own_steps)
    explained = part.incomplete or part.document.get("notes") or len(part.own_steps) < len(part.steps)
    if listed not in (None, len(part.steps), by_agent) and not explained:
        yield f"total_steps is {listed:,}, but {len(part.steps):,} steps are listed"
