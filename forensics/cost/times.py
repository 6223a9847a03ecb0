"""Where the time went, as far as the requests have timestamps."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from reverpi_tui.forensics.cost.misses import pause_before
from reverpi_tui.forensics.track import Step

Use = Literal["model", "tools", "waiting", "unsplit"]


class TimeSpan(NamedTuple):
    at: int
    use: Use
    seconds: float


def spans_of(steps: Sequence[Step]) -> Iterator[TimeSpan]:
    """Split the steps' time by what it went to.

    A gap before a prompt is waiting for a person. Any other went to the calls, approvals included.
    """
    for at, (_, request) in enumerate(steps):
        if request.seconds is not None:
            yield TimeSpan(at, "model", request.seconds)
        following = steps[at + 1].request if at + 1 < len(steps) else None
        # Arms run one after the other, so a gap at the boundary is not the agent's.
        if following is None or steps[at + 1].part is not steps[at].part:
            continue
        if (gap := pause_before(following, request)) is not None and gap >= 0:
            prompted = any(event.kind == "user" for event in following.events)
            with_calls = request.calls and request.seconds is not None
            if prompted:
                yield TimeSpan(at, "waiting", gap)
            else:
                yield TimeSpan(at, "tools" if with_calls else "unsplit", gap)
