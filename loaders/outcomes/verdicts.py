"""Gives runs the verdicts of a results file: the one that was named, or the reports that lie beside them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import NOTHING_SUBMITTED, Endpoint, Evaluation, Recording, Run, Verdict
from reverpi_tui.forensics.track import final_arm
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.formats.neighbours import at_home, attached, literally
from reverpi_tui.loaders.outcomes.results import TASK_REPORT, Results, is_report, read_results
from reverpi_tui.loaders.outcomes.task_files import (
    TaskFiles,
    experiment_folders,
    may_be_evaluated,
    task_files,
)
from reverpi_tui.loaders.source import Source

_RUN_REPORTS = ("*.json", "sb-cli-reports/*.json", "results/*.json")


def apply_named(source: Source, file: Source, runs: Sequence[Run]) -> None:
    """Apply the results file that the user named.

    It overrules recorded scores, wherever a row can mean only one run.
    """
    results = read_results(file)
    scorable = _scorable(runs)
    keys = Counter(_key(run, results) for run in scorable)
    scored = [run for run in scorable if keys[_key(run, results)] == 1 and _apply(run, results, file)]
    if twice := sorted({task for (task, _), count in keys.items() if count > 1 and task in results.tasks}):
        source.warn(
            f"{file.label} cannot tell the runs of {listed(twice)} apart, so they keep their outcomes"
        )
    elif not scored:
        source.warn(f"{file.label} is not used: it names no task of a single trajectory here")


class Reports:
    """Finds and applies SWE-bench reports.

    It stays within the run's own experiment, since a wrong verdict is worse than none.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        self._read = cache(self._read_once)
        self._of_whole_run = cache(partial(run_reports, source))

    def apply(self, file: Source, recording: Recording) -> None:
        runs = _scorable(recording.runs)
        tasks = Counter(run.task for run in runs)
        for run in runs:
            if tasks[run.task] > 1 or final_arm(run).ending.verdict or not may_be_evaluated(run):
                continue
            own = task_files(file, run)
            # Of several evaluations none is quoted, since its logs could be those of another patch.
            if self._score(run, file, own, recording) and len(own) == 1:
                final_arm(run).evaluation = partial(_evaluation, run.task, own[0])
                recording.attachments += (str(found.path) for found in own[0].values())
        recording.attachments = list(dict.fromkeys(recording.attachments))

    def _score(self, run: Run, file: Source, own: list[TaskFiles], recording: Recording) -> bool:
        """Apply the nearest report that knows the task. False if it may be another run's."""
        home = at_home(file)
        for level in self._candidates(file, own, run.task):
            known = [(path, found) for path in level if run.task in (found := self._read(path)).tasks]
            if not known:
                continue
            if len({found.verdicts.get((run.task, "")) for _, found in known}) > 1:
                file.warn(f"the reports beside it disagree about {run.task}; name one with --results")
                return False
            if _has_rivals(home, run.task):
                file.warn(f"the report beside it cannot tell the runs of {run.task} apart, and is not used")
                return False
            path, results = known[0]
            if _apply(run, results, home.at(path)):
                recording.attachments.append(str(path))
            return True
        return bool(own) and not _has_rivals(home, run.task)

    def _candidates(self, file: Source, own: list[TaskFiles], task: str) -> Iterator[list[Path]]:
        """Yield groups of reports: the task's own, which have detail, then whole runs', nearest first."""
        yield [files[TASK_REPORT].path for files in own if TASK_REPORT in files]
        yield from map(self._of_whole_run, experiment_folders(at_home(file), task))
        yield [found.path for found in attached(file, "*.json") if is_report(found)]

    def _read_once(self, path: Path) -> Results:
        try:
            return read_results(self._source.at(path))
        except InputError as error:
            self._source.at(path).warn(f"this report is not used: {error.cause}")
            return Results()


def run_reports(source: Source, folder: Path) -> list[Path]:
    """The reports of a whole SWE-bench run that lie in a folder."""
    files = (file for pattern in _RUN_REPORTS for file in source.matching(pattern, folder))
    return [file.path for file in files if not file.path.name.endswith(".traj.json") and is_report(file)]


def _has_rivals(trajectory: Source, task: str) -> bool:
    return len(trajectory.matching(f"{literally(task)}.*traj*")) > 1


def _evaluation(task: str, files: TaskFiles) -> Evaluation:
    from reverpi_tui.loaders.outcomes.evaluation.swe_bench import read_evaluation

    return read_evaluation(task, files)


def _scorable(runs: Sequence[Run]) -> list[Run]:
    return [run for run in runs if run.kind != "paired" and not run.is_subagent]


def _key(run: Run, results: Results) -> tuple[str, str]:
    """The task and epoch under which the results would list a run."""
    epoch = run.trial or "1"
    return run.task, epoch if (run.task, epoch) in results.verdicts else ""


def _apply(run: Run, results: Results, file: Source) -> bool:
    """Give a run its verdict, and return whether the results cover it.

    An incorrect verdict leaves a cap as the endpoint. Submitting nothing fails only a run that ended.
    """
    ending = final_arm(run).ending
    endpoint = results.verdicts.get(_key(run, results))
    detail = results.details.get(run.task, "")
    if endpoint is None and run.task in results.empty_patches:
        if ending.endpoint not in (Endpoint.ANSWERED, Endpoint.CAP):
            return True
        endpoint, detail = Endpoint.INCORRECT, NOTHING_SUBMITTED
    if endpoint is None:
        return False
    name = TASK_REPORT if file.path.name.endswith(TASK_REPORT) else file.path.name.removeprefix("named.")
    correct = endpoint.success
    ending.verdict = None if correct is None else Verdict(correct, f"by {name}", detail=detail)
    at_cap = ending.endpoint is Endpoint.CAP
    ending.passed_at_limit |= at_cap and endpoint is Endpoint.CORRECT
    if not (at_cap and endpoint is Endpoint.INCORRECT):
        ending.endpoint = endpoint
    return True
