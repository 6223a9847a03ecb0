"""The gateway's settings for one phase, which the plan, study.json and two databases all record."""

from reverpi_tui.forensics.mechanism.archive import ArchiveSettings
from reverpi_tui.forensics.model import PROJECTED
from reverpi_tui.forensics.shapes import Json, as_dict
from reverpi_tui.loaders.formats.reverpi.ledger import read_ledger
from reverpi_tui.loaders.verify import stores
from reverpi_tui.loaders.verify.checker import Checker, parse_exactly
from reverpi_tui.loaders.verify.trajectory import archive_settings, policy_settings


def claim_policy(checker: Checker, owner: str, file: str, config: object) -> None:
    checker.claim("plan", f"the policy of {owner}", file, policy_settings(config))


def claim_logged_policy(checker: Checker, owner: str, log: str) -> None:
    with checker.reading(log):
        for row in stores.rows(checker, log, "projection_meta"):
            if row.get("key") == "config":
                claim_policy(checker, owner, log, parse_exactly(row.get("value")))


def check_study(checker: Checker, phase: str, plan: Json) -> ArchiveSettings | None:
    """The settings to recompute archive calls by, if a file has them."""
    file, ledger = f"{phase}/study.json", f"{phase}/gateway/ledger.sqlite"
    copies = {file: checker.document(file)}
    if stores.check_database(checker, ledger):
        with checker.reading(ledger):
            own = read_ledger(checker.file(ledger))
            copies[ledger] = own.meta.get("gateway_study", {})
            checker.expect(
                not own.operations, "usage", ledger, "it books requests that the run's ledger should"
            )
    studies = {name: study for name, study in copies.items() if study}
    for name, study in studies.items():
        checker.claim("plan", f"the study of {phase}", name, study)
        checker.claim("plan", "the archive's configuration", name, study.get("compression"))
        claim_policy(checker, phase, name, study.get("online_projection"))
    if policy := as_dict(plan.get("policy")):
        claim_policy(
            checker, phase, "PLAN.json", {**policy, "mode": "apply" if phase == PROJECTED else "observe"}
        )
    chosen = ledger if ledger in studies else file
    return archive_settings(checker, chosen, studies.get(chosen, {}))
