"""Findings about tokens: misses of the cache, and the gap between two arms."""

from collections.abc import Iterator
from dataclasses import replace

from reverpi_tui.forensics.alignment.token_gap import passing, spending, token_gap
from reverpi_tui.forensics.cost.misses import MissCause, misses
from reverpi_tui.forensics.findings.finding import Finding, Kind, Stretch
from reverpi_tui.forensics.model import Endpoint, Run
from reverpi_tui.forensics.words import request_numbers, subject

_MISSES_TOLD_APART = 3


def cache_findings(stretch: Stretch) -> Iterator[Finding]:
    """Yield a finding for each cache miss with a known cause (one for all, if many), and one for the rest."""
    found = [miss for miss in misses(stretch.steps) if miss.at >= stretch.start]
    explained = [miss for miss in found if miss.cause != MissCause.UNKNOWN]
    unexplained = [miss for miss in found if miss.cause == MissCause.UNKNOWN]
    groups = [[miss] for miss in explained] if len(explained) <= _MISSES_TOLD_APART else [explained]
    for group in filter(None, [*groups, unexplained]):
        largest = max(group, key=lambda miss: miss.tokens)
        number = stretch.number(largest.at)
        text = f"At request {number} the cache missed {largest.tokens:,} tokens. {largest.text}"
        if rest := [stretch.number(miss.at) for miss in group if miss is not largest]:
            text += f" This was the largest miss; there were more at {request_numbers(rest)}."
        yield stretch.finding(Kind.CACHE_DROP, [number, *rest], text)


def gap_findings(run: Run) -> list[Finding]:
    """Findings that compare the tokens of the last two arms, which are the ones shown by default."""
    arms = [arm for arm in run.arms.values() if arm.requests][-2:]
    if len(arms) < 2:
        return []
    tokens = "suffix tokens" if run.prefix.requests else "tokens"
    unfinished = [arm for arm in arms if arm.ending.endpoint in (Endpoint.ERROR, Endpoint.INTERRUPTED)]
    caveat = "".join(f" {subject(run, arm)} did not finish." for arm in unfinished)
    spent = [spending(f"the {arm.name} arm", arm.requests) for arm in arms]
    found = []
    if gap := token_gap(*spent):
        higher = arms[spent.index(gap.higher)]
        found.append(
            Finding(Kind.TOKEN_GAP, higher.name, None, f"The{gap.text(tokens).removeprefix('the')}{caveat}")
        )
    for arm, other in zip(arms, spent[::-1], strict=True):
        if other and (passed := passing(arm.requests, other.tokens)):
            request, total = passed
            text = (
                f"{subject(run, arm)} passed {other.name}'s total of {other.tokens:,} {tokens} "
                f"at request {request.number}, with {total:,}."
            )
            found = [replace(finding, request=request.number) for finding in found]
            found.append(Finding(Kind.TOKEN_CROSSING, arm.name, request.number, text))
    return found
