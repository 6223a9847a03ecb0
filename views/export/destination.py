"""Where an export may go: never over or into evidence, even with --force."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.reverpi import run_folders
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.atomic import refuse_existing
from reverpi_tui.views.export.options import FORMATS, ExportOptions


def check_destination(
    destination: Path,
    options: ExportOptions,
    sources: Iterable[Source],
    formats: Sequence[str] = FORMATS,
    attachments: Iterable[str] = (),
) -> None:
    """Raise `InputError` now for whatever would refuse the export after the work was done."""
    if destination.suffix.lower() not in formats:
        raise InputError(destination, f"the name must end in {', '.join(formats[:-1])} or {formats[-1]}")
    if options.fragment and destination.suffix.lower() != ".tex":
        raise InputError(destination, "--fragment is for .tex files")
    options.redactor()
    # A link at the destination is replaced, not followed, but it may be the way to the evidence.
    places = {
        Path(os.path.realpath(destination.parent), destination.name),
        Path(os.path.realpath(destination)),
    }
    for evidence in (*(path for source in sources for path in _paths(source)), *map(Path, attachments)):
        if any(place.is_relative_to(os.path.realpath(evidence)) for place in places):
            raise InputError(
                destination, f"would be written into the evidence ({evidence}); choose another place"
            )
    refuse_existing(destination, force=options.force)
    if _is_trajectory(destination):
        raise InputError(destination, "is a recorded trajectory, which is never replaced")


def _paths(source: Source) -> Iterator[Path]:
    yield source.origin or source.path
    yield from run_folders(source)  # One file of a run stands for all of it.


def _is_trajectory(path: Path) -> bool:
    """A trajectory can bring in files beside it, such as a subagent's."""
    if path.suffix.lower() == ".json" and path.is_file():
        with suppress(InputError):
            return detect(Source(path.absolute(), str(path))) is not None
    return False
