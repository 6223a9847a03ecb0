"""Suspects among a run's symptoms: its findings, and the results that left its context."""

from collections import Counter
from collections.abc import Hashable, Iterator

from reverpi_tui.forensics.actions.action import call_key
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.context.losses import earlier_context, losses
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, nearest_step, suspect_at
from reverpi_tui.forensics.findings import Finding, findings
from reverpi_tui.forensics.findings.finding import Kind
from reverpi_tui.forensics.model import Message
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief, counted, listed, size

_TELLING = (
    *(Kind.BOUNDARY_MISMATCH, Kind.EMPTY_PATCH, Kind.READ_OUTSIDE_ALLOWLIST, Kind.QUOTA_REFUSAL),
    *(Kind.ARCHIVE_ERROR, Kind.REREAD_REPLACED, Kind.TESTS_EDITED, Kind.LAST_CHECK_FAILED),
    *(Kind.NO_CHECK_AFTER_CHANGE, Kind.LOOP, Kind.CAP_EXHAUSTED, Kind.INCORRECT_ANSWER),
)
_LOSSES = (Kind.CONTEXT_DROPPED, Kind.CONTEXT_REPLACED)
_COMMON = (Kind.MASS_DELETION, Kind.REQUEST_FAILED, Kind.REPEATED_CALL, *_LOSSES)
"""The kinds of finding that solved runs have about as often as failed ones."""
_ASIDE = regex(r" \(by .*\)")
_RANKS = {kind: rank for rank, kind in enumerate((*_TELLING, *_COMMON))}


def symptoms(case: Case) -> Iterator[Suspect]:
    """Turn the run's findings into suspects. One that a good twin has too is weak."""
    own = sorted(_findings_of(case.track), key=lambda item: _RANKS[item[0].kind])
    if not own:
        return
    shared = Counter(
        kind for twin in case.twins for kind in {item.kind for item, _ in _findings_of(twin.track)}
    )
    for finding, at in own:
        if finding.kind in _LOSSES and case.twins:
            continue  # What it lost is compared result by result, in `lost_suspects`.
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
        spot = case.at(at, call)
        twin = nearest_step(case.twins[0].track, at) if case.twins else None
        weak = share > 0 or finding.kind in _COMMON
        yield suspect_at(finding.kind, spot, gist, *evidence, text=finding.text, twin=twin, weak=weak)


def _findings_of(track: Track) -> Iterator[tuple[Finding, int]]:
    """Yield the findings of a track that can be suspects, each with the index of its step."""
    verdict = track.arm.ending.verdict
    for finding in findings(track.run, with_logs=False):
        # That it was judged incorrect points at nothing, unless the verdict names the wrong fields.
        says_more = finding.kind != Kind.INCORRECT_ANSWER or (verdict and verdict.fields)
        at = track.index(finding.arm or "", finding.request or 0)
        if finding.kind in _RANKS and says_more and at is not None:
            yield finding, at


def lost_suspects(case: Case) -> Iterator[Suspect]:
    """Yield a suspect for the results that this run lost, and that most twins had in context to the end."""
    lost = [loss for loss in losses(case.track.steps) if loss.message.answers]
    kept = [_whole_at_the_end(twin.track) for twin in case.twins] if lost else []
    shares = {loss: sum(not theirs.isdisjoint(_keys(loss.message)) for theirs in kept) for loss in lost}
    if not (most := max(shares.values(), default=0)):
        return
    lost = [loss for loss in lost if shares[loss] == most]
    spot = case.at(lost[0].step)
    largest = sorted(lost, key=lambda loss: -loss.original.size)
    names = listed(list(dict.fromkeys(brief(message_name(loss.message, 50)) for loss in largest)), 2)
    results = counted(len(lost), "tool result")
    them = "them" if len(lost) > 1 else "it"
    gist = f"the model lost {results}, starting here; {case.share(most)} kept {them}"
    left = sum(0 if loss.dropped else loss.message.body.size for loss in lost)
    how = f"replaced by {size(left)}" if left else "dropped"
    context = spot.step.request.context
    evidence = [f"{size(sum(loss.original.size for loss in lost))} were {how}: {names}."]
    if context and not context.recorded:
        evidence.append("The context is reconstructed.")
    keeper = next(twin for twin, keys in zip(case.twins, kept, strict=True) if keys & _keys(lost[0].message))
    twin = nearest_step(keeper.track, spot.at)
    yield suspect_at("lost_context", spot, gist, *evidence, twin=twin, weak=most < len(kept))


def _whole_at_the_end(track: Track) -> set[Hashable]:
    context = earlier_context(track, len(track.steps))
    messages = context.messages if context else ()
    results = (message for message in messages if message.answers and not message.original)
    return {key for message in results for key in _keys(message)}


def _keys(message: Message) -> set[Hashable]:
    """The keys by which a result is matched with a twin's: its text, and the call that it answers."""
    return {message.original or message.body, message.answers and call_key(message.answers)}
