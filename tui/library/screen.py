"""The library screen: builds its parts and connects their callbacks."""

from collections.abc import Callable, Sequence

from rich.text import Text
from textual.app import ComposeResult
from textual.screen import Screen

from reverpi_tui.store.library.entries import LibraryEntry
from reverpi_tui.store.library.homes import Home
from reverpi_tui.tui.library.feed import LibraryFeed
from reverpi_tui.tui.library.finder import Finder
from reverpi_tui.tui.library.run_list import LibraryRunList
from reverpi_tui.tui.screens.base import PaneScreen
from reverpi_tui.tui.screens.keymap import key_of
from reverpi_tui.tui.widgets.bar import Bar, Hint
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Page, fit, heading
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.table import pairs
from reverpi_tui.views.library import cells, pages
from reverpi_tui.views.library.listing import place_of

_SECONDS_PER_LOOK = 30
_SIGNS = [
    ("↳", "A subagent, under the run that started it"),
    ("● live", "Written in the last two minutes; it opens following"),
    ("~", "The time of the file, where the start is unknown; an estimated cost"),
    ("+", "After a cost: at least so much"),
    ("?", "Unknown"),
]


class LibraryScreen(PaneScreen):
    def __init__(
        self, homes: Sequence[Home], name: str = "Library", campaign: Callable[[], Screen[None]] | None = None
    ) -> None:
        super().__init__()
        self._heading = name
        self._shown: list[LibraryEntry] = []
        self._header, self._preview = Bar(self._header_rows), Bar(self._preview_rows)
        self.pane = TextPane(moved=self._preview.redraw)
        self.feed = LibraryFeed(homes, self.shell, self._header.redraw, self._received)
        self.runs = LibraryRunList(self.shell, self._current, self._list, self._draw)
        self.finder = Finder(self.feed, self.shell, self._current, campaign)
        self.parts = (self.finder, self.runs, self.feed)

    def compose(self) -> ComposeResult:
        self._list()
        yield from (self._header, self.pane, self._preview, self.footer)

    def on_mount(self) -> None:
        self.call_after_refresh(self.feed.action_reload)
        self.set_interval(_SECONDS_PER_LOOK, lambda: self.feed.action_reload() if self.on_top else None)

    def on_unmount(self) -> None:
        self.feed.close()

    def on_resize(self) -> None:
        self._draw()

    def _current(self) -> LibraryEntry | None:
        item = (self.pane.target or LineTarget()).item
        return item if isinstance(item, LibraryEntry) else None

    def _list(self) -> None:
        self._shown = self.runs.listing.of(self.feed.listed.entries)
        self._draw(keep_place=False)

    def _received(self) -> None:
        """Redraw the updated list. The cursor stays on the newest run until a key press or a move."""
        entry, viewport = self._current(), self.pane.viewport
        before = viewport.cursor.unit
        self._shown = self.runs.listing.of(self.feed.listed.entries)
        places = list(map(place_of, self._shown))
        self._draw()
        if entry and (self.touched or before) and place_of(entry) in places:
            self.pane.go(places.index(place_of(entry)), above=before - viewport.top.unit)

    def _draw(self, *, keep_place: bool = True) -> None:
        self._preview.styles.height = min(max(self.app.size.height // 6, 3), 8)
        self._preview.display = bool(self._shown)
        self.pane.show(self._page, keep_place=keep_place)
        for bar in (self._header, self._preview, self.footer):
            bar.redraw()

    def _page(self) -> Page:
        listed = self.feed.listed
        unreadable = pages.unreadable_blocks(listed)
        if self._shown:
            rows = pages.LibraryRows(self._shown, self.app.size.width, self.runs.listing, self.runs.marked)
            return Page([rows, *unreadable], rows.header)
        if listed.entries or self.feed.status:
            return Page([Line(Text("No run matches." if listed.entries else "Reading…", palette.MUTED))])
        return Page([*pages.nothing_found(self.feed.homes, key_of("library.demo", "d")), *unreadable])

    def _header_rows(self, width: int) -> list[Text]:
        query = self.runs.listing.query
        states = [f"{len(self._shown):,} match “{one_line(query, 30)}”"] if query else []
        if self.runs.marked:
            states.append(f"{len(self.runs.marked)} marked")
        if self.feed.status:
            states.append(self.feed.status)
        facts = styled(f"  {cells.tally(self.feed.listed)}", *((f" · {s}", palette.WARNING) for s in states))
        name = fit(styled((f" {one_line(self._heading)}", "bold")), max(width - facts.cell_len, 9))
        return [fit(styled(name, facts), width)]

    def _preview_rows(self, width: int) -> list[Text]:
        entry = self._current()
        height = self._preview.size.height
        return pages.preview_rows(entry, self.feed.question(entry), width, height) if entry else []

    def hints(self) -> Sequence[Hint]:
        if not self.feed.listed.entries:
            return [("d", "demo", "demo"), ("R", "look again", "reload")]
        hints = [("enter", "open both" if len(self.runs.marked) == 2 else "open", "focused.choose")]
        if self._narrowed:
            hints.append(("esc", "unmark" if self.runs.marked else "all runs", "back"))
        hints += [("/", "search", "search"), ("f", "filter", "filter"), ("t", "twins", "twins")]
        hints += [("m", "mark", "mark"), ("s", "sort", "sort")]
        return hints + ([("c", "campaign", "campaign")] if self.finder.campaign else [])

    def help_blocks(self) -> list[Block]:
        return [heading("Signs"), *pairs(_SIGNS)]

    @property
    def _narrowed(self) -> bool:
        return bool(self.runs.marked or self.runs.listing.query)

    def on_text_pane_chosen(self, event: TextPane.Chosen) -> None:
        if self.on_top and isinstance(entry := event.target.item, LibraryEntry):
            marked = list(self.runs.marked.values())
            self.finder.open(marked if len(marked) == 2 else [entry])

    def action_back(self) -> None:
        if self.jobs.running or self.pane.selected_text or not self._narrowed:
            super().action_back()
        elif self.runs.marked:
            self.runs.marked.clear()
            self._draw()
        else:
            self.runs.arrange(query="")
