"""Calls that were made again although nothing could have changed their result."""

from collections import Counter
from collections.abc import Hashable, Iterable

from reverpi_tui.forensics.actions.action import call_key
from reverpi_tui.forensics.actions.shell import actions_of, only_looks
from reverpi_tui.forensics.findings.finding import Made
from reverpi_tui.forensics.model import Request, ToolCall


def repeats(requests: Iterable[Request]) -> list[list[Made]]:
    """Groups of one call with one result. A rerun after an edit, or after the user spoke, starts a new group.

    A command that is not understood may be an edit, unless it is itself a repeat.
    """
    listed = list(requests)
    results = Counter(call.result and call.result.body for request in listed for call in request.calls)
    if max(results.values(), default=0) < 2:
        return []
    groups: list[list[Made]] = []
    current: dict[Hashable, list[Made]] = {}
    seen: set[Hashable] = set()
    for request in listed:
        if any(event.kind == "user" for event in request.events):
            current.clear()
        for call in request.calls:
            key = call_key(call), call.result and call.result.body
            group = current.get(key, [])
            if current and not group and _may_change(call, familiar=key in seen):
                current.clear()
            seen.add(key)
            group.append(Made(request, call))
            current[key] = group
            if len(group) == 2:
                groups.append(group)
    return groups


def _may_change(call: ToolCall, *, familiar: bool) -> bool:
    actions = actions_of(call)
    if any(action.kind == "edit" for action in actions):
        return not (call.result and call.result.is_error) or len(actions) > 1
    return not familiar and not all(map(only_looks, actions))
