"""The figures that a campaign needs from one run of any format. The index stores them."""

from dataclasses import dataclass, replace

from reverpi_tui.forensics.campaign.model import ArmRow, PairRow, RunLocation
from reverpi_tui.forensics.campaign.rows import arm_row, row_of
from reverpi_tui.forensics.mechanism.scoring import apply_scoring
from reverpi_tui.forensics.model import MAIN, Arm, Endpoint, Problem, Run
from reverpi_tui.forensics.totals import requests_of
from reverpi_tui.forensics.track import Track
from reverpi_tui.loaders.formats.reverpi.locate import FORMAT

TRAITS = ("condition", "model", "agent", "folder")
"""The properties of a run that may distinguish the conditions within one input."""


@dataclass(frozen=True)
class Attempt:
    """One arm of a run, reduced to what a campaign needs to make a trial of it."""

    task: str
    epoch: str
    suite: str
    arm: ArmRow
    arm_name: str
    answer_at_cap: bool
    """Whether the agent submitted an answer when it hit a cap, and nothing has scored that answer."""
    origin: RunLocation
    traits: dict[str, str]
    scripted: bool | None
    last_position: int | None
    """The position of the last request, for an arm of a tape.

    If that request is a copy, so is the attempt.
    """
    findings: int | None = None


@dataclass(frozen=True)
class Attempts:
    """The attempts read from one input."""

    attempts: tuple[Attempt, ...]
    warnings: tuple[Problem, ...]
    paired: bool
    """Whether the input holds ReVerPi runs that executed both arms."""


@dataclass(frozen=True)
class RunFigures:
    location: str
    row: PairRow | None
    """The run's row in a campaign. Only a ReVerPi run has one."""
    attempts: tuple[Attempt, ...]
    unused_branches: bool
    findings: tuple[tuple[str, str], ...]
    """The arm and the kind of each finding, if findings were asked for."""


def figures_of(run: Run, *, attempts: bool, findings: bool) -> RunFigures:
    row = row_of(run) if run.format == FORMAT or run.kind != "trajectory" else None
    tapped = any(arm.condition for arm in run.arms.values())
    executed = [arm for arm in run.arms.values() if arm.executed]
    if not attempts or run.is_subagent:
        arms = []
    elif tapped:
        arms = list(run.arms.values())
    else:
        arms = [run.arms.get(MAIN) or (executed[-1] if executed else run.prefix)]
    return RunFigures(
        run.location,
        row,
        tuple(_attempt(run, arm, tapped=tapped) for arm in arms),
        unused_branches=len(executed) > 1 and not tapped,
        findings=_findings(run) if findings and (row or arms) else (),
    )


def _findings(run: Run) -> tuple[tuple[str, str], ...]:
    from reverpi_tui.forensics.findings import findings

    apply_scoring(run, "extracted")
    return tuple((finding.arm or "", finding.kind) for finding in findings(run))


def _attempt(run: Run, arm: Arm, *, tapped: bool) -> Attempt:
    from reverpi_tui.forensics.diagnosis import failure_of

    ending = arm.ending
    traits = {name: run.settings.get(name, "") for name in TRAITS} | {"model": run.model}
    return Attempt(
        task=run.task,
        epoch=run.trial or "1",
        suite=run.settings.get("eval", ""),
        arm=replace(_whole_arm(run, arm), failure=failure_of(Track(run, arm))),
        arm_name=arm.name,
        answer_at_cap=bool(ending.answer) and ending.endpoint is Endpoint.CAP and not ending.verdict,
        origin=RunLocation("", run.identity, label=run.label),
        traits=traits | {"condition": arm.condition} if tapped else traits,
        scripted=run.scripted,
        last_position=requests_of(run).index(arm.requests[-1]) if tapped and arm.requests else None,
    )


def _whole_arm(run: Run, arm: Arm) -> ArmRow:
    """The arm's figures, with the run's prefix counted among its requests, since attempts share no prefix."""
    row = arm_row(run, arm)
    if row.requests is not None and arm is not run.prefix:
        row = replace(row, requests=row.requests + len(run.prefix.requests))
    return replace(row, endpoint=Endpoint.INTERRUPTED) if row.endpoint is Endpoint.BOUNDARY else row
