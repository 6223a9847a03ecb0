"""Sums over runs and arms."""

from collections.abc import Iterable
from itertools import accumulate

from reverpi_tui.forensics.model import Arm, Request, Run, Totals
from reverpi_tui.forensics.usage import Usage, sum_usage


def count_totals(runs: Iterable[Run]) -> Totals:
    """Count the model's own requests, each once, however many arms share it."""
    parts = [part for run in runs for part in run.parts]
    return _count(list(dict.fromkeys(request for part in parts for request in part.requests)), parts)


def _count(requests: list[Request], parts: list[Arm]) -> Totals:
    calls = [call for request in requests for call in request.calls]
    flags = [call.result.is_error for call in calls if call.result and call.result.is_error is not None]
    events = {event for request in requests for event in request.events}
    events.update(event for part in parts for event in part.closing_events)
    only_reported = (
        part.reported_usage for part in parts if all(request.usage is None for request in part.requests)
    )
    return Totals(
        requests=len(requests),
        tool_calls=len(calls),
        tool_errors=sum(flags) if flags or not calls else None,
        usage=sum_usage([*(request.usage for request in requests), *only_reported]),
        compactions=sum(event.kind == "compaction" for event in events),
    )


def add_totals(totals: Iterable[Totals]) -> Totals:
    """The totals of several inputs. A figure stays unknown only when no input has it."""
    items = list(totals)
    return Totals(
        requests=_sum_known([item.requests for item in items]),
        tool_calls=sum(item.tool_calls for item in items),
        tool_errors=_sum_known([item.tool_errors for item in items]),
        usage=sum_usage(item.usage for item in items),
        compactions=sum(item.compactions for item in items),
    )


def without_replays(totals: Totals, runs: Iterable[Run]) -> Totals:
    """Take out of several files' totals the requests that a fork, or a tape alone, repeats from another."""
    requests: dict[Request, bool] = {}
    for run in runs:
        only_prefix = not any(arm.on_record for arm in run.arms.values())
        requests |= {item: item.replayed or only_prefix for part in run.parts for item in part.requests}
    if not any(requests.values()):
        return totals
    seen = set()
    copies = []
    for request in sorted(requests, key=requests.__getitem__):
        key = (request.usage, request.reply and request.reply.text, tuple(call.id for call in request.calls))
        if requests[request] and key in seen:
            copies.append(request)
        seen.add(key)
    extra = _count(copies, [])
    return Totals(
        requests=totals.requests and totals.requests - len(copies),
        tool_calls=totals.tool_calls - extra.tool_calls,
        tool_errors=totals.tool_errors and totals.tool_errors - (extra.tool_errors or 0),
        usage=totals.usage and totals.usage - (extra.usage or Usage()),
        compactions=totals.compactions - extra.compactions,
    )


def _sum_known(values: list[int | None]) -> int | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def cumulative_tokens(run: Run, arm: Arm) -> list[int]:
    """Reported tokens after each request of `run.path(arm)`. A request without usage adds nothing."""
    return list(accumulate(request.usage.total if request.usage else 0 for _, request in run.path(arm)))


def requests_without_usage(arm: Arm) -> int:
    return sum(request.usage is None for request in arm.requests)
