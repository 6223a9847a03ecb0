"""Explains a failed run from its own record and its good twins. The result is evidence, never a proof."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from reverpi_tui.forensics.causes import Cause
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.diagnosis import Diagnosis, diagnose
from reverpi_tui.forensics.explanation import account
from reverpi_tui.forensics.explanation.calls import call_suspects
from reverpi_tui.forensics.explanation.code import code_suspects
from reverpi_tui.forensics.explanation.errors import error_suspects, garbled_suspects, search_suspects
from reverpi_tui.forensics.explanation.experiment import POINT_OF_NO_RETURN, point_of_no_return
from reverpi_tui.forensics.explanation.facts import fact_suspects
from reverpi_tui.forensics.explanation.lost import lost_suspects
from reverpi_tui.forensics.explanation.replies import admission_suspects, answer_suspects, stop_suspects
from reverpi_tui.forensics.explanation.setup import SetupDifference, setup_differences
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, closed
from reverpi_tui.forensics.explanation.symptoms import symptoms
from reverpi_tui.forensics.explanation.twins import Twins, failures
from reverpi_tui.forensics.explanation.verdict import attempt_at, claim_suspects, verifier_suspects
from reverpi_tui.forensics.findings.finding import Kind
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import counted, listed, subject

__all__ = ["Explanation", "Suspect", "explain", "explanations"]

MOST_SUSPECTS = 6
MOST_TWINS = 20
_ABOUT_THE_STOP = ("stopped_early", "gave_up", "outage", "contradicted_claim", Kind.CAP_EXHAUSTED)
_FIRST = ("outage", "broke_verifier", Kind.EMPTY_PATCH)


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
    def statements(self) -> list[account.Statement]:
        """What the verifier found, and how the agent stopped."""
        missing = self.diagnosis.verifier.missing
        case = Case(Changes(self.track), []) if missing else None
        untried = [path for path in missing if case and not attempt_at(case, path)]
        tells_the_stop = any(suspect.kind in _ABOUT_THE_STOP for suspect in self.suspects)
        return account.statements(self.track, self.diagnosis, untried, with_stop=not tells_the_stop)

    @property
    def lead(self) -> str:
        """What the verifier or an outage shows, in one sentence; empty when the record has only a verdict."""
        return account.lead(self.diagnosis)

    @property
    def headline(self) -> str:
        track = self.track
        opening = (
            f"{subject(track.run, track.arm)} {account.outcome(track, self.diagnosis, assumed=self.assumed)}"
        )
        if self.twins:
            opening += f", and has {counted(len(self.twins), 'good twin')}"
        elif not self.lead:
            opening += ", and has no good twin to compare with"
        if self.suspects and self.suspects[0].kind == POINT_OF_NO_RETURN:
            return f"{opening}. {self.suspects[0].text}"
        setup = f"Its set-up differs: {listed([item.name for item in self.setup])}." if self.setup else ""
        return " ".join(filter(None, (f"{opening}.", self.lead, setup, self._first_suspect)))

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


def explanations(
    runs: Sequence[Run], twins: Sequence[Run] = (), *, only: Sequence[Run] = ()
) -> list[Explanation]:
    """Explain each arm of `runs`, or of `only`, that went wrong. Named `twins` are taken as good."""
    known: dict[Track, Changes] = {}
    good = Twins(runs, twins)
    failed = failures(only or runs, assumed=bool(twins))
    return [explain(track, good.of(track), known, assumed=bool(twins)) for track in failed]


def explain(
    track: Track, twins: Sequence[Track], known: dict[Track, Changes] | None = None, *, assumed: bool = False
) -> Explanation:
    """Explain one track by comparing it with its twins. `known` caches the twins' changes between calls."""
    known, twins = {} if known is None else known, list(twins[:MOST_TWINS])
    known.update({twin: Changes(twin) for twin in twins if twin not in known})
    case = Case(Changes(track), [known[twin] for twin in twins])
    diagnosis = diagnose(case.run)
    found = _suspects(case, diagnosis) if track.steps else []
    ranked = sorted(found, key=lambda suspect: (suspect.weak, suspect.kind not in _FIRST))
    suspects = [*point_of_no_return(track), *_each_once(ranked)][:MOST_SUSPECTS]
    return Explanation(track, twins, setup_differences(track, twins), suspects, diagnosis, assumed)


def _suspects(case: Case, diagnosis: Diagnosis) -> list[Suspect]:
    """Collect suspects from the verifier, then from the twins, then from the run by itself."""
    found = list(verifier_suspects(case, diagnosis.verifier))
    compared = [*call_suspects(case), *code_suspects(case)] if case.twins else []
    found += [*compared, *garbled_suspects(case)]
    found += [*error_suspects(case), *admission_suspects(case), *search_suspects(case)]
    facts = list(fact_suspects(case)) if case.twins and all(suspect.weak for suspect in compared) else []
    answers = list(answer_suspects(case))
    if any(not fact.weak and fact.spot.at == case.last.at for fact in facts):
        answers = []  # The figure that the answer lacks says the same, and more exactly.
    found += [*answers, *facts, *(lost_suspects(case) if case.twins else ())]
    found += [*symptoms(case), *claim_suspects(case, diagnosis), *stop_suspects(case, diagnosis.stopping)]
    if diagnosis.failure.cause in (Cause.VERIFIER_BROKEN, Cause.OUTAGE):
        # What the agent did is not known to be wrong: it was never judged, or never got to finish.
        return [suspect if suspect.kind in _FIRST[:2] else replace(suspect, weak=True) for suspect in found]
    return found


def _each_once(suspects: list[Suspect]) -> list[Suspect]:
    """Keep one "origin" or "mention" suspect per step, since one reply often leads up to several calls."""
    spoken: dict[int, Suspect] = {}
    return [
        suspect
        for suspect in suspects
        if suspect.kind not in ("origin", "mention") or spoken.setdefault(suspect.spot.at, suspect) is suspect
    ]
