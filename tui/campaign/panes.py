"""The campaign screen's panes: one for each tab, so that each keeps its scroll position."""

from collections.abc import Callable
from functools import partial

from textual.binding import Binding

from reverpi_tui.tui.campaign.tabs import run_at
from reverpi_tui.tui.screens.tabs import Tab, Tabs
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit.page import Page


class CampaignPanes:
    keys = (
        Binding("tab", "next_tab(1)", "Next tab", id="campaign.tab"),
        Binding("shift+tab", "next_tab(-1)", "Previous tab", id="campaign.previous_tab"),
    )

    def __init__(self, tabs: Tabs, page: Callable[[Tab], Page]) -> None:
        self._tabs, self._page = tabs, page
        self.by_tab = {tab: TextPane() for tab in tabs.offered}

    @property
    def active(self) -> TextPane:
        return self.by_tab[self._tabs.current]

    @property
    def run_at_cursor(self) -> str | None:
        pane = self.active
        return run_at(pane.page, pane.viewport.cursor.unit) if len(pane.page) else None

    def show(self, *which: Tab, keep_place: bool = True) -> None:
        """Rebuild these tabs' pages (default: all) when next seen. The cursor follows its run if it moves."""
        for tab in which or self.by_tab:
            name = self.run_at_cursor if tab is self._tabs.current and keep_place else None
            self.by_tab[tab].show(partial(self._page, tab), keep_place=keep_place)
            if name is not None and name != self.run_at_cursor:
                self._go_to(name)

    def action_next_tab(self, direction: int) -> None:
        offered = self._tabs.offered
        self._tabs.open(offered[(offered.index(self._tabs.current) + direction) % len(offered)])

    def go_to_item(self, item: object) -> None:
        """Move the cursor to the line whose target is `item`."""
        page = self.active.page
        self.active.seek(
            lambda unit: (target := page.target(unit)) is not None and target.item is item, wrap=True
        )

    def _go_to(self, name: str) -> None:
        page = self.active.page
        self.active.seek(lambda unit: run_at(page, unit) == name, wrap=True)
