"""Suspects among the calls that change something other than files: wrong, extra, missing or reordered."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.effects import named_by
from reverpi_tui.forensics.actions.work import work_of
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.explanation.arguments import (
    ABSENT,
    Mismatch,
    arguments_of,
    canonical,
    leaves,
    mismatches,
    shown,
)
from reverpi_tui.forensics.explanation.suspect import (
    Case,
    Suspect,
    TrackPosition,
    calls_of,
    nearest_step,
    sentence,
    suspect_at,
)
from reverpi_tui.forensics.explanation.values import (
    Mention,
    call_label,
    first_stated,
    last_mention,
    source_of,
    traceable,
    whereabouts,
)
from reverpi_tui.forensics.model import UNNAMED_TOOL, ToolCall
from reverpi_tui.forensics.words import brief, clause, listed

_MOST_EXAMINED = 8
_MOST_CANDIDATES = 200


@dataclass(frozen=True, eq=False)
class EffectCall:
    """A call that changed something other than a file, or may have."""

    spot: TrackPosition
    call: ToolCall
    key: tuple[Hashable, int]
    """The tool, its arguments, and which of equal calls this is."""
    certain: bool
    """Whether the call surely changes something. False for a tool whose name does not say what it does."""


def effect_calls(changes: Changes) -> list[EffectCall]:
    effects = {change.call for change in changes.made if change.effect.verb == "call"}
    seen: Counter[Hashable] = Counter()
    found = []
    for at, call in calls_of(changes.track):
        certain = call in effects
        has_failed = call.result and call.result.is_error
        possible = action_of(call).kind == "other" and work_of(call) == "unknown" and not has_failed
        if (certain or possible) and call.name != UNNAMED_TOOL:  # No tool got an unnamed call.
            same = call.name, canonical(arguments_of(call))
            seen[same] += 1
            spot = TrackPosition(changes.track, at, call)
            found.append(EffectCall(spot, call, (same, seen[same]), certain))
    return found


def effect_caveat(done: EffectCall) -> list[str]:
    """A caveat for the evidence, if the call is not known to change anything."""
    return [] if done.certain else ["Whether this tool changes anything is unknown."]


def call_suspects(case: Case) -> list[Suspect]:
    """Compare the run's calls with its twins': first those that no twin made, then those that it lacks."""
    ours = effect_calls(case.run)
    twins = [effect_calls(twin) for twin in case.twins]
    our_keys = {effect.key for effect in ours}
    twin_keys = [{effect.key for effect in theirs} for theirs in twins]
    only_ours = [effect for effect in ours if not any(effect.key in keys for keys in twin_keys)]
    only_theirs = [[effect for effect in theirs if effect.key not in our_keys] for theirs in twins]

    found: list[Suspect] = []
    for effect in sorted(only_ours, key=lambda effect: not effect.certain)[:_MOST_EXAMINED]:
        others = [other for theirs in only_theirs if (other := _take_counterpart(effect, theirs))]
        found += differing_call(case, effect, others) if others else extra_call(case, effect, twins)

    a_twin_did_the_same = bool(ours) and our_keys in twin_keys
    if not a_twin_did_the_same:
        found += _missing_suspects(case, only_theirs, ours, twins)
    return found or list(_reordered(case, ours, twins))


def _take_counterpart(effect: EffectCall, candidates: list[EffectCall]) -> EffectCall | None:
    """Remove and return the most similar call of the same tool from a twin's unmatched calls."""
    values = set(map(str, leaves(effect.call.arguments)))

    def similarity(other: EffectCall) -> tuple[bool, int]:
        shared = values.intersection(map(str, leaves(other.call.arguments)))
        return named_by(other.call) == named_by(effect.call), len(shared)

    same_tool = [other for other in candidates if other.call.name == effect.call.name]
    best = max(same_tool[:_MOST_CANDIDATES], key=similarity, default=None)
    if best:
        candidates.remove(best)
    return best


def _reordered(case: Case, ours: list[EffectCall], twins: list[list[EffectCall]]) -> Iterator[Suspect]:
    """Yield a weak suspect if the run made the same calls as its twins, but in another order."""
    orders = [[effect.key for effect in theirs] for theirs in twins]
    if [effect.key for effect in ours] not in orders and len(ours) == len(twins[0]):
        for effect, other in zip(ours, twins[0], strict=True):
            if effect.key != other.key:
                first, instead = call_label(other.call), call_label(effect.call)
                gist = f"it called {instead} where the twin first called {first}"
                evidence = "The effects are the same; only their order differs."
                yield suspect_at("effect_order", effect.spot, gist, evidence, twin=other.spot, weak=True)
                return


def _missing_suspects(
    case: Case, unmatched: list[list[EffectCall]], ours: list[EffectCall], twins: list[list[EffectCall]]
) -> Iterator[Suspect]:
    """Yield suspects for each twin's `unmatched` calls, which have no counterpart in this run, by tool."""
    shares = Counter(effect.key for theirs in unmatched for effect in theirs)
    lacking = {effect.key: effect for theirs in reversed(unmatched) for effect in theirs}
    missing = sorted(lacking.values(), key=lambda item: (not item.certain, -shares[item.key], item.spot.at))
    for tool in list(dict.fromkeys(effect.call.name for effect in missing))[:_MOST_EXAMINED]:
        effect, *rest = (item for item in missing if item.call.name == tool)
        share, label = shares[effect.key], call_label(effect.call)
        with_tool = sum(any(item.call.name == tool for item in theirs) for theirs in twins)
        if share < with_tool and not any(item.call.name == tool for item in ours):
            share, label = with_tool, brief(tool)  # More twins agree on the tool than on its arguments.
        weak = share < len(twins) or not effect.certain
        spot, why_here = _place_of_missing(case, effect, ours, twins)
        evidence = [f"The twin did so at {effect.spot.name}."]
        if also := list(dict.fromkeys(call_label(item.call) for item in rest if shares[item.key] >= share)):
            evidence.append(f"It also lacks {listed(also, 3)}.")
        evidence += effect_caveat(effect)
        if spot.call:
            gist, mention = f"its calls of {label} failed, which {case.share(share)} made", None
        else:
            gist = f"it never called {label}, which {case.share(share)} did"
            for value in traceable(named_by(effect.call)):
                evidence.append(f"{brief(value.text)} {whereabouts(spot, value, effect.spot)}.")
            mention = last_mention(tool, case.track, spot.at + 1, refusals_first=True)
        if mention and mention.spot.at == spot.at:
            why_here += f" It says: {mention.quote}"
        suspect = partial(suspect_at, tool=tool, twin=effect.spot, weak=weak)
        yield suspect("missing_effect", spot, gist, why_here, *evidence)
        if mention and mention.spot.at != spot.at:
            gist = f"it speaks of the matter without calling {brief(tool)}"
            yield suspect("mention", mention.spot, gist, text=_quoting(gist, mention))


def _place_of_missing(
    case: Case, effect: EffectCall, ours: list[EffectCall], twins: list[list[EffectCall]]
) -> tuple[TrackPosition, str]:
    """The step to blame for a missing call, and a sentence that says why.

    That is where it was tried; else before the next effect that both runs have; else the end.
    """
    tried = [change for change in case.run.attempts if change.call.name == effect.call.name]
    failed = [change for change in tried if change.failed and change.effect.target == named_by(effect.call)]
    if failed and (result := failed[0].call.result):
        which = f"The first of {len(failed):,} attempts" if len(failed) > 1 else "Its attempt"
        return case.at_change(failed[0]), f"{which} got: {clause(result.body.text, 140)}"
    theirs = next(items for items in twins if effect in items)
    later = {item.key for item in theirs[theirs.index(effect) + 1 :]}
    following = next((item for item in ours if item.key in later), None)
    if following and following.spot.at:
        return case.at(following.spot.at - 1), f"It went on to {call_label(following.call)} without it."
    calls = case.last.step.request.calls
    return case.last, f"It ended here, with {brief(calls[-1].name)}." if calls else "It ended here."


def differing_call(case: Case, done: EffectCall, others: list[EffectCall]) -> Iterator[Suspect]:
    """Yield suspects for a call whose arguments differ from those of the twins' matching calls, `others`."""
    ours = arguments_of(done.call)
    by_twin = [(other, list(mismatches(ours, arguments_of(other.call)))) for other in others]
    other, differences = min(by_twin, key=lambda item: len(item[1]))
    if not differences:  # Equal but for how often it was made.
        return
    votes = Counter((item.name, canonical(item.theirs)) for _, items in by_twin for item in items)
    major = [item for item in differences if not _is_slight(item, done.call, other.call)]
    first, *rest = sorted(major or differences, key=lambda item: -votes[item.name, canonical(item.theirs)])
    agreeing = votes[first.name, canonical(first.theirs)]
    label = call_label(done.call) if str(first.ours) != named_by(done.call) else brief(done.call.name)
    gist = f"{label} has {_stated(first)} where {case.share(agreeing)} had {shown(first.theirs)}"
    evidence = []
    if major and rest:
        more = [f"{_stated(item)} against {shown(item.theirs, 40)}" for item in rest]
        evidence.append(f"It also has {listed(more, 2)}.")
    if agreeing < len(case.twins):
        evidence.append("The twins disagree on this, but none has this run's value.")
    origin = None
    if major:
        for value in traceable(first.theirs)[:1]:
            evidence.append(f"The twin's {brief(value.text)} {whereabouts(done.spot, value, other.spot)}.")
        origin, notes = _origin(done, first)
        evidence += notes
    evidence += effect_caveat(done)
    few_agree = len(case.twins) > 2 and agreeing <= len(case.twins) / 2
    weak = not major or few_agree or not done.certain
    text = f"{gist}."  # It starts with a tool's name, which keeps its case.
    yield suspect_at("wrong_effect", done.spot, gist, *evidence, text=text, twin=other.spot, weak=weak)
    if origin:
        yield replace(origin, twin=other.spot, weak=weak)


def extra_call(case: Case, done: EffectCall, twins: list[list[EffectCall]]) -> Iterator[Suspect]:
    """Yield suspects for a call that has no counterpart in any twin."""
    tool, theirs = done.call.name, case.twins[0].track
    again = any(other.key[0] == done.key[0] for others in twins for other in others)
    gist = f"it called {call_label(done.call)}{' once more' if again else ''}, which {case.no_twin} did"
    instead = listed(list(dict.fromkeys(call_label(other.call) for other in twins[0] if other.certain)), 3)
    evidence = [f"The twin called {instead or 'no tool that changes anything'}.", *effect_caveat(done)]
    twin = next((other.spot for other in reversed(twins[0]) if other.call.name == tool), None)
    if not twin and (mention := last_mention(tool, theirs, len(theirs.steps), refusals_first=True)):
        twin = mention.spot
        if mention.refuses:
            evidence.append(f"At its {twin.name} it says: {mention.quote}")
    twin = twin or nearest_step(theirs, len(theirs.steps))
    yield suspect_at("wrong_effect", done.spot, gist, *evidence, twin=twin, weak=not done.certain)
    if origin := _announced(done):
        yield replace(origin, twin=twin, weak=not done.certain)


def _stated(mismatch: Mismatch) -> str:
    name, value = brief(mismatch.name), shown(mismatch.ours)
    if value != "none":
        return f"{name} {value}"
    return f"no {name.removesuffix('[…]')} item" if name.endswith("[…]") else f"no {name}"


def _origin(effect: EffectCall, mismatch: Mismatch) -> tuple[Suspect | None, list[str]]:
    """The request that first stated the wrong value; else the one that led up to the call, with a note."""
    values = traceable(mismatch.ours)
    if not values:
        return _announced(effect), []
    value = values[0]
    stated = first_stated(effect.spot, value, traceable(mismatch.theirs)[:1])
    source = source_of(stated or effect.spot, value)
    came = f"It came from {source}." if source else "No earlier result or prompt holds it."
    if stated is None:
        return _announced(effect), [f"No earlier reply singles {brief(value.text)} out. {came}"]
    gist = f"{brief(value.text)} is first singled out here, before {effect.spot.name} uses it"
    says = f"It says: {Mention(stated, value.pattern).quote}"
    return suspect_at("origin", stated, gist, came, says, text=f"{gist}.", tool=effect.call.name), []


def _announced(effect: EffectCall) -> Suspect | None:
    """A suspect for the last reply that spoke of the tool before the call was made, if any."""
    mention = last_mention(effect.call.name, effect.spot.track, effect.spot.at)
    if mention is None:
        return None
    gist = f"it leads up to the call of {brief(effect.call.name)} at {effect.spot.name}"
    return suspect_at("origin", mention.spot, gist, text=_quoting(gist, mention), tool=effect.call.name)


def _quoting(gist: str, mention: Mention) -> str:
    return f"{sentence(gist)[:-1]}: {mention.quote}"


def _is_slight(mismatch: Mismatch, *calls: ToolCall) -> bool:
    """Whether a mismatch is minor: wording, order, or a value that one call omits but both results have."""
    if mismatch.is_wording or mismatch.name.startswith("the order of"):
        return True
    stated = [value for value in (mismatch.ours, mismatch.theirs) if value is not ABSENT]
    values = traceable(stated[0]) if len(stated) == 1 and not mismatch.name.endswith("]") else []
    return bool(values) and all(
        call.result and value.within(call.result.body.text) for call in calls for value in values
    )
