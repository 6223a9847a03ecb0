"""What `list`, `search` and `sql` share, and the way to the library's screen."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import click

from reverpi_tui.cli.progress import progress_bar
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.store.config import read_config
from reverpi_tui.store.library.homes import Home, harness_homes
from reverpi_tui.store.library.library import Library, Listed
from reverpi_tui.views.kit.sanitise import visible

paths_argument = click.argument("paths", metavar="[PATH]…", nargs=-1, type=click.Path(path_type=Path))


def usual_homes() -> list[Home]:
    return [*harness_homes(), *(Home("config.toml", folder) for folder in read_config().folders)]


@contextmanager
def up_to_date(paths: Sequence[Path]) -> Iterator[tuple[Library, Listed]]:
    """With progress and warnings on standard error."""
    if missing := next((path for path in paths if not path.is_file() and not path.is_dir()), None):
        raise InputError(missing, "not a file or a folder" if missing.exists() else "no such file or folder")
    roots = list(paths) or [home.path for home in usual_homes()]
    with closing(Library(roots)) as library:
        with progress_bar("Indexing") as progress:
            library.update(progress)
        listed = library.listed()
        notes = [*library.warnings, *map(str, listed.unreadable)]
        notes += [f"found no run in {', '.join(map(str, roots))}"] * (not listed.entries)
        for note in notes:
            click.echo(f"warning: {visible(note)}", err=True)
        yield library, listed
