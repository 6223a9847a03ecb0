"""Keeps the campaign screen's data current: rows as they are read, then findings, then any change."""

import asyncio
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from textual.binding import Binding
from textual.worker import Worker

from reverpi_tui.fixtures.paper import credit_for
from reverpi_tui.forensics.campaign.model import Campaign, Watcher
from reverpi_tui.forensics.errors import CancelledError, InputError
from reverpi_tui.loaders.formats.reverpi.locate import find_runs
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.campaign import Inputs, with_notes
from reverpi_tui.tui.background.threads import in_thread
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.tui.widgets.bar import progress_bar

_SECONDS_BETWEEN_UPDATES = 0.25


@dataclass(eq=False, repr=False)
class CampaignFeed:
    inputs: Inputs
    shell: Shell
    status_changed: Callable[[], None]
    received: Callable[[Campaign], None]
    campaign: Campaign
    loaded: bool = False
    failure: str = ""
    status: str = ""
    stop: threading.Event = field(default_factory=threading.Event)
    _loading: Worker[None] | None = None

    keys = (Binding("R", "reload", "Read the runs again", id="campaign.reload"),)

    def start(self, *, following: bool) -> None:
        self.action_reload()
        if following:
            from reverpi_tui.tui.background.following import follow

            self.shell.spawn(partial(follow, self.sources, self._catch_up), "follow")

    def count_notes(self) -> None:
        if self.loaded and (counted := with_notes(self.campaign, *self.sources)) != self.campaign:
            self._receive(counted)

    def _receive(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.received(campaign)

    @property
    def sources(self) -> list[Source]:
        return self.inputs.sources

    def action_reload(self) -> None:
        """Read what has changed, in the background. The tab, the cursor and every choice stay."""
        self.stop.set()
        self.stop = threading.Event()
        if self._loading:
            self._loading.cancel()
        self._loading = self.shell.spawn(partial(self._load, self.stop), "campaign")

    async def _catch_up(self) -> None:
        while self._loading and not self._loading.is_finished:
            await asyncio.sleep(_SECONDS_BETWEEN_UPDATES)
        await in_thread(self._unpack_again)
        self.action_reload()

    def _unpack_again(self) -> None:
        from reverpi_tui.loaders.opening import open_source

        try:
            for at, source in enumerate(self.sources):
                if source.origin is not None:
                    self.sources[at] = replace(open_source(source.origin, source.options), label=source.label)
        except InputError:
            return  # Read between two writes; the next change tries again.

    def read(self, watcher: Watcher, *, findings: bool = True) -> Campaign:
        """Load the campaign. This blocks, so call it in a thread."""
        campaign = self.inputs.load(findings=findings, watcher=watcher)
        return replace(campaign, credit=credit_for(self.sources[0].path))

    def _has_a_light_reading(self) -> bool:
        """Whether every source is a folder of runs, whose figures can be read without the findings."""
        return all(source.path.is_dir() and find_runs(source.path) for source in self.sources)

    async def _load(self, stop: threading.Event) -> None:
        """Load the figures first, from small files, and then the findings, which need every run in full."""
        try:
            await self._pass(stop, findings=self.loaded or not await in_thread(self._has_a_light_reading))
            if any(row.origins and row.findings is None for row in self.campaign.rows):
                await self._pass(stop, findings=True)
        except CancelledError:
            pass
        except InputError as error:
            self.failure = str(error)
            self._receive(self.campaign)
        finally:
            if stop is self.stop:
                self.status = ""
                self.status_changed()

    async def _pass(self, stop: threading.Event, *, findings: bool) -> None:
        """Read the campaign once in a thread, showing progress and partial results on the way."""
        loop = asyncio.get_running_loop()
        first = not self.loaded
        doing = "reading" if first else "findings"
        due = 0.0

        def show(campaign: Campaign | None, done: int, total: int) -> None:
            if not stop.is_set():
                self.status = f"{doing} {progress_bar(min(done / total, 1) if total else 0, cells=10)}"
                self.status_changed()
                if campaign is not None:
                    self._receive(campaign)

        def watch(done: int, total: int, so_far: Callable[[], Campaign] | None) -> None:
            nonlocal due
            if stop.is_set():
                raise CancelledError
            if time.monotonic() >= due:
                # A reload keeps showing the earlier rows until it has all the new ones.
                campaign = so_far() if so_far else None
                shown = campaign if campaign and (first or not campaign.pending) else None
                due = time.monotonic() + _SECONDS_BETWEEN_UPDATES * (1 + len(self.campaign.rows) // 1_000)
                loop.call_soon_threadsafe(show, shown, done, total)

        campaign = await in_thread(lambda: self.read(watch, findings=findings))
        self.loaded, self.failure = True, ""
        self._receive(campaign)
