"""The position of each pane in its track."""

from collections.abc import Sequence

from reverpi_tui.forensics.navigation.landmarks import Landmark
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.views.kit.page import Place


def last_index(track: Track) -> int:
    """The last position in a track. An arm without requests still has one, whose page says why."""
    return max(len(track.steps) - 1, track.boundary)


class Stepper:
    """Each pane's step index. An index beyond a track's end means it ended while the other goes on."""

    def __init__(self, tracks: Sequence[Track], active: int = 0) -> None:
        self.tracks = tracks
        self.active = active
        self.together = True
        past_prefix = any(len(track.steps) > track.boundary for track in tracks)
        self.indices = [track.boundary if past_prefix else 0 for track in tracks]

    @property
    def track(self) -> Track:
        return self.tracks[self.active]

    @property
    def index(self) -> int:
        return self.indices[self.active]

    @property
    def step(self) -> Step | None:
        return self.track.steps[self.index] if self.index < len(self.track.steps) else None

    @property
    def place(self) -> Place:
        """The request in the active pane, or its arm when that has ended."""
        if self.step is None:
            return Place(self.track.run, self.track.arm.name)
        return Place.of(self.track, self.index)

    @property
    def merged(self) -> bool:
        """Whether every pane is on the very same request, as in a shared prefix."""
        requests = [
            track.steps[index].request if index < len(track.steps) else None
            for track, index in zip(self.tracks, self.indices, strict=True)
        ]
        return len(requests) == 1 or (requests[0] is not None and len(set(requests)) == 1)

    @property
    def at_end(self) -> bool:
        return all(self.indices[side] >= last_index(self.tracks[side]) for side in self._moving)

    @property
    def _moving(self) -> Sequence[int]:
        return range(len(self.tracks)) if self.together else [self.active]

    def _reach(self, side: int) -> int:
        """How far a side goes past its boundary."""
        return last_index(self.tracks[side]) - self.tracks[side].boundary

    def move(self, steps: int) -> None:
        if steps > 0 and self.at_end:
            return
        # A longer prefix is walked alone until the other track's first request lines up with it.
        offsets = [self.indices[side] - self.tracks[side].boundary for side in self._moving]
        for side, offset in zip(self._moving, offsets, strict=True):
            waiting = steps > 0 and self.indices[side] == 0 and min(offsets) < offset
            if not waiting:
                self.indices[side] = max(self.indices[side] + steps, 0)

    def go(self, side: int, index: int) -> None:
        """Make `side` active and move it to `index`. Panes that step together follow to the same request."""
        self.active = side
        offset = index - self.tracks[side].boundary
        for moved in self._moving:
            self.indices[moved] = max(self.tracks[moved].boundary + offset, 0)

    def first(self) -> None:
        for side in self._moving:
            self.indices[side] = 0

    def last(self) -> None:
        longest = max(self._moving, key=lambda side: (self._reach(side), side == self.active))
        self.go(longest, last_index(self.tracks[longest]))

    def boundary(self) -> None:
        self.indices = [track.boundary for track in self.tracks]

    def seek(self, landmark: Landmark, direction: int) -> bool:
        """Go to the next step of any track that has the landmark, wrapping round."""

        def distance(side: int, index: int) -> int:
            return ((index - self.tracks[side].boundary) - (self.index - self.track.boundary)) * direction

        found = [
            (side, index)
            for side, track in enumerate(self.tracks)
            for index in range(len(track.steps))
            if landmark(track, index)
        ]
        if found:
            ahead = [step for step in found if distance(*step) > 0]
            self.go(*min(ahead or found, key=lambda step: (distance(*step), step[0] != self.active)))
        return bool(found)

    def resume(self, earlier: "Stepper") -> None:
        """Restore the position of a stepper on another version of the same tracks."""
        self.active, self.together = earlier.active, earlier.together
        end = max(map(self._reach, range(len(self.tracks))))
        self.indices = [
            min(index, track.boundary + end)
            for index, track in zip(earlier.indices, self.tracks, strict=True)
        ]

    def stand_at(self, indices: Sequence[int | None]) -> None:
        """Put each pane on its own step; None leaves a pane where it is. The gap stays as they move on."""
        for side, index in enumerate(indices):
            if index is not None:
                self.indices[side] = index
            elif side == self.active:
                self.active = 1 - side
