"""Hits or twins. The list stays below the run that it opens, so Escape comes back to it."""

from collections.abc import Callable, Sequence
from functools import partial

from textual.app import ComposeResult

from reverpi_tui.tui.screens.base import PaneScreen
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.tui.screens.tabs import MOVE_HINT
from reverpi_tui.tui.widgets.bar import Bar, Hint
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit.page import Page, fit
from reverpi_tui.views.kit.sanitise import safe


class ResultsScreen(PaneScreen):
    def __init__(
        self, title: str, page: Callable[[int], Page], meaning: str, choose: Callable[[Shell, object], None]
    ) -> None:
        """`page` is given the width, and `meaning` says what Enter does."""
        super().__init__()
        self._heading, self._page, self._meaning, self._choose = title, page, meaning, choose
        self.pane = TextPane()

    def compose(self) -> ComposeResult:
        self.pane.show(partial(self._page, self.app.size.width))
        yield Bar(lambda width: [fit(safe(f" {self._heading}", "bold"), width)])
        yield from (self.pane, self.footer)

    def on_resize(self) -> None:
        self.pane.show(partial(self._page, self.app.size.width), keep_place=True)

    def hints(self) -> Sequence[Hint]:
        return [("enter", self._meaning, "focused.choose"), MOVE_HINT]

    def on_text_pane_chosen(self, event: TextPane.Chosen) -> None:
        if self.on_top and event.target.item is not None:
            self._choose(self.shell, event.target.item)
