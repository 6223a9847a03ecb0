"""How a run ended. A trajectory does not say; Harbor's `result.json` for the trial does."""

import re
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import MAIN, Ending, Endpoint, Run, Verdict
from reverpi_tui.forensics.shapes import Json, as_dict, as_number, as_str, dicts, dig
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.atif.files import packed_beside
from reverpi_tui.loaders.formats.atif.steps import Steps
from reverpi_tui.loaders.reading.times import seconds_between
from reverpi_tui.loaders.source import Source

_FINISHES = re.compile(r"finish|submit|complet|final|done", re.IGNORECASE)
_CONTEXT_WINDOW = "The conversation outgrew the model's context window."
_LIMITS = {
    "AgentTimeoutError": "The agent's time limit was reached.",
    "ContextLengthExceededError": _CONTEXT_WINDOW,
    "ContextWindowExceededError": _CONTEXT_WINDOW,
    "OutputLengthExceededError": "The limit on output tokens was reached.",
    "OutputTokenExceededError": "The limit on output tokens was reached.",
    "BudgetExceededError": "The cost limit was reached.",
}


class Trial(NamedTuple):
    path: Path
    result: Json
    step: str
    """In a trial of several steps, the one that the trajectory belongs to."""


def ending_of(steps: Steps, *, complete: bool) -> Ending:
    """What the last step suggests."""
    reply = steps.requests[-1].reply if steps.requests else None
    if not complete:
        return Ending(Endpoint.INTERRUPTED, detail="The end of the trajectory is missing.")
    if reply is None or steps.awaits_reply or (reply.calls and not _FINISHES.search(reply.calls[-1].name)):
        return Ending(Endpoint.INTERRUPTED, detail="The trajectory stops before a final reply.")
    return Ending(Endpoint.ANSWERED, answer=reply.text)


def find_trial(source: Source) -> Trial | None:
    """Harbor writes `agent/trajectory.json`, or `steps/NAME/agent/…`, below the trial's `result.json`."""
    folder = source.path.parent
    places = [(folder, "")]
    if folder.name == "agent":
        places.append((folder.parent, ""))
        if folder.parent.parent.name == "steps":
            places.append((folder.parents[2], folder.parent.name))
    if attached := packed_beside(source, "result.json"):
        places.append((attached.path.parent, ""))
    for place, step in places:
        if (source.root and not place.is_relative_to(source.root)) or not (place / "result.json").is_file():
            continue
        try:
            file = source.at(place).inside("result.json")
            result = as_dict(file.document())
        except InputError as error:
            source.at(place / "result.json").warn(f"the trial's outcome is not read: {error.cause}")
            continue
        if "task_name" in result and "trial_name" in result:
            return Trial(file.path, result, step)
    return None


def settle(run: Run, trial: Trial) -> None:
    by_step = (
        step for step in dicts(trial.result.get("step_results")) if step.get("step_name") == trial.step
    )
    result = next(by_step, {}) if trial.step else trial.result
    rewards = as_dict(dig(result, "verifier_result", "rewards"))
    exception = as_dict(result.get("exception_info"))
    ending = run.arms[MAIN].ending
    if exception:
        _stop(ending, exception)
    elif rewards:  # The verifier ran, so the agent had handed in its work.
        ending.endpoint, ending.detail = Endpoint.ANSWERED, ""
    if result.get("reward_valid") is not False:
        describing.apply_verdict(ending, _verdict(rewards))
    timing = as_dict(result.get("agent_execution"))
    seconds = seconds_between(timing.get("started_at"), timing.get("finished_at"))
    run.label = trial.step
    run.settings |= describing.shown(
        {"trial": trial.result["trial_name"], "step": trial.step, "duration": describing.duration(seconds)}
        | {"reward" if name == "reward" else f"reward {name}": value for name, value in rewards.items()}
    )


def _stop(ending: Ending, exception: Json) -> None:
    ending.reason = as_str(exception.get("exception_type"))
    ending.detail = _LIMITS.get(ending.reason) or describing.one_line(exception.get("exception_message"))
    if ending.reason in _LIMITS:
        ending.endpoint = Endpoint.CAP
    else:
        ending.endpoint = Endpoint.INTERRUPTED if ending.reason == "CancelledError" else Endpoint.ERROR


def _verdict(rewards: Json) -> Verdict | None:
    """Only a reward of exactly 1 or 0 says whether the task was solved."""
    values = {
        as_number(value) for value in ([rewards["reward"]] if "reward" in rewards else rewards.values())
    }
    if values not in ({0}, {1}):
        return None
    return Verdict(values == {1}, "recorded reward", detail=f"The trial's reward is {int(values == {1})}.")
