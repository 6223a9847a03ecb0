"""Pairs the trajectories of two folders or logs by task. What one side never ran stays unknown."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from reverpi_tui.forensics.campaign.model import NEVER_RAN, ArmRow, Campaign, Origin, Row, total
from reverpi_tui.forensics.campaign.rows import arm_row
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import MAIN, SUBAGENT_OF, UNREADABLE, Arm, Endpoint, Problem, Run
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.campaign.light import count_findings
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.loaders.outcomes.detect import is_outcome_table
from reverpi_tui.loaders.outcomes.results import Results, read_results, results_within
from reverpi_tui.loaders.source import Source

_Key = tuple[str, str]
"""A task and its epoch."""


@dataclass(frozen=True)
class _Attempt:
    task: str
    epoch: str
    suite: str
    arm: ArmRow
    answer_at_cap: bool
    """It submitted something when it met a limit, and nothing has scored that."""
    origin: Origin
    model: str
    scripted: bool | None
    findings: int | None


class _Side:
    def __init__(self, source: Source, number: int, results: Path | None, *, findings: bool) -> None:
        if is_outcome_table(source):
            raise InputError(source.label, "an outcome table holds both arms already; give it alone")
        self.source = source
        results = results or source.options.results
        self.results_file = open_source(results) if results else results_within(source)
        self.results = read_results(self.results_file) if self.results_file else Results()
        recording = load_source(replace(source, options=replace(source.options, results=None)))
        self.warnings = [
            *recording.warnings,
            *(self.results_file.warnings if self.results_file and results else ()),
        ]
        if self.results_file and not results:
            self._warn(f"its verdicts are taken from {self.results_file.label}")
        tasks = [run for run in recording.runs if SUBAGENT_OF not in run.settings]
        self.attempts = [self._attempt(run, number, findings=findings) for run in tasks]
        self.by_key: dict[_Key, list[_Attempt]] = {}

    def _warn(self, detail: str) -> None:
        self.warnings.append(Problem(self.source.label, "pairing", detail))

    def _attempt(self, run: Run, side: int, *, findings: bool) -> _Attempt:
        executed = [arm for arm in run.arms.values() if arm.executed]
        if run.kind == "paired" and executed[1:]:
            raise InputError(
                self.source.label, "holds paired runs, which have both arms already; give it alone"
            )
        arm = run.arms.get(MAIN) or (executed[-1] if executed else run.prefix)
        if executed[1:]:
            self._warn(f"{run.label or run.task} has several branches, of which {arm.name} is used")
        return _Attempt(
            task=run.task,
            epoch=run.trial or "1",
            suite=run.settings.get("eval", ""),
            arm=_whole_arm(run, arm),
            answer_at_cap=bool(arm.ending.answer)
            and arm.ending.endpoint is Endpoint.CAP
            and not arm.ending.verdict,
            origin=Origin(_place(self.source, run), run.identity, side),
            model=run.model,
            scripted=run.scripted,
            findings=count_findings(run) if findings else None,
        )

    @property
    def has_several_suites(self) -> bool:
        return len({attempt.suite for attempt in self.attempts} - {""}) > 1

    def group(self, *, by_suite: bool) -> None:
        """Each suite of an evaluation may number its samples from 1."""
        grouped = defaultdict(list)
        for one in self.attempts:
            grouped[f"{one.suite}/{one.task}" if by_suite and one.suite else one.task, one.epoch].append(one)
        self.by_key = dict(grouped)
        unscored = ", and the results file cannot tell them apart" if self.results_file else ""
        for (task, _), repeats in grouped.items():
            if repeats[1:]:
                self._warn(f"has {len(repeats)} runs of {task}; they are paired in name order{unscored}")

    def _verdict(self, key: _Key) -> Endpoint | None:
        """Only where the results file can mean no other run."""
        task, epoch = key
        if len(self.by_key.get(key, [])) > 1:
            return None
        only_epoch = epoch == "1" and (task, "2") not in self.by_key
        return self.results.verdicts.get(key) or (
            self.results.verdicts.get((task, "")) if only_epoch else None
        )

    def arm(self, key: _Key, attempt: _Attempt | None) -> ArmRow:
        """A results file overrules a recorded score."""
        verdict = self._verdict(key)
        if attempt is None:
            return ArmRow(verdict) if verdict and key not in self.by_key else NEVER_RAN
        arm = attempt.arm
        ended = arm.endpoint in (Endpoint.ANSWERED, Endpoint.CAP)
        if verdict is None and ended and key[0] in self.results.empty_patches:
            verdict = Endpoint.INCORRECT
        if verdict is None:
            # What was submitted at a limit may be right.
            return replace(arm, endpoint=Endpoint.ANSWERED) if attempt.answer_at_cap else arm
        if verdict is Endpoint.INCORRECT and arm.endpoint is Endpoint.CAP:
            return arm
        return replace(arm, endpoint=verdict, strict=None)

    def warn_of_unused_results(self, tasks: set[str]) -> None:
        if unused := self.results.tasks - tasks:
            share = f"{len(unused):,} of the {counted(len(self.results.tasks), 'task')} in its results file"
            have, are = ("has", "is") if len(unused) == 1 else ("have", "are")
            self._warn(f"{share} {have} no run on either side, and {are} left out")


def pair_sides(
    one: Source,
    other: Source,
    results: tuple[Path | None, Path | None] = (None, None),
    *,
    findings: bool = False,
) -> Campaign:
    sides = _Side(one, 0, results[0], findings=findings), _Side(other, 1, results[1], findings=findings)
    for side in sides:
        side.group(by_suite=any(side.has_several_suites for side in sides))
    keys = sorted(sides[0].by_key.keys() | sides[1].by_key.keys())
    epochs = Counter(task for task, _ in keys)
    rows = []
    for key in keys:
        name = f"{key[0]} epoch {key[1]}" if epochs[key[0]] > 1 else key[0]
        pairs = list(zip_longest(*(side.by_key.get(key, []) for side in sides)))
        for number, attempts in enumerate(pairs, 1):
            arms = sides[0].arm(key, attempts[0]), sides[1].arm(key, attempts[1])
            rows.append(_row(key[0], f"{name} #{number}" if pairs[1:] else name, arms, attempts))
    for side in sides:
        side.warn_of_unused_results(set(epochs))
    warnings = [*sides[0].warnings, *sides[1].warnings]
    location = f"{one.label} and {other.label}"
    if not sides[0].by_key.keys() & sides[1].by_key.keys():
        warnings.append(Problem(location, "pairing", "the two sides have no task in common"))
    unreadable = tuple(item for item in warnings if item.check == UNREADABLE)
    others = tuple(item for item in warnings if item.check != UNREADABLE)
    return Campaign(
        location, tuple(rows), "sides", _names(one, other), unreadable=unreadable, warnings=others
    )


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


def _whole_arm(run: Run, arm: Arm) -> ArmRow:
    """The two sides share no prefix, so a run's own prefix counts among its requests."""
    row = arm_row(run, arm)
    if row.requests is not None and arm is not run.prefix:
        row = replace(row, requests=row.requests + len(run.prefix.requests))
    return replace(row, endpoint=Endpoint.INTERRUPTED) if row.endpoint is Endpoint.BOUNDARY else row


def _place(source: Source, run: Run) -> str:
    """The run's file below the side's folder; empty when it takes the whole side to read it."""
    if source.path.is_dir() and Path(run.location).is_relative_to(source.label):
        place = Path(run.location).relative_to(source.label)
        return place.as_posix() if (source.path / place).exists() else ""
    return ""


def _names(one: Source, other: Source) -> tuple[str, str]:
    """The shortest ends of the two paths that differ."""
    paths = [(source.origin or source.path).parts for source in (one, other)]
    for length in range(1, max(map(len, paths))):
        first, second = ("/".join(parts[-length:]) for parts in paths)
        if first != second:
            return first, second
    return "A", "B"
