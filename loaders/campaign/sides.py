"""Builds a campaign from sides. A side is one folder or log, with the verdicts of its results file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from reverpi_tui.forensics.campaign.model import NEVER_RAN, ArmRow, Campaign, Trial
from reverpi_tui.forensics.campaign.pairs import pairs_of
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import UNREADABLE, Endpoint, Problem
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.words import counted, listed
from reverpi_tui.loaders.campaign.attempts import TRAITS, Attempt, Attempts
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.loaders.outcomes.results import Results, read_results, results_within
from reverpi_tui.loaders.source import Source

Key = tuple[str, str]
"""A task and its epoch."""
_A_REPEAT = regex(r"(?i)^[\W\d_]*$|(?:run|trial|seed|epoch|rep|repeat|attempt|sample)[\W_]*\d+")


class Side:
    def __init__(self, source: Source, number: int, read: Attempts, results: Path | None) -> None:
        if read.paired:
            raise InputError(source.label, "holds paired runs, which have both arms already; give it alone")
        self.source = source
        results = results or source.options.results
        self.results_file = open_source(results) if results else results_within(source)
        self.results = read_results(self.results_file) if self.results_file else Results()
        self.warnings = list(read.warnings)
        if self.results_file and results:
            self.warnings += self.results_file.warnings
        elif self.results_file:
            self.warn(f"its verdicts are taken from {self.results_file.label}")
        self.attempts = [replace(one, origin=replace(one.origin, side=number)) for one in read.attempts]
        self.by_key: dict[Key, list[Attempt]] = {}

    def warn(self, detail: str) -> None:
        self.warnings.append(Problem(self.source.label, "pairing", detail))

    def _verdict(self, key: Key) -> Endpoint | None:
        """The results file's verdict for a task and epoch, provided that it can refer to no other run."""
        task, epoch = key
        if len(self.by_key.get(key, [])) > 1:
            return None
        only_epoch = epoch == "1" and (task, "2") not in self.by_key and (task, "0") not in self.by_key
        verdicts = self.results.verdicts
        return verdicts.get(key) or (verdicts.get((task, "")) if only_epoch else None)

    def arm(self, key: Key, attempt: Attempt | None) -> ArmRow:
        """The attempt's figures with its final outcome. A results file overrules a recorded score."""
        verdict = self._verdict(key)
        if attempt is None:
            return ArmRow(verdict) if verdict and key not in self.by_key else NEVER_RAN
        arm = replace(attempt.arm, at_limit=True) if attempt.arm.endpoint is Endpoint.CAP else attempt.arm
        ended = arm.endpoint in (Endpoint.ANSWERED, Endpoint.CAP)
        if verdict is None and ended and key[0] in self.results.empty_patches:
            verdict = Endpoint.INCORRECT
        if verdict is None:
            # What was submitted at a limit may be right.
            return replace(arm, endpoint=Endpoint.ANSWERED) if attempt.answer_at_cap else arm
        if verdict is Endpoint.INCORRECT and arm.endpoint is Endpoint.CAP:
            return arm
        return replace(arm, endpoint=verdict, strict=None)

    def trials(self, condition: str, traits: Sequence[str], others: set[Key]) -> Iterator[Trial]:
        """Yield a trial for each attempt, and for each key of `others` that only the results file knows.

        The values of `traits`, if there are any, name the condition.
        """
        for key, attempts in self.by_key.items():
            for one in attempts:
                name = " / ".join(one.traits[trait] or f"unknown {trait}" for trait in traits) or condition
                arm, model = self.arm(key, one), one.traits["model"]
                yield Trial(key[0], name, arm, one.epoch, one.origin, one.scripted, model, one.findings)
        for key in sorted(others - self.by_key.keys()):
            if (arm := self.arm(key, None)) is not NEVER_RAN:
                yield Trial(key[0], condition, arm, key[1])

    def telling_traits(self, given: str | None) -> list[str]:
        """The traits that name the conditions.

        They are those `given`, or else the first that splits the attempts into groups that did the same
        tasks.
        """
        if given is not None:
            traits = [trait.strip().lower() for trait in given.split("+") if trait.strip()]
            if not {*traits} <= {*TRAITS}:
                cause = f"its runs have no {given[:60]!r}; --column condition= takes {listed(TRAITS)}"
                raise InputError(self.source.label, cause)
            return traits
        for trait in TRAITS:
            tasks = defaultdict(set)
            for one in self.attempts:
                tasks[one.traits[trait]].add(one.task)
            if len(tasks) < 2 or "" in tasks or (trait == "folder" and all(map(_A_REPEAT.search, tasks))):
                continue
            shared = sum(map(len, tasks.values())) > len(set().union(*tasks.values()))
            if trait == "condition" or (shared and (trait != "folder" or min(map(len, tasks.values())) > 1)):
                return [trait]
        return []

    def warn_of_repeats(self) -> None:
        unscored = ", and the results file cannot tell them apart" if self.results_file else ""
        for (task, _), repeats in self.by_key.items():
            if len(repeats) > 1:
                self.warn(f"has {len(repeats)} runs of {task}; they are paired in name order{unscored}")

    def warn_of_unused_results(self, tasks: set[str]) -> None:
        if unused := self.results.tasks - tasks:
            share = f"{len(unused):,} of the {counted(len(self.results.tasks), 'task')} in its results file"
            have, are = ("has", "is") if len(unused) == 1 else ("have", "are")
            self.warn(f"{share} {have} no run on either side, and {are} left out")


def campaign_of(sides: Sequence[Side], names: Sequence[str], condition: str | None = None) -> Campaign:
    """Build a campaign from the sides.

    Each side is a condition, unless there is only one, or `condition` names the traits that are.
    """
    keys = group(sides)
    traits = sides[0].telling_traits(condition) if condition is not None or len(sides) == 1 else []
    trials = tuple(
        trial for side, name in zip(sides, names, strict=True) for trial in side.trials(name, traits, keys)
    )
    paired = len(sides) == 2 and not traits
    if paired:
        for side in sides:
            side.warn_of_repeats()
    location = listed([side.source.label for side in sides])
    warnings = [warning for side in sides for warning in side.warnings]
    if paired and not sides[0].by_key.keys() & sides[1].by_key.keys():
        warnings.append(Problem(location, "pairing", "the two sides have no task in common"))
    campaign = Campaign(
        location,
        (),
        "trials",
        unreadable=tuple(item for item in warnings if item.check == UNREADABLE),
        warnings=tuple(item for item in warnings if item.check != UNREADABLE),
        trials=trials,
        conditions=tuple(dict.fromkeys(trial.condition for trial in trials) if traits else names),
        roles={"condition": "+".join(traits)} if traits else {},
    )
    if not paired:
        return campaign
    both = names[0], names[1]
    return replace(campaign, kind="sides", names=both, rows=tuple(pairs_of(trials, both)))


def group(sides: Sequence[Side]) -> set[Key]:
    """Fill each side's `by_key`, and return all the keys.

    With several suites a task's name includes its suite, since each may number its samples from 1.
    """
    by_suite = any(len({one.suite for one in side.attempts} - {""}) > 1 for side in sides)
    for side in sides:
        for one in side.attempts:
            task = f"{one.suite}/{one.task}" if by_suite and one.suite else one.task
            side.by_key.setdefault((task, one.epoch), []).append(one)
    keys = {key for side in sides for key in side.by_key}
    for side in sides:
        side.warn_of_unused_results({task for task, _ in keys})
    return keys


def side_names(sources: Sequence[Source]) -> list[str]:
    """Name each side by the shortest end of its path that tells the sides apart."""
    paths = [(source.origin or source.path).parts for source in sources]
    for length in range(1, max(map(len, paths))):
        names = ["/".join(parts[-length:]) for parts in paths]
        if len(set(names)) == len(names):
            return names
    return [chr(ord("A") + number % 26) * (1 + number // 26) for number in range(len(paths))]
