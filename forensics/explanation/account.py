"""An explanation, and the sentences in which it tells what the verifier found and how the agent stopped."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from reverpi_tui.forensics.causes import STOP_LABELS, Cause, Stop, VerifierState
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.diagnosis import Diagnosis
from reverpi_tui.forensics.diagnosis.stops import Stopping
from reverpi_tui.forensics.diagnosis.verifier import Verifier
from reverpi_tui.forensics.endings import ending_label, stated_cause
from reverpi_tui.forensics.explanation.experiment import POINT_OF_NO_RETURN
from reverpi_tui.forensics.explanation.setup import SetupDifference
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, closed
from reverpi_tui.forensics.explanation.verdict import attempt_at
from reverpi_tui.forensics.findings.finding import Kind
from reverpi_tui.forensics.model import Ending, Endpoint, Log
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief, brief_path, clause, counted, listed, subject

_MOST_QUOTED = 3
_LONGEST_QUOTE = 240
_ABOUT_THE_STOP = ("stopped_early", "gave_up", "outage", "contradicted_claim", Kind.CAP_EXHAUSTED)


class Statement(NamedTuple):
    subject: str
    text: str
    details: tuple[str, ...] = ()
    log: Log | None = None
    """The log in which the quoted text can be read in full."""


@dataclass(frozen=True)
class Explanation:
    track: Track
    twins: list[Track]
    """The good tracks that it was compared with, the nearest first."""
    setup: list[SetupDifference]
    suspects: list[Suspect]
    """The requests that may explain the failure, the strongest first."""
    diagnosis: Diagnosis
    assumed: bool
    """Whether the user has said that the run failed, whatever its record says."""

    @cached_property
    def statements(self) -> list[Statement]:
        """What the verifier found, which missing files no call tried to make, and how the agent stopped."""
        verifier, evaluation = self.diagnosis.verifier, self.diagnosis.evaluation
        found = []
        if self.track.arm.evaluation is not None:
            found.append(_verifier_statement(verifier, next(iter(evaluation.outputs), None)))
        if verifier.missing:
            case = Case(Changes(self.track), [])
            if untried := [path for path in verifier.missing if not attempt_at(case, path)]:
                found.append(_untried_statement(self.track, untried))
        is_told = any(suspect.kind in _ABOUT_THE_STOP for suspect in self.suspects)
        if not is_told and (stop := _stop_text(self.track.arm.ending, self.diagnosis.stopping)):
            found.append(Statement("The agent", stop, log=evaluation.agent_output))
        return found

    @property
    def lead(self) -> str:
        """What the verifier or an outage shows, in one sentence; empty when the record has only a verdict."""
        verifier, failure = self.diagnosis.verifier, self.diagnosis.failure
        said = f": {clause(failure.detail, 120)}" if failure.detail else "."
        match failure.cause:
            case Cause.VERIFIER_BROKEN:
                return f"The verifier broke{said}"
            case Cause.OUTAGE:
                return f"An outage stopped the agent{said}"
            case Cause.MISSING_FILE:
                paths = [brief_path(path) for path in verifier.missing]
                return f"The verifier did not find {listed(paths, 2)}."
            case Cause.TESTS_FAILED:
                count, first = len(verifier.failures), brief(verifier.failures[0].name)
                return f"{count:,} tests fail, first {first}{said}" if count > 1 else f"{first} fails{said}"
            case Cause.NOT_ACCEPTED if failure.detail:
                return f"The verifier says{said}" if verifier.gist else failure.detail
        return ""

    @property
    def headline(self) -> str:
        opening = f"{subject(self.track.run, self.track.arm)} {self._outcome}"
        if self.twins:
            opening += f", and has {counted(len(self.twins), 'good twin')}"
        elif not self.lead:
            opening += ", and has no good twin to compare with"
        if self.suspects and self.suspects[0].kind == POINT_OF_NO_RETURN:
            return f"{opening}. {self.suspects[0].text}"
        setup = f"Its set-up differs: {listed([item.name for item in self.setup])}." if self.setup else ""
        return " ".join(filter(None, (f"{opening}.", self.lead, setup, self._first_suspect)))

    @property
    def _outcome(self) -> str:
        """The phrase that follows "The run" in the headline, such as "hit its cap"."""
        endpoint = self.track.arm.ending.endpoint
        if self.diagnosis.verifier.state is VerifierState.BROKEN:
            though = ", though it is scored as failed" if endpoint.success is False else ""
            return f"was never judged{though}"
        if endpoint is Endpoint.CAP:
            return "hit its cap"
        if endpoint is Endpoint.INCORRECT:
            return "is incorrect"
        if self.assumed:
            though = ", though it is recorded as correct" if endpoint.success else ""
            return f"is taken as failed{though}"
        return f"has no verdict ({ending_label(self.track.arm)})"

    @property
    def _first_suspect(self) -> str:
        first = next(iter(self.suspects), None)
        if self.lead and (first is None or first.weak or first.kind in ("outage", Kind.CAP_EXHAUSTED)):
            return ""
        if not self.track.steps:
            return "None of its requests is on record."
        if first is None:
            return "No effect or symptom sets it apart." if self.twins else "No request stands out."
        if first.kind == Kind.CAP_EXHAUSTED:
            return "Up to the cap, no effect or symptom sets it apart." if self.twins else ""
        opening = "Only a weak suspect, at" if first.weak else "At"
        return f"{opening} {first.spot.name}: {closed(first.gist)}"


def _verifier_statement(verifier: Verifier, log: Log | None) -> Statement:
    if verifier.state is VerifierState.ABSENT:
        return Statement("The verifier", "left no sign that it started.", tuple(verifier.notes), log)
    details = [brief(line, _LONGEST_QUOTE) for line in verifier.lines]
    by_message: dict[str, list[str]] = {}
    for failure in verifier.failures:
        by_message.setdefault(failure.message.partition("\n")[0], []).append(brief(failure.name))
    for message, names in list(by_message.items())[:_MOST_QUOTED]:
        tests = listed(list(dict.fromkeys(names)), 1 if message else _MOST_QUOTED)
        details.append(f"{tests}: {brief(message, _LONGEST_QUOTE)}" if message else tests)
    if len(by_message) > _MOST_QUOTED:
        details.append(f"… and {counted(len(by_message) - _MOST_QUOTED, 'other message')}.")
    if verifier.state is VerifierState.BROKEN:
        text = "broke before it judged the work."
    elif verifier.failures:
        passing = "" if verifier.passed is None else f" and {verifier.passed:,} passed"
        text = f"ran; {counted(len(verifier.failures), 'test')} failed{passing}."
    else:
        text = "ran."
    return Statement("The verifier", text, (*details, *verifier.notes), log)


def _untried_statement(track: Track, paths: list[str]) -> Statement:
    names = listed([brief_path(path) for path in paths], 3)
    if track.run.question is None:
        names += " (the task's text is not on record)"
    tried = "No call set out to make" if track.arm.on_record else "The log does not show whether a call made"
    return Statement("Missing:", f"{names}. {tried} {'them' if len(paths) > 1 else 'it'}.")


def _stop_text(ending: Ending, stopping: Stopping) -> str:
    """How the agent stopped, as words to follow "The agent"; empty when the record does not show it."""
    quote = brief(stopping.quote, _LONGEST_QUOTE)
    if stopping.stop is None:
        if quote:
            return f"ended with “{quote}”"
        detail = stated_cause(ending) if ending.endpoint in (Endpoint.ERROR, Endpoint.INTERRUPTED) else ""
        return f"did not finish: {clause(detail, _LONGEST_QUOTE)}" if detail else ""
    label = STOP_LABELS[stopping.stop]
    if stopping.stop in (Stop.LIMIT, Stop.OUTAGE):
        return f"{label}: {clause(quote, _LONGEST_QUOTE)}" if quote else f"{label}."
    return f"{label}: “{quote}”" if quote else f"{label}, {stopping.how}."
