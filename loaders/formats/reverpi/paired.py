"""Assembles a paired or single-arm run from its folder, or from a ledger or tape alone."""

from collections.abc import Mapping
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import FULL, PREFIX, PROJECTED, Arm, Ending, Endpoint, Run
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, dicts
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.reverpi import endings, gold
from reverpi_tui.loaders.formats.reverpi.boundary import boundary_features
from reverpi_tui.loaders.formats.reverpi.conversation import ArmConversation, first_prompt
from reverpi_tui.loaders.formats.reverpi.files import read_object, tolerating
from reverpi_tui.loaders.formats.reverpi.ledger import Ledger, read_ledger
from reverpi_tui.loaders.formats.reverpi.locate import FORMAT, PHASES
from reverpi_tui.loaders.formats.reverpi.phase import PhaseReader, booked_phases
from reverpi_tui.loaders.formats.reverpi.plan import (
    describe_plan,
    describe_policy,
    describe_provider,
    mark_completion,
)
from reverpi_tui.loaders.source import Source


def give_keys(run: Run) -> None:
    """Name each request so that its copy in another folder, tape or run.db is recognised."""
    for part in run.parts:
        for request in part.requests:
            key = f"{run.identity}:{part.name}:{request.number}:{part.executed_later}:{request.usage}"
            request.keys = (key,)


def run_identity(plan_sha256: str, first_operation: str) -> str:
    """A hash that identifies one execution of a plan.

    A plan can be run twice, but the gateway names each run's first request afresh.
    """
    return digest([FORMAT, plan_sha256, first_operation])


def load_folder(folder: Source, attachments: list[str]) -> Run:
    ledger = Ledger()
    with tolerating(folder, "usage is read from the replies, and durations are unknown"):
        ledger = read_ledger(folder.inside("accounting.sqlite"))
    plan_file = read_object(folder, "PLAN.json", "the ledger's copy of the plan is used, if it has one")
    plan = plan_file or ledger.plan
    summary = read_object(folder, "summary.json")
    task = read_object(folder, "TASK.json", "the allowlist is unknown", optional="task_id" not in plan)
    task = task or read_object(folder, "FIXTURE.json", optional=True)  # What an older plan has instead.
    phases = _read_phases(folder, ledger)

    records = {as_str(record.get("phase")): record for record in dicts(summary.get("phases"))}
    started = [name for name in PHASES if folder.has(name)]
    for name in started:
        records[name] = read_object(folder, f"{name}/phase.json") or records.get(name, {})
    lost = [name for name in PHASES if name not in started and (name in records or phases[name].requests)]
    for name in lost:
        folder.at(folder.path / name).warn("no such folder; the phase is read from the run's other records")
    if not plan and not any(phase.requests for phase in phases.values()):
        causes = "; ".join(f"{Path(item.file).name}: {item.detail}" for item in folder.warnings[-3:])
        raise InputError(folder.label, f"nothing in this run is readable ({causes})")

    run = assemble(folder, plan, phases, records, summary, frozenset(as_dict(task.get("files"))) or None)
    run.question = folder.texts.put(as_str(task.get("prompt"))) or run.question
    plan_sha256 = _plan_hash(folder, plan_file, summary)
    if plan_sha256:
        run.hashes = {"plan": plan_sha256, **run.hashes}
    run.identity = run_identity(plan_sha256 or digest(plan), phases["capture"].first_operation)
    study = read_object(folder, f"{started[-1]}/study.json", "the quota is unknown") if started else {}
    describe_policy(run, as_dict(plan.get("policy")), study)
    mark_completion(run, folder)
    gold.apply_marker(run, as_str(task.get("marker")), records)
    _attach_gold(run, folder, attachments)
    return run


def load_ledger(file: Source, ledger: Ledger, attachments: list[str]) -> Run:
    file.warn(
        "a ledger alone: it has requests, replies, calls and tokens, but no contexts, tool results, "
        "replacements or refusals, and endings are inferred"
    )
    run = assemble(file, ledger.plan, booked_phases(file, ledger), {})
    first = next(iter(ledger.operations.values()), None)
    run.identity = run_identity(digest(ledger.plan), repr(first and first.row.get("created")))
    describe_policy(run, as_dict(ledger.plan.get("policy")), {})
    for arm in run.arms.values():
        if arm.ending.reason == "not_reached":
            arm.ending.detail = "The ledger has no request of this arm; outcome unknown."
    _attach_gold(run, file, attachments)
    return run


def load_tape(file: Source) -> Run:
    capture = PhaseReader("capture", ArmConversation(file.texts), Ledger())
    endpoint, detail = Endpoint.BOUNDARY, "A tape does not say whether a boundary or a cap ended it."
    try:
        capture.read_tape(file)
    except InputError as error:
        if not capture.requests:
            raise
        shown = counted(len(capture.requests), "request")
        file.warn(f"{error.cause}; what came before that is shown ({shown})")
        endpoint, detail = Endpoint.INTERRUPTED, "The rest of the tape is lost."
    if not capture.requests:
        raise InputError(file.label, "a tape without entries")
    file.warn("a tape alone: it has the prefix, but not its last tool results, the plan or either arm")
    run = _new_run(file, {})
    run.prefix = Arm(PREFIX, capture.requests, endings.inferred_ending(capture.requests, None))
    if run.prefix.ending.endpoint is not Endpoint.ANSWERED:
        run.prefix.ending = Ending(endpoint, "unrecorded", detail)
    for name in (FULL, PROJECTED):
        detail = "A tape holds only the prefix. Whether this arm ran, and its outcome, are unknown."
        run.arms[name] = Arm(name, [], Ending(Endpoint.UNEXECUTED, "unrecorded", detail), on_record=False)
    run.identity = run_identity("", digest(capture.requests[0].raw[0].read()))
    describe_provider(run, {})
    run.question = first_prompt(capture.requests)
    return run


def _read_phases(folder: Source, ledger: Ledger) -> dict[str, PhaseReader]:
    capture = PhaseReader("capture", ArmConversation(folder.texts), ledger)
    capture.read_folder(folder)
    sealed = as_dict(read_object(folder, "boundary.json", optional=not capture.boundary).get("payload"))
    if sealed.get("source"):
        capture.boundary = sealed
        capture.conversation.context(as_dict(sealed.get("prepared")))
    phases = {"capture": capture}
    for done, name in enumerate((FULL, PROJECTED), 1):
        folder.options.progress(done, len(PHASES))
        phases[name] = PhaseReader(name, capture.conversation.fork(), ledger, replays=len(capture.requests))
        phases[name].read_folder(folder)
    return phases


def _new_run(source: Source, plan: Json) -> Run:
    place = source.path.parent if source.path.name == "run" else source.path
    task = as_str(plan.get("task_id")) or place.name
    return Run(task, identity="", format=FORMAT, arms={}, kind="paired", location=source.label)


def _plan_hash(folder: Source, plan_file: Json, summary: Json) -> str:
    """The hash of PLAN.json, or else the one in the summary. Warns if the two differ.

    The ledger's copy of the plan is no use here: it writes 10 as 10.0, and so has another hash.
    """
    if not plan_file:
        return as_str(summary.get("plan_sha"))
    found = digest(plan_file)
    if summary.get("plan_sha", found) != found:
        folder.inside("PLAN.json").warn(
            "not the plan that summary.json names; `verify` says which was changed"
        )
    return found


def assemble(
    source: Source,
    plan: Json,
    phases: Mapping[str, PhaseReader],
    records: Mapping[str, Json],
    summary: Json | None = None,
    allowlist: frozenset[str] | None = None,
) -> Run:
    """Build a run with its prefix, its arms and their endings. `summary` is given only for a run folder."""
    run = _new_run(source, plan)
    run.allowlist = allowlist
    if summary is not None and (summary.get("deployed_mode") is True or source.has("DEPLOY_DECISION.json")):
        run.kind = "single-arm"
    capture = phases["capture"]
    continued = bool(capture.boundary) or any(phases[name].requests for name in (FULL, PROJECTED))
    for name, phase in phases.items():
        record = records.get(name, {})
        cap = as_count(plan.get("max_prefix_requests" if phase is capture else "max_suffix_requests"))
        ending = endings.recorded_ending(record, phase.requests, run.allowlist, source.texts)
        if phase is capture and continued and ending is None:
            ending = Ending(Endpoint.BOUNDARY)
        elif phase is not capture and name not in records and not phase.requests:
            ending = Ending(Endpoint.UNEXECUTED)
        ending = ending or endings.inferred_ending(phase.requests, cap, phase.stopped_by)
        arm = Arm(PREFIX if phase is capture else name, phase.requests, ending, cap)
        arm.on_record = bool(phase.requests) or not record.get("experiment_dispatches")
        if phase is capture:
            run.prefix = arm
        else:
            run.arms[name] = arm
    for arm in run.arms.values():
        if not arm.executed:
            arm.ending = endings.why_unexecuted(run)
    last_usage = capture.requests[-1].usage if capture.requests else None
    run.features = boundary_features(capture.boundary, len(capture.requests), last_usage)
    run.history_bytes = as_count(run.features.get("history_bytes"))
    describe_provider(run, as_dict(plan.get("provider")) or capture.ledger.provider)
    describe_plan(run, plan)
    run.question = first_prompt(capture.requests)
    return run


def _attach_gold(run: Run, source: Source, attachments: list[str]) -> None:
    found = gold.attach_by_hash(run, source, attachments)
    if not found and source.options.gold is not None and "gold" in run.hashes:
        source.warn(f"no file in {source.options.gold} has the gold hash that the plan names")
    if "plan" in run.hashes:
        gold.attach_score(run, source, run.hashes["plan"], attachments)
