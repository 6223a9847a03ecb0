"""How a tapped arm ended: by the gateway's limits, the command's exit code and the check."""

from collections.abc import Callable
from enum import StrEnum

from reverpi_tui.forensics.model import Ending, Endpoint, Evaluation, Log, Reply, Request, Verdict
from reverpi_tui.forensics.shapes import as_count, as_str
from reverpi_tui.loaders.formats.describing import apply_verdict, one_line
from reverpi_tui.loaders.formats.tap.tape import TapedArm


class GatewayStop(StrEnum):
    """Why the gateway ended an arm."""

    REQUEST_CAP = "request_cap"
    TOKEN_BUDGET = "token_budget"
    MAX_COST = "max_cost"
    INTERRUPTED = "signal"
    PROVIDER_ERROR = "endpoint_error"
    DIVERGED = "diverged"
    BYPASSED = "bypassed"
    NOT_STARTED = "not_started"


_ENDPOINTS: dict[str, Endpoint] = {
    GatewayStop.REQUEST_CAP: Endpoint.CAP,
    GatewayStop.TOKEN_BUDGET: Endpoint.CAP,
    GatewayStop.MAX_COST: Endpoint.INTERRUPTED,
    GatewayStop.INTERRUPTED: Endpoint.INTERRUPTED,
    GatewayStop.PROVIDER_ERROR: Endpoint.ERROR,
}
_UNKNOWN_BECAUSE: dict[str, str] = {
    GatewayStop.MAX_COST: "stopped by --max-cost",
    GatewayStop.INTERRUPTED: "interrupted",
    GatewayStop.PROVIDER_ERROR: "with an error of the provider",
    GatewayStop.DIVERGED: "on another path",
    GatewayStop.BYPASSED: "outside the gateway",
    GatewayStop.NOT_STARTED: "not started",
    "exit_code": "in which the agent exited with an error",
}
NEVER_SCORED = frozenset(GatewayStop) - {GatewayStop.REQUEST_CAP, GatewayStop.TOKEN_BUDGET}
"""The stops after which no check is run, since the state of the work says nothing about the model."""
_COULD_NOT_RUN = 126
"""The lowest exit code by which the shell says that the check itself did not run to its end."""


def ending_of(arm: TapedArm, requests: list[Request]) -> Ending:
    ending = _unscored(arm, requests[-1] if requests else None)
    code = as_count(arm.fact("end", "check_exit_code"))
    if code is not None and code < _COULD_NOT_RUN:
        detail = f"`{one_line(arm.fact('end', 'check'))}` exited with {code}"
        apply_verdict(ending, Verdict(code == 0, "the exit code of the check", detail=detail))
    return ending


def ending_by_facts(arm: TapedArm) -> Ending:
    """How an arm ended, without a look at its requests. A trial's facts say if the last failed."""
    return ending_of(arm, [Request(1, reply=Reply())])


def why_unknown(ending: Ending) -> str:
    """Why an ending has no verdict, in a few words to follow a count of trials."""
    if ending.endpoint is Endpoint.ANSWERED:
        return "without a verdict of --check"
    return _UNKNOWN_BECAUSE.get(ending.reason, "cut short")


def evaluation_of(arm: TapedArm) -> Callable[[], Evaluation] | None:
    """A function that gives what the check printed; None if no check was run."""
    code = as_count(arm.fact("end", "check_exit_code"))
    if code is None:
        return None
    printed = as_str(arm.fact("end", "check_output"))
    output = Log("the check's output", printed, as_count(arm.fact("end", "check_output_left_out")) or 0)
    faults = []
    if code >= _COULD_NOT_RUN:
        last_line = printed.strip().rpartition("\n")[2]
        faults = list(filter(None, [one_line(last_line), f"The check exited with {code}."]))
    evaluation = Evaluation([output] if printed.strip() else [], faults=faults)
    return lambda: evaluation


def by_last_reply(last: Request | None) -> Ending:
    if last is None or last.error or not last.reply:
        return Ending(Endpoint.INTERRUPTED, detail="The tape stops before a final reply.")
    if any(not call.hosted for call in last.calls):
        return Ending(Endpoint.INTERRUPTED, detail="The tape stops after a tool call.")
    return Ending(Endpoint.ANSWERED, answer=last.reply.text)


def _unscored(arm: TapedArm, last: Request | None) -> Ending:
    reason, detail = as_str(arm.fact("stop", "reason")), one_line(arm.fact("stop", "detail"))
    if reason:
        return Ending(_ENDPOINTS.get(reason, Endpoint.UNEXECUTED), reason, detail)
    if "end" not in arm.facts:
        return Ending(Endpoint.INTERRUPTED, detail="The tape stops before the agent's end.")
    if arm.fact("end", "interrupted"):
        return Ending(Endpoint.INTERRUPTED, "signal", "A signal ended the agent.")
    if last and last.error:
        return Ending(Endpoint.ERROR, "error", one_line(last.error))
    code = as_count(arm.fact("end", "exit_code"))
    if code:
        return Ending(Endpoint.ERROR, "exit_code", f"The agent exited with {code}.")
    if code is None or last is None:
        return by_last_reply(last)
    return Ending(Endpoint.ANSWERED, answer=by_last_reply(last).answer)
