"""Verifies a paired or single-arm run: its phases, and the files that sum them up."""

from collections.abc import Iterator, Mapping

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import FULL, PROJECTED
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.reverpi.boundary import boundary_features
from reverpi_tui.loaders.formats.reverpi.gold import is_marker
from reverpi_tui.loaders.formats.reverpi.ledger import Ledger
from reverpi_tui.loaders.formats.reverpi.locate import PHASES
from reverpi_tui.loaders.formats.reverpi.paired import run_identity
from reverpi_tui.loaders.verify import prefix
from reverpi_tui.loaders.verify.checker import NOWHERE, Checker, RequestAddress
from reverpi_tui.loaders.verify.documents import PLAN_HASH, SUMMARY, check_plan, check_task
from reverpi_tui.loaders.verify.ledger import (
    ACCOUNTING,
    CAPTURE,
    arm_of,
    attempts_of,
    booked_cost,
    check_ledger,
    claim_cost,
)
from reverpi_tui.loaders.verify.phase import CAPS, PAUSE, PhaseChecker, Setting

_DECISION = "DEPLOY_DECISION.json"
_COMPLETION = "COMPLETION.json"
_FIXTURE = "FIXTURE.json"
_PHASE_NEEDED_FOR = "sequence history projection archive recovery wire ending"
_COUNTS = ("prefix_replays", "completed_responses", "experiment_dispatches")
_STATUS = {
    ("completed",): "no_eligible_prefix",
    ("boundary_captured", "completed"): "deployed_single_arm_complete",
    ("boundary_captured", "completed", "completed"): "paired_complete",
}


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
    replays = as_count(boundary.get("prefix_length")) if tape is None else len(tape)
    setting = Setting(plan, ledger, replays)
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
        prefix_length = as_count(boundary.get("prefix_length")) or 0
        for name, value in boundary_features(boundary, prefix_length, None).items():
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


def check_ending(
    checker: Checker, phase: PhaseChecker, records: Mapping[str, Json], ledger: Ledger | None
) -> None:
    """Check a phase's recorded ending, counts and cost against its events, wire and ledger.

    `records` has the phase's record by file: its own phase.json, and the summary's copy.
    """
    whole_arm = RequestAddress(arm_of(phase.name))
    step = whole_arm._replace(request=phase.dispatched or None)

    def claim(file: str, key: str, value: object, weight: int = 1) -> None:
        check = "sequence" if key in _COUNTS else "ending"
        checker.claim(check, f"{key} of {phase.name}", file, value, step, weight=weight)

    keys = {"state", "reason", "answer", *_COUNTS}.union(*records.values()) - {"central_cost"}
    for file, record in records.items():
        for key in sorted(keys):
            claim(file, key, record.get(key))
        claim_cost(checker, phase.name, file, record.get("central_cost"), whole_arm)
        detail = f"it records that the workspace changed in {phase.name}"
        checker.expect(record.get("fixture_unchanged") is not False, "workspace", file, detail)
    if phase.last is not None:
        for key, value in _from_events(phase, phase.last, list(records.values())).items():
            claim(phase.events, key, value, 2)
        if phase.cap is not None and phase.last.get("error_kind") in CAPS:
            made = counted(phase.dispatched, "request")
            detail = f"it ends at the cap after {made}, but the plan allows {phase.cap}"
            checker.expect(phase.dispatched == phase.cap, "ending", phase.events, detail, step)
    if phase.wire.entries is not None:
        claim(phase.wire.index, "experiment_dispatches", len(phase.wire.entries))
    if ledger:
        operations = ledger.of_cell(phase.name)
        claim(ACCOUNTING, "experiment_dispatches", len(attempts_of(operations)), 2)
        completed = sum(item.row.get("state") == "complete" for item in operations)
        claim(ACCOUNTING, "completed_responses", completed, 2)
        claim_cost(checker, phase.name, ACCOUNTING, booked_cost(operations), whole_arm, weight=2)


def _from_events(phase: PhaseChecker, last: Json, records: list[Json]) -> Json:
    facts: Json = {"prefix_replays": phase.replayed, "completed_responses": phase.completed, "answer": None}
    if last.get("route") == PAUSE:
        return facts | {"state": "boundary_captured"}
    if last.get("error_kind") in CAPS:
        return facts | {"state": "stopped", "reason": last["error_kind"]}
    answered = last.get("state") == "complete" and not dig(last, "response", "calls")
    # The runner can also stop a phase after its answer, as on a time-out.
    if records and all(item.get("state") == "stopped" and item.get("reason") not in CAPS for item in records):
        return facts | {"state": "stopped"}
    if not answered:
        return facts | {"state": "stopped", "reason": last.get("error_kind")}
    text = as_str(dig(last, "response", "text"))
    trimmed = any(record.get("answer") == text.strip() for record in records)  # Pi trims it.
    return facts | {"state": "completed", "answer": text.strip() if trimmed else text}


def check_summary(
    checker: Checker, summary: Json, started: list[str], plan: Json, ledger: Ledger | None, *, any_order: bool
) -> None:
    """Check the summary's order of phases and, unless it is still running, its status and totals."""
    rows, expect = dicts(summary.get("phases")), checker.about(SUMMARY)
    names = [as_str(row.get("phase")) for row in rows]
    order = [CAPTURE, *map(as_str, as_list(plan.get("branch_order")))]
    if len(order) > 1:
        in_order = len(set(names) & set(order)) == len(names) if any_order else names == order[: len(names)]
        expect(in_order, "sequence", f"its phases are {names}, but the plan has {order}")
    status = summary.get("status")
    if status == "running":
        return
    for name in started:
        expect(name in names, "sequence", f"it omits the phase {name}")
    finished = _STATUS.get(tuple(as_str(row.get("state")) for row in rows), "stopped")
    # One finished arm of a pair is a stop, and so is any run on which the runner itself failed.
    runner_failed = "error_kind" in summary or "reason" in summary or summary.get("source_unchanged") is False
    may_stop = runner_failed or (finished.startswith("deployed") and not summary.get("deployed_mode"))
    holds = status == finished or (status == "stopped" and may_stop)
    expect(holds, "ending", f"its status is {status!r}, but its phases make it {finished!r}")
    _check_summary_totals(checker, summary, ledger)


def _check_summary_totals(checker: Checker, summary: Json, ledger: Ledger | None) -> None:
    """Check a finished run's totals against the ledger and against its own phases."""
    rows, expect = dicts(summary.get("phases")), checker.about(SUMMARY)
    for key, what, cell in (("central_cost", "the run", None), ("common_prefix_cost", "the prefix", CAPTURE)):
        claim_cost(checker, what, SUMMARY, summary.get(key), NOWHERE)
        if ledger:
            operations = ledger.of_cell(cell) if cell else list(ledger.operations.values())
            claim_cost(checker, what, ACCOUNTING, booked_cost(operations), NOWHERE, weight=2)
    for key in ("attempts", "known_tokens", "accounted_tokens"):  # This needs no ledger.
        total = dig(summary, "central_cost", key)
        added = sum(as_count(dig(row, "central_cost", key)) or 0 for row in rows)
        expect(total == added, "usage", f"{key} of the run is {total!r}, but its phases add up to {added}")
    if "scripted_actor_only" in summary:
        holds = summary["scripted_actor_only"] == all(row.get("mock") for row in rows)
        expect(holds, "plan", "scripted_actor_only contradicts the models of its phases")
    if "real_model_calls" in summary:
        real = sum(as_count(row.get("experiment_dispatches")) or 0 for row in rows if not row.get("mock"))
        detail = f"it counts {summary['real_model_calls']!r} calls to a real model, but its phases {real}"
        expect(summary["real_model_calls"] == real, "usage", detail)
