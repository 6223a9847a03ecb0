"""Finds the usage of each request among Codex's repeated, cumulative token counts."""

from reverpi_tui.forensics.shapes import Json, as_dict, as_str, as_tokens, dig
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.formats.session_log.log import SessionLog

_FIELDS = ("input_tokens", "cached_input_tokens", "cache_write_input_tokens", "output_tokens")


def usage_of(counts: Json) -> Usage | None:
    """`input_tokens` includes cache reads and writes."""
    given = [as_tokens(counts.get(name) or 0 if "cache" in name else counts.get(name, 0)) for name in _FIELDS]
    sent, cached, written, output = (count or 0 for count in given)
    if None in given or cached + written > sent or not (sent or output):
        return None
    return Usage(sent - cached - written, cached, output, written, "cached_input_tokens" in counts)


class Meter:
    """Gives the counts of a new request, or None for a record that only repeats what is known."""

    def __init__(self, log: SessionLog) -> None:
        self._log = log
        self._totals: dict[str, Json] = {}
        """A rollout can hold several running totals, one for each rate limit. The latest comes last."""
        self._responses: set[str] = set()
        self.in_use = False
        self.compacted = False
        """The total may take in the cost of a compaction, which no count reports."""

    def token_count(self, payload: Json, line: int) -> Json | None:
        self.in_use = True
        if "input_tokens" in payload:  # The first releases had no running total.
            return payload
        info = as_dict(payload.get("info"))
        total, last = as_dict(info.get("total_token_usage")), as_dict(info.get("last_token_usage"))
        if not any(total.values()) or total in self._totals.values():
            return None
        limit, earlier = as_str(dig(payload, "rate_limits", "limit_id")), [{}, *self._totals.values()]
        continued = (one for one in reversed(earlier) if last and _ends(_growth(one, total)) == _ends(last))
        before = next(continued, self._totals.pop(limit, earlier[-1]))
        self._totals[limit] = total
        growth = _growth(before, total)
        comparable = usage_of(before) and usage_of(total) and usage_of(last)
        compacted, self.compacted = self.compacted, False
        if not last:
            return growth
        # A fork or a resumed session may inherit the total or start it again.
        if comparable and not compacted and _ends(last) != _ends(growth):
            moved, own = sum(_ends(growth)), sum(_ends(last))
            detail = f"the running total moves by {moved:,} tokens where the request reports {own:,}"
            self._log.report("totals", detail, line)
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


def _growth(before: Json, total: Json) -> Json:
    return {name: _count(total, name) - _count(before, name) for name in _FIELDS}


def _ends(counts: Json) -> tuple[int, int]:
    return _count(counts, "input_tokens"), _count(counts, "output_tokens")
