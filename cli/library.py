"""What `list`, `search` and `sql` share, and the default folders of the library."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from reverpi_tui.cli.progress import progress_bar
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.words import counted
from reverpi_tui.store.config import read_config
from reverpi_tui.store.library.entries import Listed
from reverpi_tui.store.library.homes import CONFIGURED, Home, harness_homes, missing_folders
from reverpi_tui.store.library.library import Library
from reverpi_tui.store.library.periods import Period
from reverpi_tui.views.kit.sanitise import visible

paths_argument = click.argument("paths", metavar="[PATH]…", nargs=-1, type=click.Path(path_type=Path))
limit_option = partial(
    click.option, "--limit", metavar="N", type=click.IntRange(min=0), default=50, show_default=True
)


def period_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --since and --until, which the command gets as `period`."""

    @wraps(command)
    def with_period(since: datetime | None, until: datetime | None, **others: Any) -> None:
        if since and until and since > until:
            raise click.UsageError("--since is after --until")
        command(period=Period(since.date() if since else None, until.date() if until else None), **others)

    day = partial(click.option, type=click.DateTime(["%Y-%m-%d", "%Y%m%d"]), metavar="DATE")
    since = day("--since", help="From this local day on, such as 2026-03-01.")
    return since(day("--until", help="Up to and with this day.")(with_period))


def within(period: Period, listed: Listed) -> Listed:
    """Filter a listing to the runs active in a period. A warning counts those without a date."""
    if period.is_open:
        return listed
    if undated := sum(entry.started is None and entry.last_time is None for entry in listed.entries):
        _warn(f"left out {counted(undated, 'run')} without a recorded date")
    return replace(listed, entries=list(filter(period.has_run, listed.entries)))


def _warn(note: str) -> None:
    click.echo(f"warning: {visible(note)}", err=True)


def usual_homes() -> list[Home]:
    return [*harness_homes(), *(Home(CONFIGURED, folder) for folder in read_config().folders)]


def require_paths(paths: Sequence[Path]) -> None:
    if missing := next((path for path in paths if not path.is_file() and not path.is_dir()), None):
        raise InputError(missing, "not a file or a folder" if missing.exists() else "no such file or folder")


@contextmanager
def up_to_date(paths: Sequence[Path]) -> Iterator[tuple[Library, Listed]]:
    """Update the index and yield the library with its listing. Progress and warnings go to standard error."""
    require_paths(paths)
    homes = [] if paths else usual_homes()
    roots = list(paths) or [home.path for home in homes]
    with closing(Library(roots)) as library:
        with progress_bar("Indexing") as progress:
            library.update(progress)
        listed = library.listed()
        notes = [*missing_folders(homes), *library.warnings, *map(str, listed.unreadable)]
        if not listed.entries:
            notes.append(f"found no run in {', '.join(map(str, roots))}")
        for note in notes:
            _warn(note)
        yield library, listed
