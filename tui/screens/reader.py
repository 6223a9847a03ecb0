"""One page on the whole screen: a tool result, a comparison, a list to choose from, the help."""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType

from reverpi_tui.forensics.navigation.search import search_pattern
from reverpi_tui.tui.screens.base import PaneScreen
from reverpi_tui.tui.screens.tabs import MOVE_HINT, NOTE_HINT
from reverpi_tui.tui.widgets.bar import Bar, Hint
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit.page import LineTarget, Page, Place


class Host(NamedTuple):
    """The callbacks that a reader gets from the screen underneath, which knows the run."""

    title_rows: Callable[[int], list[Text]]
    choose: Callable[[LineTarget], None]
    add_note: Callable[[Place | None, str], None]


class ReaderScreen(PaneScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("slash", "find", "Find in this page", id="reader.find"),
        Binding("full_stop", "match(1)", "Next match", id="reader.next"),
        Binding("comma", "match(-1)", "Previous match", id="reader.previous"),
        Binding("n", "note", "Add a note here, quoting the selection", id="reader.note"),
        Binding("w", "raw", "The raw text of folded lines", id="reader.raw"),
    ]

    def __init__(
        self, page: Page, host: Host | None = None, *, pick: Callable[[LineTarget], object] | None = None
    ) -> None:
        """With `pick` the page is a list: Enter closes it and passes on the line's target."""
        super().__init__()
        self.pane = TextPane(page)
        self._host = host
        self._pick = pick
        self._query = ""

    def compose(self) -> ComposeResult:
        if self._host:  # The host's title says whether the text is scripted, or a what-if.
            yield Bar(self._host.title_rows)
        yield self.pane
        yield self.footer

    def hints(self) -> Sequence[Hint]:
        hints = [MOVE_HINT, ("/", "find", "find")]
        if self._query:
            hints.append((". ,", "next, previous", "match(1)"))
        if self._pick:
            hints.insert(0, ("enter", "choose", "focused.choose"))
        elif self._host:
            hints += [("[ ]", "sections", "focused.landmark(1)"), ("v", "select", "focused.select")]
            hints += [("y", "copy", "focused.copy"), NOTE_HINT]
        return hints

    def on_text_pane_chosen(self, event: TextPane.Chosen) -> None:
        if not self.on_top:
            return
        if self._pick and event.target.item is not None:
            self.app.pop_screen()
            self._pick(event.target)
        elif self._host:
            self._host.choose(event.target)

    def action_note(self) -> None:
        if self._host:
            self._host.add_note((self.pane.target or LineTarget()).place, self.pane.selected_text)

    def action_raw(self) -> None:
        if self._host and self.pane.page.raw:
            self._host.choose(LineTarget(detail=self.pane.page.raw))

    def action_find(self) -> None:
        self.shell.ask("Find in this page", str, self.find, self._query)

    def find(self, query: str, *, move: bool = True) -> None:
        self._query = query
        self.pane.highlight = search_pattern(query) if query else None
        self.footer.redraw()
        self.pane.refresh()
        if move:
            self.action_match(1)

    def action_match(self, direction: int) -> None:
        pattern, page = self.pane.highlight, self.pane.page
        if pattern is None:
            return
        if not self.pane.seek(lambda unit: bool(pattern.search(page.plain(unit))), direction, wrap=True):
            self.notify(f"“{self._query}” is not in this page.")
