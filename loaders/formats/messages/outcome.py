"""What a wrapper says of its run: the task, the trial and how it ended."""

from reverpi_tui.forensics.model import Arm, Ending, Endpoint, Verdict
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, dig
from reverpi_tui.loaders.formats.describing import apply_verdict, one_line
from reverpi_tui.loaders.formats.messages.turns import Turn

_TASK_KEYS = (
    "task_id",
    "instance_id",
    "task_name",
    "task",
    "problem_id",
    "question_id",
    "sample_id",
    "_ng_task_index",
)
_TRIAL_KEYS = ("trial", "epoch", "attempt", "repeat", "rollout", "_ng_rollout_index")
_VERDICT_KEYS = (
    "resolved",
    "success",
    "correct",
    "is_correct",
    "passed",
    "solved",
    "reward",
    "score",
    "reward_info.reward",
)
_LIMITS = ("cap", "max_steps", "max_turns", "max_iterations", "timeout", "too_many_errors")
_STOPS = {
    **dict.fromkeys((*_LIMITS, "length", "max_tokens"), Endpoint.CAP),
    **dict.fromkeys(("error", "agent_error", "user_error", "infrastructure_error"), Endpoint.ERROR),
    **dict.fromkeys(("interrupted", "cancelled"), Endpoint.INTERRUPTED),
    "answered": Endpoint.ANSWERED,
}
_WORDS = {
    **dict.fromkeys(("correct", "success", "solved", "resolved", "pass", "passed", "true"), True),
    **dict.fromkeys(("incorrect", "failure", "unresolved", "fail", "failed", "false"), False),
}
_LONGEST_TASK = 120
_TAU_STEP_LIMIT = 30
_TAU_GOODBYE = "###STOP###"


def task_of(wrapper: Json, *, stored_response: bool) -> str:
    """The task that a wrapper names, or "".

    The `id` of a stored response names the response, and a long `task` is the question itself.
    """
    names = _texts_under(wrapper, _TASK_KEYS if stored_response else (*_TASK_KEYS, "id"))
    return next((name for name in names if 0 < len(name) <= _LONGEST_TASK), "")


def trial_of(wrapper: Json) -> str:
    return next(filter(None, _texts_under(wrapper, _TRIAL_KEYS)), "")


def is_tau_bench(wrapper: Json) -> bool:
    return {"task_id", "reward", "traj"} <= wrapper.keys()


def verdict_values(wrapper: Json) -> dict[str, object]:
    """The fields that may say whether the run passed, each from the first holder that has it."""
    values: dict[str, object] = {}
    for key in _VERDICT_KEYS:
        for holder in _holders(wrapper):
            if isinstance(value := dig(holder, *key.split(".")), str | int | float):
                values.setdefault(key, value)
    return values


def settle(arm: Arm, wrapper: Json, last: Turn, *, on_a_scale: set[str]) -> None:
    """Set the arm's cap, ending and verdict from the wrapper and the last turn.

    `on_a_scale` are the fields that some run of the file has outside 0 to 1, where a 1 is no pass.
    """
    reply = arm.requests[-1].reply if arm.requests else None
    ends_in_words = reply is not None and all(call.hosted for call in reply.calls) and last.role != "tool"
    caps = (as_count(wrapper.get(key)) for key in ("cap", "max_steps", "max_turns"))
    arm.cap = next(filter(None, caps), None)
    verdict = _verdict(wrapper, on_a_scale)
    if stopped := _recorded_stop(wrapper, reply.stop if reply else ""):
        ending = stopped
    elif _at_limit(arm, wrapper, last, ends_in_words=ends_in_words) and not (verdict and verdict.correct):
        arm.cap = len(arm.requests)
        ending = Ending(Endpoint.CAP, "step limit")
    elif verdict or verdict_values(wrapper) or (ends_in_words and last.role == "assistant"):
        ending = Ending(Endpoint.ANSWERED)  # A run that was scored must have ended.
    else:
        ending = Ending(Endpoint.INTERRUPTED, detail="The conversation stops before a final reply.")
    if ending.endpoint is Endpoint.ANSWERED and ends_in_words and reply:
        ending.answer = reply.text
    apply_verdict(ending, verdict)
    arm.ending = ending


def _recorded_stop(wrapper: Json, last_stop_reason: str) -> Ending | None:
    """The ending, if the wrapper or the last reply names a limit or an error."""
    said_how = [as_str(wrapper.get(key)) for key in ("outcome", "termination_reason", "exit_status")]
    stop = next((word for word in [*said_how, last_stop_reason] if word.lower() in _STOPS), "")
    error = wrapper.get("error") or (dig(wrapper, "info", "error") if is_tau_bench(wrapper) else None)
    if not stop and not error:
        return None
    reason = stop or "error"
    return Ending(_STOPS[reason.lower()], reason, one_line(dig(error, "message") or error))


def _holders(wrapper: Json) -> list[Json]:
    return [wrapper, *(as_dict(wrapper.get(key)) for key in ("metadata", "report", "result"))]


def _texts_under(wrapper: Json, keys: tuple[str, ...]) -> list[str]:
    return [one_line(holder.get(key)) for key in keys for holder in _holders(wrapper)]


def _verdict(wrapper: Json, on_a_scale: set[str]) -> Verdict | None:
    for key, value in [("outcome", wrapper.get("outcome")), *verdict_values(wrapper).items()]:
        passed = bool(value) if value in (0, 1) else _WORDS.get(as_str(value).lower())
        if passed is not None and key not in on_a_scale:
            return Verdict(passed, f"recorded {key.rpartition('.')[2]}")
    return None


def _at_limit(arm: Arm, wrapper: Json, last: Turn, *, ends_in_words: bool) -> bool:
    """Whether the run was stopped by its step limit.

    tau-bench scores no run that it stops. Without its `info`, the count of replies tells.
    """
    if not is_tau_bench(wrapper):
        return arm.cap is not None and len(arm.requests) >= arm.cap and not ends_in_words
    if _TAU_GOODBYE in last.text or not arm.requests:
        return False
    info = as_dict(wrapper.get("info"))
    return info["reward_info"] is None if "reward_info" in info else len(arm.requests) == _TAU_STEP_LIMIT
