"""Explains a failed run from its own record and its good twins. The result is evidence, never a proof."""

from collections.abc import Sequence
from dataclasses import replace

from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.diagnosis import Diagnosis, diagnose
from reverpi_tui.forensics.explanation.account import Explanation
from reverpi_tui.forensics.explanation.calls import call_suspects
from reverpi_tui.forensics.explanation.code import code_suspects
from reverpi_tui.forensics.explanation.errors import error_suspects, garbled_suspects, search_suspects
from reverpi_tui.forensics.explanation.experiment import point_of_no_return
from reverpi_tui.forensics.explanation.replies import (
    admission_suspects,
    answer_suspects,
    fact_suspects,
    stop_suspects,
)
from reverpi_tui.forensics.explanation.setup import setup_differences
from reverpi_tui.forensics.explanation.suspect import Case, Suspect
from reverpi_tui.forensics.explanation.symptoms import lost_suspects, symptoms
from reverpi_tui.forensics.explanation.twins import Twins, failures
from reverpi_tui.forensics.explanation.verdict import claim_suspects, verifier_suspects
from reverpi_tui.forensics.findings.finding import Kind
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.track import Track

__all__ = ["Explanation", "Suspect", "explain", "explanations"]

MOST_SUSPECTS = 6
MOST_TWINS = 20
_UNFAIR_TRIAL = ("outage", "broke_verifier")
_RANKED_FIRST = (*_UNFAIR_TRIAL, Kind.EMPTY_PATCH)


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
    known = {} if known is None else known
    twins = list(twins[:MOST_TWINS])
    known.update({twin: Changes(twin) for twin in twins if twin not in known})
    case = Case(Changes(track), [known[twin] for twin in twins])
    diagnosis = diagnose(case.run)
    found = _suspects(case, diagnosis) if track.steps else []
    ranked = sorted(found, key=lambda suspect: (suspect.weak, suspect.kind not in _RANKED_FIRST))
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
    if diagnosis.failure.had_no_fair_trial:
        # What the agent did is not known to be wrong: it was never judged, or never got to finish.
        return [item if item.kind in _UNFAIR_TRIAL else replace(item, weak=True) for item in found]
    return found


def _each_once(suspects: list[Suspect]) -> list[Suspect]:
    """Keep one "origin" or "mention" suspect per step, since one reply often leads up to several calls."""
    kept = []
    steps_quoted = set()
    for suspect in suspects:
        if suspect.kind in ("origin", "mention"):
            if suspect.spot.at in steps_quoted:
                continue
            steps_quoted.add(suspect.spot.at)
        kept.append(suspect)
    return kept
