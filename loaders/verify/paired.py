"""Verifies a paired or single-arm run."""

from collections.abc import Iterator

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import FULL, PROJECTED
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, dicts
from reverpi_tui.loaders.formats.reverpi.boundary import boundary_features
from reverpi_tui.loaders.formats.reverpi.gold import is_marker
from reverpi_tui.loaders.formats.reverpi.locate import PHASES
from reverpi_tui.loaders.formats.reverpi.paired import run_identity
from reverpi_tui.loaders.verify import prefix
from reverpi_tui.loaders.verify.checker import Checker
from reverpi_tui.loaders.verify.documents import PLAN_HASH, SUMMARY, check_plan, check_task
from reverpi_tui.loaders.verify.ledger import ACCOUNTING, CAPTURE, check_ledger
from reverpi_tui.loaders.verify.phase import PhaseChecker, Setting
from reverpi_tui.loaders.verify.summary import check_ending, check_summary

_DECISION = "DEPLOY_DECISION.json"
_COMPLETION = "COMPLETION.json"
_FIXTURE = "FIXTURE.json"
_PHASE_NEEDED_FOR = "sequence history projection archive recovery wire ending"


def check_run(checker: Checker) -> Iterator[None]:
    """Check a paired or single-arm run, yielding after each event for progress.

    The records that say whether a phase has ended are read before the phase itself.
    """
    summary = checker.document(SUMMARY, "ending usage")
    rows = {as_str(row.get("phase")): row for row in dicts(summary.get("phases"))}
    started = [name for name in PHASES if checker.has(name, _PHASE_NEEDED_FOR if name in rows else "")]
    states = {name: checker.document(f"{name}/phase.json", "ending") for name in started}
    live = [name for name in started if name not in rows and _is_live(summary, states[name])]
    ledger = check_ledger(checker, ACCOUNTING)
    plan = check_plan(checker, ledger, summary)
    tape = prefix.check_tape(checker, prefix.TAPE)
    paused = (rows.get(CAPTURE) or states.get(CAPTURE, {})).get("state") == "boundary_captured"
    boundary = prefix.check_boundary(checker, expected=paused or FULL in started or PROJECTED in started)
    check_task(checker, plan, boundary)
    setting = Setting(
        plan, ledger, len(tape) if tape is not None else as_count(boundary.get("prefix_length"))
    )
    first_operation = ""
    for name in started:
        phase = PhaseChecker(checker, name, setting, live=name in live)
        yield from phase.check()
        if name == CAPTURE:
            first_operation = phase.first_operation
        if name == CAPTURE and phase.last is not None and not phase.live:
            setting.replays = phase.completed
            checker.claim("boundary", prefix.PREFIX_LENGTH, phase.events, phase.completed, weight=2)
        if not phase.live:
            records = {f"{name}/phase.json": states[name], SUMMARY: rows.get(name, {})}
            check_ending(checker, phase, {file: item for file, item in records.items() if item}, ledger)
    if tape is not None and CAPTURE not in live:
        checker.claim("boundary", prefix.PREFIX_LENGTH, prefix.TAPE, len(tape))
    _check_marker(checker, states)
    completion = _check_completion(checker, states, plan, first_operation)
    decision = _check_decision(checker, boundary, [name for name in started if name != completion.get("arm")])
    if summary:
        any_order = bool(completion or decision or summary.get("deployed_mode"))
        check_summary(checker, summary, started, plan, ledger, any_order=any_order)
    if live or summary.get("status") == "running":
        place = f" in {live[-1]}" if live else ""
        checker.report.incomplete[checker.source.label] = f"interrupted{place}, or still running"


def _is_live(summary: Json, state: Json) -> bool:
    """Whether a phase that the summary does not list was interrupted or is still running."""
    if summary:
        return summary.get("status") == "running" or state.get("state") == "running"
    return state.get("state") in (None, "running")


def _check_marker(checker: Checker, states: dict[str, Json]) -> None:
    scored = {name: state for name, state in states.items() if "owned_marker_exact" in state}
    if scored and (marker := as_str(checker.document(_FIXTURE).get("marker"))):
        for name, state in scored.items():
            holds = state["owned_marker_exact"] is is_marker(as_str(state.get("answer")), marker)
            detail = "owned_marker_exact is not what the answer and the marker give"
            checker.expect(holds, "ending", (f"{name}/phase.json", _FIXTURE), detail)


def _check_decision(checker: Checker, boundary: Json, started: list[str]) -> Json:
    decision = checker.document(_DECISION)
    if decision:
        checker.claim("plan", PLAN_HASH, _DECISION, decision.get("plan_sha256"))
        chosen, arms = decision.get("chosen_arm"), [name for name in started if name != CAPTURE]
        checker.expect(arms in ([], [chosen]), "plan", _DECISION, f"it chose {chosen!r}, but {arms} ran")
        recorded = as_dict(decision.get("features"))
        for name, value in boundary_features(
            boundary, as_count(boundary.get("prefix_length")) or 0, None
        ).items():
            if name in recorded:
                checker.claim("boundary", name, _DECISION, recorded[name])
                checker.claim("boundary", name, prefix.BOUNDARY, value, weight=2)
    return decision


def _check_completion(checker: Checker, states: dict[str, Json], plan: Json, first_operation: str) -> Json:
    """Check and return COMPLETION.json. The arm executed later may have another model than the plan."""
    completion = checker.document(_COMPLETION)
    if not completion:
        return {}
    arm = as_str(completion.get("arm"))
    checker.expect(arm in (FULL, PROJECTED), "completion", _COMPLETION, f"it names no arm, but {arm!r}")
    for key, own_key in (("model", "requested_model"), ("mock", "mock")):
        if own_key in completion and key in states.get(arm, {}):
            checker.claim("completion", f"{key} of {arm}", _COMPLETION, completion[own_key])
            checker.claim("completion", f"{key} of {arm}", f"{arm}/phase.json", states[arm][key], weight=2)
    if plan and first_operation and "original_identity" in completion:
        same = completion["original_identity"] == run_identity(digest(plan), first_operation)
        checker.expect(same, "completion", _COMPLETION, "it completes another run")
    if completion.get("state") in ("copying", "running"):
        checker.report.incomplete[checker.source.label] = f"the later execution of {arm} has not finished"
    return completion
