"""Findings about tool calls: refusals, forbidden reads, errors, repeats and loops."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import groupby
from posixpath import normpath
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import MadeCall, action_of, arguments_text, call_key, calls_in
from reverpi_tui.forensics.actions.files import same_file
from reverpi_tui.forensics.actions.garbled import garbled_calls
from reverpi_tui.forensics.actions.names import call_name
from reverpi_tui.forensics.actions.shell import actions_of, only_looks
from reverpi_tui.forensics.findings.finding import Finding, Kind, Stretch
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS, QUOTA
from reverpi_tui.forensics.mechanism.archive_calls import refusal_kind
from reverpi_tui.forensics.model import Endpoint, Request, Run, ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.words import brief, counted, listed, request_numbers

_LONGEST_PERIOD = 5
_FEWEST_ROUNDS = 3
_WAITS = regex(r"(?i)sleep|wait|poll|stdin|status|output\b")


def call_findings(stretch: Stretch) -> Iterator[Finding]:
    requests, calls = stretch.requests, stretch.calls
    yield from _archive_findings(stretch, [made for made in calls if made.call.name in ARCHIVE_TOOLS])
    yield from _repeat_findings(stretch, calls)
    yield from _loop_findings(stretch, requests)
    if (garbled := garbled_calls(requests)).is_large_share:
        yield stretch.about_calls(Kind.MALFORMED_CALLS, garbled.calls, garbled.text)
    if outside := outside_allowlist(stretch.run, requests):
        yield _forbidden(stretch, outside)
    reported = {made.call for made in outside}
    failed = [made for made in calls if _error_flag(made) and made.call.name not in ARCHIVE_TOOLS]
    if errors := [made for made in failed if made.call not in reported]:
        share = f"{len(errors):,} of {counted(len(calls), 'tool call')}"
        tools = _tally(brief(made.call.name) for made in errors)
        text = f"{share} returned an error ({tools}), at {_where(errors)}."
        yield stretch.about_calls(Kind.TOOL_ERRORS, errors, text)


def outside_allowlist(run: Run, requests: list[Request]) -> list[MadeCall]:
    if run.allowlist is None:
        return []
    found = []
    for made in calls_in(requests):
        action = action_of(made.call)
        if action.kind == "read" and (path := normpath(action.target)) not in run.allowlist:
            # The workspace's own place is not recorded, so an absolute path is judged by its end.
            allowed = path.startswith("/") and any(same_file(path, file) for file in run.allowlist)
            if not allowed or _error_flag(made):
                found.append(made)
    return found


def _forbidden(stretch: Stretch, calls: list[MadeCall]) -> Finding:
    part = stretch.part
    paths = listed(list(dict.fromkeys(brief(action_of(made.call).target) for made in calls)))
    allowlist = counted(len(stretch.run.allowlist or ()), "file")
    text = f"{_where(calls).capitalize()} asked to read {paths}, outside the allowlist of {allowlist}."
    if part.ending.endpoint is Endpoint.ERROR and calls[-1].request is part.requests[-1]:
        text += " The run stopped there, so the outcome is unknown."
    return stretch.about_calls(Kind.READ_OUTSIDE_ALLOWLIST, calls, text)


def _archive_findings(stretch: Stretch, calls: list[MadeCall]) -> Iterator[Finding]:
    kinds = {made: refusal_kind(made.call) for made in calls}
    if quota := [made for made in calls if kinds[made] == QUOTA]:
        size = stretch.run.archive_quota
        spent = "the quota" if size is None else f"the quota of {counted(size, 'call')}"
        text = f"The archive refused {counted(len(quota), 'call')} at {_where(quota)}: {spent} was used up."
        yield stretch.about_calls(Kind.QUOTA_REFUSAL, quota, text)
    if others := [made for made in calls if kinds[made] != QUOTA and (kinds[made] or _error_flag(made))]:
        causes = _tally(brief(kinds[made] or "flagged as an error") for made in others)
        text = f"{counted(len(others), 'archive call')} failed at {_where(others)}: {causes}."
        yield stretch.about_calls(Kind.ARCHIVE_ERROR, others, text)
    if unflagged := [made for made in calls if kinds[made] and _error_flag(made) is False]:
        text = (
            f"{counted(len(unflagged), 'refused archive call')} at {_where(unflagged)} "
            f"{'are' if len(unflagged) > 1 else 'is'} recorded with isError=false, as if successful."
        )
        yield stretch.about_calls(Kind.ERROR_FLAG_MISMATCH, unflagged, text)


def _repeat_findings(stretch: Stretch, calls: list[MadeCall]) -> Iterator[Finding]:
    groups = repeats(request for _, request in stretch.steps) if calls else []
    own = {made.call: position for position, made in enumerate(calls)}
    repeated = [(group, [made for made in group[1:] if made.call in own]) for group in groups]
    repeated = [(group, again) for group, again in repeated if again]
    if not repeated:
        return
    group, again = max(repeated, key=lambda item: (len(item[1]), -own[item[1][0].call]))
    times = "twice" if len(group) == 2 else f"{len(group):,} times"
    outcome = "with the same result" if group[0].call.result else "(results not recorded)"
    text = f"“{call_name(group[0].call)}” was called {times} {outcome}, again at {_where(again)}."
    if others := [made for _, more in repeated if more is not again for made in more]:
        text += f" {counted(len(others), 'other call')} repeated an earlier one, at {_where(others)}."
    yield stretch.about_calls(Kind.REPEATED_CALL, again + others, text)


def _loop_findings(stretch: Stretch, requests: list[Request]) -> Iterator[Finding]:
    if loop := longest_loop(requests):
        numbers = [request.number for request in loop.requests]
        first = loop.requests[0]
        doing = f"“{call_name(first.calls[0])}”" if first.calls else "the same reply"
        rest = f" and {counted(loop.period - 1, 'more step')}" if loop.period > 1 else ""
        text = (
            f"{request_numbers(numbers).capitalize()} went round in a loop: {doing}{rest}, "
            f"{len(numbers) // loop.period:,} times in a row with the same results."
        )
        yield stretch.finding(Kind.LOOP, numbers, text, first.calls[0] if first.calls else None)


def _error_flag(made: MadeCall) -> bool | None:
    return made.call.result.is_error if made.call.result else None


def _where(calls: list[MadeCall]) -> str:
    return request_numbers([made.request.number for made in calls])


def _tally(names: Iterable[str]) -> str:
    counts = Counter(names).most_common()
    return listed([f"{name} ×{number:,}" if len(counts) > 1 else name for name, number in counts], 3)


def repeats(requests: Iterable[Request]) -> list[list[MadeCall]]:
    """Group the calls that were repeated with the same result.

    A rerun after an edit, or after the user spoke, starts a new group. A command that is not understood may
    be an edit, unless it is itself a repeat.
    """
    requests = list(requests)
    results = Counter(call.result.body if call.result else None for _, call in calls_in(requests))
    if max(results.values(), default=0) < 2:
        return []  # No need to parse the commands.
    groups: list[list[MadeCall]] = []
    current: dict[Hashable, list[MadeCall]] = {}
    seen: set[Hashable] = set()
    for request in requests:
        if any(event.kind == "user" for event in request.events):
            current.clear()
        for call in request.calls:
            key = _call_and_result(call)
            group = current.get(key, [])
            if current and not group and _may_change(call, familiar=key in seen):
                current.clear()
            seen.add(key)
            group.append(MadeCall(request, call))
            current[key] = group
            if len(group) == 2:
                groups.append(group)
    return groups


def _may_change(call: ToolCall, *, familiar: bool) -> bool:
    actions = actions_of(call)
    if any(action.kind == "edit" for action in actions):
        return not (call.result and call.result.is_error) or len(actions) > 1
    return not familiar and not all(map(only_looks, actions))


class Loop(NamedTuple):
    requests: Sequence[Request]
    period: int


def longest_loop(requests: Sequence[Request]) -> Loop | None:
    """The longest series of requests that repeats a cycle with the same results, if any.

    Waiting for a job looks the same and is no loop; nor is answering a new prompt.
    """
    keys = [_request_key(request) for request in requests]
    prompts = [tuple(event.body for event in request.events if event.kind == "user") for request in requests]
    found = []
    for period in range(1, _LONGEST_PERIOD + 1):
        start = 0
        again = (
            keys[at] == keys[at - period] and prompts[at] in ((), prompts[at - period])
            for at in range(period, len(keys))
        )
        for same, group in groupby(again):
            length = len(list(group))
            if same and length >= period * (_FEWEST_ROUNDS - 1):
                loop = requests[start : start + length + period]
                if not _waits(loop[:period]) and len(set(map(_call_keys, loop[:period]))) == period:
                    found.append(Loop(loop, period))
            start += length
    return max(found, key=lambda loop: len(loop.requests), default=None)


def _call_keys(request: Request) -> Hashable:
    return tuple(map(call_key, request.calls))


def _request_key(request: Request) -> Hashable:
    """A key shared by requests that repeat each other. One that failed or lacks a result is unique."""
    if request.reply is None or request.error or not all(call.result for call in request.calls):
        return request
    return tuple(map(_call_and_result, request.calls)) or request.reply.text


def _call_and_result(call: ToolCall) -> Hashable:
    return call_key(call), call.result.body if call.result else None


def _waits(requests: Sequence[Request]) -> bool:
    return any(
        _WAITS.search(call.name) or re.search(r"\bsleep \d", arguments_text(call)[:200])
        for _, call in calls_in(requests)
    )
