"""Findings about how a part ended, and about requests that failed."""

from collections.abc import Iterator

from reverpi_tui.forensics.causes import VerifierState
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.diagnosis.verifier import read_verifier
from reverpi_tui.forensics.findings.calls import outside_allowlist
from reverpi_tui.forensics.findings.finding import Finding, Kind, Stretch
from reverpi_tui.forensics.mechanism.contract import boundary_contract
from reverpi_tui.forensics.mechanism.scoring import score
from reverpi_tui.forensics.model import LIVE, PARTIAL, PROJECTED, Endpoint, FieldCheck, Request
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief, clause, counted, listed, request_numbers, subject

_NO_FAILURE = "Its outcome is unknown, not a failure."
_UNEXECUTED_KINDS = {"companion_suppressed": Kind.COMPANION_SUPPRESSED, "not_reached": Kind.ARM_UNEXECUTED}


def ending_findings(stretch: Stretch) -> Iterator[Finding]:
    part = stretch.part
    last = [request.number for request in part.requests[-1:]]
    failed = [request for request in stretch.requests if request.error]
    fatal = part.ending.endpoint in (Endpoint.ERROR, Endpoint.INTERRUPTED, Endpoint.CAP)
    final = failed.pop() if fatal and failed and failed[-1] is part.requests[-1] else None
    for kind, sentence in _ending(stretch, final):
        yield stretch.finding(kind, last, f"{subject(stretch.run, part)} {sentence}".strip())
    if failed:
        numbers = [request.number for request in failed]
        causes = list(dict.fromkeys(clause(request.error, 100) for request in failed))
        text = f"{request_numbers(numbers).capitalize()} failed: {causes[0]}"
        if len(causes) > 1:
            text += f" The record has {counted(len(causes) - 1, 'other error')} for them."
        yield stretch.finding(Kind.REQUEST_FAILED, numbers, text)
    contract = boundary_contract(stretch.run, records=False) if part.name == PROJECTED else None
    if contract and contract.matched is False:
        yield stretch.finding(Kind.BOUNDARY_MISMATCH, [1], contract.text)


def verifier_findings(stretch: Stretch) -> Iterator[Finding]:
    track = Track(stretch.run, stretch.part)
    if track.arm.evaluation is None or not track.went_wrong:
        return
    verifier = read_verifier(Changes(track), track.arm.evaluation())
    if verifier.state is VerifierState.BROKEN:
        last = [request.number for request in track.arm.requests[-1:]]
        text = f"The verifier broke, so the work was never judged: {clause(verifier.gist, 160)}"
        yield stretch.finding(Kind.VERIFIER_BROKEN, last, text)


def _ending(stretch: Stretch, failed: Request | None) -> Iterator[tuple[Kind, str]]:
    """Yield the kinds of finding for a part's ending, each with a sentence that lacks its subject."""
    part, ending = stretch.part, stretch.part.ending
    after = f" after {counted(len(part.requests), 'request')}" if part.requests else ""
    named = f" ({brief(ending.reason)})" if ending.reason else ""
    detail = brief(ending.detail, 200)
    cause = f"{clause(failed.error, 160)} Its outcome is unknown." if failed else ""
    match ending.endpoint:
        case _ if ending.reason in (LIVE, PARTIAL):
            return  # What has not ended yet, or is not read to its end, was not interrupted.
        case Endpoint.CAP if part.cap is not None and len(part.requests) >= part.cap:
            answer = "" if ending.answer else " without giving an answer"
            inferred = f" {detail}" if ending.reason == "inferred" else ""
            yield Kind.CAP_EXHAUSTED, f"used all {counted(part.cap, 'request')} of its cap{answer}.{inferred}"
        case Endpoint.CAP:
            yield Kind.CAP_EXHAUSTED, f"stopped at a limit{'' if detail else named}{after}. {detail}"
        case Endpoint.ERROR if failed:
            yield Kind.PROVIDER_ERROR, f"stopped when request {failed.number} failed: {cause}"
        case Endpoint.ERROR if not outside_allowlist(stretch.run, part.requests[-1:]):
            yield Kind.STOPPED_ON_ERROR, f"stopped on an error{named}{after}. {detail}"
        case Endpoint.INTERRUPTED if failed:
            yield Kind.INTERRUPTED, f"was interrupted at request {failed.number}: {cause}"
        case Endpoint.INTERRUPTED:
            yield Kind.INTERRUPTED, f"breaks off{after}, so its outcome is unknown. {detail}"
        case Endpoint.UNEXECUTED if ending.reason in _UNEXECUTED_KINDS:
            yield _UNEXECUTED_KINDS[ending.reason], _unexecuted(stretch)
        case Endpoint.CORRECT | Endpoint.INCORRECT:
            yield from _answer(stretch)


def _unexecuted(stretch: Stretch) -> str:
    first = next((arm for arm in stretch.run.arms.values() if arm.executed), None)
    if first is None or stretch.part.ending.reason != "companion_suppressed":
        return f"has no request on record. {_NO_FAILURE}"
    event = "hit its cap" if first.ending.endpoint is Endpoint.CAP else "stopped on an error"
    return f"was never executed: the {first.name} arm ran first and {event}. {_NO_FAILURE}"


def _answer(stretch: Stretch) -> Iterator[tuple[Kind, str]]:
    ending, gold = stretch.part.ending, stretch.run.gold
    if gold is not None and ending.answer is not None:
        extracted, strict = (score(ending.answer.text, gold, rule) for rule in ("extracted", "strict"))
        if extracted.correct and not strict.correct:
            text = f"passes extracted scoring but not strict scoring. {strict.detail}"
            yield Kind.FAILS_STRICT_SCORING, text
    if ending.endpoint is Endpoint.INCORRECT:
        verdict = ending.verdict
        wrong = [_wrong(check) for check in verdict.fields if not check.correct] if verdict else []
        if verdict and wrong:
            share = f"{len(wrong):,} of {counted(len(verdict.fields), 'field')}"
            yield Kind.INCORRECT_ANSWER, f"got {share} wrong: {listed(wrong, 2)}."
        else:
            basis = f" ({verdict.basis})" if verdict and verdict.basis else ""
            detail = f" {clause(verdict.detail, 200)}" if verdict and verdict.detail else ""
            yield Kind.INCORRECT_ANSWER, f"was judged incorrect{basis}.{detail}"


def _wrong(check: FieldCheck) -> str:
    if check.given is None and check.expected is None:
        return brief(check.name)
    given, expected = (brief(value or "nothing", 30) for value in (check.given, check.expected))
    return f"{brief(check.name)} ({given} where gold has {expected})"
