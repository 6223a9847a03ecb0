"""What one run's own record says went wrong: the verifier's evidence, how the agent stopped, and the cause.

It needs no twin, so `why`, a campaign and the library all count a run in the same group.
"""

from dataclasses import dataclass

from reverpi_tui.forensics.actions.garbled import garbled_calls
from reverpi_tui.forensics.causes import Cause, Failure, Stop, VerifierState
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.diagnosis.stops import Stopping, how_it_stopped
from reverpi_tui.forensics.diagnosis.verifier import Verifier, read_verifier
from reverpi_tui.forensics.endings import stated_cause
from reverpi_tui.forensics.model import Endpoint, Evaluation
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief

_LONGEST_DETAIL = 160


@dataclass(frozen=True)
class Diagnosis:
    verifier: Verifier
    stopping: Stopping
    failure: Failure
    evaluation: Evaluation


def diagnose(changes: Changes) -> Diagnosis:
    """Read the logs of a track that went wrong, and put it in one group."""
    track = changes.track
    evaluation = track.arm.evaluation() if track.arm.evaluation else Evaluation()
    verifier = read_verifier(changes, evaluation)
    stopping = how_it_stopped(track, evaluation)
    cause, detail = _cause(changes, verifier, stopping)
    garbled = garbled_calls(step.request for step in track.steps).is_large_share
    failure = Failure(cause, brief(detail, _LONGEST_DETAIL), stopping.stop, garbled)
    return Diagnosis(verifier, stopping, failure, evaluation)


def failure_of(track: Track) -> Failure | None:
    """The failure of a track that went wrong, with its cause; None for any other track."""
    return diagnose(Changes(track)).failure if track.went_wrong else None


def _cause(changes: Changes, verifier: Verifier, stopping: Stopping) -> tuple[Cause, str]:
    """Choose the cause of a failure, and a detail to quote.

    What leaves the agent unjudged comes first, then what the verifier found, then how the run ended.
    """
    arm = changes.track.arm
    if verifier.state is VerifierState.BROKEN:
        return Cause.VERIFIER_BROKEN, verifier.gist
    if stopping.stop is Stop.OUTAGE:
        return Cause.OUTAGE, stopping.quote
    if verifier.missing:
        return Cause.MISSING_FILE, verifier.missing[0]
    if verifier.failures:
        return Cause.TESTS_FAILED, verifier.gist
    if verifier.lines and verifier.trace:
        return Cause.NOT_ACCEPTED, verifier.gist
    if stopping.stop is Stop.LIMIT:
        return Cause.LIMIT, stopping.quote
    if arm.ending.endpoint in (Endpoint.ERROR, Endpoint.INTERRUPTED):
        return Cause.UNFINISHED, stated_cause(arm.ending)
    if changes.handed_in_nothing:
        return Cause.EMPTY_PATCH, ""
    if stopping.stop is Stop.GAVE_UP:
        return Cause.GAVE_UP, stopping.quote
    # Where tests passed and none failed, the first note says how that squares with the verdict.
    contradiction = verifier.notes[0] if verifier.passed and verifier.notes else ""
    return Cause.NOT_ACCEPTED, verifier.gist or contradiction
