"""What the run screen opens over itself: an item whole, a comparison, the hits of a search."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from textual.binding import Binding, BindingType

from reverpi_tui.forensics.context.losses import replaced_messages
from reverpi_tui.forensics.navigation.search import Hit, search, search_pattern
from reverpi_tui.tui.inspection import Subject
from reverpi_tui.tui.screens.noting import NotingScreen
from reverpi_tui.tui.screens.reader import ReaderScreen
from reverpi_tui.tui.tabs import Tab
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit.page import Page, Place, Target
from reverpi_tui.views.run import details, lists


class ReadingScreen(NotingScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("slash", "search", "Search the whole run", id="search"),
        Binding("full_stop", "hit(1)", "Next search hit", id="search.next"),
        Binding("comma", "hit(-1)", "Previous search hit", id="search.previous"),
        Binding("o", "original", "A replaced observation beside its original", id="original"),
        Binding("w", "raw", "The raw record and the wire bodies", id="raw"),
        Binding("c", "compare(False)", "Diff the two panes' contexts", id="compare"),
        Binding("C", "compare(True)", "Diff this context with the previous request's", id="compare.previous"),
    ]

    def __init__(
        self, subjects: Sequence[Subject], names: Sequence[str] = (), *, follow: bool = False
    ) -> None:
        super().__init__(subjects, names, follow=follow)
        self._query = ""
        self._hits: list[Hit] = []
        self._hit = 0

    def read(self, page: Page) -> ReaderScreen:
        reader = ReaderScreen(page, self)
        self.app.push_screen(reader)
        return reader

    def on_text_pane_chosen(self, event: TextPane.Chosen) -> None:
        if self.on_top:
            self.choose(event.target)

    def choose(self, target: Target) -> None:
        if target.detail is not None:
            self.read(target.detail())
        elif target.place is not None:
            while not self.on_top:
                self.app.pop_screen()
            self.go_to(target.place)

    def action_original(self) -> None:
        place, step = self._pointed_at.place, self.inspection.stepper.step
        if place and place.message and place.message.original is not None:
            self.read(details.replacement_page(place.message, place))
        elif step and step.request.context and (replaced := replaced_messages(step.request.context)):
            call_id = replaced[0].answers.id if replaced[0].answers else None
            self.read(
                details.replacement_page(
                    replaced[0], replace(self._here, call_id=call_id, message=replaced[0])
                )
            )
        else:
            self.notify("Nothing is replaced in this request. Press p for the next replacement.", timeout=3)

    def action_raw(self) -> None:
        if (step := self.inspection.stepper.step) is not None:
            place = self._here
            self.run_job("Reading", lambda _: details.raw_page(step.request.raw, place), self.read)

    def action_compare(self, with_previous: bool) -> None:
        from reverpi_tui.views.diff.page import context_diff_page

        stepper = self.inspection.stepper
        ends = list(zip(stepper.tracks, stepper.indices, strict=True))
        if with_previous or stepper.merged:
            ends = [(stepper.track, stepper.index - 1), (stepper.track, stepper.index)]
        if all(0 <= index < len(track.steps) for track, index in ends):
            self.run_job("Comparing", lambda _: context_diff_page(*ends[0], *ends[1]), self.read)
        else:
            self.notify("That needs two requests. Press t to step the panes apart.", timeout=4)

    def action_search(self) -> None:
        from reverpi_tui.tui.screens.dialogs import Prompt

        if self.tab is Tab.NOTES:
            prompt = Prompt(
                "Filter notes", str, value=self.note_filter, explanation="Words, or #tag. Empty shows all."
            )
            self.app.push_screen(prompt, self._filter_notes)
        else:
            advice = "Prompts, reasoning, calls and results. Case counts if you type a capital."
            self.app.push_screen(
                Prompt("Search the whole run", str, value=self._query, explanation=advice), self._search
            )

    def _filter_notes(self, query: str | None) -> None:
        if query is not None:
            self.note_filter = query
            self.refresh_view()

    def _search(self, query: str | None) -> None:
        if query is None:
            return
        self._query, self._hits = query, []
        for pane in self.panes:
            pane.highlight = search_pattern(query) if query else None
            pane.refresh()
        if query:
            tracks = self.inspection.all_tracks
            self.run_job("Searching", lambda progress: search(tracks, query, progress), self._list_hits)

    def _list_hits(self, hits: list[Hit]) -> None:
        self._hits, self._hit = hits, -1
        if hits:
            self.app.push_screen(ReaderScreen(lists.hits_page(hits, self._query), pick=self._open_hit))
        else:
            self.notify(f"“{self._query}” is nowhere in {self.inspection.extent}.")

    def _open_hit(self, target: Target) -> None:
        assert isinstance(target.item, int)
        self._hit = target.item
        hit, place = self._go_to_hit()
        language = details.result_language(hit.call) if hit.what != "call" else ""
        title = f"{place.arm} request {place.request} · {hit.what}"
        page = details.text_page(title, hit.body, place, language=language, find=search_pattern(self._query))
        self.read(page).find(self._query, move=False)

    def _go_to_hit(self) -> tuple[Hit, Place]:
        hit = self._hits[self._hit]
        part, request = hit.track.steps[hit.index]
        place = Place(hit.track.run, part.name, request.number, hit.call.id if hit.call else None)
        self.go_to(place)
        return hit, place

    def action_hit(self, direction: int) -> None:
        if self._hits:
            self._hit = (self._hit + direction) % len(self._hits)
            self._go_to_hit()
