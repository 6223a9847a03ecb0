"""Findings about tokens: drops in the cache, and the gap between two arms."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from reverpi_tui.forensics.contract import same_message
from reverpi_tui.forensics.findings.finding import Finding, Stretch
from reverpi_tui.forensics.history import shared_start
from reverpi_tui.forensics.model import Context, Endpoint, Request, Run
from reverpi_tui.forensics.phrases import counted, message_label, request_numbers, subject
from reverpi_tui.forensics.token_gap import passing, spending, token_gap

# Providers cache in blocks, so the count wavers a little without anything having happened.
_SMALLEST_DROP = 256
_SMALLEST_SHARE = 0.1
_DROPS_TOLD_APART = 2


class _Drop(NamedTuple):
    earlier: Request
    request: Request
    before: int
    after: int


def cache_findings(stretch: Stretch) -> Iterator[Finding]:
    """The largest drops get a finding each; the last of those covers the rest."""
    drops = sorted(_drops(stretch), key=lambda drop: drop.after - drop.before)
    told = sorted(drops[:_DROPS_TOLD_APART], key=lambda drop: drop.request.number)
    for drop in told:
        rest = [item.request.number for item in drops[_DROPS_TOLD_APART:]] if drop is told[-1] else []
        text = (
            f"Cached tokens fell from {drop.before:,} to {drop.after:,} at request {drop.request.number}. "
            f"{_first_change(drop.earlier.context, drop.request.context)}"
        )
        if rest:
            text += f" {counted(len(rest), 'smaller drop')} came at {request_numbers(rest)}."
        yield stretch.finding("cache_drop", [drop.request.number, *rest], text)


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
            yield _Drop(earlier, request, before, usage.cached)
        earlier, before = request, usage.cached


def _first_change(earlier: Context | None, later: Context | None) -> str:
    if earlier is None or later is None:
        return "The messages that were sent are not on record."
    basis = "" if earlier.recorded and later.recorded else " in the reconstructed context"
    pairs = enumerate(zip(earlier.messages, later.messages, strict=False))
    for index, (old, new) in islice(pairs, shared_start(earlier, later), None):
        if not same_message(old, new):
            how = ", now replaced" if new.original is not None and old.original is None else ""
            return f"The first change{basis} is message {index + 1}, {message_label(old)}{how}."
    if len(later.messages) < len(earlier.messages):
        return f"The first change{basis} is that message {len(later.messages) + 1} is gone."
    return f"No earlier message changed{basis}."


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
