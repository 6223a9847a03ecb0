"""Groups a rollout's items into requests, which have no record of their own, and finds the usage of each.

Depending on the release, a token count comes after its request's items, after their results too,
or before them all.
"""

from reverpi_tui.forensics.model import Request
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, as_tokens, dig
from reverpi_tui.forensics.usage import Cache, Usage, read_usage
from reverpi_tui.loaders.formats.session_log.log import SessionLog, written_at
from reverpi_tui.loaders.reading.times import elapsed
from reverpi_tui.loaders.source import Record

_FIELDS = ("input_tokens", "cached_input_tokens", "cache_write_input_tokens", "output_tokens")


class Requests:
    def __init__(self, log: SessionLog) -> None:
        self._log = log
        self.model = ""
        self.session = ""
        self.latest: Request | None = None
        self.paid: set[Request] = set()
        self._begun = 0
        self._open = False
        """Whether further items belong to the latest request."""
        self._unpaid = False
        self._paid_first = False
        self._has_results = False
        self._last_usage: Usage | None = None
        self._paid_by = ""
        """The kind of record that gave the last usage, until the other kind has repeated it."""
        self._input_time: float | None = None
        self._asked: float | None = None

    def for_item(self, record: Record, *, may_follow_results: bool) -> Request:
        """The request that an item from the model belongs to."""
        request = self.latest
        if request and self._open and (not self._has_results or self._paid_first or may_follow_results):
            request.raw.append(record.raw)
        else:
            request = self._begin(record)
        if not self._log.replaying:
            request.started = self._asked
            request.seconds = elapsed(self._asked, written_at(record))
        return request

    def pay(self, record: Record, kind: str, usage: Usage | None) -> None:
        """Assign usage to its request. Newer releases give it twice, in two kinds of record."""
        request = self.latest
        if self._paid_by not in ("", kind) and (self._last_usage == usage or not self._unpaid):
            self._paid_by = ""
            return
        if request and self._unpaid:
            request.raw.append(record.raw)
            self._open = False
        else:
            request = self._begin(record)
            self._paid_first = True
        request.usage = self._last_usage = usage
        self._unpaid, self._paid_by = False, kind
        self.paid.add(request)

    def result(self, record: Record) -> None:
        self._has_results = True
        self._input_time = written_at(record)

    def close(self) -> None:
        """Close the latest request to further items, though its usage may still come."""
        self._open = False

    def new_input(self, record: Record) -> None:
        self._open = False
        self._input_time = written_at(record)

    def cut_off(self, why: str) -> None:
        """End the turn: the latest request will get no more usage. If it has none, `why` is its error."""
        if self.latest and self._unpaid and why:
            self.latest.error = why
        self._open = self._unpaid = False

    def take_summariser(self, summary: str) -> Request | None:
        """Remove the request that wrote a compaction's summary from the agent's own, and return it."""
        request = self.latest
        if request is None or request.reply is None or request.calls:
            return None
        if (entry := self._log.entries[-1]).request is not request:
            return None
        text = request.reply.text.text.strip()
        wrote = summary.rstrip().endswith(text) if text else self._paid_first and not request.reply.reasoning
        if not wrote:
            return None
        entry.request = self.latest = None
        return request

    def _begin(self, record: Record) -> Request:
        self._begun += 1
        time = as_str(record.value.get("timestamp"))
        keys = [f"{self.session}:{self._begun}:{time}"] if self.session else []
        entry, self.latest = self._log.reply(record, self.model, *keys)
        self._log.append(entry)
        self._open = self._unpaid = True
        self._paid_first = self._has_results = False
        self._asked = self._input_time
        return self.latest


class Meter:
    """Gives the counts of a new request, or None for a record that only repeats what is known."""

    def __init__(self, log: SessionLog) -> None:
        self._log = log
        self._totals: dict[str, Json] = {}
        """The running totals, one for each rate limit. The latest comes last."""
        self._responses: set[str] = set()
        self.in_use = False
        self.compacted = False
        """Whether the next total may include the cost of a compaction, which no count reports."""

    def token_count(self, payload: Json, line: int) -> Json | None:
        self.in_use = True
        if "input_tokens" in payload:  # The first releases had no running total.
            return payload
        info = as_dict(payload.get("info"))
        total, last = as_dict(info.get("total_token_usage")), as_dict(info.get("last_token_usage"))
        if not any(total.values()) or total in self._totals.values():
            return None
        limit = as_str(dig(payload, "rate_limits", "limit_id"))
        earlier = [{}, *self._totals.values()]
        own = _growth({}, last)
        continued = (one for one in reversed(earlier) if last and _growth(one, total) == own)
        before = next(continued, self._totals.pop(limit, earlier[-1]))
        self._totals[limit] = total
        compacted, self.compacted = self.compacted, False
        if not last:
            return {name: _count(total, name) - _count(before, name) for name in _FIELDS}
        # A fork or a resumed session may inherit the total or start it again.
        usages = (read_usage(one, Cache.WITHIN_INPUT, sparse=True) for one in (before, total, last))
        if not compacted and (grown := _growth(before, total)) != own and all(usages):
            moved = f"the running total moves by {sum(grown):,} tokens"
            self._log.report("totals", f"{moved} where the request reports {sum(own):,}", line)
        return last

    def usage_record(self, payload: Json) -> Json | None:
        self.in_use = True
        response = as_str(payload.get("response_id"))
        if response in self._responses:
            return None
        if response:
            self._responses.add(response)
        return as_dict(payload.get("usage")) or None


def _count(counts: Json, name: str) -> int:
    return as_tokens(counts.get(name)) or 0


def _growth(before: Json, now: Json) -> list[int]:
    """How far the input and the output count have grown."""
    return [max(_count(now, name) - _count(before, name), 0) for name in ("input_tokens", "output_tokens")]
