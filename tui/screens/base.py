"""What every screen of text panes has: a footer, help, a way back, and background jobs."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, TypeVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.screen import ModalScreen, Screen
from textual.worker import Worker

from reverpi_tui.forensics.errors import CancelledError, InputError
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.tui.keys import described_bindings
from reverpi_tui.tui.threads import in_thread
from reverpi_tui.tui.widgets.bar import Bar, hint_row
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, Page, heading
from reverpi_tui.views.kit.table import pairs

Hint = tuple[str, str, str]
"""A key, what it does in a word or two, and its action."""

HELP_HINT = ("?", "help", "help")
QUIT_HINT = ("q", "quit", "app.quit")
BACK_HINT = ("esc", "back", "back")

_Result = TypeVar("_Result")
_BAR_CELLS = 20


class Job:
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
        filled = round((self.share or 0) * _BAR_CELLS)
        bar = "…" if self.share is None else f" {'█' * filled}{'░' * (_BAR_CELLS - filled)} {self.share:.0%}"
        return Text.assemble(
            (f" {self.label}{bar}  ", palette.WARNING), ("esc", f"bold {palette.ACCENT}"), " cancel"
        )


class PaneScreen(Screen[None]):
    """A subclass yields `self.footer` last, and says in `hints` what it should show."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "back", "Cancel, or go back", id="back"),
        Binding("question_mark", "help", "Help", id="help"),
    ]

    def __init__(self) -> None:
        super().__init__()
        self.jobs: list[Job] = []
        self.touched = False
        """Whether a key was pressed here."""
        self.footer = Bar(self._footer_rows, classes="band")

    def hints(self) -> Sequence[Hint]:
        return [HELP_HINT, QUIT_HINT]

    def help_blocks(self) -> list[Block]:
        """What the help shows below the keys."""
        return []

    @property
    def can_go_back(self) -> bool:
        return self.app.screen_stack[0] is not self

    @property
    def on_top(self) -> bool:
        """A second click may arrive after the first has closed or covered the screen."""
        return self.app.screen is self

    def _footer_rows(self, width: int) -> list[Text]:
        return [self.jobs[-1].row() if self.jobs else hint_row(self.hints(), width)]

    def run_job(
        self, label: str, work: Callable[[Progress], _Result], done: Callable[[_Result], Any]
    ) -> Worker[None]:
        """Run `work` off the UI thread with progress in the footer. It replaces a job of the same label."""
        for earlier in [job for job in self.jobs if job.label == label]:
            self._end(earlier)
        job = Job(label)
        self.jobs.append(job)
        self.footer.redraw()
        return self.run_worker(partial(self._await_job, job, work, done), group="jobs")

    async def _await_job(
        self, job: Job, work: Callable[[Progress], _Result], done: Callable[[_Result], Any]
    ) -> None:
        ticker = self.set_interval(0.1, self.footer.redraw)
        try:
            result = await in_thread(lambda: work(job.progress))
            while isinstance(self.app.screen, ModalScreen):
                await asyncio.sleep(0.05)  # The result must not take the keys from someone who is typing.
            if not job.cancelled.is_set():
                done(result)
        except CancelledError:
            pass
        except (InputError, OSError) as error:
            self.notify(str(error), severity="error", timeout=10)
        finally:
            ticker.stop()
            self._end(job)

    def _end(self, job: Job) -> None:
        job.cancelled.set()
        if job in self.jobs:
            self.jobs.remove(job)
        self.footer.redraw()

    def action_back(self) -> None:
        if isinstance(self.focused, TextPane) and self.focused.clear_selection():
            return
        if self.jobs:
            self._end(self.jobs[-1])
        elif self.can_go_back:
            self.app.pop_screen()

    def action_help(self) -> None:
        from reverpi_tui.tui.screens.reader import ReaderScreen

        keys = [(keys, binding.description) for _, binding, keys in described_bindings(self)]
        keys.append(("ctrl+p", "Command palette"))
        mouse = "Click tabs, marks and hints; double-click opens; drag selects lines; the wheel scrolls."
        blocks = [heading("Keys"), *pairs([*keys, ("mouse", mouse)]), Line(), *self.help_blocks()]
        self.app.push_screen(ReaderScreen(Page(blocks, Text("Help"))))
