"""Where the cache did not serve what the request before had sent, and what the record says of why."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reverpi_tui.forensics.actions.names import message_label
from reverpi_tui.forensics.history import same_message, shared_start
from reverpi_tui.forensics.model import Context, Request
from reverpi_tui.forensics.track import Step
from reverpi_tui.forensics.words import brief, duration

SHORTEST_CACHE_LIFE = 300
_LONG_CACHE_LIFE = 3_600
# Providers cache in blocks, and not below a least length.
_FEWEST_TOKENS = 2_048
_SMALLEST_SHARE = 0.2
_RECORDED = {
    "messages": "context_changed",
    "system": "context_changed",
    "tools": "tools_changed",
    "model": "model_changed",
}


class Miss(NamedTuple):
    at: int
    tokens: int
    """Those of the request before that were billed afresh."""
    cause: str
    text: str


def uses_cache(steps: Sequence[Step]) -> bool:
    return any(request.usage and (request.usage.cached or request.usage.cache_write) for _, request in steps)


def misses(steps: Sequence[Step]) -> Iterator[Miss]:
    """A run that never read or wrote a cache has none to miss."""
    earlier: Request | None = None
    life = SHORTEST_CACHE_LIFE
    for at, (_, request) in enumerate(steps if uses_cache(steps) else ()):
        if not (usage := request.usage) or not usage.input:
            continue
        if earlier and earlier.usage and usage.cache_known:
            reusable = min(earlier.usage.input, usage.input)
            if (tokens := reusable - usage.cached) >= max(_FEWEST_TOKENS, _SMALLEST_SHARE * reusable):
                yield Miss(at, tokens, *_cause(earlier, request, life))
        if usage.cache_write:
            life = _LONG_CACHE_LIFE if usage.cache_write_1h else SHORTEST_CACHE_LIFE
        earlier = request


def pause_before(later: Request, earlier: Request) -> float | None:
    if earlier.started is None or later.started is None:
        return None
    return later.started - earlier.started - (earlier.seconds or 0)


def _cause(earlier: Request, later: Request, life: int) -> tuple[str, str]:
    reason = f"The provider recorded: {brief(later.cache_miss.replace('_', ' '))}. " * bool(later.cache_miss)
    recorded = _RECORDED.get(later.cache_miss.removesuffix("_changed"), "")
    pause = pause_before(later, earlier) or 0
    changed, change = first_change(earlier.context, later.context)
    if earlier.model and later.model and earlier.model != later.model:
        return (
            "model_changed",
            f"{reason}The model changed from {brief(earlier.model)} to {brief(later.model)}.",
        )
    if pause >= life and not recorded:
        return (
            "idle",
            f"{reason}It came after a pause of {duration(pause)}; the cache lasts about {duration(life)}.",
        )
    if recorded == "tools_changed" or (earlier.tools and later.tools and earlier.tools != later.tools):
        return "tools_changed", f"{reason}The tools changed."
    if recorded or changed:
        return recorded or "context_changed", (reason + change * changed).strip()
    return "recorded" if reason else "unknown", reason + change


def first_change(earlier: Context | None, later: Context | None) -> tuple[bool, str]:
    if earlier is None or later is None:
        return False, "The messages that were sent are not on record."
    basis = "" if earlier.recorded and later.recorded else " in the reconstructed context"
    for index in range(shared_start(earlier, later), len(earlier.messages)):
        old, new = earlier.messages[index], later.messages[index] if index < len(later.messages) else None
        if new is None or not same_message(old, new):
            replaced = new is not None and new.original is not None and old.original is None
            gone = new is None or len(later.dropped) > len(earlier.dropped)
            how = ", now replaced" if replaced else ", now gone" if gone else ""
            return True, f"The first change{basis} is message {index + 1}, {message_label(old)}{how}."
    return False, f"No earlier message changed{basis}."
