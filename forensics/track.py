"""A track is one line through a run: the prefix, then one arm. Views compare two tracks."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from reverpi_tui.forensics.model import Arm, Endpoint, Request, Run
from reverpi_tui.forensics.shapes import Json


class Step(NamedTuple):
    part: Arm
    """The prefix or the arm; the request is numbered within it."""
    request: Request

    def as_json(self) -> Json:
        return {"arm": self.part.name, "request": self.request.number}


class Track:
    def __init__(self, run: Run, arm: Arm, side: str = "") -> None:
        """Follow `arm` through `run`. `side` is "A" or "B" where tracks of two runs are compared."""
        self.run = run
        self.arm = arm
        self.side = side

    @property
    def name(self) -> str:
        if self.side and len(self.run.arms) == 1:
            return self.side
        return f"{self.side} {self.arm.name}".strip()

    @property
    def went_wrong(self) -> bool:
        """Whether `why` explains it: it failed or ended on an error, or was evaluated and did not pass."""
        ending = self.arm.ending
        if self.run.bisected:  # Its forks are evidence about the original, and no failures of their own.
            return self.arm.forked_at is None
        if ending.endpoint.success is not None:
            return not ending.endpoint.success
        is_evaluated = self.arm.evaluation is not None and self.arm.executed
        return ending.endpoint is Endpoint.ERROR or is_evaluated

    @property
    def is_dialogue(self) -> bool:
        """Whether the user spoke again after the first prompt."""
        return any(event.kind == "user" for _, request in self.steps[1:] for event in request.events)

    @cached_property
    def steps(self) -> list[Step]:
        return [Step(*step) for step in self.run.path(self.arm)]

    @property
    def boundary(self) -> int:
        """The index in `steps` of the arm's own first request."""
        return 0 if self.arm is self.run.prefix else len(self.run.prefix.requests)

    def index(self, part: str, number: int) -> int | None:
        """Where a request stands in `steps`, if this track passes through it."""
        for arm, start in ((self.arm, self.boundary), (self.run.prefix, 0)):
            if arm.name == part and 1 <= number <= len(arm.requests):
                return start + number - 1
        return None


def tracks_of(run: Run, side: str = "") -> list[Track]:
    """One track for each arm, or the prefix alone when the run ended there."""
    ended_in_prefix = run.prefix.ending.endpoint is not Endpoint.BOUNDARY
    if not run.arms or (ended_in_prefix and not any(arm.executed for arm in run.arms.values())):
        return [Track(run, run.prefix, side)]
    return [Track(run, arm, side) for arm in run.arms.values()]


def final_arm(run: Run) -> Arm:
    """Where a trajectory ended: its active branch."""
    return _executed(tracks_of(run))[-1].arm


def default_tracks(run: Run, other: Run | None = None) -> list[Track]:
    """The tracks to show by default: a run's last two, or one of each run, of the same name if possible."""
    if other is None:
        return _fork_pair(tracks_of(run)) if run.is_forked else tracks_of(run)[-2:]
    left, right = _executed(tracks_of(run, "A")), _executed(tracks_of(other, "B"))
    namesakes = [[one, two] for one in left for two in right if one.arm.name == two.arm.name]
    return namesakes[-1] if namesakes else [left[-1], right[-1]]


def _fork_pair(tracks: list[Track]) -> list[Track]:
    """The original, and the first twin that ended the other way if there is one."""
    original, *twins = tracks
    outcome = False if original.run.bisected else original.arm.ending.endpoint.success
    twins = _executed(sorted(twins, key=latest_fork_first))
    opposed = [twin for twin in twins if twin.arm.ending.endpoint.success not in (None, outcome)]
    return [original, *(opposed or twins)[:1]]


def latest_fork_first(track: Track) -> int:
    """A key that orders the forks of a search by how long they went the original's way."""
    return -(track.arm.forked_at or 0)


def _executed(tracks: list[Track]) -> list[Track]:
    """The tracks that were executed, or all of them if none was."""
    return [track for track in tracks if track.arm.executed] or tracks


def track_pairs(run: Run, other: Run) -> list[tuple[Track, Track]]:
    """Pair the executed arms of two runs by name; failing that, the two default tracks."""
    theirs = {track.arm.name: track for track in tracks_of(other, "B")}
    pairs = [(track, theirs[track.arm.name]) for track in tracks_of(run, "A") if track.arm.name in theirs]
    comparable = [pair for pair in pairs if all(track.arm.executed for track in pair)]
    left, right = default_tracks(run, other)
    return comparable or [(left, right)]


def attempts(runs: Sequence[Run]) -> list[Run]:
    """The runs that are attempts at a task: all but subagents, unless there are only subagents."""
    return [run for run in runs if not run.is_subagent] or list(runs)
