"""The application: themes, the first screen, the help and the command palette."""

import asyncio
import gc
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

from rich.text import Text
from textual import events
from textual.app import App, SystemCommand
from textual.binding import Binding, BindingType
from textual.notifications import SeverityLevel
from textual.screen import Screen
from textual.widget import Widget

from reverpi_tui.tui import themes
from reverpi_tui.tui.ordered_input import OrderedInput
from reverpi_tui.tui.screens.base import SIDE_BY_SIDE, PaneScreen, own_bindings
from reverpi_tui.tui.screens.keymap import key_name, own_keys, rebound
from reverpi_tui.tui.screens.reader import ReaderScreen
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Line, Page, aside, heading
from reverpi_tui.views.kit.sanitise import styled, visible
from reverpi_tui.views.kit.table import Cell, pairs


class ForensicsApp(App[None]):
    TITLE = "reverpi-tui"
    CSS_PATH = "app.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (SIDE_BY_SIDE, "-wide")]  # noqa: RUF012 - as Textual declares it
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q,ctrl+c", "quit", "Quit", id="quit"),
        Binding("T", "switch_theme", "Light or dark theme", id="theme"),
    ]

    def __init__(
        self,
        first_screen: Callable[[], Screen[Any]],
        *,
        light: bool = False,
        follow: bool = False,
        keys: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__()
        self._first_screen = first_screen
        self._ordered_input = OrderedInput(self, super().on_event)
        self.follow = follow
        own_keys.clear()
        own_keys.update(keys or {})
        self.register_theme(themes.DARK)
        self.register_theme(themes.LIGHT)
        # Assigning the theme would have every style sheet parsed twice before the first screen.
        self.set_reactive(App.theme, (themes.LIGHT if light else themes.DARK).name)
        self.stylesheet.set_variables(self.get_css_variables())
        self.update_classes({"-dark-mode": not light, "-light-mode": light}, update=False)
        self.ansi_theme_dark, self.ansi_theme_light = themes.ANSI_DARK, themes.ANSI_LIGHT

    def get_default_screen(self) -> Screen[Any]:
        return self._first_screen()

    async def on_event(self, event: events.Event) -> None:
        await self._ordered_input.handle(event)

    def on_load(self) -> None:
        """Exit cleanly when killed or when the terminal closes, so that no temporary copy stays behind."""
        if not self.is_headless and sys.platform != "win32":
            for number in (signal.SIGTERM, signal.SIGHUP):
                asyncio.get_running_loop().add_signal_handler(number, self.exit, None, 128 + number)

    def on_mount(self) -> None:
        if own_keys:
            self.set_keymap(dict(own_keys))

    def on_unmount(self) -> None:
        own_keys.clear()

    def on_ready(self) -> None:
        if not gc.isenabled():
            gc.freeze()  # Start-up objects live on; keep the collector from walking them again and again.
            gc.enable()

    def action_help(self) -> None:
        if isinstance(self.screen, PaneScreen):
            self.push_screen(ReaderScreen(help_page(self.screen)))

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
        """Show a sanitised notification. `markup` is ignored, since a message may quote recorded text."""
        message, title = visible(message), visible(title)
        super().notify(message, title=title, severity=severity, timeout=timeout, markup=False)

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        async def run(action: str, owner: Widget | None) -> None:
            if self.screen is screen:  # Keys typed ahead may have closed it since.
                await (owner or self).run_action(action)

        for owner, binding, keys in described_bindings(screen):
            yield SystemCommand(binding.description, f"Key: {keys}", partial(run, binding.action, owner))
        yield SystemCommand("Choose a theme", "Any of Textual's themes", self.action_change_theme)


def described_bindings(screen: Screen[Any]) -> Iterator[tuple[Widget | None, Binding, str]]:
    """Our described bindings, each with its owner and keys: the screen's, the focused widget's, the app's."""
    for node in (screen, screen.focused, screen.app):
        declared = [rebound(binding) for binding in own_bindings(node)]
        for binding in declared + (node.part_keys if isinstance(node, PaneScreen) else []):
            if binding.description:
                owner = node if isinstance(node, Widget) else None
                yield owner, binding, " ".join(map(key_name, binding.key.split(",")))


def help_page(screen: PaneScreen) -> Page:
    keys: list[tuple[str, Cell]] = [
        (keys, styled(binding.description, (f"  [{binding.id}]", palette.MUTED)))
        for _, binding, keys in described_bindings(screen)
    ]
    mouse = "Click tabs, marks and hints; double-click opens; drag selects lines; the wheel scrolls."
    keys += [("ctrl+p", "Command palette"), ("mouse", mouse)]
    advice = aside("In brackets is the id by which config.toml gives it another key.")
    return Page([heading("Keys"), *pairs(keys), advice, Line(), *screen.help_blocks()], Text("Help"))
