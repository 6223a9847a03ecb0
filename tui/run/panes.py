"""Two panes that show the open tab: a request of each track, or one page about the whole run."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial

from rich.text import Text
from textual import events
from textual.binding import Binding
from textual.containers import Container

from reverpi_tui.forensics.track import Track
from reverpi_tui.tui.run import pages
from reverpi_tui.tui.run.inspection import Inspection
from reverpi_tui.tui.run.tabs import STEPPING
from reverpi_tui.tui.screens.base import SIDE_BY_SIDE
from reverpi_tui.tui.screens.tabs import Tab, Tabs
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Page
from reverpi_tui.views.kit.syntax import without_colour

_NARROWEST_COMPARISON = 80


class RunPanes(Container):
    keys = (
        Binding("tab,shift+tab", "switch_pane", "The other pane", id="pane.switch"),
        Binding("t", "together", "Step the panes together or apart", id="pane.together"),
        Binding("z", "zoom", "One pane or both", id="pane.zoom"),
    )

    def __init__(
        self,
        inspection: Inspection,
        tabs: Tabs,
        whole_run: Mapping[Tab, Callable[[], Page]],
        changed: Callable[[], None],
        role: Callable[[Track, int], str] = lambda *_: "",
    ) -> None:
        """`role` gives a step's label in a comparison with a twin, such as "suspect"."""
        self.both = (TextPane(), TextPane())
        super().__init__(*self.both, id="panes")
        self._inspection, self._tabs, self._whole_run, self._changed = inspection, tabs, whole_run, changed
        self._role = role
        self._zoomed = False
        self.pointer_rows = 1

    @property
    def active(self) -> TextPane:
        """The pane that the keys act on."""
        return self.both[self._inspection.stepper.active if self._paired else 0]

    @property
    def rows(self) -> int:
        """The height left between the header and the footer. It is known before the first layout."""
        return self.app.size.height - len(self._inspection.tracks) - self.pointer_rows - 4

    @property
    def _paired(self) -> bool:
        return self._tabs.current in STEPPING and not self._zoomed and not self._inspection.stepper.merged

    @property
    def _stacked(self) -> bool:
        return self._paired and self.app.size.width < SIDE_BY_SIDE and not self.has_class("-beside")

    def show(self, *, keep_place: bool = False) -> None:
        stepper, paired, tab = self._inspection.stepper, self._paired, self._tabs.current
        comparing = any(self._role(track, -1) for track in stepper.tracks)
        self.set_class(comparing and self.app.size.width >= _NARROWEST_COMPARISON, "-beside")
        if tab in STEPPING:
            for pane, side in zip(self.both, range(2) if paired else [stepper.active], strict=False):
                page = partial(self._request_page, tab, stepper.tracks[side], stepper.indices[side])
                pane.show(page, keep_place=keep_place)
        else:
            self.both[0].show(self._whole_run[tab], keep_place=keep_place)
        if self.both[1].display != paired:
            self.both[1].display = paired
        self._mark_active()

    def _mark_active(self) -> None:
        for pane in self.both:
            pane.set_class(pane is self.active, "-active")
        if self.is_mounted and self.screen.focused is not self.active:
            self.screen.set_focus(self.active)

    def _request_page(self, tab: Tab, track: Track, index: int) -> Page:
        thirds = 3
        if self._stacked:
            thirds = 2 if track is self._inspection.stepper.track else 1
        with without_colour() if self._inspection.first_frame else nullcontext():
            page = pages.request(self._inspection, tab, track, index, self.rows * thirds // 3)
        if role := self._role(track, index):
            style = palette.WARNING if role == "suspect" else palette.GOOD
            page.title = Text.assemble((role, f"bold {style}"), " · ", page.title)
        return page

    def go_to_call(self, call_id: str, side: int | None = None) -> None:
        pane = self.active if side is None or not self._paired else self.both[side]
        for unit, target in enumerate(map(pane.page.target, range(len(pane.page)))):
            if target and target.place and target.place.call_id == call_id:
                pane.go(unit)
                return
        pane.go(0)

    def on_descendant_focus(self, event: events.DescendantFocus) -> None:
        if self._paired and event.widget in self.both and event.widget is self.screen.focused:
            self._activate(self.both.index(event.widget))

    def _activate(self, side: int) -> None:
        if side == self._inspection.stepper.active:
            return
        self._inspection.stepper.active = side
        if self._paired and not self._stacked:
            self._mark_active()
        else:
            self.show(keep_place=self._paired or self._tabs.current not in STEPPING)
            self._changed()

    def action_switch_pane(self) -> None:
        stepper = self._inspection.stepper
        self._activate((stepper.active + 1) % len(stepper.tracks))

    def action_together(self) -> None:
        stepper = self._inspection.stepper
        stepper.together = not stepper.together or len(stepper.tracks) == 1
        self._changed()

    def action_zoom(self) -> None:
        self._zoomed = not self._zoomed
        self.show()
