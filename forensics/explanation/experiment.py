"""The suspect that a bisection by forks has found, which is the only one backed by an experiment."""

import re

from reverpi_tui.forensics.bisection.account import both_sides, result_text, search_of
from reverpi_tui.forensics.bisection.search import BisectVerdict
from reverpi_tui.forensics.explanation.suspect import Suspect, TrackPosition, suspect_at
from reverpi_tui.forensics.track import Track

POINT_OF_NO_RETURN = "point_of_no_return"


def point_of_no_return(track: Track) -> list[Suspect]:
    """The suspect that a bisection of this track found, if any. Its twin is a good fork from there."""
    search = search_of(track.run) if track.arm.forked_at is None else None
    if search is None or search.verdict is not BisectVerdict.FOUND:
        return []
    request, _ = search.belief.best
    arms = track.run.arms.values()
    good = next(arm for arm in arms if arm.forked_at == request and arm.ending.endpoint.success)
    spot = _first_call(track, request - 1)
    twin = _first_call(Track(track.run, good), request - 1) if len(good.requests) >= request else None
    evidence = [result_text(search)]
    if command := spot.step.request.fork_command:
        hinted = re.sub(r"( --at \d+) -o DIR", r"\1 --hint 'YOUR FIX' --trials 6 -o DIR", command, count=1)
        evidence.append(f"To test a fix there: {hinted}")
    text = both_sides(search)
    return [suspect_at(POINT_OF_NO_RETURN, spot, text, *evidence, text=text, twin=twin)]


def _first_call(track: Track, at: int) -> TrackPosition:
    return TrackPosition(track, at, next(iter(track.steps[at].request.calls), None))
