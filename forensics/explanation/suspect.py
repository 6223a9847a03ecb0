"""The shared types of an explanation: a suspect, its place in a track, and the runs that are compared."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.forensics.words import request_name


class TrackPosition(NamedTuple):
    """A place in a track: a step, and perhaps one of its calls."""

    track: Track
    at: int
    """The index of the step."""
    call: ToolCall | None = None

    @property
    def step(self) -> Step:
        return self.track.steps[self.at]

    @property
    def name(self) -> str:
        return request_name(self.step.part, self.step.request.number)


@dataclass(frozen=True)
class Suspect:
    """A request that may explain a failure. Its texts quote the record, so they must be sanitised."""

    kind: str
    spot: TrackPosition
    gist: str
    """A clause for the headline."""
    text: str
    """The full description, in one or two sentences."""
    evidence: tuple[str, ...] = ()
    tool: str | None = None
    twin: TrackPosition | None = None
    """The matching step of the nearest twin."""
    weak: bool = False
    """Whether the evidence is weak: the twins disagree on it, or such a difference rarely matters."""


@dataclass(frozen=True)
class Case:
    """A failed track and its good twins, each with the changes that it made."""

    run: Changes
    twins: list[Changes]

    @property
    def track(self) -> Track:
        return self.run.track

    @property
    def last(self) -> TrackPosition:
        return self.at(len(self.track.steps) - 1)

    def at(self, at: int, call: ToolCall | None = None) -> TrackPosition:
        return TrackPosition(self.track, at, call)

    def at_change(self, change: Change) -> TrackPosition:
        return self.at(change.at, change.call)

    def share(self, number: int) -> str:
        """A phrase for so many of the twins, such as "2 of 3 twins"."""
        return "the twin" if number == len(self.twins) == 1 else f"{number} of {len(self.twins)} twins"

    @property
    def every_twin(self) -> str:
        return self.share(len(self.twins))

    @property
    def no_twin(self) -> str:
        """A phrase for none of the twins that a verb such as "did" can follow: "neither twin"."""
        count = len(self.twins)
        return {1: "the twin never", 2: "neither twin"}.get(count, f"none of {count} twins")


def suspect_at(
    kind: str,
    spot: TrackPosition,
    gist: str,
    *evidence: str,
    text: str = "",
    tool: str | None = None,
    twin: TrackPosition | None = None,
    weak: bool = False,
) -> Suspect:
    """Make a suspect. Unless they are given, its text is its gist and its tool that of the call at `spot`."""
    if tool is None and spot.call:
        tool = spot.call.name
    return Suspect(kind, spot, gist, text or sentence(gist), evidence, tool, twin, weak)


def nearest_step(track: Track, at: int) -> TrackPosition | None:
    """The step with this index, or the last one of a shorter track; None if it has no steps."""
    return TrackPosition(track, min(at, len(track.steps) - 1)) if track.steps else None


def calls_of(track: Track) -> Iterator[tuple[int, ToolCall]]:
    return ((at, call) for at, (_, request) in enumerate(track.steps) for call in request.calls)


def closed(clause: str) -> str:
    """End a clause with a full stop, unless it ends in a quotation that has its own."""
    return clause if clause.endswith((".”", "!”", "?”", ":”")) else f"{clause}."


def sentence(clause: str) -> str:
    return closed(f"{clause[:1].upper()}{clause[1:]}")
