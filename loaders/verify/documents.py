"""Checks what was fixed before a run began: the plan, the task and the workspace."""

import hashlib
import os
from pathlib import Path

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.shapes import Json, as_dict, as_str
from reverpi_tui.loaders.formats.reverpi.ledger import Ledger
from reverpi_tui.loaders.verify.checker import NOWHERE, Checker
from reverpi_tui.loaders.verify.ledger import ACCOUNTING
from reverpi_tui.loaders.verify.prefix import BOUNDARY

PLAN = "PLAN.json"
SUMMARY = "summary.json"
PLAN_HASH = "the plan's hash"

_TASK, _PUBLIC, _EXECUTOR, _WORKSPACE = "TASK.json", "PUBLIC.json", "EXECUTOR.json", "workspace"
_LITTER = {"__pycache__", ".DS_Store"}


def check_plan(checker: Checker, ledger: Ledger | None, summary: Json) -> Json:
    """Check the plan's copies, and return the one to check the run against.

    That is PLAN.json if the summary has its hash, otherwise the ledger's copy.
    """
    plan = checker.document(PLAN, "plan")
    copy = ledger.plan if ledger else {}
    if plan:
        checker.claim("plan", PLAN_HASH, PLAN, digest(plan))
    if summary:
        checker.claim("plan", PLAN_HASH, SUMMARY, summary.get("plan_sha"))
    confirmed = bool(plan) and summary.get("plan_sha") == digest(plan)
    if ledger and plan and (copy or ledger.operations):
        # The ledger writes 10 as 10.0, so its copy equals the plan without having its hash.
        holders = [PLAN, SUMMARY] if confirmed else [PLAN]
        checker.compare("plan", "the plan", (holders, plan), (ACCOUNTING, copy), NOWHERE)
        if copy == plan:
            checker.claim("plan", PLAN_HASH, ACCOUNTING, digest(plan))
        elif summary and not confirmed:
            checker.claim("plan", PLAN_HASH, ACCOUNTING, summary.get("plan_sha"))
    plan = plan if confirmed or not copy else copy
    executor = checker.document(_EXECUTOR, "plan" if "task_id" in plan else "")
    for key, part in (("source_sha256", "core"), ("research_sha256", "research")):
        if key in plan:
            checker.claim("plan", key, PLAN, plan[key], weight=2)
            if summary:
                checker.claim("plan", key, SUMMARY, summary.get(key))
            if executor:
                checker.claim("plan", key, _EXECUTOR, digest(executor.get(part)))
    if "provider_mock" in summary and (provider := as_dict(plan.get("provider"))):
        checker.claim("plan", "whether the model is scripted", PLAN, provider.get("mock"), weight=2)
        checker.claim("plan", "whether the model is scripted", SUMMARY, summary["provider_mock"])
    return plan


def check_task(checker: Checker, plan: Json, boundary: Json) -> None:
    needed_for = "task" if "task_id" in plan else ""  # Older plans name no task.
    task, public = checker.document(_TASK, needed_for), checker.document(_PUBLIC, needed_for)
    for key in ("task_sha256", "snapshot_sha256"):
        for file, record in ((PLAN, plan), (_TASK, task), (_PUBLIC, public)):
            if record and (key in record or file != PLAN):
                checker.claim("task", key, file, record.get(key))
    if public:
        checker.claim("task", "the prompt", _PUBLIC, public.get("prompt"))
    sound = False
    if task:
        content = {key: value for key, value in task.items() if key != "task_sha256"}
        hashes = [digest(content), digest(task.get("files"))]
        holds = hashes == [task.get("task_sha256"), task.get("snapshot_sha256")]
        sound = checker.expect(holds, "task", _TASK, "its content does not have its recorded hashes")
        sound = sound and plan.get("task_sha256", hashes[0]) == hashes[0]
    if boundary:
        checker.claim("task", "snapshot_sha256", BOUNDARY, boundary.get("workspace_sha"))
    if not checker.has(_WORKSPACE, "workspace"):
        return
    found = _workspace_hashes(checker)
    if sound:
        _compare_workspace(checker, found, as_dict(task.get("files")))
    elif snapshot := as_str(plan.get("snapshot_sha256") or boundary.get("workspace_sha")):
        same = digest(found) == snapshot
        checker.expect(same, "workspace", _WORKSPACE, "it does not have the snapshot's hash")
    else:
        checker.skip("workspace", _TASK, "no readable file has the workspace's hashes")


def _workspace_hashes(checker: Checker) -> dict[str, str | None]:
    """The SHA-256 of each workspace file, or None if unreadable. Links to folders are not entered."""
    found: dict[str, str | None] = {}
    with checker.reading(_WORKSPACE):
        top = checker.file(_WORKSPACE).path
        for folder, folders, names in os.walk(top):
            folders[:] = [name for name in folders if name not in _LITTER]
            for name in sorted(set(names) - _LITTER):
                relative = Path(folder, name).relative_to(top).as_posix()
                found[relative] = None
                file = f"{_WORKSPACE}/{relative}"
                with checker.reading(file), checker.file(file).open() as content:
                    found[relative] = hashlib.file_digest(content, "sha256").hexdigest()  # type: ignore[arg-type]
    return found


def _compare_workspace(checker: Checker, found: dict[str, str | None], listed: Json) -> None:
    for name in sorted(found.keys() | listed.keys()):
        if name not in found:
            holds = not _LITTER.isdisjoint(name.split("/"))
            detail = f"it is listed in {_TASK}, but missing"
        elif name not in listed:
            holds, detail = False, f"it is not listed in {_TASK}"
        else:
            holds = found[name] in (listed[name], None)
            detail = f"it does not have the hash that {_TASK} lists"
        checker.expect(holds, "workspace", f"{_WORKSPACE}/{name}", detail)
