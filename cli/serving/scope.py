"""The paths that the server may read, and the runs below them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.cli.common import pick_run
from reverpi_tui.cli.library import up_to_date, usual_homes
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Recording, Run
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.loaders.reading.walking import walk
from reverpi_tui.store.library.entries import LibraryEntry
from reverpi_tui.store.library.library import Library
from reverpi_tui.store.notes import NoteStore


class Opened(NamedTuple):
    recording: Recording
    runs: list[Run]
    """Those of its runs that no link has brought in from outside."""
    store: NoteStore

    def number(self, run: Run) -> int:
        """The number that picks a run, here as on the command line."""
        return self.recording.runs.index(run) + 1

    def pick(self, name: int | str | None) -> Run:
        run = pick_run(self.recording, None if name is None else str(name))
        if run not in self.runs:
            cause = "a link leads from that run to outside the served paths"
            raise InputError(self.recording.location, cause)
        return run


class Scope:
    def __init__(self, paths: Sequence[Path]) -> None:
        """Serve what lies below `paths`, or without them below the library's folders."""
        self._paths = paths
        self._roots = [_real(root) for root in paths or [home.path for home in usual_homes()]]

    def open(self, path: str) -> Opened:
        source = open_source(self._resolve(path))
        recording = load_source(source)
        runs = [run for run in recording.runs if self._holds_whole(run.location)]
        if not runs:
            raise InputError(path, "a link leads from it to outside the served paths")
        return Opened(recording, runs, NoteStore.for_source(source))

    @contextmanager
    def library(self) -> Iterator[tuple[Library, list[LibraryEntry], int]]:
        """The index, its runs, and the number of files that could not be read."""
        with up_to_date(self._paths) as (library, found):
            entries = [entry for entry in found.entries if self._holds_whole(entry.path)]
            yield library, entries, len(found.unreadable)

    def _resolve(self, path: str) -> Path:
        """Resolve a served path. A relative one starts at the working folder, or else at a served one."""
        if "\0" not in path:
            candidates = [_real(start / path) for start in (Path(), *self._roots)]
            if inside := list(filter(self._holds, candidates)):
                return next((place for place in inside if place.exists()), inside[0])
        served = listed([str(root) for root in self._roots])
        raise InputError(path, f"outside the served paths; give one from list_runs, or one in {served}")

    def _holds(self, real: Path) -> bool:
        return any(real.is_relative_to(root) for root in self._roots)

    def _holds_whole(self, location: str) -> bool:
        """Whether all of a run is served. One that is a folder has many files, and any could be a link."""
        top = _real(location)
        below = (
            listing.folder / name
            for listing in (walk(top) if top.is_dir() else ())
            for name in (*listing.folders, *listing.files)
        )
        return self._holds(top) and all(self._holds(_real(path)) for path in below if path.is_symlink())


def _real(path: str | Path) -> Path:
    return Path(os.path.realpath(path))
