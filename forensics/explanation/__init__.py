"""What sets a failed run apart from its good twins. This is evidence, never a proven cause."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.endings import ending_label
from reverpi_tui.forensics.explanation.calls import call_suspects
from reverpi_tui.forensics.explanation.code import code_suspects
from reverpi_tui.forensics.explanation.facts import fact_suspects
from reverpi_tui.forensics.explanation.lost import lost_suspects
from reverpi_tui.forensics.explanation.setup import Difference, setup_differences
from reverpi_tui.forensics.explanation.suspect import Case, Spot, Suspect
from reverpi_tui.forensics.explanation.symptoms import symptoms
from reverpi_tui.forensics.explanation.twins import Twins, failures
from reverpi_tui.forensics.model import Endpoint, Run
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import counted, listed, request_name, subject

__all__ = ["Explanation", "Spot", "Suspect", "explain", "explanations"]

MOST_SUSPECTS = 6
MOST_TWINS = 20


@dataclass(frozen=True)
class Explanation:
    track: Track
    twins: list[Track]
    """Those that it was compared with, the nearest first."""
    setup: list[Difference]
    suspects: list[Suspect]
    """The strongest first. Without a twin they are its symptoms."""
    assumed: bool = False
    """The user has said that it failed, whatever its record says."""

    @property
    def headline(self) -> str:
        track, first = self.track, next(iter(self.suspects), None)
        opening = f"{subject(track.run, track.arm)} {_outcome(track, self.assumed)}"
        if not self.twins:
            symptom = f"The first symptom: {first.gist}." if first else "Its record shows no symptom."
            symptom = "" if first and first.kind == "cap_exhausted" else symptom
            return f"{opening}, and has no good twin to compare with. {symptom}".strip()
        sentences = [f"{opening}, and has {counted(len(self.twins), 'good twin')}."]
        if self.setup:
            sentences.append(f"Its set-up differs: {listed([item.name for item in self.setup])}.")
        if first is None or first.kind == "cap_exhausted":
            sentences.append(f"{'Up to the cap, no' if first else 'No'} effect or symptom sets it apart.")
        else:
            place = request_name(first.spot.step.part, first.spot.step.request.number)
            sentences.append(f"{'Only a weak suspect, at' if first.weak else 'At'} {place}: {first.gist}.")
        return " ".join(sentences)


def explanations(
    runs: Sequence[Run], twins: Sequence[Run] = (), *, only: Sequence[Run] = ()
) -> list[Explanation]:
    """One for each arm of `runs`, or of `only`, that failed. Named `twins` are taken as good."""
    known: dict[Track, Changes] = {}
    good = Twins(runs, twins)
    failed = failures(only or runs, assumed=bool(twins))
    return [replace(explain(track, good.of(track), known), assumed=bool(twins)) for track in failed]


def explain(track: Track, twins: Sequence[Track], known: dict[Track, Changes] | None = None) -> Explanation:
    """`known` spares working out a twin's changes again for each run that it is compared with."""
    known, twins = {} if known is None else known, list(twins[:MOST_TWINS])
    known.update({twin: Changes(twin) for twin in twins if twin not in known})
    case = Case(Changes(track), [known[twin] for twin in twins])
    found: list[Suspect] = []
    if twins and track.steps:
        found = [*call_suspects(case), *code_suspects(case)]
        if all(suspect.weak for suspect in found):
            found += fact_suspects(case)
        found += lost_suspects(case)
    found += symptoms(case)
    ranked = sorted(found, key=lambda suspect: (suspect.weak, suspect.kind != "empty_patch"))
    return Explanation(track, twins, setup_differences(track, twins), _each_once(ranked)[:MOST_SUSPECTS])


def _each_once(suspects: list[Suspect]) -> list[Suspect]:
    """One reply often leads up to several calls."""
    spoken: dict[int, Suspect] = {}
    return [
        suspect
        for suspect in suspects
        if suspect.kind not in ("origin", "mention") or spoken.setdefault(suspect.spot.at, suspect) is suspect
    ]


def _outcome(track: Track, assumed: bool) -> str:
    endpoint = track.arm.ending.endpoint
    if endpoint is Endpoint.CAP:
        return "hit its cap"
    if endpoint is Endpoint.INCORRECT:
        return "is incorrect"
    if assumed:
        return "is taken as failed" + ", though it is recorded as correct" * bool(endpoint.success)
    return f"has no verdict ({ending_label(track.arm)})"
