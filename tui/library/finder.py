"""Opens other screens from the library's list: runs, twins, search hits, the campaign and the demo."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from textual.app import ComposeResult
from textual.binding import Binding
from textual.screen import Screen

from reverpi_tui.forensics.progress import Progress
from reverpi_tui.store.library.entries import LibraryEntry
from reverpi_tui.store.library.search import LibraryHit, SearchResult, proposed_twins, search
from reverpi_tui.tui.library.feed import LibraryFeed
from reverpi_tui.tui.screens.base import PaneScreen
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.tui.screens.tabs import MOVE_HINT
from reverpi_tui.tui.widgets.bar import Bar, Hint
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit.page import Page, fit
from reverpi_tui.views.kit.sanitise import safe
from reverpi_tui.views.library import cells, pages

_MOST_RUNS_WITH_HITS = 200


@dataclass(eq=False, repr=False)
class Finder:
    feed: LibraryFeed
    shell: Shell
    current: Callable[[], LibraryEntry | None]
    campaign: Callable[[], Screen[None]] | None = None
    _text: str = ""

    keys = (
        Binding("slash", "search", "Search the text of all runs", id="library.search"),
        Binding("t", "twins", "Propose twins of this run", id="library.twins"),
        Binding("c", "campaign", "The folder as a campaign", id="library.campaign"),
        Binding("d", "demo", "Open the demo", id="library.demo"),
    )

    def open(self, entries: Sequence[LibraryEntry], hit: LibraryHit | None = None) -> None:
        from reverpi_tui.tui.library import opening

        known = self.feed.listed.entries
        self.shell.jobs.start(
            "Opening",
            lambda progress: opening.load(entries, known, progress, whole=hit is not None),
            lambda subjects: self.shell.push(opening.screen(entries, subjects, hit)),
        )

    def action_demo(self) -> None:
        from reverpi_tui.tui.library.opening import load_demo
        from reverpi_tui.tui.run.screen import RunScreen

        self.shell.jobs.start(
            "Recording the demo", lambda _: load_demo(), lambda demo: self.shell.push(RunScreen([demo]))
        )

    def action_campaign(self) -> None:
        if self.campaign:
            self.shell.push(self.campaign())
        else:
            self.shell.notify("A campaign is one folder: start with `reverpi-tui open FOLDER`.")

    def action_search(self) -> None:
        advice = "Literal text in prompts, replies, calls and results. Letter case is ignored."
        self.shell.ask("Search all runs", str, self._search, self._text, advice)

    def _search(self, text: str) -> None:
        self._text = text
        listed = self.feed.listed
        title = "Search" + (" of the runs indexed so far" if self.feed.status else "")

        def open_hit(shell: Shell, hit: LibraryHit) -> None:
            replace(self, shell=shell).open([hit.entry], hit)

        def show(found: SearchResult) -> None:
            page = pages.hits_page(text, listed, found)
            self.shell.push(ResultsScreen(title, lambda _: page, "open at the request", open_hit))

        def look(progress: Progress) -> SearchResult:
            find = partial(search, most_runs=_MOST_RUNS_WITH_HITS, progress=progress)
            return self.feed.reading(lambda library: find(library, listed.entries, text))

        if text.strip():
            self.shell.jobs.start("Searching", look, show)

    def action_twins(self) -> None:
        if (entry := self.current()) is None:
            return
        entries = self.feed.listed.entries

        def open_twin(shell: Shell, twin: LibraryEntry) -> None:
            replace(self, shell=shell).open([entry, twin])

        def show(twins: list[tuple[LibraryEntry, float]]) -> None:
            def page(width: int) -> Page:
                rows = pages.LibraryRows([twin for twin, _ in twins], width, likeness=dict(twins))
                return Page([rows], rows.header)

            if twins:
                title = f"Twins of {cells.outcome(entry).plain} · {cells.task(entry)}"
                self.shell.push(ResultsScreen(title, page, "open side by side", open_twin))
            else:
                self.shell.notify("No other run has the same or a very similar task.")

        self.shell.jobs.start(
            "Looking for twins",
            lambda _: self.feed.reading(lambda library: proposed_twins(library, entries, entry)),
            show,
        )


class ResultsScreen(PaneScreen):
    """A list of search hits or twins. It stays below the run that it opens, so Escape comes back to it."""

    def __init__(
        self, title: str, page: Callable[[int], Page], meaning: str, choose: Callable[[Shell, Any], None]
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
