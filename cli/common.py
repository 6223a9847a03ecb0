"""What the commands share: options, loading an input, and picking a run or an arm in it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import click

from reverpi_tui.cli.printing import json_option as json_option
from reverpi_tui.cli.printing import print_json as print_json
from reverpi_tui.cli.printing import print_rich as print_rich
from reverpi_tui.forensics.cost.prices import parse_prices
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Arm, Problem, Recording, Run, Scoring
from reverpi_tui.forensics.track import Track, attempts, default_tracks
from reverpi_tui.loaders.containers.pipes import drained, is_pipe, pipe_label
from reverpi_tui.loaders.opening import load, open_source
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.views.kit.sanitise import visible

Decorated = TypeVar("Decorated", bound=Callable[..., Any])
_MOST_LISTED = 12
_INPUTS = ("path", "path2", "results_a", "results_b", "rule")
"""The parameters that name one input, which may be a pipe."""

INPUT_FILE = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)

force_option = click.option("--force", is_flag=True, help="Replace what is already there.")
run_option = click.option(
    "--run", "run_name", metavar="RUN", help="Which run, of several: its number, label, task or trial."
)
prices_option = click.option(
    "--prices",
    metavar="U,C,O[,W[,H]]",
    type=parse_prices,
    help="Dollars per million uncached, cached and output tokens, in place of recorded and listed ones. "
    "W is for cache writes, and H for those of one hour.",
)
gold_option = click.option(
    "--gold",
    metavar="DIR",
    type=click.Path(exists=True, allow_dash=True, path_type=Path),
    help="Look here for gold files too.",
)
_results_option = click.option(
    "--results",
    metavar="FILE",
    multiple=True,
    type=INPUT_FILE,
    help="Verdicts by task: a SWE-bench report or a table. With two paths, give it again for the second.",
)
_scoring_option = click.option(
    "--scoring",
    type=click.Choice(["extracted", "strict"]),
    default="extracted",
    show_default=True,
    help="How an answer is read before it is compared with gold.",
)


def together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Combine several options into one decorator, in this order."""

    def add_options(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return add_options


def count_option(
    name: str, default: int, help: str, least: int = 1, most: int | None = None
) -> Callable[[Decorated], Decorated]:
    kind = click.IntRange(least, most)
    return click.option(name, type=kind, default=default, show_default=True, metavar="N", help=help)


def output_folder_option(help: str) -> Callable[[Decorated], Decorated]:
    folder = click.Path(file_okay=False, path_type=Path)
    return click.option("-o", "--output", required=True, metavar="DIR", type=folder, help=help)


def scoring_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --gold, --results and --scoring to a command, and read any pipes among its inputs first.

    The command gets them as `loading`, with `loading2` for a PATH2, or as `loadings` for many paths.
    """

    @wraps(command)
    def with_loading(gold: Path | None, results: tuple[Path, ...], scoring: Scoring, **others: Any) -> None:
        def loading(position: int) -> LoadOptions:
            file = results[position] if position < len(results) else None
            return LoadOptions(gold=gold, scoring=scoring, results=file)

        if "paths" in others:
            path_count = len(others["paths"])
            others["loadings"] = [loading(position) for position in range(path_count)]
        else:
            path_count = 1 if others.get("path2") is None else 2
            others["loading"] = loading(0)
        if "path2" in others:
            others["loading2"] = loading(1)
        if len(results) > path_count:
            raise click.UsageError("give --results once for each PATH")
        inputs = [*map(others.get, _INPUTS), *others.get("twin", ()), *others.get("paths", ())]
        pipes = [given for given in (*inputs, gold, *results) if given is not None and is_pipe(given)]
        if pipes and others.get("follow"):
            cause = f"{visible(pipe_label(pipes[0]))} is read once, as any pipe is"
            raise click.UsageError(f"--follow needs a file or a folder; {cause}")
        with drained(pipes):
            command(**others)

    return gold_option(_results_option(_scoring_option(with_loading)))


def open_sources(*given: tuple[str | None, LoadOptions]) -> list[Source]:
    return [open_source(path, loading) for path, loading in given if path is not None]


def load_recording(path: str, loading: LoadOptions | None = None) -> Recording:
    """Load a recording and print its warnings to standard error."""
    recording = load(path, loading)
    warn(recording.warnings)
    return recording


def load_twins(paths: Iterable[str], loading: LoadOptions) -> list[Run]:
    """Load the runs in the TWIN paths, ignoring --results: its verdicts are by task and are not theirs."""
    return [run for path in paths for run in load_recording(path, replace(loading, results=None)).runs]


def say(message: str) -> None:
    click.echo(visible(message), err=True)


def warn(warnings: Iterable[Problem | str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def pick_run(recording: Recording, name: str | None, option: str = "--run") -> Run:
    """The one run that a name stands for. Raises `InputError`, which lists the choices for `option`."""
    runs = recording.runs
    matches = _default_runs(recording) if name is None else _matching(runs, name)
    if len(matches) == 1:
        return matches[0]
    listed = [f"{number} ({run.label or run.task})" for number, run in enumerate(runs[:_MOST_LISTED], 1)]
    choices = ", ".join(listed) + (", …" if len(runs) > _MOST_LISTED else "")
    cause = f"holds {len(matches)} runs" if matches else f"has no run {name!r}"
    raise InputError(recording.location, f"{cause}; choose with {option}: {choices}")


def pick_runs(recording: Recording, name: str) -> list[Run]:
    """Every run of the task or the trial that has this name, or else the one run, as for any number."""
    named = [run for run in recording.runs if name in (run.task, run.trial_name)]
    return named if named and not name.isdecimal() else [pick_run(recording, name)]


def _matching(runs: list[Run], name: str) -> list[Run]:
    by_label = [run for run in runs if run.label == name]
    by_number = [run for number, run in enumerate(runs, 1) if str(number) == name]
    by_trial = attempts([run for run in runs if run.trial_name == name])
    return by_label or by_number or by_trial or [run for run in runs if run.task == name]


def _default_runs(recording: Recording) -> list[Run]:
    """The run that a reader would start with, after a warning that there are others; failing that, all."""
    runs = recording.runs
    if len(runs) < 2:
        return runs
    reverpi_runs = [run for run in runs if run.format == "reverpi"]
    if recording.format != "reverpi" and not Path(recording.location).is_dir():
        chosen, which = runs[0], "the first"  # The others are one log's subagents, samples or epochs.
    elif len(reverpi_runs) == 1:
        chosen, which = reverpi_runs[0], "ReVerPi's"
    else:
        return runs
    warn([f"{recording.location}: holds {len(runs)} runs; this is {which}, and --run picks another"])
    return [chosen]


def pick_arm(run: Run, name: str | None) -> Arm:
    """The named arm or the prefix. The name may be left out when only one part has requests."""
    with_requests = [part for part in run.parts if part.requests] or list(run.arms.values())
    only = with_requests[0] if len(with_requests) == 1 else None
    arm = run.part(name) if name else only
    if arm is None:
        names = ", ".join(part.name for part in run.parts if part.requests or part is not run.prefix)
        cause = f"has no arm {name!r}" if name else "has several arms"
        raise InputError(run.location, f"{cause}; choose with --arm: {names}")
    return arm


def pick_tracks(run: Run, other: Run, arm: str | None, arm2: str | None) -> list[Track]:
    """Pick a track of each run. A side with no arm named takes the other side's name, if it has that arm."""
    tracks = []
    for usual, name, opposite in zip(default_tracks(run, other), (arm, arm2), (arm2, arm), strict=True):
        namesake = usual.run.part(opposite) if opposite else None
        part = pick_arm(usual.run, name) if name else namesake
        tracks.append(Track(usual.run, part or usual.arm, usual.side))
    return tracks
