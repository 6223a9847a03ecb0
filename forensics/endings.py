"""How an arm ended, in words."""

from reverpi_tui.forensics.model import LIVE, PARTIAL, PREFIX, Arm, Ending, Endpoint
from reverpi_tui.forensics.words import counted

NO_TRAJECTORY = "The trial left no trajectory."
ENDPOINT_LABELS = {
    Endpoint.CORRECT: "correct",
    Endpoint.INCORRECT: "incorrect",
    Endpoint.ANSWERED: "answered",
    Endpoint.CAP: "cap, no answer",
    Endpoint.ERROR: "error",
    Endpoint.INTERRUPTED: "interrupted",
    Endpoint.UNEXECUTED: "never executed",
    Endpoint.BOUNDARY: "boundary",
}


def ending_label(arm: Arm) -> str:
    if not arm.on_record and not arm.executed:
        return "not in this file"
    if arm.ending.reason == PARTIAL:
        return "more to load"
    if arm.ending.reason == LIVE:
        return "no ending yet" if arm.executed else "not started"
    if arm.ending.endpoint is Endpoint.CAP and arm.ending.answer:
        return "cap"
    return ENDPOINT_LABELS[arm.ending.endpoint]


def ending_text(arm: Arm) -> str:
    """How an arm ended, in one or two sentences."""
    sentence = f"{_headline(arm)} {arm.ending.detail}".strip()
    if later := arm.executed_later:
        sentence += f" Executed later by reverpi-tui with {later.model}."
    return sentence


def stated_cause(ending: Ending) -> str:
    """Why an arm ended as the record puts it: in a sentence, or else by the name of the error."""
    return ending.detail.removesuffix(NO_TRAJECTORY).strip() or ending.reason or ending.detail


def request_count(arm: Arm) -> str:
    """An arm's number of requests in words, to follow "it has"."""
    return counted(len(arm.requests), "request") if arm.on_record else "an unknown number of requests"


def no_request(arm: Arm, number: int | str) -> str:
    return f"{arm.name} has no request {number}; it has {request_count(arm)}"


def _headline(arm: Arm) -> str:
    end = arm.ending
    match end.endpoint:
        case _ if end.reason == PARTIAL:
            return ""
        case _ if end.reason == LIVE:
            return "No ending yet; it may still be running." if arm.executed else "Not started yet."
        case Endpoint.CORRECT | Endpoint.INCORRECT:
            return _verdict(arm)
        case Endpoint.ANSWERED:
            return "Answered. No score was found, so whether it is right is unknown."
        case Endpoint.CAP if arm.cap is not None and len(arm.requests) >= arm.cap and not end.answer:
            before = ", before any boundary" if arm.name == PREFIX else ""
            return f"Hit the cap of {counted(arm.cap, 'request')} with no answer{before}."
        case Endpoint.CAP:
            return "Stopped at a limit."
        case Endpoint.ERROR if end.reason == "invalidated":
            return "Outcome unknown."
        case Endpoint.ERROR:
            return "Stopped on an error; outcome unknown."
        case Endpoint.INTERRUPTED:
            return "Interrupted; outcome unknown."
        case Endpoint.UNEXECUTED:
            return "" if end.detail else "Never executed; outcome unknown."
        case _:
            return "" if end.detail else "Reached the boundary."


def _verdict(arm: Arm) -> str:
    verdict = arm.ending.verdict
    word = arm.ending.endpoint.value.capitalize()
    if verdict is None:
        return f"{word}."
    right = sum(check.correct for check in verdict.fields)
    fields = f": {right} of {counted(len(verdict.fields), 'field')} right" if verdict.fields else ""
    return f"{word}{fields} ({verdict.basis}). {verdict.detail}".strip()
