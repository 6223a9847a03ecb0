"""Verifies a gateway-only run, which has no plan, events or wire: each session against the ledger."""

from collections import Counter
from collections.abc import Iterator

from reverpi_tui.forensics.mechanism.archive import ArchiveSettings
from reverpi_tui.forensics.shapes import Json, as_str
from reverpi_tui.loaders.formats.reverpi.ledger import Ledger
from reverpi_tui.loaders.verify import stores
from reverpi_tui.loaders.verify.checker import NOWHERE, Checker, RequestAddress
from reverpi_tui.loaders.verify.ledger import check_ledger
from reverpi_tui.loaders.verify.trajectory import Trajectory, archive_settings, check_hashes

_LEDGER, _LOG = "ledger.sqlite", "projection.sqlite"
_OWNER = "the gateway"
_CUT_OFF = "a request was cut off, or is still under way"
_LOG_NEEDED_FOR = "history projection recovery"


def check_gateway(checker: Checker) -> Iterator[None]:
    """Check a gateway-only run. Yields after each request, for progress."""
    ledger = check_ledger(checker, _LEDGER)
    study = ledger.meta.get("gateway_study", {}) if ledger else {}
    settings = archive_settings(checker, _LEDGER, study)
    if "online_projection" in study:
        stores.claim_policy(checker, _OWNER, _LEDGER, study["online_projection"])
    sessions: dict[str, Trajectory] = {}
    if stores.check_database(checker, _LOG, _LOG_NEEDED_FOR):
        with checker.reading(_LOG, _LOG_NEEDED_FOR):
            yield from _check_log(checker, ledger, settings, sessions)
            stores.check_exposures(checker, _LOG, sessions)
    stores.check_archive(checker, "archive.sqlite", sessions, closed=False)
    stores.check_database(checker, "sessions.sqlite")
    checker.skip("wire", "", "a gateway alone keeps no wire bodies")
    note_unfinished(checker, ledger)


def note_unfinished(checker: Checker, ledger: Ledger | None) -> None:
    if ledger and any(item.row.get("state") == "running" for item in ledger.operations.values()):
        checker.report.incomplete[checker.source.label] = _CUT_OFF


def _check_log(
    checker: Checker, ledger: Ledger | None, settings: ArchiveSettings | None, sessions: dict[str, Trajectory]
) -> Iterator[None]:
    unlogged = {name for name in (ledger.operations if ledger else ()) if name.startswith("actor:")}
    numbers: Counter[str] = Counter()
    for row in stores.rows(checker, _LOG, "projection_events"):
        session = as_str(row.get("namespace"))
        name = f"actor:{session}:{row.get('op')}"
        unlogged.discard(name)
        if session not in sessions:
            sessions[session] = Trajectory(checker, settings, live=False, linear=False)
        refused = ledger is not None and name not in ledger.operations and row.get("state") == "failed"
        if not refused:
            numbers[session] += 1
        step = RequestAddress(session, None if refused else numbers[session])
        _check_row(checker, row, ledger, name, sessions[session], step)
        yield
    for trajectory in sessions.values():
        trajectory.answer_calls({})
    for name in sorted(unlogged):
        checker.compare("sequence", f"whether {name} was made", ([_LEDGER], True), (_LOG, False), NOWHERE)
    stores.claim_logged_policy(checker, _OWNER, _LOG)


def _check_row(
    checker: Checker, row: Json, ledger: Ledger | None, name: str, session: Trajectory, step: RequestAddress
) -> None:
    what = f"the record of {name}"
    prepared, sealed = stores.check_log_row(checker, _LOG, row, what, step)
    completed = row.get("state") == "complete"
    if sealed and check_hashes(checker, [_LOG], prepared, what, step):
        session.request(prepared, [_LOG], what, step, completed=completed)
    else:
        session.lost_track()
    operation = ledger.operations.get(name) if ledger else None
    answered = operation is not None and operation.row.get("state") == "complete"
    if row.get("state") == "prepared":
        session.live = True
        checker.report.incomplete[checker.source.label] = _CUT_OFF
    elif ledger:
        checker.compare("sequence", f"the outcome of {name}", ([_LOG], completed), (_LEDGER, answered), step)
    if operation and answered:
        session.replied(operation.response, _LEDGER)
