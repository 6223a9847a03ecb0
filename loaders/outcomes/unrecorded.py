"""Builds a run for a Harbor trial whose agent left no trajectory."""

from reverpi_tui.forensics.endings import NO_TRAJECTORY
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import MAIN, Arm, Ending, Endpoint, Recording, Run, Totals
from reverpi_tui.forensics.shapes import as_dict, as_tokens, dig
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.formats import describing, messages
from reverpi_tui.loaders.formats.messages.runs import conversation_identity
from reverpi_tui.loaders.formats.messages.turn_files import TurnFiles, TurnLog, find_turns
from reverpi_tui.loaders.outcomes.harbor import FORMAT, HarborTrial, own_result, settle


def unrecorded_run(trial: HarborTrial) -> Recording:
    """The run of a trial from its result and, where the agent saved each turn in files, from those."""
    folder = trial.own_folder / "agent"
    turns = [] if folder.is_symlink() else find_turns(folder)
    if turns and not any(turn.response for turn in turns) and (snapshot := _last_snapshot(trial, turns)):
        return snapshot
    agent = as_dict(dig(trial.result, "config", "agent"))
    spent = as_dict(own_result(trial).get("agent_result"))
    named = dig(trial.result, "agent_info", "model_info", "name")
    model = describing.one_line(named or agent.get("model_name"))
    arm = Arm(MAIN, [], Ending(Endpoint.INTERRUPTED), on_record=False)
    identity = digest([FORMAT, trial.result.get("id"), trial.result["trial_name"], trial.step])
    location = trial.file.label
    run = Run("", identity, FORMAT, {MAIN: arm}, location=location, model=model)
    run.scripted = describing.scripted(model)
    run.cost = describing.recorded_amount(spent.get("cost_usd"))
    run.settings = describing.shown({"agent": agent.get("name"), "cost": describing.dollars(run.cost)})
    _add_turns(run, trial, turns)
    arm = run.arms[MAIN]
    sent, cached, output = (as_tokens(spent.get(f"n_{kind}_tokens")) for kind in ("input", "cache", "output"))
    if arm.usage is None and sent and output is not None and (cached or 0) <= sent:
        arm.reported_usage = Usage(sent - (cached or 0), cached or 0, output, cache_known=cached is not None)
    totals = count_totals([run]) if arm.on_record else Totals(None, 0, None, arm.reported_usage, 0)
    recording = Recording(FORMAT, location, [run], totals)
    settle(recording, trial)
    if not arm.on_record:
        arm.ending.detail = f"{arm.ending.detail} {NO_TRAJECTORY}".strip()
    return recording


def _last_snapshot(trial: HarborTrial, turns: list[TurnFiles]) -> Recording | None:
    """Load the last turn's file as the whole conversation.

    Where no responses were saved, each turn's file is the conversation so far.
    """
    file = trial.file.at(turns[-1].request)
    try:
        recording = messages.load(file) if messages.sniff(file) else None
    except InputError as error:
        file.warn(f"the last turn is not read: {error.cause}")
        return None
    if recording:
        settle(recording, trial)
    return recording


def _add_turns(run: Run, trial: HarborTrial, turns: list[TurnFiles]) -> None:
    log = TurnLog(trial.file)
    log.read(turns)
    if not log.requests:
        return
    arm = run.arms[MAIN] = log.arm(Ending(Endpoint.INTERRUPTED))
    run.question = log.question
    if turns[0].request.suffix == ".json" or turns[0].request.with_name("debug.json").exists():
        # Such a file opens by itself too, and a note belongs to both.
        run.identity = conversation_identity("", "", log.question, arm)
