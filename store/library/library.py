"""The runs below some folders, read through the index."""

import os
import sqlite3
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.store import index_file
from reverpi_tui.store.library import tables
from reverpi_tui.store.library.entries import LibraryEntry, Listed, list_entries
from reverpi_tui.store.library.job import IndexRequest

if TYPE_CHECKING:
    from reverpi_tui.store.library.stamps import Survey

_UNWRITABLE = (
    "SQLITE_FULL",
    "SQLITE_IOERR",
    "SQLITE_READONLY",
    "SQLITE_CANTOPEN",
    "SQLITE_BUSY",
    "SQLITE_LOCKED",
)
_Result = TypeVar("_Result")


class Library:
    """The indexed runs below some roots. Use each from one thread at a time; several may share the index."""

    def __init__(
        self, roots: Sequence[Path], job: IndexRequest | None = None, *, in_memory: bool = False
    ) -> None:
        self.roots = list(roots)
        self.job = job or IndexRequest()
        self.warnings: list[str] = []
        self.survey: Survey | None = None
        self.database = _in_memory() if in_memory else self._connect()

    def _connect(self) -> sqlite3.Connection:
        for _ in range(2):
            try:
                tables.create_tables(database := index_file.connect())
            except (sqlite3.OperationalError, OSError) as error:
                return self._do_without(error)
            except sqlite3.DatabaseError:  # Not busy or read-only, but damaged.
                index_file.discard()
            else:
                return database
        return _in_memory()

    def _do_without(self, error: Exception) -> sqlite3.Connection:
        self.warnings.append(f"{index_file.index_path()}: cannot be used ({error}); all runs are read anew")
        return _in_memory()

    def close(self) -> None:
        self.database.close()

    def rebuilding_if_damaged(self, read: Callable[[], _Result], progress: Progress = no_progress) -> _Result:
        """Call `read`; if the index turns out to be damaged, rebuild it and call `read` again.

        Damage shows only when the damaged page is read. An index that cannot be written is rebuilt in memory.
        """
        for _ in range(2):
            try:
                return read()
            except (sqlite3.DatabaseError, zstd.ZstdError, ValueError) as error:
                self.close()
                if getattr(error, "sqlite_errorname", "").startswith(_UNWRITABLE):
                    self.database = self._do_without(error)
                else:
                    index_file.discard()
                    self.database = self._connect()
            try:
                self._update(progress)
            except sqlite3.OperationalError as error:
                self.database = self._do_without(error)
                self._update(progress)
        return read()

    mending = rebuilding_if_damaged  # Its released name.

    def update(self, progress: Progress = no_progress) -> bool:
        """Bring the index up to date. Returns whether anything changed."""
        return self.rebuilding_if_damaged(lambda: self._update(progress), progress)

    def _update(self, progress: Progress) -> bool:
        # These bring in the loaders, which the first screen of the list does without.
        from reverpi_tui.store.library import updating
        from reverpi_tui.store.library.stamps import survey

        self.survey = survey(self.roots, whole=self.job.opened is not None)
        return updating.update(self.database, self.survey, self.job, progress)

    def listed(self) -> Listed:
        """List the runs that the index has now, even before an update or during another's."""
        return self.rebuilding_if_damaged(self._listed)

    def _listed(self) -> Listed:
        with self.database:
            self.database.execute("BEGIN")  # One state of the index, whoever else writes to it.
            listed = list_entries(self.database, self._path_filter())
        if self.survey:
            listed.unreadable += self.survey.problems
        return listed

    def _path_filter(self) -> Callable[[str], bool]:
        """A test of whether a unit is this library's. Before the first survey, its path alone must tell."""
        if self.survey:
            return self.survey.units.__contains__
        roots = {os.path.realpath(root) for root in self.roots}
        below = tuple(f"{root.rstrip(os.sep)}{os.sep}" for root in roots)
        return lambda path: path in roots or path.startswith(below)

    def question(self, entry: LibraryEntry) -> str:
        """The start of a run's first prompt."""
        rows = self.database.execute("SELECT question FROM main.runs WHERE run = ?", [entry.run])
        return next((question for (question,) in rows.fetchall() if question), "")


def _in_memory() -> sqlite3.Connection:
    tables.create_tables(database := sqlite3.connect(":memory:", check_same_thread=False))
    return database
