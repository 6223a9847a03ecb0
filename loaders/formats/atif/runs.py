"""Builds the runs of a trajectory and of the files that it names."""

import os
import re
from collections.abc import Iterator
from itertools import chain

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import Ending, Endpoint, Problem, Recording, Run
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import as_list, as_str, dicts, dig
from reverpi_tui.forensics.totals import add_totals
from reverpi_tui.loaders.formats import describing
from reverpi_tui.loaders.formats.atif import trajectory
from reverpi_tui.loaders.formats.atif.steps import AtifSteps
from reverpi_tui.loaders.formats.atif.trajectory import AtifTrajectory
from reverpi_tui.loaders.formats.documents.sniffing import ATIF
from reverpi_tui.loaders.formats.neighbours import at_home, attached, literally
from reverpi_tui.loaders.reading.times import seconds_between
from reverpi_tui.loaders.source import Source

_FINISHES = regex(r"finish|submit|complet|final|done", re.IGNORECASE)


def read_runs(source: Source) -> Recording:
    files = ReferencedFiles(source)
    root = trajectory.read_trajectory(source)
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
        counted += [trajectory.totals_of(part) for part in parts if part.source is root.source]
        queue += [(subagent, run) for part in parts for subagent in files.subagents(part)]
    recording = Recording(ATIF, source.label, runs, add_totals(counted), problems=problems)
    recording.attachments += files.followed
    recording.included += files.followed
    return recording


def _run(parts: list[AtifTrajectory], complete: bool, task: str, problems: list[Problem]) -> Run:
    first, last = parts[0], parts[-1]
    steps = AtifSteps(first.source)
    for part in parts:
        steps.read(part)
    problems += steps.problems
    arm = steps.arm(_ending(steps, complete=complete and not last.incomplete))
    if arm.usage is None:
        arm.reported_usage = trajectory.reported_usage(last)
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


def _starting_calls(part: AtifTrajectory) -> dict[str, str]:
    """The id of the call that started each subagent, keyed by the subagent's id and by its path.

    A result that names no call answers its step's only one.
    """
    found: dict[str, str] = {}
    for step in part.own_steps:
        calls = dicts(step.get("tool_calls"))
        only = calls[0].get("tool_call_id") if len(calls) == 1 else None
        for result in trajectory.results_of(step):
            for reference in dicts(result.get("subagent_trajectory_ref")):
                for name in filter(None, map(reference.get, ("trajectory_id", "trajectory_path"))):
                    found.setdefault(as_str(name), as_str(result.get("source_call_id") or only))
    return found


class ReferencedFiles:
    """Follows the references from one trajectory to the next, never out of its folder and never twice."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._home = at_home(source)
        self.followed: list[str] = []
        self._seen = {self._home.path.resolve()}
        self._embedded: set[str] = set()

    def continued(self, first: AtifTrajectory) -> tuple[list[AtifTrajectory], bool]:
        """A trajectory and its continuations, and whether the last of them was reached."""
        parts = [first]
        while name := as_str(parts[-1].document.get("continued_trajectory_ref")):
            part = self._follow(parts[-1], name, "continuation")
            if part is None:
                return parts, False
            parts.append(part)
        return parts, True

    def subagents(self, part: AtifTrajectory) -> Iterator[AtifTrajectory]:
        calls = _starting_calls(part)
        for index, document in enumerate(as_list(part.document.get("subagent_trajectories"))):
            if isinstance(document, dict):
                self._embedded.add(name := as_str(document.get("trajectory_id")))
                place = part.place.at("subagent_trajectories", index)
                yield AtifTrajectory(part.source, document, place, part.incomplete, calls.get(name, ""))
        for reference in chain.from_iterable(map(trajectory.references_of, part.own_steps)):
            embedded_as = as_str(reference.get("trajectory_id"))
            name = as_str(reference.get("trajectory_path"))
            if embedded_as and embedded_as in self._embedded:
                continue
            if not name and embedded_as:
                part.source.warn(f"the subagent {embedded_as[:200]!r} is not in the file", check="reference")
            elif name and (subagent := self._follow(part, name, "subagent")):
                subagent.started_by = calls.get(name, "")
                yield subagent

    def _follow(self, part: AtifTrajectory, name: str, what: str) -> AtifTrajectory | None:
        try:
            source = self._find(part, name)
            if source.path.resolve() in self._seen:
                if what == "subagent":  # A resumed subagent is named again, which is no cycle.
                    return None
                raise InputError(name, "it was read already, so the references form a cycle")
            self._seen.add(source.path.resolve())
            followed = trajectory.read_trajectory(source)
            if not followed.steps:
                raise InputError(name, "it holds no readable steps")
        except InputError as error:
            part.source.warn(f"the {what} {name[:200]!r} is not shown: {error.cause}", check="reference")
            return None
        self.followed.append(str(source.path))
        return followed

    def _find(self, part: AtifTrajectory, name: str) -> Source:
        """The file that a trajectory names: beside it, or else among the attachments of a run.db."""
        if "://" in name:
            raise InputError(name, "it is a remote address")
        beside = (self._home if part.source is self._source else part.source).inside(name).quietly()
        if os.path.isfile(beside.path):  # noqa: PTH113 - `Path.is_file` raises on a name that is too long
            return beside
        if attachments := attached(self._source, literally(name)):
            return attachments[0]
        raise InputError(name, "no such file")
