"""Cancellable background jobs, with their progress for the footer. Escape cancels the newest."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from rich.text import Text
from textual.worker import Worker

from reverpi_tui.forensics.errors import CancelledError, InputError
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.tui.background.threads import in_thread
from reverpi_tui.tui.widgets.bar import progress_bar
from reverpi_tui.views.kit import palette

Spawn = Callable[[Callable[[], Awaitable[None]], str], Worker[None]]
"""Starts a named task that ends with its screen. Takes a function: a coroutine warns if cancelled early."""

_Result = TypeVar("_Result")
_BAR_CELLS = 20


class BackgroundJob:
    """Work in a thread, which stops at its next progress report once it is cancelled."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.share: float | None = None
        self.cancelled = threading.Event()

    def progress(self, done: int, total: int) -> None:
        if self.cancelled.is_set():
            raise CancelledError
        self.share = min(done / total, 1) if total else None

    def row(self) -> Text:
        bar = "…" if self.share is None else f" {progress_bar(self.share, _BAR_CELLS)}"
        return Text.assemble(
            (f" {self.label}{bar}  ", palette.WARNING), ("esc", f"bold {palette.ACCENT}"), " cancel"
        )


@dataclass(eq=False, repr=False)
class BackgroundJobs:
    """A screen's running jobs. Results are held back while `typing()` is true."""

    spawn: Spawn
    notify: Callable[..., object]
    changed: Callable[[], None]
    typing: Callable[[], bool]
    running: list[BackgroundJob] = field(default_factory=list)

    def start(
        self, label: str, work: Callable[[Progress], _Result], done: Callable[[_Result], object]
    ) -> Worker[None]:
        """Run `work` in a thread and pass its result to `done`. Cancels any job with the same label."""
        for earlier in [job for job in self.running if job.label == label]:
            self.end(earlier)
        job = BackgroundJob(label)
        self.running.append(job)
        self.changed()
        return self.spawn(partial(self._run, job, work, done), "job")

    async def _run(
        self, job: BackgroundJob, work: Callable[[Progress], _Result], done: Callable[[_Result], object]
    ) -> None:
        ticker = asyncio.create_task(self._tick())
        try:
            result = await in_thread(lambda: work(job.progress))
            while self.typing():
                await asyncio.sleep(0.05)  # The result must not take the keys from someone who is typing.
            if not job.cancelled.is_set():
                done(result)
        except CancelledError:
            pass
        except (InputError, OSError) as error:
            self.notify(str(error), severity="error", timeout=10)
        finally:
            ticker.cancel()
            self.end(job)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(0.1)
            self.changed()

    def end(self, job: BackgroundJob) -> None:
        job.cancelled.set()
        if job in self.running:
            self.running.remove(job)
        self.changed()
