"""Harbor's `result.json`, which says how a trial ended, whatever format its agent logged in, or none."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Ending, Endpoint, Evaluation, Recording, Verdict
from reverpi_tui.forensics.shapes import Json, as_dict, as_number, as_str, dicts, dig
from reverpi_tui.forensics.track import final_arm
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.describing import CONTEXT_FULL
from reverpi_tui.loaders.formats.neighbours import at_home, attached
from reverpi_tui.loaders.outcomes.trial_files import TrialFiles, trial_files
from reverpi_tui.loaders.reading.times import seconds_between
from reverpi_tui.loaders.source import Source

FORMAT = "harbor"
"""The format of a run that is known only from its result."""
RESULT = "result.json"

_LIMITS = {
    "AgentTimeoutError": "The agent's time limit was reached.",
    "ContextLengthExceededError": CONTEXT_FULL,
    "ContextWindowExceededError": CONTEXT_FULL,
    "OutputLengthExceededError": "The limit on output tokens was reached.",
    "OutputTokenExceededError": "The limit on output tokens was reached.",
    "BudgetExceededError": "The cost limit was reached.",
}


class HarborTrial(NamedTuple):
    file: Source
    result: Json
    step: str
    """In a trial of several steps, the one that the trajectory belongs to."""

    @property
    def path(self) -> Path:
        return self.file.path

    @property
    def own_folder(self) -> Path:
        """The folder with its `agent/` and `verifier/`."""
        return self.path.parent / "steps" / Path(self.step).name if self.step else self.path.parent


def find_trial(file: Source) -> HarborTrial | None:
    """The Harbor trial that a log belongs to, if any.

    An agent logs below `agent/`, or `steps/NAME/agent/`, in the folder that has the `result.json`.
    """
    home = at_home(file)
    above = home.folders_above
    places = [(home.path.parent, "")]
    for agent in (folder for folder in above if folder.name == "agent"):
        places.append((agent.parent, ""))
        if agent.parent.parent.name == "steps":
            places.append((agent.parents[2], agent.parent.name))
    found = [
        (result, step)
        for folder, step in places
        if folder in above
        for result in home.matching(RESULT, folder)
    ]
    found += [(result, "") for result in attached(file, RESULT)]
    for result, step in found:
        if result.path != home.path and (trial := read_trial(result)):
            return trial._replace(step=step)
    return None


def read_trial(file: Source) -> HarborTrial | None:
    """Read a trial's `result.json`. None for any other file of that name, such as a job's own."""
    try:
        result = as_dict(file.document())
    except InputError as error:
        file.warn(f"the trial's outcome is not read: {error.cause}")
        return None
    return HarborTrial(file, result, "") if "task_name" in result and "trial_name" in result else None


def steps_of(trial: HarborTrial) -> list[HarborTrial]:
    names = [as_str(step.get("step_name")) for step in dicts(trial.result.get("step_results"))]
    return [trial._replace(step=name) for name in dict.fromkeys(names)] or [trial]


def settle(recording: Recording, trial: HarborTrial) -> None:
    """Name a file's runs after the trial, and give the main agent's run the trial's outcome."""
    recording.attachments.append(str(trial.path))
    for run in recording.runs:
        run.task = describing.one_line(trial.result["task_name"]) or run.task
        run.settings |= describing.shown({"trial": trial.result["trial_name"], "step": trial.step})
    run = recording.runs[0]
    if run.is_subagent or "parent" in run.settings or run.label.startswith("subagent"):
        return
    files = trial_files(trial.file, trial.own_folder)
    recording.attachments += (str(file.path) for found in files.values() for file in found)
    run.label = trial.step
    result = own_result(trial)
    rewards = as_dict(dig(result, "verifier_result", "rewards"))
    ending = final_arm(run).ending
    _correct_ending(ending, trial, rewards, as_dict(result.get("exception_info")))
    if rewards or files["outputs"] or ending.endpoint is not Endpoint.ANSWERED:
        # The rest of a result can be large, and is not kept.
        kept = {key: result.get(key) for key in ("exception_info", "verifier_result")}
        final_arm(run).evaluation = partial(_evaluation, kept, files)
    if run.question is None and (files["instruction"] or files["commands"] or files["trial_log"]):
        from reverpi_tui.loaders.outcomes.evaluation.harbor import task_text

        run.question = trial.file.texts.put(task_text(files)) or None
    timing = as_dict(result.get("agent_execution"))
    seconds = seconds_between(timing.get("started_at"), timing.get("finished_at"))
    run.settings |= describing.shown(
        {"duration": describing.duration(seconds)}
        | {"reward" if name == "reward" else f"reward {name}": value for name, value in rewards.items()}
    )


def _correct_ending(ending: Ending, trial: HarborTrial, rewards: Json, exception: Json) -> None:
    """Change the ending that the agent's log implies to what Harbor recorded, and add the verdict."""
    if exception:
        _stop(ending, exception)
    elif rewards and ending.endpoint is not Endpoint.CAP:  # The verifier ran, so the work was handed in.
        ending.endpoint, ending.detail = Endpoint.ANSWERED, ""
    if not _is_void(trial):
        describing.apply_verdict(ending, _verdict(rewards))
    elif not exception:
        ending.detail = "Harbor marks the trial's reward as not valid."


def _evaluation(result: Json, files: TrialFiles) -> Evaluation:
    from reverpi_tui.loaders.outcomes.evaluation.harbor import read_evaluation

    return read_evaluation(result, files)


def own_result(trial: HarborTrial) -> Json:
    """The result of the trial's step or, without steps, of the whole trial."""
    steps = (step for step in dicts(trial.result.get("step_results")) if step.get("step_name") == trial.step)
    return next(steps, {}) if trial.step else trial.result


def _is_void(trial: HarborTrial) -> bool:
    """Whether Harbor marks the reward of this trial or step as not valid.

    `reward_valid` stands only at the top level. The steps before the one that failed keep their rewards.
    """
    if trial.result.get("reward_valid") is not False:
        return own_result(trial).get("reward_valid") is False
    steps = dicts(trial.result.get("step_results"))
    faults = (as_str(dig(step, "exception_info", "exception_type")) for step in steps)
    first = next((at for at, fault in enumerate(faults) if fault and fault not in _LIMITS), 0)
    return trial.step not in [step.get("step_name") for step in steps[:first]]


def _stop(ending: Ending, exception: Json) -> None:
    ending.reason = as_str(exception.get("exception_type"))
    ending.detail = _LIMITS.get(ending.reason) or describing.one_line(exception.get("exception_message"))
    if ending.reason in _LIMITS:
        ending.endpoint = Endpoint.CAP
    else:
        ending.endpoint = Endpoint.INTERRUPTED if ending.reason == "CancelledError" else Endpoint.ERROR


def _verdict(rewards: Json) -> Verdict | None:
    """The verdict that the rewards give. Only a reward of exactly 1 or 0 says whether the task was solved."""
    deciding = [rewards["reward"]] if "reward" in rewards else rewards.values()
    values = {as_number(value) for value in deciding}
    if values not in ({0}, {1}):
        return None
    return Verdict(values == {1}, "recorded reward", detail=f"The trial's reward is {int(values == {1})}.")
