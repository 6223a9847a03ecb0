"""The sort order, the filter and the marked runs of the library's list."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from textual.binding import Binding

from reverpi_tui.store.library.entries import LibraryEntry
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.views.library.listing import SORTS, LibraryListing, place_of

_EXAMPLES = (
    "Words of a task, project, model, path, date or cause; an outcome; failed, live, subagent. "
    "-word leaves out."
)


@dataclass(eq=False, repr=False)
class LibraryRunList:
    shell: Shell
    current: Callable[[], LibraryEntry | None]
    rearranged: Callable[[], None]
    changed: Callable[[], None]
    listing: LibraryListing = field(default_factory=LibraryListing)
    marked: dict[tuple[str, int], LibraryEntry] = field(default_factory=dict)

    keys = (
        Binding("f", "filter", "Filter the list", id="library.filter"),
        Binding("s", "sort", "Sort by the next column", id="library.sort"),
        Binding("S", "reverse", "Reverse the order", id="library.reverse"),
        Binding("m", "mark", "Mark or unmark; Enter opens two marked runs side by side", id="library.mark"),
    )

    def arrange(self, **changes: Any) -> None:
        self.listing = replace(self.listing, **changes)
        self.rearranged()

    def action_sort(self) -> None:
        names = list(SORTS)
        self.arrange(sort=names[(names.index(self.listing.sort) + 1) % len(names)], reverse=False)

    def action_reverse(self) -> None:
        self.arrange(reverse=not self.listing.reverse)

    def action_filter(self) -> None:
        now = self.listing.query
        self.shell.ask("Filter the list", str.strip, lambda query: self.arrange(query=query), now, _EXAMPLES)

    def action_mark(self) -> None:
        if (entry := self.current()) and not self.marked.pop(place_of(entry), None):
            self.marked = dict([*self.marked.items(), (place_of(entry), entry)][-2:])
        self.changed()
