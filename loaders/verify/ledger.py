"""Checks a ledger by itself, and adds up what it books."""

from collections import Counter
from collections.abc import Iterable

from reverpi_tui.forensics.model import PREFIX
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str
from reverpi_tui.loaders.formats.reverpi.ledger import Ledger, Operation, booked_usage, read_ledger
from reverpi_tui.loaders.verify.checker import Checker, Expect, RequestAddress, parse_exactly
from reverpi_tui.loaders.verify.replies import check_reply
from reverpi_tui.loaders.verify.stores import check_database

ACCOUNTING = "accounting.sqlite"
CAPTURE = "capture"

_NANO = 1_000_000_000
_HTTP_ERROR = 400
_OUTCOMES = {"complete": (True, False), "failed": (False, True), "running": (False, False)}
"""Whether an operation in each state has a result, and whether it has an error."""


def arm_of(cell: str) -> str:
    return PREFIX if cell == CAPTURE else cell


def check_ledger(checker: Checker, file: str) -> Ledger | None:
    """Check a ledger and return it; None when it is missing or unreadable."""
    needed_for = "reply usage"
    if not check_database(checker, file, needed_for):
        return None
    with checker.reading(file, needed_for):
        ledger = read_ledger(checker.file(file))
        _check_rows(checker, file, ledger)
        return ledger
    return None


def _check_rows(checker: Checker, file: str, ledger: Ledger) -> None:
    numbers: Counter[str] = Counter()
    for operation in ledger.operations.values():
        name, cell = operation.name, operation.cell
        numbers[cell] += 1
        step = RequestAddress(arm_of(cell), numbers[cell])
        expect = checker.about(file, step)
        if name.startswith("rc7:"):
            expected = f"rc7:{cell}:{numbers[cell] - 1:03d}"
            expect(name == expected, "sequence", f"{name} stands where {expected} belongs")
        elif name.startswith("actor:"):
            holds = name.startswith(f"actor:{cell}:")
            expect(holds, "sequence", f"{name} is booked to the session {cell!r}")
        if expect(operation.row, "sequence", f"{name} has an attempt but no operation"):
            _check_operation(checker, file, operation, step)
        for attempt in operation.attempts:
            _check_attempt(expect, ledger, operation, attempt)
    ids = [attempt.get("id") for attempt in attempts_of(ledger.operations.values())]
    unbroken = ids == list(range(1, len(ids) + 1))
    checker.expect(unbroken, "sequence", file, "its attempts are not numbered without a gap")
    if "budget" in ledger.plan:
        same = ledger.meta.get("budget") == ledger.plan["budget"]
        checker.expect(same, "plan", file, "its budget is not the one in its copy of the plan")
    if "provider" in ledger.plan and ledger.operations:
        same = ledger.plan["provider"] in ledger.meta.values()
        checker.expect(same, "plan", file, "its provider is not the one in its copy of the plan")


def _check_operation(checker: Checker, file: str, operation: Operation, step: RequestAddress) -> None:
    name, row, expect = operation.name, operation.row, checker.about(file, step)
    state = row.get("state")
    outcome = (row.get("result") is not None, row.get("error") is not None)
    expected = _OUTCOMES.get(as_str(state))
    expect(outcome == expected, "reply", f"{name} is {state!r}, which its row contradicts")
    answered = any(item.get("raw_usage") and not item.get("error_kind") for item in operation.attempts[:-1])
    expect(not answered, "usage", f"{name} is counted more than once")
    if row.get("error") is not None:
        _check_error(expect, operation)
    if row.get("result") is None:
        return
    response, _ = checker.unseal(parse_exactly(row["result"]), file, f"the reply to {name}", step)
    if not name.startswith(("rc7:", "actor:")):
        return  # A compaction or another job of the gateway, whose result has its own shape.
    check_reply(checker, file, name, response, step)
    if expect(operation.attempts, "usage", f"{name} has a reply but no attempt"):
        last = operation.attempts[-1]
        booked = parse_exactly(last.get("raw_usage")) or None
        same = last.get("state") == "reconciled" or booked == (response.get("usage") or None)
        expect(same, "usage", f"the usage booked for {name} is not that of its reply")
        succeeded = (as_count(last.get("status")) or 0) // 100 == 2 and not last.get("error_kind")
        holds = succeeded or last.get("state") == "reconciled"
        expect(holds, "reply", f"{name} has a reply, but its last attempt failed")


def _check_error(expect: Expect, operation: Operation) -> None:
    error = as_dict(parse_exactly(operation.row["error"]))
    expect(error.get("kind"), "reply", f"the error of {operation.name} is unreadable")
    last = operation.attempts[-1] if operation.attempts else {}
    # Other faults, such as a deadline, can end an operation after its last attempt.
    if (as_count(last.get("status")) or 0) >= _HTTP_ERROR and last["status"] == error.get("status"):
        detail = f"the error of {operation.name} is not that of its last attempt"
        expect(last.get("error_kind") == error.get("kind"), "reply", detail)


def _check_attempt(expect: Expect, ledger: Ledger, operation: Operation, attempt: Json) -> None:
    what = f"attempt {attempt.get('id')} ({operation.name})"
    elsewhere = attempt.get("cell") != operation.cell
    expect(not elsewhere, "usage", f"{what} is booked to {attempt.get('cell')!r}")
    if ledger.provider:
        known = f"provider:{attempt.get('provider')}" in ledger.meta
        expect(known, "plan", f"{what} names a provider that the ledger is not bound to")
    state, tokens = attempt.get("state"), attempt.get("actual_tokens")
    raw = parse_exactly(attempt.get("raw_usage"))
    usage = booked_usage(attempt) if raw else None
    if state == "known" and usage:
        holds = tokens == usage.total
    elif state == "known":
        holds = tokens == 0 and raw is None  # Turned away before the model ran.
    else:
        holds = state == "reconciled" or (state in ("unknown", "reserved") and tokens is None)
    reported = f"{usage.total:,}" if usage else "none"
    detail = f"{what} is {state!r} with {tokens!r} tokens, but its raw usage reports {reported}"
    expect(holds, "usage", detail)


def attempts_of(operations: Iterable[Operation]) -> list[Json]:
    """The attempts of these operations, in the order in which they were made."""
    attempts = (attempt for operation in operations for attempt in operation.attempts)
    return sorted(attempts, key=lambda attempt: as_count(attempt.get("id")) or 0)


def booked_cost(operations: Iterable[Operation]) -> Json:
    """The operations' cost, keyed like a summary's `central_cost`.

    An attempt whose cost is unknown is accounted at its reservation.
    """
    attempts = attempts_of(operations)
    tokens, reserved_tokens, unknown_tokens = _amounts(attempts, "tokens")
    nano, reserved_nano, unknown_nano = _amounts(attempts, "nano")
    return {
        "attempts": len(attempts),
        "known_tokens": tokens,
        "accounted_tokens": tokens + reserved_tokens,
        "unknown_attempts": unknown_tokens,
        "known_usd": nano / _NANO,
        "accounted_usd": (nano + reserved_nano) / _NANO,
        "unknown_currency_attempts": unknown_nano,
        "currency_is_fully_known": not unknown_nano,
    }


def _amounts(attempts: list[Json], unit: str) -> tuple[int, int, int]:
    """What the attempts are known to have spent, what is reserved for the others, and how many those are."""
    spent = sum(as_count(attempt.get(f"actual_{unit}")) or 0 for attempt in attempts)
    unknown = [attempt for attempt in attempts if as_count(attempt.get(f"actual_{unit}")) is None]
    return spent, sum(as_count(attempt.get(f"reserve_{unit}")) or 0 for attempt in unknown), len(unknown)


def claim_cost(
    checker: Checker, what: str, file: str, cost: object, step: RequestAddress, *, weight: int = 1
) -> None:
    for key in booked_cost([]):
        checker.claim("usage", f"{key} of {what}", file, as_dict(cost).get(key), step, weight=weight)
