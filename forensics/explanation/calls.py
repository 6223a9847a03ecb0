"""Suspects among the calls that change something other than files: wrong ones, and missing ones."""

from collections import Counter
from collections.abc import Iterator

from reverpi_tui.forensics.actions.effects import named_by
from reverpi_tui.forensics.explanation.arguments import (
    leaves,
)
from reverpi_tui.forensics.explanation.done import MOST_EXAMINED, Done, effects_done
from reverpi_tui.forensics.explanation.missing import missing_suspects
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, sentence
from reverpi_tui.forensics.explanation.values import (
    call_label,
)
from reverpi_tui.forensics.explanation.wrong import differing, extra

_MOST_CANDIDATES = 200


def call_suspects(case: Case) -> list[Suspect]:
    ours, twins = effects_done(case.run), [effects_done(twin) for twin in case.twins]
    shares = Counter(done.key for theirs in twins for done in theirs)
    own = {done.key for done in ours}
    unmatched = [[done for done in theirs if done.key not in own] for theirs in twins]
    found: list[Suspect] = []
    for done in sorted((item for item in ours if not shares[item.key]), key=lambda item: not item.certain)[
        :MOST_EXAMINED
    ]:
        others = [other for theirs in unmatched if (other := _take_counterpart(done, theirs))]
        found += differing(case, done, others) if others else extra(case, done, twins)
    left = Counter(done.key for theirs in unmatched for done in theirs)
    lacking = {done.key: done for theirs in reversed(unmatched) for done in theirs}
    missing = sorted(lacking.values(), key=lambda done: (not done.certain, -left[done.key], done.spot.at))
    if missing and not (ours and any(own == {done.key for done in theirs} for theirs in twins)):
        found += missing_suspects(case, missing, left, ours, twins)
    return found + ([] if found else list(_reordered(case, ours, twins)))


def _take_counterpart(done: Done, candidates: list[Done]) -> Done | None:
    """The twin's call of that tool that is most like it, among those that this run did not make."""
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


def _reordered(case: Case, ours: list[Done], twins: list[list[Done]]) -> Iterator[Suspect]:
    orders = [[done.key for done in theirs] for theirs in twins]
    if [done.key for done in ours] not in orders and len(ours) == len(twins[0]):
        for done, other in zip(ours, twins[0], strict=True):
            if done.key != other.key:
                gist = (
                    f"it called {call_label(done.call)} where the twin first called {call_label(other.call)}"
                )
                evidence = ("The effects are the same; only their order differs.",)
                yield Suspect(
                    "effect_order",
                    done.spot,
                    gist,
                    sentence(gist),
                    evidence,
                    done.call.name,
                    other.spot,
                    True,
                )
                return
