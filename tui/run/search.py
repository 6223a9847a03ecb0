"""Searches the whole run, lists the hits and walks through them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from textual.binding import Binding

from reverpi_tui.forensics.navigation.search import Hit, search, search_pattern
from reverpi_tui.tui.run.inspection import Inspection
from reverpi_tui.tui.screens.reader import ReaderScreen
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.views.kit.page import LineTarget, Page, Place
from reverpi_tui.views.run import details, lists


@dataclass(eq=False, repr=False)
class RunSearch:
    inspection: Inspection
    shell: Shell
    highlight: Callable[[re.Pattern[str] | None], None]
    go_to: Callable[[Place], None]
    read: Callable[[Page], ReaderScreen]
    hits: Sequence[Hit] = ()
    _query: str = ""
    _hit: int = 0

    keys = (
        Binding("slash", "search", "Search the whole run", id="search"),
        Binding("full_stop", "hit(1)", "Next search hit", id="search.next"),
        Binding("comma", "hit(-1)", "Previous search hit", id="search.previous"),
    )

    def ask(self) -> None:
        advice = "Prompts, reasoning, calls and results. Case counts if you type a capital."
        self.shell.ask("Search the whole run", str, self.find, self._query, advice)

    def find(self, query: str) -> None:
        self._query, self.hits = query, ()
        self.highlight(search_pattern(query) if query else None)
        if query:
            work = partial(search, self.inspection.all_tracks, query)
            self.shell.jobs.start("Searching", work, self._list_hits)

    def _list_hits(self, hits: list[Hit]) -> None:
        self.hits, self._hit = hits, -1
        if hits:
            self.shell.push(ReaderScreen(lists.hits_page(hits, self._query), pick=self._open_hit))
        else:
            where = "the part that is loaded" if self.inspection.partial else "this run"
            self.shell.notify(f"“{self._query}” is nowhere in {where}.")

    def _open_hit(self, target: LineTarget) -> None:
        assert isinstance(target.item, int)
        self._hit = target.item
        hit, place = self._go_to_hit()
        language = details.result_language(hit.call) if hit.what != "call" else ""
        title = f"{place.arm} request {place.request} · {hit.what}"
        page = details.text_page(title, hit.body, place, language=language, find=search_pattern(self._query))
        self.read(page).find(self._query, move=False)

    def _go_to_hit(self) -> tuple[Hit, Place]:
        hit = self.hits[self._hit]
        place = Place.of(hit.track, hit.index, hit.call)
        self.go_to(place)
        return hit, place

    def action_hit(self, direction: int) -> None:
        if self.hits:
            self._hit = (self._hit + direction) % len(self.hits)
            self._go_to_hit()
