"""Gives runs the verdicts of a results file: the one that was named, or the reports that lie beside them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import SUBAGENT_OF, Endpoint, Recording, Run, Verdict
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.track import final_arm
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.formats.neighbours import at_home, attached, literally
from reverpi_tui.loaders.outcomes.results import TASK_REPORT, Results, is_report, read_results
from reverpi_tui.loaders.source import Source

_TASK_ID = regex(r"[\w.+-]+")
"""A session's task is the start of its prompt, which no report lists."""
_TRAJECTORY_FOLDERS = ("trajs", "trajectories")
_TASK_REPORTS = ("logs/{}/", "logs/run_evaluation/*/*/{}/", "eval_outputs/{}/")
_RUN_REPORTS = ("*.json", "sb-cli-reports/*.json", "results/*.json")


def apply_named(source: Source, file: Source, runs: Sequence[Run]) -> None:
    """The file overrules recorded scores, wherever a row can mean only one run."""
    results = read_results(file)
    scorable = _scorable(runs)
    names = Counter(_name(run, results) for run in scorable)
    scored = [run for run in scorable if names[_name(run, results)] == 1 and _apply(run, results, file)]
    if twice := sorted({task for (task, _), count in names.items() if count > 1 and task in results.tasks}):
        source.warn(
            f"{file.label} cannot tell the runs of {listed(twice)} apart, so they keep their outcomes"
        )
    elif not scored:
        source.warn(f"{file.label} is not used: it names no task of a single trajectory here")


class Reports:
    """Finds SWE-bench reports. It stays within the run's own experiment: no verdict beats a wrong one."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._read = cache(self._read_once)
        self._of_whole_run = cache(self._find_run_reports)

    def apply(self, file: Source, recording: Recording) -> None:
        home, runs = at_home(file), _scorable(recording.runs)
        tasks = Counter(run.task for run in runs)
        for run in runs:
            if tasks[run.task] > 1 or final_arm(run).ending.verdict or not _TASK_ID.fullmatch(run.task):
                continue
            for level in self._candidates(file, home, run.task):
                known = [(path, found) for path in level if run.task in (found := self._read(path)).tasks]
                if len({found.verdicts.get((run.task, "")) for _, found in known}) > 1:
                    file.warn(f"the reports beside it disagree about {run.task}; name one with --results")
                elif known and len(home.matching(f"{literally(run.task)}.*traj*")) > 1:
                    file.warn(
                        f"the report beside it cannot tell the runs of {run.task} apart, and is not used"
                    )
                elif known and _apply(run, known[0][1], home.at(known[0][0])):
                    recording.attachments.append(str(known[0][0]))
                if known:
                    break

    def _candidates(self, file: Source, home: Source, task: str) -> Iterator[list[Path]]:
        """The task's own reports first, which have the detail; then those of the whole run, nearest first."""
        folders = home.folders_above
        in_task_folder = bool(folders) and folders[0].name == task
        depth = 1 + in_task_folder
        depth += any(folder.name in _TRAJECTORY_FOLDERS for folder in folders[depth - 1 : depth])
        patterns = [pattern.format(literally(task)) + TASK_REPORT for pattern in _TASK_REPORTS]
        own = home.matching(TASK_REPORT) if in_task_folder else []
        own += [
            found for folder in folders[:depth] for one in patterns for found in home.matching(one, folder)
        ]
        yield [found.path for found in own or attached(file, f"{literally(task)}.{TASK_REPORT}")]
        yield from map(self._of_whole_run, folders[:depth])
        yield [found.path for found in attached(file, "*.json") if is_report(found)]

    def _find_run_reports(self, folder: Path) -> list[Path]:
        files = (file for pattern in _RUN_REPORTS for file in self._source.matching(pattern, folder))
        return [file.path for file in files if not file.path.name.endswith(".traj.json") and is_report(file)]

    def _read_once(self, path: Path) -> Results:
        try:
            return read_results(self._source.at(path))
        except InputError as error:
            self._source.at(path).warn(f"this report is not used: {error.cause}")
            return Results()


def _scorable(runs: Sequence[Run]) -> list[Run]:
    return [run for run in runs if run.kind != "paired" and SUBAGENT_OF not in run.settings]


def _name(run: Run, results: Results) -> tuple[str, str]:
    epoch = run.trial or "1"
    return run.task, epoch if (run.task, epoch) in results.verdicts else ""


def _apply(run: Run, results: Results, file: Source) -> bool:
    """A limit stays the endpoint unless the work passed. Submitting nothing fails only a run that ended."""
    ending = final_arm(run).ending
    endpoint, detail = results.verdicts.get(_name(run, results)), results.details.get(run.task, "")
    if endpoint is None and run.task in results.empty_patches:
        if ending.endpoint not in (Endpoint.ANSWERED, Endpoint.CAP):
            return True
        endpoint, detail = Endpoint.INCORRECT, "Nothing was submitted."
    if endpoint is None:
        return False
    known = endpoint.success
    ending.verdict = None if known is None else Verdict(known, f"by {_short_name(file)}", detail=detail)
    if ending.endpoint is not Endpoint.CAP or endpoint is not Endpoint.INCORRECT:
        ending.passed_at_limit |= ending.endpoint is Endpoint.CAP and endpoint is Endpoint.CORRECT
        ending.endpoint = endpoint
    return True


def _short_name(file: Source) -> str:
    return TASK_REPORT if file.path.name.endswith(TASK_REPORT) else file.path.name.removeprefix("named.")
