"""Finds the files that SWE-bench's evaluation wrote for one run, and none of another experiment's."""

import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.track import final_arm
from reverpi_tui.loaders.formats.neighbours import at_home, attached, literally
from reverpi_tui.loaders.outcomes.results import TASK_FILES
from reverpi_tui.loaders.reading.parsing import decode
from reverpi_tui.loaders.source import Source

TaskFiles = dict[str, Source]
"""The files of one evaluation, by the names that the harness gives them."""

_TASK_ID = regex(r"[\w.+-]+")
_TRAJECTORY_FOLDERS = ("trajs", "trajectories")
_FOLDERS_OF_RUNS = ("output", "outputs", "runs", "results", *_TRAJECTORY_FOLDERS)
_EVALUATIONS = "logs/run_evaluation/*/*/{}/*"
_TASK_FOLDERS = ("logs/{}/*", _EVALUATIONS, "eval_outputs/{}/*")


def may_be_evaluated(run: Run) -> bool:
    """Whether the run's task looks like a benchmark's task id."""
    return _TASK_ID.fullmatch(run.task) is not None


def experiment_folders(trajectory: Source, task: str) -> list[Path]:
    """The folders above a trajectory that hold nothing but its own experiment, nearest first."""
    folders = trajectory.folders_above
    depth = 2 if folders and folders[0].name == task else 1
    if len(folders) >= depth and folders[depth - 1].name in _TRAJECTORY_FOLDERS:
        depth += 1
    return folders[:depth]


def task_files(file: Source, run: Run) -> list[TaskFiles]:
    """Each evaluation of the run's task that may be this run's."""
    home, task = at_home(file), literally(run.task)
    folders = experiment_folders(home, run.task)
    found = home.matching("*") if folders and folders[0].name == run.task else []
    for folder in folders:
        for pattern in _TASK_FOLDERS:
            found += home.matching(pattern.format(task), folder)
    evaluations = list(_by_folder(found).values()) or _beside_the_runs(home, folders, run)
    packed = {name: item for name in TASK_FILES for item in attached(file, f"{task}.{name}")}
    return evaluations or ([packed] if packed else [])


def _by_folder(files: Iterable[Source]) -> dict[Path, TaskFiles]:
    folders: dict[Path, TaskFiles] = defaultdict(dict)
    for file in files:
        if file.path.name in TASK_FILES:
            folders[file.path.parent][file.path.name] = file
    return folders


def _beside_the_runs(trajectory: Source, folders: list[Path], run: Run) -> list[TaskFiles]:
    """Find the run's evaluations where `output/RUN/` lies beside a shared `logs/run_evaluation/`.

    That folder holds the evaluations of every RUN. One is this run's if it has the run's name or patch, or if
    there is only one run and one evaluation.
    """
    above = trajectory.folders_above[len(folders) :]
    if len(above) < 2 or above[0].name not in _FOLDERS_OF_RUNS:
        return []
    name = folders[-1].name
    found = _by_folder(trajectory.matching(_EVALUATIONS.format(literally(run.task)), above[1]))
    patched = {folder: _has_the_patch(files, run) for folder, files in found.items()}
    possible = [folder for folder in found if patched[folder] is not False]
    named = [found[folder] for folder in possible if name in folder.parts[-3:-1]]
    alone = len(possible) == 1 and _holds_one_folder(above[0])
    return named or [found[folder] for folder in possible if alone or patched[folder]]


def _has_the_patch(files: TaskFiles, run: Run) -> bool | None:
    """Whether the patch that was evaluated is the run's; None if either is not on record."""
    if patch := final_arm(run).patch:
        for file in next(iter(files.values())).matching("patch.diff"):
            with suppress(InputError):
                return decode(file.read()).split() == patch.text.split()
    return None


def _holds_one_folder(folder: Path) -> bool:
    try:
        return sum(entry.is_dir() for entry in os.scandir(folder)) == 1
    except OSError:
        return False
