"""Figures, calls and endings in words, the same on every screen and in every document."""

from os.path import commonprefix

from reverpi_tui.forensics.actions import action_of
from reverpi_tui.forensics.archive_calls import ArchiveUse
from reverpi_tui.forensics.model import LIVE, MAIN, PREFIX, Arm, Decision, Endpoint, Message, Run, ToolCall
from reverpi_tui.forensics.totals import requests_without_usage
from reverpi_tui.forensics.track import PARTIAL
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.views import palette

UNKNOWN = "unknown"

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
ENDPOINT_MARKS = {
    Endpoint.CORRECT: ("✓", palette.GOOD),
    Endpoint.INCORRECT: ("✗", palette.BAD),
    Endpoint.ANSWERED: ("◆", palette.ACCENT),
    Endpoint.CAP: ("■", palette.BAD),
    Endpoint.ERROR: ("▲", palette.WARNING),
    Endpoint.INTERRUPTED: ("…", palette.WARNING),
    Endpoint.UNEXECUTED: ("?", palette.WARNING),
    Endpoint.BOUNDARY: ("┤", palette.MUTED),
}
"""The sign and the style of each ending."""

_REASONS = {
    "error_or_unknown_status": "an error result",
    "recovery_or_current_verification": "an archive result",
    "already_a_receipt": "already a replacement",
    "small_observation": "too small",
    "recent_result": "most recent",
    "first_full_exposures": "not yet sent whole often enough",
    "nonpositive_byte_saving": "its excerpt would be no smaller",
    "already_projected": "as in an earlier request",
    "aged_observation": "large and old enough",
}


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def figure(number: int | None) -> str:
    return UNKNOWN if number is None else f"{number:,}"


def size(bytes_: int) -> str:
    if bytes_ < 1_000:
        return f"{bytes_} B"
    return f"{bytes_ / 1e3:.1f} kB" if bytes_ < 999_950 else f"{bytes_ / 1e6:.1f} MB"


def flag(is_error: bool | None) -> str:
    return "no error flag recorded" if is_error is None else f"isError={str(is_error).lower()}"


def usage(tokens: Usage | None) -> str:
    if tokens is None:
        return "tokens unknown"
    if not tokens.cache_known:
        return f"{tokens.input:,} input (cache split unknown) · {tokens.output:,} output"
    written = f" · {tokens.cache_write:,} cache write" if tokens.cache_write else ""
    return f"{tokens.uncached:,} uncached · {tokens.cached:,} cached{written} · {tokens.output:,} output"


def uncached(tokens: Usage) -> str:
    """Without the cache split, all that is known is the input as a whole."""
    return f"{'' if tokens.cache_known else '≤'}{tokens.uncached:,}"


def at_least(*parts: Arm) -> str:
    """The sign to put before a sum of tokens when some request in it reported no usage, or is unread."""
    unread = any(part.ending.reason == PARTIAL for part in parts)
    return "≥" * (unread or any(requests_without_usage(part) and not part.reported_usage for part in parts))


def logical_tokens(run: Run, arm: Arm) -> str:
    """The prefix plus the arm."""
    tokens = run.logical_usage(arm)
    return UNKNOWN if tokens is None or not arm.on_record else f"{at_least(run.prefix, arm)}{tokens.total:,}"


def model(run: Run) -> str:
    if run.scripted:
        return "scripted model"
    return run.model or "model unknown"


def told_apart(one: Run, other: Run) -> list[str]:
    """Short names for two runs: their locations, from the word in which they first differ."""
    paths = [run.location.removesuffix("/run") for run in (one, other)]
    if paths[0] == paths[1]:
        return [run.label or run.task for run in (one, other)]
    shared = commonprefix(paths)  # noqa: RUF071 - by character, on purpose
    start = max(shared.rfind("/"), shared.rfind(".")) + 1
    return [path[start:] for path in paths]


def request_name(part: Arm, number: int) -> str:
    return f"request {number}" if part.name == MAIN else f"{part.name} request {number}"


def call_target(call: ToolCall, archive: ArchiveUse | None = None) -> str:
    """The file and lines, the command or the query. With `archive`, a handle shows as its file."""
    used = archive.calls.get(call) if archive else None
    if archive and used and used.asked:
        return f"{archive.name(used.asked.handle)} {used.asked.start}..{used.asked.end}"
    action = action_of(call)
    if action.kind == "archive_search":
        return f"“{action.target}”"
    if action.first_line:
        lines = f"lines {action.first_line}–{action.last_line or 'end'}"
        return f"{action.target} {lines}"
    return action.target


def message_name(message: Message, longest_path: int = 200) -> str:
    """An observation by where it came from; any other message by its role."""
    call = message.answers
    if call is None:
        return f"{message.role} message"
    kind, target = action_of(call).kind, call_target(call)
    if kind in ("read", "edit") and len(target) > longest_path:
        target = f"…{target[1 - longest_path :]}"
    return target if kind == "read" else f"{call.name} {target}"


def decision(verdict: Decision) -> str:
    """Whether an observation was replaced, and why or why not."""
    reason = _REASONS.get(verdict.reason, verdict.reason)
    if verdict.reason == "first_full_exposures" and verdict.full_sends_before is not None:
        reason = f"sent whole only {count(verdict.full_sends_before, 'time')} so far"
    if verdict.applied:
        return f"replaced: {reason}"
    return "kept: eligible, but this arm only observes" if verdict.eligible else f"kept: {reason}"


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


def ending(arm: Arm) -> str:
    """How an arm ended, in one or two sentences."""
    sentence = f"{_headline(arm)} {arm.ending.detail}".strip()
    if later := arm.executed_later:
        sentence += f" Executed later by reverpi-tui with {later.model}."
    return sentence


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
            return "Answered. No gold or score was found, so whether it is right is unknown."
        case Endpoint.CAP if arm.cap is not None and len(arm.requests) >= arm.cap and not end.answer:
            before = ", before any boundary" if arm.name == PREFIX else ""
            return f"Hit the cap of {arm.cap:,} requests with no answer{before}."
        case Endpoint.CAP:
            return "Stopped at a limit."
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
    fields = f": {right} of {count(len(verdict.fields), 'field')} right" if verdict.fields else ""
    return f"{word}{fields} ({verdict.basis}). {verdict.detail}".strip()
