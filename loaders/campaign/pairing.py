"""Pairs the trajectories of two folders or logs by task. What one side never ran stays unknown."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from reverpi_tui.forensics.campaign.model import NEVER_RAN, ArmRow, Campaign, Origin, Row, total
from reverpi_tui.forensics.campaign.rows import arm_row
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import MAIN, Arm, Endpoint, Problem, Run
from reverpi_tui.loaders.campaign.detect import is_outcome_table
from reverpi_tui.loaders.campaign.light import count_findings
from reverpi_tui.loaders.campaign.results import Results, read_results
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.loaders.source import Source

_Key = tuple[str, str]
"""A task and its epoch."""


@dataclass(frozen=True)
class _Attempt:
    arm: ArmRow
    origin: Origin
    model: str
    scripted: bool | None
    findings: int | None


@dataclass(frozen=True)
class _Side:
    attempts: dict[_Key, list[_Attempt]]
    results: Results
    warnings: list[Problem]

    def arm(self, key: _Key, attempt: _Attempt | None) -> ArmRow:
        """A results file overrules recorded scores, but only where it can mean no other run."""
        ran = self.attempts.get(key, [])
        verdict = self.results.verdicts.get(key)
        if key[1] == "1" and (key[0], "2") not in self.attempts:
            verdict = verdict or self.results.verdicts.get((key[0], ""))
        if len(ran) > 1 or (ran and attempt is None):
            verdict = None
        if attempt is None:
            return ArmRow(verdict) if verdict else NEVER_RAN
        arm = attempt.arm
        if verdict is None and key[0] in self.results.empty_patches and arm.endpoint is Endpoint.ANSWERED:
            verdict = Endpoint.INCORRECT
        if verdict is None or (verdict is Endpoint.INCORRECT and arm.endpoint is Endpoint.CAP):
            return arm
        return replace(arm, endpoint=verdict, strict=None)


def pair_sides(
    one: Source,
    other: Source,
    results: tuple[Path | None, Path | None] = (None, None),
    *,
    findings: bool = False,
) -> Campaign:
    sides = (
        _read_side(one, 0, results[0], findings=findings),
        _read_side(other, 1, results[1], findings=findings),
    )
    keys = sorted(sides[0].attempts.keys() | sides[1].attempts.keys())
    epochs = Counter(task for task, _ in keys)
    rows = []
    for key in keys:
        name = f"{key[0]} epoch {key[1]}" if epochs[key[0]] > 1 else key[0]
        pairs = list(zip_longest(*(side.attempts.get(key, []) for side in sides)))
        for number, attempts in enumerate(pairs, 1):
            arms = sides[0].arm(key, attempts[0]), sides[1].arm(key, attempts[1])
            rows.append(_row(key[0], f"{name} #{number}" if pairs[1:] else name, arms, attempts))
    warnings = [*sides[0].warnings, *sides[1].warnings]
    location = f"{one.label} and {other.label}"
    if not sides[0].attempts.keys() & sides[1].attempts.keys():
        warnings.append(Problem(location, "pairing", "the two sides have no task in common"))
    for side, file in zip(sides, results, strict=True):
        if unused := side.results.tasks - epochs.keys():
            detail = f"{len(unused):,} of its {len(side.results.tasks):,} tasks have no run on either side"
            warnings.append(Problem(str(file), "pairing", f"{detail}, and are left out"))
    return Campaign(location, tuple(rows), "sides", _names(one, other), warnings=tuple(warnings))


def _row(task: str, label: str, arms: tuple[ArmRow, ArmRow], attempts: tuple[_Attempt | None, ...]) -> Row:
    ran = [attempt for attempt in attempts if attempt]
    scripted = [attempt.scripted for attempt in ran if attempt.scripted is not None]
    return Row(
        task,
        *arms,
        label=label,
        models=tuple(dict.fromkeys(attempt.model for attempt in ran if attempt.model)),
        scripted=any(scripted) if scripted else None,
        origins=tuple(attempt.origin for attempt in ran),
        findings=total([attempt.findings for attempt in ran]),
    )


def _read_side(source: Source, side: int, results: Path | None, *, findings: bool) -> _Side:
    if is_outcome_table(source):
        raise InputError(source.label, "an outcome table holds both arms already; give it alone")
    verdicts = read_results(open_source(results)) if results else Results()
    recording = load_source(source)
    warnings = list(recording.warnings)
    attempts = defaultdict(list)
    for run in recording.runs:
        if "subagent of" in run.settings:
            continue
        if run.kind == "paired" and all(arm.executed for arm in run.arms.values()):
            raise InputError(source.label, "holds paired runs, which have both arms already; give it alone")
        arm = _deciding_arm(run)
        if sum(part.executed for part in run.arms.values()) > 1:
            warnings.append(Problem(run.location, "pairing", f"has several branches; {arm.name} is used"))
        origin = Origin(_place(source, run), run.identity, side)
        attempts[run.task, run.settings.get("epoch", "1")].append(
            _Attempt(
                _outcome(run, arm), origin, run.model, run.scripted, count_findings(run) if findings else None
            )
        )
    for (task, _), repeats in attempts.items():
        if repeats[1:]:
            detail = f"has {len(repeats)} runs of {task}; they are paired in the order of their names"
            detail += ", and the results file cannot tell them apart" if results else ""
            warnings.append(Problem(source.label, "pairing", detail))
    return _Side(dict(attempts), verdicts, warnings)


def _deciding_arm(run: Run) -> Arm:
    executed = [arm for arm in run.arms.values() if arm.executed]
    return run.arms.get(MAIN) or (executed[-1] if executed else run.prefix)


def _outcome(run: Run, arm: Arm) -> ArmRow:
    row = arm_row(run, arm)
    if row.requests is not None and arm is not run.prefix:
        row = replace(row, requests=row.requests + len(run.prefix.requests))
    if row.endpoint is Endpoint.CAP and arm.ending.answer and arm.ending.verdict is None:
        return replace(row, endpoint=Endpoint.ANSWERED)  # What was submitted at the limit may be right.
    return replace(row, endpoint=Endpoint.INTERRUPTED) if row.endpoint is Endpoint.BOUNDARY else row


def _place(source: Source, run: Run) -> str:
    """The run's file below the side's folder; empty when it takes the whole side to read it."""
    if source.path.is_dir() and Path(run.location).is_relative_to(source.label):
        place = Path(run.location).relative_to(source.label)
        return place.as_posix() if (source.path / place).exists() else ""
    return ""


def _names(one: Source, other: Source) -> tuple[str, str]:
    """The shortest ends of the two paths that differ."""
    paths = [(source.origin or source.path).resolve().parts for source in (one, other)]
    for length in range(1, max(map(len, paths))):
        first, second = ("/".join(parts[-length:]) for parts in paths)
        if first != second:
            return first, second
    return "A", "B"
