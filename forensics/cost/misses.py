"""Cache misses: where input that was sent before was billed afresh, and what the record says of why."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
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


class MissCause(StrEnum):
    IDLE = "idle"
    CONTEXT_CHANGED = "context_changed"
    TOOLS_CHANGED = "tools_changed"
    MODEL_CHANGED = "model_changed"
    RECORDED = "recorded"
    """The provider gave a reason that is none of these."""
    UNKNOWN = "unknown"


_RECORDED = {
    "messages": MissCause.CONTEXT_CHANGED,
    "system": MissCause.CONTEXT_CHANGED,
    "tools": MissCause.TOOLS_CHANGED,
    "model": MissCause.MODEL_CHANGED,
}


class Miss(NamedTuple):
    at: int
    tokens: int
    """How many tokens of the previous request were billed afresh."""
    cause: MissCause
    text: str


def uses_cache(steps: Sequence[Step]) -> bool:
    return any(request.usage and (request.usage.cached or request.usage.cache_write) for _, request in steps)


def misses(steps: Sequence[Step]) -> Iterator[Miss]:
    """Yield the cache misses of these steps. A run that never read or wrote a cache has none."""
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


def _cause(earlier: Request, later: Request, life: int) -> tuple[MissCause, str]:
    reason = ""
    if later.cache_miss:
        reason = f"The provider recorded: {brief(later.cache_miss.replace('_', ' '))}. "
    recorded = _RECORDED.get(later.cache_miss.removesuffix("_changed"))
    pause = pause_before(later, earlier) or 0
    changed, change = first_change(earlier.context, later.context)
    if earlier.model and later.model and earlier.model != later.model:
        text = f"The model changed from {brief(earlier.model)} to {brief(later.model)}."
        return MissCause.MODEL_CHANGED, reason + text
    if pause >= life and not recorded:
        text = f"It came after a pause of {duration(pause)}; the cache lasts about {duration(life)}."
        return MissCause.IDLE, reason + text
    tools_differ = earlier.tools and later.tools and earlier.tools != later.tools
    if recorded is MissCause.TOOLS_CHANGED or tools_differ:
        return MissCause.TOOLS_CHANGED, f"{reason}The tools changed."
    if changed:
        return recorded or MissCause.CONTEXT_CHANGED, reason + change
    if recorded:
        return recorded, reason.strip()
    return MissCause.RECORDED if reason else MissCause.UNKNOWN, reason + change


def first_change(earlier: Context | None, later: Context | None) -> tuple[bool, str]:
    """Whether a message of `earlier` changed in `later`, and a sentence on the first that did."""
    if earlier is None or later is None:
        return False, "The messages that were sent are not on record."
    basis = "" if earlier.recorded and later.recorded else " in the reconstructed context"
    for index in range(shared_start(earlier, later), len(earlier.messages)):
        old, new = earlier.messages[index], later.messages[index] if index < len(later.messages) else None
        if new is None or not same_message(old, new):
            replaced = new is not None and new.original is not None and old.original is None
            gone = new is None or len(later.dropped) > len(earlier.dropped)
            how = ""
            if replaced:
                how = ", now replaced"
            elif gone:
                how = ", now gone"
            return True, f"The first change{basis} is message {index + 1}, {message_label(old)}{how}."
    return False, f"No earlier message changed{basis}."
