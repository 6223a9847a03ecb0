"""Turns a run's findings into suspects. One that a good twin has too is weak."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from reverpi_tui.forensics.explanation.suspect import Case, Suspect, TrackPosition, suspect_at
from reverpi_tui.forensics.findings import Finding, findings
from reverpi_tui.forensics.findings.finding import Kind
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief

_TELLING = (
    *(Kind.BOUNDARY_MISMATCH, Kind.EMPTY_PATCH, Kind.READ_OUTSIDE_ALLOWLIST, Kind.QUOTA_REFUSAL),
    *(Kind.ARCHIVE_ERROR, Kind.REREAD_REPLACED, Kind.TESTS_EDITED, Kind.LAST_CHECK_FAILED),
    *(Kind.NO_CHECK_AFTER_CHANGE, Kind.LOOP, Kind.CAP_EXHAUSTED, Kind.INCORRECT_ANSWER),
)
_COMMON = (
    Kind.MASS_DELETION,
    Kind.REQUEST_FAILED,
    Kind.REPEATED_CALL,
    Kind.CONTEXT_DROPPED,
    Kind.CONTEXT_REPLACED,
)
"""The kinds of finding that solved runs have about as often as failed ones."""
_ASIDE = regex(r" \(by .*\)")
_RANKS = {kind: rank for rank, kind in enumerate((*_TELLING, *_COMMON))}


def symptoms(case: Case) -> Iterator[Suspect]:
    own = sorted(_of(case.track), key=lambda item: _RANKS[item[0].kind])
    shared = Counter(
        kind for twin in case.twins if own for kind in {item.kind for item, _ in _of(twin.track)}
    )
    for finding, at in own:
        if finding.kind in (Kind.CONTEXT_DROPPED, Kind.CONTEXT_REPLACED) and case.twins:
            continue  # What it lost is compared result by result.
        if finding.kind == Kind.REPEATED_CALL and any(item.kind == Kind.LOOP for item, _ in own):
            continue
        share = shared[finding.kind]
        if case.twins and share == len(case.twins) and finding.kind in _COMMON:
            continue
        request = case.track.steps[at].request
        call = next((call for call in request.calls if call.id == finding.call_id), None)
        evidence = (f"So it is with {case.share(share)} too.",) if share else ()
        gist = brief(_ASIDE.sub("", finding.text).split(". ")[0].rstrip("."), 140)
        if gist.split()[0] in ("The", "No", "Request", "Requests", "Existing"):
            gist = gist[:1].lower() + gist[1:]
        spot, weak = TrackPosition(case.track, at, call), bool(share) or finding.kind in _COMMON
        suspect = suspect_at(finding.kind, spot, gist, *evidence, twin=_matching(case, at), weak=weak)
        yield replace(suspect, text=finding.text)


def _of(track: Track) -> Iterator[tuple[Finding, int]]:
    """Yield the findings of a track that can be suspects, each with the index of its step."""
    verdict = track.arm.ending.verdict
    for finding in findings(track.run, with_logs=False):
        # That it was judged incorrect points at nothing, unless the verdict names the wrong fields.
        says_more = finding.kind != Kind.INCORRECT_ANSWER or (verdict and verdict.fields)
        at = track.index(finding.arm or "", finding.request or 0)
        if finding.kind in _RANKS and says_more and at is not None:
            yield finding, at


def _matching(case: Case, at: int) -> TrackPosition | None:
    theirs = case.twins[0].track if case.twins else None
    return TrackPosition(theirs, min(at, len(theirs.steps) - 1)) if theirs and theirs.steps else None
