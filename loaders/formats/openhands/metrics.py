"""Token counts, which OpenHands keeps in responses and in lists apart from the events."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from reverpi_tui.forensics.shapes import Json, as_dict, as_number, as_str, dicts
from reverpi_tui.forensics.usage import Cache, Usage, read_counts, read_usage, service_of


@dataclass(eq=False)
class ResponseCounts:
    """One response's counts."""

    counts: Json
    response: str = ""
    model: str = ""
    role: str = ""
    service: str = ""

    @property
    def by_condenser(self) -> bool:
        return "condens" in self.role.lower()

    @property
    def writes_apart(self) -> bool:
        """Whether these counts show that the release leaves cache writes out of `prompt_tokens`."""
        counts = read_counts(self.counts)
        return counts is not None and "prompt_tokens" in self.counts and counts.writes_overflow

    def usage(self, *, writes_apart: bool = False) -> Usage | None:
        return read_usage(self.counts, Cache.WRITES_APART if writes_apart else None, service=self.service)


def of_response(response: Json, role: str = "") -> ResponseCounts:
    name, model = as_str(response.get("id")), as_str(response.get("model"))
    service = service_of(response.get("service_tier"))
    return ResponseCounts(as_dict(response.get("usage")), name, model, role, service)


def metrics_by_role(about: Json) -> dict[str, Json]:
    stats = as_dict(about.get("stats"))
    roles = as_dict(stats.get("usage_to_metrics") or stats.get("service_to_metrics"))
    merged = as_dict(about.get("metrics"))
    given = {"": merged} if merged.get("token_usages") or not roles else roles
    return {role: as_dict(metrics) for role, metrics in given.items()}


def listed_spending(roles: Mapping[str, Json]) -> list[ResponseCounts]:
    """The token counts of every response that the metrics list.

    An evaluation keeps the summariser's responses under `condenser`, and may list their counts too.
    """
    summaries = [
        of_response(as_dict(batch["response"]), "condenser")
        for metrics in roles.values()
        for batch in dicts(metrics.get("condenser"))
        if batch.get("response")
    ]
    known = {summary.response for summary in summaries} - {""}
    return summaries + [
        ResponseCounts(counts, as_str(counts.get("response_id")), as_str(counts.get("model")), role)
        for role, metrics in roles.items()
        for counts in dicts(metrics.get("token_usages"))
        if as_str(counts.get("response_id")) not in known
    ]


def latencies(roles: Mapping[str, Json]) -> dict[str, float | None]:
    items = (item for metrics in roles.values() for item in dicts(metrics.get("response_latencies")))
    return {key: as_number(item.get("latency")) for item in items if (key := as_str(item.get("response_id")))}


def match(responses: list[str], listed: Iterable[ResponseCounts]) -> list[ResponseCounts | None]:
    """The token counts for each response, matched by id.

    Replies without one go by order, where just as many counts lie between the same neighbours.
    """
    waiting = list(listed)
    places: dict[str, list[int]] = {}
    for at, counts in enumerate(waiting):
        places.setdefault(counts.response, []).append(at)
    found: list[ResponseCounts | None] = [None] * len(responses)
    without_id: list[int] = []
    start = 0

    def match_by_order(end: int) -> None:
        if len(without_id) == end - start:
            for index, counts in zip(without_id, waiting[start:end], strict=True):
                found[index] = counts
        without_id.clear()

    for index, response in enumerate(responses):
        if not response:
            without_id.append(index)
        elif places.get(response):
            at = places[response].pop(0)
            match_by_order(at)
            found[index], start = waiting[at], max(start, at + 1)
    match_by_order(len(waiting))
    return found
