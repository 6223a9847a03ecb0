"""Keeps the campaign screen's data current: rows as they are read, then findings, then any change."""

import asyncio
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from reverpi_tui.fixtures.paper import credit_for
from reverpi_tui.forensics.campaign.model import Campaign
from reverpi_tui.forensics.errors import CancelledError, InputError
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.campaign import ResultFiles, Watcher, load_campaign, with_notes
from reverpi_tui.tui.screens.base import PaneScreen
from reverpi_tui.tui.threads import in_thread
from reverpi_tui.views.campaign.figures import progress_bar

_SECONDS_BETWEEN_UPDATES = 0.25


class FeedingScreen(PaneScreen):
    """A subclass shows what `receive` is given, and `status` in its title."""

    def __init__(self, source: Source, other: Source | None, results: ResultFiles) -> None:
        super().__init__()
        self.source, self.other = source, other
        self.campaign = Campaign(source.label, ())
        self.loaded = False
        self.failure = ""
        self.status = ""
        self._results = results
        self._stop = threading.Event()

    def receive(self, campaign: Campaign) -> None:
        self.campaign = campaign

    def redraw_header(self) -> None:
        raise NotImplementedError

    def on_mount(self) -> None:
        self.refresh_runs()
        if getattr(self.app, "follow", False):
            from reverpi_tui.tui.following import follow

            self.run_worker(follow(self.sources, self._catch_up), group="follow")

    def on_unmount(self) -> None:
        self._stop.set()

    def on_screen_resume(self) -> None:
        """Notes may have been written in the run that was open."""
        if self.loaded and (counted := with_notes(self.campaign, self.source)) != self.campaign:
            self.receive(counted)

    @property
    def sources(self) -> list[Source]:
        return [self.source] if self.other is None else [self.source, self.other]

    def refresh_runs(self) -> None:
        """Read what has changed, in the background. The tab, the cursor and every choice stay."""
        self._stop.set()
        self._stop = threading.Event()
        self.run_worker(self._load(self._stop), group="campaign", exclusive=True)

    async def _catch_up(self) -> None:
        while any(worker.group == "campaign" and not worker.is_finished for worker in self.workers):
            await asyncio.sleep(_SECONDS_BETWEEN_UPDATES)
        await in_thread(self._unpack_again)
        self.refresh_runs()

    def _unpack_again(self) -> None:
        from reverpi_tui.loaders.opening import open_source

        try:
            if self.source.origin is not None:
                self.source = replace(
                    open_source(self.source.origin, self.source.options), label=self.source.label
                )
        except InputError:
            return  # Caught between two writes; the next change brings it back.

    def read(self, watcher: Watcher, *, findings: bool = True) -> Campaign:
        """This blocks."""
        campaign = load_campaign(
            self.source, self.other, results=self._results, findings=findings, watcher=watcher
        )
        return replace(campaign, credit=credit_for(self.source.path))

    async def _load(self, stop: threading.Event) -> None:
        """The figures come first, from small files; findings need every run in full, and follow."""
        try:
            await self._pass(stop, findings=self.loaded or self.other is not None)
            if any(row.origins and row.findings is None for row in self.campaign.rows):
                await self._pass(stop, findings=True)
        except CancelledError:
            pass
        except InputError as error:
            self.failure = str(error)
            self.receive(self.campaign)
        finally:
            if stop is self._stop:
                self.status = ""
                self.redraw_header()

    async def _pass(self, stop: threading.Event, *, findings: bool) -> None:
        loop = asyncio.get_running_loop()
        first = not self.loaded
        doing = "reading" if first else "findings"
        due = 0.0

        def show(campaign: Campaign | None, done: int, total: int) -> None:
            if not stop.is_set():
                self.status = f"{doing} {progress_bar(done, total)}"
                self.redraw_header()
                if campaign is not None:
                    self.receive(campaign)

        def watch(done: int, total: int, so_far: Callable[[], Campaign] | None) -> None:
            nonlocal due
            if stop.is_set():
                raise CancelledError
            if time.monotonic() >= due:
                # A later reading keeps the earlier rows on show until it has them all.
                campaign = so_far() if so_far else None
                shown = campaign if campaign and (first or not campaign.pending) else None
                due = time.monotonic() + _SECONDS_BETWEEN_UPDATES * (1 + len(self.campaign.rows) // 1_000)
                loop.call_soon_threadsafe(show, shown, done, total)

        campaign = await in_thread(lambda: self.read(watch, findings=findings))
        self.loaded, self.failure = True, ""
        self.receive(campaign)
