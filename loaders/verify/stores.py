"""Checks what a gateway keeps: its projection log, its archive, and the copies of its settings."""

from collections import Counter
from collections.abc import Iterator, Mapping

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest, utf8_size
from reverpi_tui.forensics.mechanism.archive import ArchiveSettings
from reverpi_tui.forensics.model import PROJECTED
from reverpi_tui.forensics.shapes import Json, as_dict, as_str
from reverpi_tui.loaders.containers.database import read_only, table_names
from reverpi_tui.loaders.formats.reverpi.ledger import read_ledger
from reverpi_tui.loaders.verify.checker import NOWHERE, Checker, RequestAddress, parse_exactly
from reverpi_tui.loaders.verify.trajectory import Trajectory, archive_settings, policy_settings


def check_database(checker: Checker, file: str, needed_for: str = "") -> bool:
    """Whether the database exists and passes SQLite's integrity check."""
    if checker.has(file, needed_for):
        with checker.reading(file, needed_for), read_only(checker.file(file)) as database:
            [verdict] = database.execute("PRAGMA integrity_check(1)").fetchone().values()
            if verdict != "ok":
                raise InputError(file, f"the database is damaged: {' '.join(str(verdict).split())}")
            return True
    return False


def rows(checker: Checker, file: str, table: str, columns: str = "*") -> Iterator[Json]:
    with read_only(checker.file(file)) as database:
        if table not in table_names(database):
            raise InputError(file, f"it lacks the table {table}")
        yield from database.execute(f"SELECT {columns} FROM {table} ORDER BY rowid")


def check_log_row(
    checker: Checker, file: str, row: Json, what: str, step: RequestAddress
) -> tuple[Json, bool]:
    """The row's `prepared` record, and whether its seal holds."""
    record = as_str(row.get("record"))
    prepared, sealed = checker.unseal(parse_exactly(record), file, what, step)
    if sealed:
        expected = {name: prepared.get(name) for name in ("namespace", "op", "payload_sha")}
        expected["bytes"] = utf8_size(record)
        wrong = [name for name, value in expected.items() if row.get(name) != value]
        checker.expect(not wrong, "seal", file, f"the row of {what} misstates its {', '.join(wrong)}", step)
    return prepared, sealed


def check_exposures(checker: Checker, file: str, sessions: Mapping[str, Trajectory]) -> None:
    """Check the gateway's stored exposure counters, by which it decides, against the recomputed ones."""
    with checker.reading(file, "projection"):
        stored: dict[str, Json] = {name: {} for name in sessions}
        for row in rows(checker, file, "observations"):
            counters = [row.get("meta_sha"), row.get("full_sends"), bool(row.get("packed"))]
            stored.setdefault(as_str(row.get("namespace")), {})[as_str(row.get("call_id"))] = counters
        for name, trajectory in sessions.items():
            if trajectory.dependable and not trajectory.live:
                detail = f"its exposure counts for {name!r} are not those of the completed requests"
                checker.expect(stored[name] == trajectory.exposures, "projection", file, detail)


def check_archive(checker: Checker, file: str, sessions: Mapping[str, Trajectory], *, closed: bool) -> None:
    """Check an archive's texts and recoveries.

    `closed` says that it holds these trajectories' messages and nothing else.
    """
    needed_for = "archive recovery"
    if check_database(checker, file, needed_for):
        with checker.reading(file, needed_for):
            _check_blobs(checker, file, sessions, closed)
            _check_recoveries(checker, file, sessions)


def _check_blobs(checker: Checker, file: str, sessions: Mapping[str, Trajectory], closed: bool) -> None:
    stored = set()
    strict = closed and all(item.dependable and not item.live for item in sessions.values())
    for row in rows(checker, file, "blobs"):
        name, handle, text = (as_str(row.get(column)) for column in ("namespace", "handle", "content"))
        stored.add((name, handle))
        first_sent = sessions[name].first_sent if name in sessions else {}
        step, what = first_sent.get(handle, NOWHERE), f"the text under {handle[:12]}"
        if checker.expect(digest(text) == handle, "archive", file, f"{what} does not have that hash", step):
            sized = row.get("bytes") == utf8_size(text)
            checker.expect(sized, "archive", file, f"{what} is not of its recorded size", step)
        if strict and sessions:
            checker.expect(handle in first_sent or not text, "archive", file, f"{what} is in no history")
    for name, trajectory in sessions.items():
        if not trajectory.dependable:
            continue
        for handle, step in trajectory.first_sent.items():
            detail = f"it lacks the text {handle[:12]}, which is in the history"
            may_lag = trajectory.live and step == trajectory.last_step
            checker.expect((name, handle) in stored or may_lag, "archive", file, detail, step)


def _check_recoveries(checker: Checker, file: str, sessions: Mapping[str, Trajectory]) -> None:
    stored: Counter[tuple[str, str, str]] = Counter()
    for row in rows(checker, file, "recovery"):
        result, _ = checker.unseal(parse_exactly(row.get("result")), file, "an archive result")
        stored[as_str(row.get("namespace")), as_str(row.get("args_sha")), digest(result)] += 1
    for name, trajectory in sessions.items():
        if not trajectory.dependable or trajectory.recoveries is None:
            continue
        for recovery in trajectory.recoveries:
            key = (name, recovery.arguments_sha, recovery.result_sha)
            stored[key] -= 1
            if recovery.received:
                detail = f"it lacks the recomputed result of call {recovery.call_id}"
                may_lag = trajectory.live and recovery.step == trajectory.last_step
                checker.expect(stored[key] >= 0 or may_lag, "recovery", file, detail, recovery.step)
        if not trajectory.live:
            extra = any(count > 0 for key, count in stored.items() if key[0] == name)
            checker.expect(not extra, "recovery", file, f"it holds a result for {name!r} that no call gives")


def claim_policy(checker: Checker, owner: str, file: str, config: object) -> None:
    checker.claim("plan", f"the policy of {owner}", file, policy_settings(config))


def claim_logged_policy(checker: Checker, owner: str, log: str) -> None:
    with checker.reading(log):
        for row in rows(checker, log, "projection_meta"):
            if row.get("key") == "config":
                claim_policy(checker, owner, log, parse_exactly(row.get("value")))


def check_study(checker: Checker, phase: str, plan: Json) -> ArchiveSettings | None:
    """Check the copies of a phase's settings, and return the archive's settings, if a file has them."""
    file, ledger = f"{phase}/study.json", f"{phase}/gateway/ledger.sqlite"
    copies = {file: checker.document(file)}
    if check_database(checker, ledger):
        with checker.reading(ledger):
            own = read_ledger(checker.file(ledger))
            copies[ledger] = own.meta.get("gateway_study", {})
            detail = "it books requests that the run's ledger should"
            checker.expect(not own.operations, "usage", ledger, detail)
    studies = {name: study for name, study in copies.items() if study}
    for name, study in studies.items():
        checker.claim("plan", f"the study of {phase}", name, study)
        checker.claim("plan", "the archive's configuration", name, study.get("compression"))
        claim_policy(checker, phase, name, study.get("online_projection"))
    if policy := as_dict(plan.get("policy")):
        mode = "apply" if phase == PROJECTED else "observe"
        claim_policy(checker, phase, "PLAN.json", {**policy, "mode": mode})
    chosen = ledger if ledger in studies else file
    return archive_settings(checker, chosen, studies.get(chosen, {}))
