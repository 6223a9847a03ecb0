"""Checks phase.json and summary.json against the events and the ledger that they sum up."""

from collections.abc import Mapping

from reverpi_tui.forensics.shapes import Json, as_count, as_list, as_str, dicts, dig
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.reverpi.ledger import Ledger
from reverpi_tui.loaders.verify.checker import NOWHERE, Checker, RequestAddress
from reverpi_tui.loaders.verify.documents import SUMMARY
from reverpi_tui.loaders.verify.ledger import (
    ACCOUNTING,
    CAPTURE,
    arm_of,
    attempts_of,
    booked_cost,
    claim_cost,
)
from reverpi_tui.loaders.verify.phase import CAPS, PAUSE, PhaseChecker

_COUNTS = ("prefix_replays", "completed_responses", "experiment_dispatches")
_STATUS = {
    ("completed",): "no_eligible_prefix",
    ("boundary_captured", "completed"): "deployed_single_arm_complete",
    ("boundary_captured", "completed", "completed"): "paired_complete",
}


def check_ending(
    checker: Checker, phase: PhaseChecker, records: Mapping[str, Json], ledger: Ledger | None
) -> None:
    """Check a phase's recorded ending, counts and cost against its events, wire and ledger.

    `records` has the phase's record by file: its own phase.json, and the summary's copy.
    """
    step = RequestAddress(arm_of(phase.name), phase.dispatched or None)

    def claim(file: str, key: str, value: object, weight: int = 1) -> None:
        check = "sequence" if key in _COUNTS else "ending"
        checker.claim(check, f"{key} of {phase.name}", file, value, step, weight=weight)

    keys = {"state", "reason", "answer", *_COUNTS}.union(*records.values()) - {"central_cost"}
    for file, record in records.items():
        for key in sorted(keys):
            claim(file, key, record.get(key))
        claim_cost(checker, phase.name, file, record.get("central_cost"), RequestAddress(step.arm))
        drifted = record.get("fixture_unchanged") is False
        checker.expect(
            not drifted, "workspace", file, f"it records that the workspace changed in {phase.name}"
        )
    if phase.last is not None:
        for key, value in _from_events(phase, phase.last, list(records.values())).items():
            claim(phase.events, key, value, 2)
        _check_cap(checker, phase, step)
    if phase.wire.entries is not None:
        claim(phase.wire.index, "experiment_dispatches", len(phase.wire.entries))
    if ledger:
        operations = ledger.of_cell(phase.name)
        claim(ACCOUNTING, "experiment_dispatches", len(attempts_of(operations)), 2)
        completed = sum(item.row.get("state") == "complete" for item in operations)
        claim(ACCOUNTING, "completed_responses", completed, 2)
        claim_cost(
            checker, phase.name, ACCOUNTING, booked_cost(operations), RequestAddress(step.arm), weight=2
        )


def _from_events(phase: PhaseChecker, last: Json, records: list[Json]) -> Json:
    facts: Json = {"prefix_replays": phase.replayed, "completed_responses": phase.completed, "answer": None}
    if last.get("route") == PAUSE:
        return facts | {"state": "boundary_captured"}
    if last.get("error_kind") in CAPS:
        return facts | {"state": "stopped", "reason": last["error_kind"]}
    answered = last.get("state") == "complete" and not dig(last, "response", "calls")
    # The runner can also stop a phase after its answer, as on a time-out.
    overruled = records and all(
        item.get("state") == "stopped" and item.get("reason") not in CAPS for item in records
    )
    if overruled:
        return facts | {"state": "stopped"}
    if not answered:
        return facts | {"state": "stopped", "reason": last.get("error_kind")}
    text = as_str(dig(last, "response", "text"))
    trimmed = any(record.get("answer") == text.strip() for record in records)  # Pi trims it.
    return facts | {"state": "completed", "answer": text.strip() if trimmed else text}


def _check_cap(checker: Checker, phase: PhaseChecker, step: RequestAddress) -> None:
    if phase.cap is not None and dig(phase.last, "error_kind") in CAPS:
        made = counted(phase.dispatched, "request")
        detail = f"it ends at the cap after {made}, but the plan allows {phase.cap}"
        checker.expect(phase.dispatched == phase.cap, "ending", phase.events, detail, step)


def check_summary(
    checker: Checker, summary: Json, started: list[str], plan: Json, ledger: Ledger | None, *, any_order: bool
) -> None:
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
    runner_stopped = (
        "error_kind" in summary or "reason" in summary or summary.get("source_unchanged") is False
    )
    may_stop = runner_stopped or (finished.startswith("deployed") and not summary.get("deployed_mode"))
    holds = status == finished or (status == "stopped" and may_stop)
    expect(holds, "ending", f"its status is {status!r}, but its phases make it {finished!r}")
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
