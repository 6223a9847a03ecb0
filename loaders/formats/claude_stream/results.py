"""The `result` lines: how each turn ended, and what the session has really spent."""

from reverpi_tui.forensics.model import Ending, Endpoint, Event, Request
from reverpi_tui.forensics.shapes import Json, as_dict, as_number, as_str
from reverpi_tui.forensics.usage import Usage, sum_usage
from reverpi_tui.loaders.formats.claude_code.records import TURN_LIMIT
from reverpi_tui.loaders.formats.claude_code.replies import LIMITS, record_keys
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.session_log.log import SessionLog, quote
from reverpi_tui.loaders.formats.session_log.streams import covers
from reverpi_tui.loaders.source import Record

_LIMITS = LIMITS | {"error_max_turns": TURN_LIMIT, "error_max_budget_usd": "The cost limit was reached."}


def ending_of(log: SessionLog, result: Json) -> Ending:
    """The ending that a `result` line reports.

    A limit may come with `is_error` false, and an API error with the subtype `success`.
    """
    subtype, reason = as_str(result.get("subtype")), as_str(result.get("terminal_reason"))
    text = content_text(result.get("result") or result.get("structured_output") or result.get("errors"))
    for limit in (subtype, as_str(result.get("stop_reason"))):
        if limit in _LIMITS:
            return Ending(Endpoint.CAP, limit, _LIMITS[limit])
    if reason.startswith("aborted"):
        return Ending(Endpoint.INTERRUPTED, quote(reason), "The turn was aborted.")
    if subtype.startswith("error") or result.get("is_error") is True:
        return Ending(Endpoint.ERROR, quote(subtype) if subtype.startswith("error") else "error", text[:500])
    return log.answered(quote(subtype), text)


class ResultTotals:
    """Reconciles the requests' usage with the totals on `result` lines.

    `modelUsage` and the cost run on from result to result, until a new process starts them again.
    """

    def __init__(self, log: SessionLog) -> None:
        self._log = log
        self.unbilled: list[Request] = []
        """The requests since the last result, those of subagents too."""
        self.exact: set[Request] = set()
        """The requests whose output counts add up to a result's."""
        self.billed: set[Request] = set()
        self.cost = 0.0
        self._running = Usage()
        self._running_cost = 0.0

    def settle(self, record: Record) -> Event | None:
        """Account for a result, and return an event with any tokens that it has and the lines lack."""
        requests, self.unbilled = self.unbilled, []
        spenders: list[Request | Event] = [*requests, *(e for request in requests for e in request.events)]
        listed = sum_usage(spender.usage for spender in spenders) or Usage()
        spent = self._spent(record, listed)
        if spent is None or not covers(spent, listed):
            return None
        self.billed.update(requests)
        rest = spent - listed
        if not rest.output:
            self.exact.update(requests)
        if not rest.total:
            return None
        title = (
            f"the result reports {rest.input:,} input and {rest.output:,} output tokens that no reply shows"
        )
        return Event("notice", title, raw=record.raw, usage=rest, keys=record_keys(record))

    def _spent(self, record: Record, listed: Usage) -> Usage | None:
        log, models = self._log, as_dict(record.value.get("modelUsage")).values()
        total = sum_usage(log.usage(record, counts) for counts in models)
        cost = as_number(record.value.get("total_cost_usd")) or self._running_cost
        runs_on = covers(total, self._running + listed) if total else True
        self.cost += cost - self._running_cost if runs_on and cost >= self._running_cost else cost
        self._running_cost = cost
        if total is None:  # `usage` is the turn's own, and the main agent's alone.
            return log.usage(record, record.value.get("usage"))
        before, self._running = self._running, total
        return total - before if runs_on else total
