"""The kind of work that a call or a request does: read, search, effect, check or talk."""

from collections.abc import Iterable

from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.effects import effects_of
from reverpi_tui.forensics.actions.shell import parse_call
from reverpi_tui.forensics.actions.verbs import Work, work_by_name
from reverpi_tui.forensics.model import Request, ToolCall

_STRONGEST_FIRST: tuple[Work, ...] = ("effect", "check", "unknown", "search", "read", "talk")


def work_of(call: ToolCall) -> Work:
    """The kind of a call. Running another call's script is a check; `Changes.work` knows what it does."""
    return _strongest(_works(call))


def request_work(request: Request) -> Work:
    return _strongest(map(work_of, request.calls)) if request.reply else "unknown"


def checks(call: ToolCall) -> bool:
    """Whether it runs tests or a program, whatever else it does."""
    return "check" in _works(call)


def check_failed(call: ToolCall) -> bool:
    """Whether a check failed, by its error flag or a runner's last lines (a pipe hides the exit code)."""
    from reverpi_tui.forensics.runners import read_test_output

    if call.result is None:
        return False
    summaries = read_test_output(call.result.body.text[-2_000:])
    return bool(call.result.is_error) or any(summary.failed for summary in summaries)


def _strongest(kinds: Iterable[Work]) -> Work:
    return min(kinds, key=_STRONGEST_FIRST.index, default="talk")


def _works(call: ToolCall) -> set[Work]:
    action = action_of(call)
    if parsed := parse_call(call, action):
        return parsed.works
    if action.kind in ("read", "archive_recover"):
        return {"read"}
    if action.kind in ("search", "archive_search"):
        return {"search"}
    if code := next((effect for effect in effects_of(call) if effect.verb == "run"), None):
        return {"check", "effect"} if code.files else {"check"}
    return {"effect" if action.kind == "edit" else work_by_name(call.name)}
