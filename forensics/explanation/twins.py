"""Which arms failed, and which good ones of the same task each can be compared with."""

from collections import defaultdict
from collections.abc import Sequence

from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.track import Track, attempts, final_arm, latest_fork_first, tracks_of

_FEW = 20


def failures(runs: Sequence[Run], *, assumed: bool = False) -> list[Track]:
    """The tracks that went wrong. With `assumed`, runs without a verdict count as failed too."""
    failed = [track for run in attempts(runs) for track in _failed(run, assumed=assumed)]
    if assumed and not failed:
        return [Track(run, final_arm(run)) for run in attempts(runs)]
    return failed


class Twins:
    def __init__(self, runs: Sequence[Run], named: Sequence[Run] = ()) -> None:
        self._by_task: dict[str, list[Track]] = defaultdict(list)
        for run in attempts(runs):
            self._by_task[run.task] += (track for track in tracks_of(run) if _success(track))
        self._named = _taken_as_good(named)
        self._one_task = len({run.task for run in attempts(runs)}) == 1
        self._named_tasks = {run.task for run in attempts(named)}

    def of(self, track: Track) -> list[Track]:
        """A track's good twins: its run's other arms first, then the same model's, named ones ahead."""
        run = track.run
        if run.is_subagent:
            return self._named
        # Files name a task in many ways, so a twin that is given for a single task need not match its name.
        any_task = self._one_task and run.task not in self._named_tasks and len(self._named) <= _FEW
        named = [twin for twin in self._named if any_task or twin.run.task == run.task]
        found = {_place(twin): twin for twin in [*named, *self._by_task.get(run.task, ())]}
        found.pop(_place(track), None)
        return sorted(
            found.values(),
            key=lambda twin: (twin.run is not run, twin.run.model != run.model, latest_fork_first(twin)),
        )


def _success(track: Track) -> bool | None:
    return track.arm.ending.endpoint.success


def _failed(run: Run, *, assumed: bool) -> list[Track]:
    failed = [track for track in tracks_of(run) if track.went_wrong]
    last = Track(run, final_arm(run))
    return [last] if assumed and not failed and _success(last) is None else failed


def _taken_as_good(runs: Sequence[Run]) -> list[Track]:
    """The tracks to use from runs that were named as twins. Of a file with both, failed runs are left out."""
    lasts = [Track(run, final_arm(run)) for run in attempts(runs)]
    good = [track for run in attempts(runs) for track in tracks_of(run) if _success(track)]
    scored = {track.run for track in good}
    unscored = [track for track in lasts if _success(track) is None and track.run not in scored]
    if good or unscored:
        return good + unscored
    each_in_its_own_file = len({track.run.location for track in lasts}) == len(lasts)
    return lasts if each_in_its_own_file else []


def _place(track: Track) -> tuple[str, ...]:
    return track.run.location, track.run.label, track.run.identity, track.arm.name
