"""Findings about tokens: drops in the cache, and the gap between two arms."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from reverpi_tui.forensics.alignment.token_gap import passing, spending, token_gap
from reverpi_tui.forensics.cost.misses import SHORTEST_CACHE_LIFE, first_change, pause_before
from reverpi_tui.forensics.findings.finding import Finding, Stretch
from reverpi_tui.forensics.model import Endpoint, Request, Run
from reverpi_tui.forensics.words import brief, duration, request_numbers, subject

# Providers cache in blocks, so the count wavers a little without anything having happened.
_SMALLEST_DROP = 256
_SMALLEST_SHARE = 0.1
_DROPS_TOLD_APART = 3


class _Drop(NamedTuple):
    number: int
    before: int
    after: int
    explained: bool
    """Whether the record has a reason, a long pause or a changed message for it."""
    account: str


def cache_findings(stretch: Stretch) -> Iterator[Finding]:
    """The drops that the record explains are told apart, unless they are many. The others are one finding."""
    drops = list(_drops(stretch))
    explained = [drop for drop in drops if drop.explained]
    told_apart = [[drop] for drop in explained] if len(explained) <= _DROPS_TOLD_APART else [explained]
    for group in filter(None, [*told_apart, [drop for drop in drops if not drop.explained]]):
        drop = max(group, key=lambda drop: drop.before - drop.after)
        text = f"Cached tokens fell from {drop.before:,} to {drop.after:,} at request {drop.number}."
        text += f" {drop.account}"
        if rest := [other.number for other in group if other is not drop]:
            text += f" This was the largest fall; they also fell at {request_numbers(rest)}."
        yield stretch.finding("cache_drop", [drop.number, *rest], text)


def _drops(stretch: Stretch) -> Iterator[_Drop]:
    earlier, before = None, 0
    for index, (_, request) in enumerate(stretch.steps):
        usage = request.usage
        if usage is None or not usage.cache_known or not usage.input:
            continue
        if earlier and request.model and earlier.model and request.model != earlier.model:
            earlier = None  # Each model has a cache of its own.
        fall = before - usage.cached
        if earlier and index >= stretch.start and fall >= max(_SMALLEST_DROP, before * _SMALLEST_SHARE):
            changed, change = first_change(earlier.context, request.context)
            circumstances = " ".join(_circumstances(earlier, request))
            explained = changed or bool(circumstances)
            account = f"{circumstances} {change if changed or not circumstances else ''}".strip()
            yield _Drop(request.number, before, usage.cached, explained, account)
        earlier, before = request, usage.cached


def _circumstances(earlier: Request, later: Request) -> Iterator[str]:
    if later.cache_miss:
        yield f"The provider recorded the reason: {brief(later.cache_miss.replace('_', ' '))}."
    if (pause := pause_before(later, earlier) or 0) >= SHORTEST_CACHE_LIFE:
        yield f"It came after a pause of {duration(pause)}, in which a cache can expire."


def gap_findings(run: Run) -> list[Finding]:
    """About the two arms that are shown unasked."""
    arms = [arm for arm in run.arms.values() if arm.requests][-2:]
    if len(arms) < 2:
        return []
    tokens = "suffix tokens" if run.prefix.requests else "tokens"
    finished = [arm.ending.endpoint not in (Endpoint.ERROR, Endpoint.INTERRUPTED) for arm in arms]
    caveat = "".join(
        f" {subject(run, arm)} did not finish." for arm, done in zip(arms, finished, strict=True) if not done
    )
    spent = [spending(f"the {arm.name} arm", arm.requests) for arm in arms]
    found = []
    if gap := token_gap(*spent):
        text = gap.text(tokens)
        found.append(Finding("token_gap", arms[spent.index(gap.higher)].name, None, f"T{text[1:]}{caveat}"))
    for arm, other in zip(arms, spent[::-1], strict=True):
        if other and (passed := passing(arm.requests, other.tokens)):
            text = (
                f"{subject(run, arm)} passed {other.name}'s total of {other.tokens:,} {tokens} "
                f"at request {passed[0].number}, with {passed[1]:,}."
            )
            found = [replace(finding, request=passed[0].number) for finding in found]
            found.append(Finding("token_crossing", arm.name, passed[0].number, text))
    return found
