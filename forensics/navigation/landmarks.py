"""What makes a step worth a look: the kinds that the timeline marks and the jump keys seek."""

from collections.abc import Callable

from reverpi_tui.forensics.context.losses import new_losses
from reverpi_tui.forensics.mechanism.archive_calls import refusal_kind
from reverpi_tui.forensics.track import Track

Landmark = Callable[[Track, int], bool]


def has_refusal(track: Track, index: int) -> bool:
    return any(refusal_kind(call) for call in track.steps[index].request.calls)


def has_error(track: Track, index: int) -> bool:
    request = track.steps[index].request
    return bool(request.error) or any(call.result and call.result.is_error for call in request.calls)


def has_replacement(track: Track, index: int) -> bool:
    """Whether this request is the first to replace or drop some message."""
    return any(new_losses(track, index))
