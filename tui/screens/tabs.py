"""A screen's tabs: which is open, and the keys and hints that go with them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from rich.text import Text
from textual.binding import Binding

from reverpi_tui.tui.screens.keymap import TAB_IDS, key_of
from reverpi_tui.tui.widgets.bar import Hint, tab_row

MOVE_HINT = ("j/k", "move", "focused.move(1)")
NOTE_HINT = ("n", "note", "note")
EXPORT_HINT = ("x", "export", "export")


class Tab(NamedTuple):
    name: str
    hints: tuple[Hint, ...]
    alias: str = ""
    """Its name where the input gives it something else to show."""
    id: str = ""
    """What a config calls its key, wherever it stands in the row. Without one, its position decides."""


class Tabs:
    def __init__(self, offered: Sequence[Tab], opened: Callable[[Tab], None]) -> None:
        """The tabs are numbered as they are offered. `opened` is told which one was left."""
        self.offered = offered
        self.current = offered[0]
        self._opened = opened
        self.keys = []
        for at, tab in enumerate(offered):
            names = f"{tab.name} or {tab.alias}" if tab.alias else tab.name
            binding = Binding(str(at + 1), f"tab({tab.name!r})", f"{names} tab", id=tab.id or TAB_IDS[at])
            self.keys.append(binding)

    def open(self, tab: Tab) -> None:
        left, self.current = self.current, tab
        self._opened(left)

    def row(self, width: int, names: Mapping[Tab, str] | None = None) -> Text:
        """The row of tabs. With `names` it ends at the last of those, and others before it are dimmed."""
        names = names or {tab: tab.name for tab in self.offered}
        listed = self.offered[: max(map(self.offered.index, names)) + 1]
        keys = {tab: key_of(tab.id or TAB_IDS[at], str(at + 1)) for at, tab in enumerate(listed)}
        labels = {keys[tab]: names.get(tab, tab.alias or tab.name) for tab in listed}
        return tab_row(labels, keys[self.current], width, [keys[tab] for tab in listed if tab not in names])

    def action_tab(self, name: str) -> None:
        self.open(next((tab for tab in self.offered if name in (tab.name, tab.alias)), self.current))
