"""What requests and endings are called, on a page and in a document."""

from collections.abc import Callable

from reverpi_tui.forensics import words
from reverpi_tui.forensics.endings import ending_label
from reverpi_tui.forensics.model import Arm, Run
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.page import LineTarget, Place

Refer = Callable[[Run, Step], doc.Phrase]
"""A function that names a request and leads to it: `refer_on_page`, or a case study's `refer`."""


def refer_on_page(run: Run, step: Step) -> doc.Phrase:
    part, request = step
    target = LineTarget(Place(run, part.name, request.number), landmark=True)
    return doc.Phrase(words.request_name(part, request.number), limit=200, target=target)


def part_name(track: Track, part: Arm) -> str:
    """The name of a track's arm or of its prefix, with the track's side."""
    return track.name if part is track.arm else f"{track.side} {part.name}".strip()


def requests_of_cap(arm: Arm) -> str:
    """An arm's number of requests, as "3/12" if it has a cap."""
    return f"{len(arm.requests):,}" if arm.cap is None else f"{len(arm.requests):,}/{arm.cap:,}"


def short_name(track: Track, step: Step | None) -> str:
    """A step's request number as text: "3", or "p3" in the prefix."""
    if step is None:
        return ""
    number = step.request.number
    return f"p{number}" if step.part is track.run.prefix else str(number)


def ending_tone(arm: Arm) -> doc.Tone:
    success = arm.ending.endpoint.success
    if success is None:
        return ""
    return "good" if success else "bad"


def ending_phrase(arm: Arm) -> doc.Phrase:
    sign, style = palette.ENDPOINT_MARKS[arm.ending.endpoint]
    return doc.Phrase(ending_label(arm), tone=ending_tone(arm), sign=(sign, style), look=style)
