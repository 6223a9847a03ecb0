"""Suspects for a call that no twin made: the argument that differs, and where its value came from."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from reverpi_tui.forensics.actions.effects import named_by
from reverpi_tui.forensics.explanation.arguments import (
    ABSENT,
    Mismatch,
    arguments_of,
    canonical,
    mismatches,
    shown,
)
from reverpi_tui.forensics.explanation.done import EffectCall, doubt
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, TrackPosition, sentence, suspect_at
from reverpi_tui.forensics.explanation.values import (
    Mention,
    call_label,
    first_stated,
    last_mention,
    source_of,
    traceable,
    whereabouts,
)
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.words import brief, listed


def differing(case: Case, done: EffectCall, others: list[EffectCall]) -> Iterator[Suspect]:
    """Yield suspects for a call whose arguments differ from those of the twins' matching calls, `others`."""
    ours = arguments_of(done.call)
    by_twin = sorted(
        ((other, list(mismatches(ours, arguments_of(other.call)))) for other in others),
        key=lambda item: len(item[1]),
    )
    other, differences = by_twin[0]
    if not differences:  # Equal but for how often it was made.
        return
    votes = Counter((item.name, canonical(item.theirs)) for _, items in by_twin for item in items)
    differences.sort(
        key=lambda item: (_is_slight(item, done.call, other.call), -votes[item.name, canonical(item.theirs)])
    )
    first, slight = differences[0], _is_slight(differences[0], done.call, other.call)
    rest = [item for item in differences[1:] if not _is_slight(item, done.call, other.call)]
    agreeing = votes[first.name, canonical(first.theirs)]
    label = call_label(done.call) if str(first.ours) != named_by(done.call) else brief(done.call.name)
    gist = f"{label} has {_stated(first)} where {case.share(agreeing)} had {shown(first.theirs)}"
    evidence = []
    if rest:
        more = [f"{_stated(item)} against {shown(item.theirs, 40)}" for item in rest]
        evidence.append(f"It also has {listed(more, 2)}.")
    if agreeing < len(case.twins):
        evidence.append("The twins disagree on this, but none has this run's value.")
    for value in traceable(first.theirs)[:1] if not slight else ():
        evidence.append(f"The twin's {brief(value.text)} {whereabouts(done.spot, value, other.spot)}.")
    origin, notes = (None, []) if slight else _origin(done, first)
    few_agree = len(case.twins) > 2 and agreeing <= len(case.twins) / 2
    weak = slight or few_agree or not done.certain
    evidence += [*notes, *doubt(done)]
    suspect = suspect_at("wrong_effect", done.spot, gist, *evidence, twin=other.spot, weak=weak)
    yield replace(suspect, text=f"{gist}.")  # It starts with a tool's name, which keeps its case.
    if not slight and (origin := origin or _announced(done)):
        yield replace(origin, twin=other.spot, weak=weak)


def extra(case: Case, done: EffectCall, twins: list[list[EffectCall]]) -> Iterator[Suspect]:
    """Yield suspects for a call that has no counterpart in any twin."""
    tool, theirs = done.call.name, case.twins[0].track
    again = any(other.key[0] == done.key[0] for others in twins for other in others)
    gist = f"it called {call_label(done.call)}{' once more' if again else ''}, which {case.no_twin} did"
    instead = listed(list(dict.fromkeys(call_label(other.call) for other in twins[0] if other.certain)), 3)
    evidence = [f"The twin called {instead or 'no tool that changes anything'}.", *doubt(done)]
    twin = next((other.spot for other in reversed(twins[0]) if other.call.name == tool), None)
    if not twin and (mention := last_mention(tool, theirs, len(theirs.steps), refusals_first=True)):
        twin = mention.spot
        if mention.refuses:
            evidence.append(f"At its {twin.name} it says: {mention.quote}")
    twin = twin or (TrackPosition(theirs, len(theirs.steps) - 1) if theirs.steps else None)
    yield suspect_at("wrong_effect", done.spot, gist, *evidence, twin=twin, weak=not done.certain)
    if origin := _announced(done):
        yield replace(origin, twin=twin, weak=not done.certain)


def _stated(mismatch: Mismatch) -> str:
    name, value = brief(mismatch.name), shown(mismatch.ours)
    if value != "none":
        return f"{name} {value}"
    return f"no {name.removesuffix('[…]')} item" if name.endswith("[…]") else f"no {name}"


def _origin(done: EffectCall, mismatch: Mismatch) -> tuple[Suspect | None, list[str]]:
    """The request that first stated the wrong value; or, where the call itself did, a note on its source."""
    for value in traceable(mismatch.ours)[:1]:
        stated = first_stated(done.spot, value, traceable(mismatch.theirs)[:1])
        source = source_of(stated or done.spot, value)
        came = f"It came from {source}." if source else "No earlier result or prompt holds it."
        if stated is None:
            return None, [f"No earlier reply singles {brief(value.text)} out. {came}"]
        gist = f"{brief(value.text)} is first singled out here, before {done.spot.name} uses it"
        says = f"It says: {Mention(stated, value.pattern).quote}"
        return Suspect("origin", stated, gist, f"{gist}.", (came, says), done.call.name), []
    return None, []


def _announced(done: EffectCall) -> Suspect | None:
    """A suspect for the last reply that spoke of the tool before the call was made, if any."""
    mention = last_mention(done.call.name, done.spot.track, done.spot.at)
    gist = f"it leads up to the call of {brief(done.call.name)} at {done.spot.name}"
    return mention and Suspect(
        "origin", mention.spot, gist, f"{sentence(gist)[:-1]}: {mention.quote}", (), done.call.name
    )


def _is_slight(mismatch: Mismatch, *calls: ToolCall) -> bool:
    """Whether a mismatch is minor: wording, order, or a value that one call omits but both results have."""
    if mismatch.is_wording or mismatch.name.startswith("the order of"):
        return True
    stated = [value for value in mismatch[1:] if value is not ABSENT]
    values = traceable(stated[0]) if len(stated) == 1 and not mismatch.name.endswith("]") else []
    return bool(values) and all(
        call.result and value.within(call.result.body.text) for call in calls for value in values
    )
