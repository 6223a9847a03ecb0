"""Suspects among the calls that change something other than files: wrong ones, and missing ones."""

from collections import Counter
from collections.abc import Hashable, Iterator

from reverpi_tui.forensics.actions.effects import named_by
from reverpi_tui.forensics.explanation.arguments import leaves
from reverpi_tui.forensics.explanation.done import MOST_EXAMINED, EffectCall, doubt, effects_done
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, TrackPosition, sentence, suspect_at
from reverpi_tui.forensics.explanation.values import call_label, last_mention, traceable, whereabouts
from reverpi_tui.forensics.explanation.wrong import differing, extra
from reverpi_tui.forensics.words import brief, clause, listed

_MOST_CANDIDATES = 200


def call_suspects(case: Case) -> list[Suspect]:
    """Compare the run's calls with its twins': first those that no twin made, then those that it lacks."""
    ours, twins = effects_done(case.run), [effects_done(twin) for twin in case.twins]
    our_keys = {done.key for done in ours}
    twin_keys = {done.key for theirs in twins for done in theirs}
    only_ours = [done for done in ours if done.key not in twin_keys]
    only_theirs = [[done for done in theirs if done.key not in our_keys] for theirs in twins]

    found: list[Suspect] = []
    for done in sorted(only_ours, key=lambda done: not done.certain)[:MOST_EXAMINED]:
        others = [other for theirs in only_theirs if (other := _take_counterpart(done, theirs))]
        found += differing(case, done, others) if others else extra(case, done, twins)

    # What is left of the twins' calls has no counterpart in this run.
    shares = Counter(done.key for theirs in only_theirs for done in theirs)
    lacking = {done.key: done for theirs in reversed(only_theirs) for done in theirs}
    missing = sorted(lacking.values(), key=lambda done: (not done.certain, -shares[done.key], done.spot.at))
    a_twin_did_the_same = bool(ours) and any(our_keys == {done.key for done in theirs} for theirs in twins)
    if missing and not a_twin_did_the_same:
        found += _missing_suspects(case, missing, shares, ours, twins)
    return found or list(_reordered(case, ours, twins))


def _take_counterpart(done: EffectCall, candidates: list[EffectCall]) -> EffectCall | None:
    """Remove and return the most similar call of the same tool from a twin's unmatched calls."""
    values = set(map(str, leaves(done.call.arguments)))
    best = max(
        [other for other in candidates if other.call.name == done.call.name][:_MOST_CANDIDATES],
        key=lambda other: (
            named_by(other.call) == named_by(done.call),
            len(values.intersection(map(str, leaves(other.call.arguments)))),
        ),
        default=None,
    )
    if best:
        candidates.remove(best)
    return best


def _reordered(case: Case, ours: list[EffectCall], twins: list[list[EffectCall]]) -> Iterator[Suspect]:
    """Yield a weak suspect if the run made the same calls as its twins, but in another order."""
    orders = [[done.key for done in theirs] for theirs in twins]
    if [done.key for done in ours] not in orders and len(ours) == len(twins[0]):
        for done, other in zip(ours, twins[0], strict=True):
            if done.key != other.key:
                gist = (
                    f"it called {call_label(done.call)} where the twin first called {call_label(other.call)}"
                )
                evidence = "The effects are the same; only their order differs."
                yield suspect_at("effect_order", done.spot, gist, evidence, twin=other.spot, weak=True)
                return


def _missing_suspects(
    case: Case,
    missing: list[EffectCall],
    shares: Counter[tuple[Hashable, int]],
    ours: list[EffectCall],
    twins: list[list[EffectCall]],
) -> Iterator[Suspect]:
    """Yield suspects for the calls that twins made and this run did not, grouped by tool."""
    for tool in list(dict.fromkeys(done.call.name for done in missing))[:MOST_EXAMINED]:
        done, *rest = (item for item in missing if item.call.name == tool)
        share = shares[done.key]
        with_tool = sum(any(item.call.name == tool for item in theirs) for theirs in twins)
        never = not any(item.call.name == tool for item in ours)
        share = with_tool if never and share < with_tool else share
        weak = share < len(twins) or not done.certain
        evidence = [f"The twin did so at {done.spot.name}.", *doubt(done)]
        if also := list(dict.fromkeys(call_label(item.call) for item in rest if shares[item.key] >= share)):
            evidence.insert(1, f"It also lacks {listed(also, 3)}.")
        spot, why_here = _place_of_missing(case, done, ours, twins)
        label = call_label(done.call) if share == shares[done.key] else brief(tool)
        verb = "its calls of {} failed" if spot.call else "it never called {}"
        gist = f"{verb.format(label)}, which {case.share(share)} {'made' if spot.call else 'did'}"
        for value in traceable(named_by(done.call)) if not spot.call else ():
            evidence.append(f"{brief(value.text)} {whereabouts(spot, value, done.spot)}.")
        mention = None if spot.call else last_mention(tool, case.track, spot.at + 1, refusals_first=True)
        if mention and mention.spot.at == spot.at:
            why_here, mention = f"{why_here} It says: {mention.quote}", None
        yield Suspect(
            "missing_effect", spot, gist, sentence(gist), (why_here, *evidence), tool, done.spot, weak
        )
        if mention:
            gist = f"it speaks of the matter without calling {brief(tool)}"
            text = f"{sentence(gist)[:-1]}: {mention.quote}"
            yield Suspect("mention", mention.spot, gist, text, (), tool, done.spot, weak)


def _place_of_missing(
    case: Case, done: EffectCall, ours: list[EffectCall], twins: list[list[EffectCall]]
) -> tuple[TrackPosition, str]:
    """The step to blame for a missing call, and a sentence that says why.

    That is where it was tried; else before the next effect that both runs have; else the end.
    """
    failed = [
        change
        for change in case.run.attempts
        if change.failed
        and change.call.name == done.call.name
        and change.effect.target == named_by(done.call)
    ]
    if failed and (result := failed[0].call.result):
        which = f"The first of {len(failed):,} attempts" if len(failed) > 1 else "Its attempt"
        return case.at_change(failed[0]), f"{which} got: {clause(result.body.text, 140)}"
    theirs = next(items for items in twins if done in items)
    later = {item.key for item in theirs[theirs.index(done) + 1 :]}
    following = next((item for item in ours if item.key in later), None)
    if following and following.spot.at:
        went_on = f"It went on to {call_label(following.call)} without it."
        return TrackPosition(case.track, following.spot.at - 1), went_on
    calls = case.last.step.request.calls
    return case.last, f"It ended here{f', with {brief(calls[-1].name)}' if calls else ''}."
