"""Keeps the library's list current: indexed runs show at once, and the rest as they are read."""

import asyncio
import sqlite3
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from textual.binding import Binding

from reverpi_tui.forensics.errors import CancelledError, InputError
from reverpi_tui.forensics.words import counted
from reverpi_tui.store.library.entries import LibraryEntry, Listed
from reverpi_tui.store.library.homes import Home, missing_folders
from reverpi_tui.store.library.library import Library
from reverpi_tui.tui.background.threads import in_thread
from reverpi_tui.tui.screens.shell import Shell

_SECONDS_PER_LISTING = 1.0
_Result = TypeVar("_Result")


class LibraryFeed:
    keys = (Binding("R", "reload", "Look for new runs now", id="library.reload"),)

    def __init__(
        self,
        homes: Sequence[Home],
        shell: Shell,
        status_changed: Callable[[], None],
        changed: Callable[[], None],
    ) -> None:
        self.homes = homes
        self._shell = shell
        self._status_changed = status_changed
        self._changed = changed
        self._library = Library([home.path for home in homes])
        self._stop = threading.Event()
        self._busy = False
        self.listed = self._library.listed()
        self.status = "looking for runs…"
        """The indexing status for the header; empty when the list is up to date."""

    def close(self) -> None:
        self._stop.set()
        self._library.close()

    def question(self, entry: LibraryEntry) -> str:
        with suppress(sqlite3.Error):  # The next update repairs the index.
            return self._library.question(entry)
        return ""

    def reading(self, read: Callable[[Library], _Result]) -> _Result:
        """Call `read` with the library, opened afresh since a worker thread needs its own connection."""
        if self._library.warnings:  # There is no index to share, only one in memory.
            return read(self._library)
        library = Library(self._library.roots)
        try:
            return library.rebuilding_if_damaged(lambda: read(library))
        finally:
            if library.warnings:  # The index failed meanwhile, so only this library has what was read.
                self._library = library
            else:
                library.close()

    def action_reload(self) -> None:
        if not self._busy:
            self._busy = True
            self._shell.spawn(self._update, "index")

    async def _update(self) -> None:
        loop = asyncio.get_running_loop()
        due = 0.0
        for sentence in missing_folders(self.homes):
            self._shell.notify(sentence, severity="warning", timeout=10)

        def update(library: Library) -> Listed:
            def progress(done: int, total: int) -> None:
                nonlocal due
                if self._stop.is_set():
                    raise CancelledError
                listed = None
                if done and (began := time.monotonic()) >= due:
                    listed = library.listed()
                    due = began + max(_SECONDS_PER_LISTING, 10 * (time.monotonic() - began))
                status = f"indexing {done:,} of {counted(total, 'file')}"
                loop.call_soon_threadsafe(self._show, status, listed)

            library.update(progress)
            return library.listed()

        try:
            self._show("", await in_thread(lambda: self.reading(update)))
        except CancelledError:
            pass
        except (InputError, OSError, sqlite3.Error) as error:
            self._show("not up to date", None)
            self._shell.notify(str(error), severity="error", timeout=10)
        finally:
            self._busy = False

    def _show(self, status: str, listed: Listed | None) -> None:
        if self._stop.is_set():
            return
        self.status = status
        if listed:
            self.listed = listed
            self._changed()
        self._status_changed()
