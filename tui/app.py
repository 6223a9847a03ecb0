"""The application: themes, the command palette and the first screen."""

import gc
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, ClassVar

from textual.app import App, SystemCommand
from textual.binding import Binding, BindingType
from textual.notifications import SeverityLevel
from textual.screen import Screen

from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.loaders.opening import load_source
from reverpi_tui.loaders.source import Source
from reverpi_tui.tui import themes
from reverpi_tui.tui.inspection import Subject
from reverpi_tui.tui.keys import described_bindings
from reverpi_tui.tui.screens.base import PaneScreen
from reverpi_tui.tui.screens.run import RunScreen
from reverpi_tui.tui.screens.stepping import SIDE_BY_SIDE
from reverpi_tui.views.sanitise import visible


class ForensicsApp(App[None]):
    TITLE = "reverpi-tui"
    CSS_PATH = "app.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (SIDE_BY_SIDE, "-wide")]  # noqa: RUF012 - as Textual declares it
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q", "quit", "Quit", id="quit"),
        Binding("T", "switch_theme", "Light or dark theme", id="theme"),
    ]

    def __init__(
        self, first_screen: Callable[[], Screen[Any]], *, light: bool = False, follow: bool = False
    ) -> None:
        super().__init__()
        self._first_screen = first_screen
        self.follow = follow
        self.ansi_theme_dark, self.ansi_theme_light = themes.ANSI_DARK, themes.ANSI_LIGHT
        self.register_theme(themes.DARK)
        self.register_theme(themes.LIGHT)
        self.theme = (themes.LIGHT if light else themes.DARK).name

    def get_default_screen(self) -> Screen[Any]:
        return self._first_screen()

    def on_ready(self) -> None:
        if not gc.isenabled():
            gc.freeze()  # What start-up made lives on, and collecting would walk it again and again.
            gc.enable()

    def action_switch_theme(self) -> None:
        self.theme = (themes.LIGHT if self.current_theme.dark else themes.DARK).name

    def notify(
        self,
        message: str,
        *,
        title: str = "",
        severity: SeverityLevel = "information",
        timeout: float | None = None,
        markup: bool = False,
    ) -> None:
        """A message may quote recorded text, so it is never markup, whatever the caller says."""
        super().notify(
            visible(message), title=visible(title), severity=severity, timeout=timeout, markup=False
        )

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for node, binding, keys in described_bindings(screen):
            yield SystemCommand(
                binding.description, f"Key: {keys}", partial(self.run_action, binding.action, node)
            )
        yield SystemCommand("Choose a theme", "Any of Textual's themes", self.action_change_theme)

    def open_run(self, source: Source, identity: str | None = None) -> None:
        """Load a run in the background and show it over the current screen, to which Escape returns."""

        def load(progress: Progress) -> Recording:
            return load_source(source.afresh(progress))

        def show(recording: Recording) -> None:
            run = next((run for run in recording.runs if run.identity == identity), recording.runs[0])
            self.push_screen(RunScreen([Subject(source, recording, run)], follow=self.follow))

        if isinstance(self.screen, PaneScreen):
            self.screen.run_job("Opening", load, show)
        else:
            self.run_worker(lambda: self.call_from_thread(show, load_source(source.afresh())), thread=True)
