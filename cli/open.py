"""`reverpi-tui open`."""

import gc
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from reverpi_tui.cli.common import pick_arm, pick_run, run_option, scoring_options
from reverpi_tui.cli.launching import launch, theme_option
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.track import Track, attempts
from reverpi_tui.loaders.campaign.detect import is_campaign
from reverpi_tui.loaders.collection import is_library
from reverpi_tui.loaders.formats.reverpi.locate import find_runs
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.loaders.reading.limits import MIB
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.store.library.homes import remember

if TYPE_CHECKING:
    from textual.screen import Screen

_PREVIEW_BYTES = 8 * MIB
_Reading = tuple[Source, Recording | None]
"""A source with its recording, which is None for a campaign: that screen reads the runs itself."""


@click.command()
@click.argument("path")
@click.argument("path2", required=False)
@click.option("--follow", is_flag=True, help="Keep up with the input while it is written.")
@run_option
@click.option(
    "--arm", "arms", metavar="ARM", multiple=True, help="The arm for the left pane; again for the right."
)
@scoring_options
@theme_option
def command(
    path: str,
    path2: str | None,
    follow: bool,
    run_name: str | None,
    arms: Sequence[str],
    loading: LoadOptions,
    loading2: LoadOptions,
    theme: str,
) -> None:
    """Step through a run, two runs side by side, or a campaign.

    PATH is a run folder or any file in one, a run.db, an archive, a folder of runs, an outcome table,
    another harness's file, or - for standard input. Two folders of trajectories are paired by task.
    """
    gc.disable()  # Start-up makes many objects and no garbage; the app turns it on again.
    paths = [path] if path2 is None else [path, path2]
    preview = None if run_name or arms else _PREVIEW_BYTES
    may_be_campaign = path2 is None and run_name is None

    def read(given: str, options: LoadOptions) -> _Reading:
        source = open_source(given, replace(options, preview_bytes=preview))
        if may_be_campaign and (is_campaign(source) or (follow and _is_young_campaign(source))):
            return source, None
        if may_be_campaign and not arms and not follow and is_library(source):
            from reverpi_tui.cli.browsing import open_library

            _remember([given])
            open_library(source, theme)  # This exits the program.
        return source, load_source(source)

    reads = [partial(read, *given) for given in zip(paths, (loading, loading2), strict=False)]
    readings = [_once_written(attempt) if follow else attempt() for attempt in reads]
    sources = [source for source, _ in readings]
    _remember(paths)
    if recordings := [recording for _, recording in readings if recording]:
        open_runs(sources, recordings, theme, run_name=run_name, arms=arms, follow=follow)
    else:
        _open_campaign(sources, theme, follow=follow)


def _remember(paths: Sequence[str]) -> None:
    """Have the library list these paths from now on."""
    named = (Path(path) for path in paths if path != "-" and not path.startswith(("/dev/", "/proc/")))
    remember(path for path in named if path.is_file() or path.is_dir())


def _is_young_campaign(source: Source) -> bool:
    """Whether a folder is a campaign with one task so far. A task's own folder holds its run directly."""
    return any(source.path not in (run, run.parent) for run in find_runs(source.path))


def _open_campaign(sources: Sequence[Source], theme: str, *, follow: bool) -> None:
    from reverpi_tui.cli.campaign import CampaignOptions, open_campaign

    open_campaign(sources, CampaignOptions(), theme, follow=follow)


def open_runs(
    sources: Sequence[Source],
    recordings: Sequence[Recording],
    theme: str,
    *,
    run_name: str | None = None,
    arms: Sequence[str] = (),
    follow: bool = False,
) -> None:
    """Run the TUI on one run or two. Two folders of many runs open as a campaign instead."""
    is_collection = [
        source.path.is_dir() and len(recording.runs) > 1
        for source, recording in zip(sources, recordings, strict=True)
    ]
    if is_collection == [True, True] and not run_name:
        _open_campaign(sources, theme, follow=follow)
        return
    runs = [pick_run(recording, run_name) if run_name else recording.runs[0] for recording in recordings]
    if len(runs) == 1:
        names = [Track(runs[0], pick_arm(runs[0], arm)).name for arm in arms]
    else:
        sides = zip(runs, [*arms, *arms], "AB", strict=False)  # A single --arm is for both sides.
        names = [Track(run, pick_arm(run, arm), side).name for run, arm, side in sides]
    has_many = len(recordings) == 1 and (is_collection[0] or len(attempts(recordings[0].runs)) > 1)
    pick_first = has_many and not run_name

    def screen() -> "Screen[Any]":
        from reverpi_tui.tui.run.inspection import Subject
        from reverpi_tui.tui.run.screen import RunScreen

        subjects = [Subject(*parts) for parts in zip(sources, recordings, runs, strict=True)]
        return RunScreen(subjects, names, follow=follow, pick_first=pick_first)

    launch(screen, theme, follow=follow)


def _once_written(read: Callable[[], _Reading]) -> _Reading:
    """Retry `read` until it succeeds, since a followed input may not exist yet or may be empty."""
    told = False
    while True:
        try:
            return read()
        except InputError as error:
            if not told:
                cause = ascii(str(error))[1:-1]
                click.echo(f"{cause}. Waiting for it to be written; Ctrl+C stops.", err=True)
                gc.enable()
            told = True
            time.sleep(0.5)
