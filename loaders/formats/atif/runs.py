"""Builds the runs of a trajectory and of the files that it names."""

import re

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import Ending, Endpoint, Problem, Recording, Run
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import as_str, dig
from reverpi_tui.forensics.totals import add_totals
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.atif.files import AtifTrajectory, Files, read_part
from reverpi_tui.loaders.formats.atif.metrics import reported_usage, totals_of
from reverpi_tui.loaders.formats.atif.steps import AtifSteps
from reverpi_tui.loaders.formats.documents.sniffing import ATIF
from reverpi_tui.loaders.reading.times import seconds_between
from reverpi_tui.loaders.source import Source

_FINISHES = regex(r"finish|submit|complet|final|done", re.IGNORECASE)


def read_runs(source: Source) -> Recording:
    files, root = Files(source), read_part(source)
    if not root.steps:
        raise InputError(source.label, "holds no readable steps")
    task = describing.task_from_name(source)
    runs: list[Run] = []
    problems: list[Problem] = []
    counted = []
    queue: list[tuple[AtifTrajectory, Run | None]] = [(root, None)]
    for first, parent in queue:
        parts, complete = files.continued(first)
        run = _run(parts, complete, task, problems)
        if parent:
            _mark_subagent(run, first, parent, len(runs))
        runs.append(run)
        counted += [totals_of(part) for part in parts if part.source is root.source]
        queue += [(subagent, run) for part in parts for subagent in files.subagents(part)]
    totals, used = add_totals(counted), files.followed
    return Recording(
        ATIF, source.label, runs, totals, problems=problems, attachments=used, included=list(used)
    )


def _run(parts: list[AtifTrajectory], complete: bool, task: str, problems: list[Problem]) -> Run:
    first, last = parts[0], parts[-1]
    steps = AtifSteps(first.source)
    for part in parts:
        steps.read(part)
    problems += steps.problems
    arm = steps.arm(_ending(steps, complete=complete and not last.incomplete))
    if arm.usage is None:
        arm.reported_usage = reported_usage(last)
    # Some agents' versions are the whole output of a shell command.
    version = as_str(dig(first.document, "agent", "version")).strip().rpartition("\n")[2]
    times = [step["timestamp"] for part in parts for step in part.own_steps if "timestamp" in step]
    cost = describing.recorded_amount(dig(last.document, "final_metrics", "total_cost_usd"))
    settings = {
        "agent": f"{first.agent} {version}",
        "schema": first.document.get("schema_version"),
        "session": first.document.get("session_id"),
        "continued in": ", ".join(part.source.path.name for part in parts[1:]),
        "cost": describing.dollars(cost),
        "duration": describing.duration(seconds_between(times[0], times[-1]) if times else None),
        "notes": first.document.get("notes"),
    }
    ids = [first.document.get("session_id"), first.document.get("trajectory_id")]
    identity = digest([ATIF, ids, steps.beginning])
    run = steps.as_run(ATIF, task, identity, arm, steps.model_name(first.model), settings, cost)
    run.location = first.source.label
    return run


def _mark_subagent(run: Run, part: AtifTrajectory, parent: Run, number: int) -> None:
    name = describing.one_line(part.agent) or describing.one_line(part.document.get("trajectory_id"))
    run.label = f"subagent {number}: {name or part.source.path.name}"
    if part.place.keys:  # Embedded only: a subagent file keeps the id that it has when opened alone.
        run.identity = digest([parent.identity, run.identity, part.place.keys])
    run.settings |= describing.subagent_of(parent.label or parent.task, part.started_by)


def _ending(steps: AtifSteps, *, complete: bool) -> Ending:
    """The ending, inferred from the last step."""
    reply = steps.requests[-1].reply if steps.requests else None
    if not complete:
        return Ending(Endpoint.INTERRUPTED, detail="The end of the trajectory is missing.")
    if reply is None or steps.awaits_reply or (reply.calls and not _FINISHES.search(reply.calls[-1].name)):
        return Ending(Endpoint.INTERRUPTED, detail="The trajectory stops before a final reply.")
    return Ending(Endpoint.ANSWERED, answer=reply.text)
