"""The run screen's frame: the header, the tabs and the panes, and the keys that move through requests."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container

from reverpi_tui.forensics import words
from reverpi_tui.forensics.endings import ENDPOINT_LABELS
from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.forensics.navigation import landmarks
from reverpi_tui.forensics.track import Track
from reverpi_tui.tui import header, tabs
from reverpi_tui.tui.inspection import Inspection
from reverpi_tui.tui.screens.base import BACK_HINT, HELP_HINT, QUIT_HINT, Hint, PaneScreen
from reverpi_tui.tui.tabs import Tab
from reverpi_tui.tui.widgets.bar import Bar, tab_row
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, Page, Place, heading
from reverpi_tui.views.kit.syntax import without_colour
from reverpi_tui.views.kit.table import pairs
from reverpi_tui.views.run.timeline import LEGEND

SIDE_BY_SIDE = 110
"""The width from which the panes stand beside each other."""

_LANDMARKS = {
    "refusal": landmarks.has_refusal,
    "error": landmarks.has_error,
    "replacement": landmarks.has_replacement,
}


class SteppingScreen(PaneScreen):
    AUTO_FOCUS = ""
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("l,right", "step_by(1)", "Next request", id="step.next"),
        Binding("h,left", "step_by(-1)", "Previous request", id="step.previous"),
        Binding("0", "first", "First request", id="step.first"),
        Binding("dollar_sign", "last", "Last request", id="step.last"),
        Binding("b", "boundary", "The boundary", id="step.boundary"),
        Binding("colon", "ask_request", "Go to a request by number", id="step.number"),
        Binding("f", "finding(1)", "Next finding", id="step.finding"),
        Binding("F", "finding(-1)", "Previous finding"),
        Binding("r", "seek('refusal', 1)", "Next archive refusal", id="step.refusal"),
        Binding("R", "seek('refusal', -1)", "Previous archive refusal"),
        Binding("e", "seek('error', 1)", "Next error", id="step.error"),
        Binding("E", "seek('error', -1)", "Previous error"),
        Binding("p", "seek('replacement', 1)", "Next replacement or compaction", id="step.replacement"),
        Binding("P", "seek('replacement', -1)", "Previous replacement or compaction"),
        Binding("tab,shift+tab", "switch_pane", "The other pane", id="pane.switch"),
        Binding("t", "together", "Step the panes together or apart", id="pane.together"),
        Binding("z", "zoom", "One pane or both", id="pane.zoom"),
        *(Binding(str(tab + 1), f"tab({tab:d})", f"{tabs.NAMES[tab]} tab") for tab in Tab),
    ]

    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self.inspection = inspection
        self.tab = Tab.STEP
        self.note_filter = ""
        self.policy = Policy()
        self.checking = "…"
        self.panes = (TextPane(), TextPane())
        self._title = Bar(self.title_rows, classes="band")
        self._timeline = Bar(self._timeline_rows, classes="band")
        self._tabs = Bar(self._tab_rows, classes="band")
        self._tabs.styles.height = 2
        self._painted = False
        self._zoomed = False
        self._finding: int | None = None

    def compose(self) -> ComposeResult:
        self.refresh_view()
        yield from (self._title, self._timeline, self._tabs)
        yield Container(*self.panes, id="panes")
        yield self.footer

    def on_mount(self) -> None:
        self.set_focus(self.pane)
        self.call_after_refresh(self._add_colour)

    def _add_colour(self) -> None:
        """Loading a lexer takes longer than loading a run, so the first screen does not wait for it."""
        self._painted = True
        self.refresh_panes(keep_place=True)

    @property
    def pane(self) -> TextPane:
        """The pane that the keys act on."""
        return self.panes[self.inspection.stepper.active if self._split else 0]

    @property
    def _split(self) -> bool:
        return self.tab in tabs.STEPPING and not self._zoomed and not self.inspection.stepper.merged

    def modes(self) -> list[str]:
        """States that the title should announce."""
        return [] if self.inspection.stepper.together else [" apart "]

    def hints(self) -> Sequence[Hint]:
        return [*tabs.HINTS[self.tab], HELP_HINT, BACK_HINT if self.can_go_back else QUIT_HINT]

    def help_blocks(self) -> list[Block]:
        endings = [(sign, ENDPOINT_LABELS[end]) for end, (sign, _) in palette.ENDPOINT_MARKS.items()]
        return [heading("Timeline"), *pairs(LEGEND), Line(), heading("Endings"), *pairs(endings)]

    def title_rows(self, width: int) -> list[Text]:
        return [header.title_row(self.inspection, width, checking=self.checking, modes=self.modes())]

    def _timeline_rows(self, width: int) -> list[Text]:
        return self.inspection.timeline.rows(width, self.inspection.stepper.indices)

    def _tab_rows(self, width: int) -> list[Text]:
        return [
            header.pointer_row(self.inspection, width, self._finding),
            tab_row(tabs.NAMES, self.tab, width),
        ]

    def redraw_header(self) -> None:
        self._timeline.styles.height = len(self.inspection.tracks)
        self._title.redraw()
        self._tabs.redraw()

    def refresh_view(self, *, keep_place: bool = False) -> None:
        self.redraw_header()
        self.footer.redraw()
        self.refresh_panes(keep_place=keep_place)

    def refresh_panes(self, *, keep_place: bool = False) -> None:
        stepper, split = self.inspection.stepper, self._split
        self._timeline.redraw()
        if self.tab in tabs.STEPPING:
            sides = range(2) if split else [stepper.active]
            for pane, side in zip(self.panes, sides, strict=False):
                page = partial(self._stepping_page, stepper.tracks[side], stepper.indices[side])
                pane.show(page, keep_place=keep_place)
        else:
            self.panes[0].show(self.whole_run_page, keep_place=keep_place)
        if self.panes[1].display != split:
            self.panes[1].display = split
        self._mark_active()

    def _mark_active(self) -> None:
        for pane in self.panes:
            pane.set_class(pane is self.pane, "-active")
        if self.is_mounted and self.focused is not self.pane:
            self.set_focus(self.pane)

    def _stepping_page(self, track: Track, index: int) -> Page:
        height = self._height
        if self._stacked:
            height = height * (2 if track is self.inspection.stepper.track else 1) // 3
        with nullcontext() if self._painted else without_colour():
            return tabs.stepping_page(self.inspection, self.tab, track, index, height)

    @property
    def _stacked(self) -> bool:
        return self._split and self.app.size.width < SIDE_BY_SIDE

    @property
    def _height(self) -> int:
        """The rows left for the panes."""
        return self.app.size.height - len(self.inspection.tracks) - 5

    def whole_run_page(self) -> Page:
        return tabs.whole_run_page(
            self.inspection, self.tab, height=self._height, note_filter=self.note_filter, policy=self.policy
        )

    def on_resize(self) -> None:
        self.refresh_view(keep_place=True)

    def on_descendant_focus(self, event: events.DescendantFocus) -> None:
        if self._split and event.widget in self.panes and event.widget is self.focused:
            self._activate(self.panes.index(event.widget))

    def _activate(self, side: int) -> None:
        if side == self.inspection.stepper.active:
            return
        self.inspection.stepper.active = side
        if self._split and not self._stacked:
            self._mark_active()
        else:
            self.refresh_view(keep_place=self._split or self.tab not in tabs.STEPPING)

    def show_step(self) -> None:
        """After a move: the tabs about the whole run give way to the request."""
        if self.tab in tabs.STEPPING:
            self.refresh_panes()
        else:
            self.tab = Tab.STEP
            self.refresh_view()

    def go_to(self, place: Place) -> None:
        found = self.inspection.locate(place)
        if found is None:
            self.action_tab(Tab.RUN)
            return
        self.inspection.stepper.go(*found)
        self.tab = Tab.STEP
        self.refresh_view()
        if place.call_id:
            page = self.pane.page
            places = (target.place if (target := page.target(unit)) else None for unit in range(len(page)))
            self.pane.go(
                next((unit for unit, at in enumerate(places) if at and at.call_id == place.call_id), 0)
            )

    def action_tab(self, index: int) -> None:
        self.tab = Tab(index)
        self.refresh_view()

    def action_step(self, side: int, index: int) -> None:
        self.inspection.stepper.go(side, index)
        self.show_step()

    def action_step_by(self, steps: int) -> None:
        self.inspection.stepper.move(steps)
        self.show_step()

    def action_first(self) -> None:
        self.inspection.stepper.first()
        self.show_step()

    def action_last(self) -> None:
        self.inspection.stepper.last()
        self.show_step()

    def action_boundary(self) -> None:
        self.inspection.stepper.boundary()
        self.show_step()

    def action_ask_request(self) -> None:
        from reverpi_tui.tui.screens.dialogs import Prompt

        track = self.inspection.stepper.track

        def index_of(text: str) -> int:
            digits = text.strip().replace(",", "")
            index = track.index(track.arm.name, int(digits)) if digits.isdecimal() else None
            if index is None:
                raise ValueError(f"{track.name} has {words.counted(len(track.arm.requests), 'request')}.")
            return index

        def go(index: int | None) -> None:
            if index is not None:
                self.action_step(self.inspection.stepper.active, index)

        self.app.push_screen(Prompt(f"Go to request of {track.name}", index_of), go)

    def action_seek(self, kind: str, direction: int) -> None:
        if self.inspection.stepper.seek(_LANDMARKS[kind], direction):
            self.show_step()
        else:
            where = self.inspection.extent if self.inspection.partial else "the arms on show"
            self.notify(f"No {kind} is recorded in {where}.", timeout=3)

    def action_finding(self, direction: int) -> None:
        found = self.inspection.located_findings
        if found:
            self._finding = (min(direction, 0) if self._finding is None else self._finding + direction) % len(
                found
            )
            self.go_to(found[self._finding][1])

    def action_switch_pane(self) -> None:
        stepper = self.inspection.stepper
        self._activate((stepper.active + 1) % len(stepper.tracks))

    def action_together(self) -> None:
        stepper = self.inspection.stepper
        stepper.together = not stepper.together or len(stepper.tracks) == 1
        self.redraw_header()

    def action_zoom(self) -> None:
        self._zoomed = not self._zoomed
        self.refresh_view()

    def replace_inspection(self, inspection: Inspection, *, same_run: bool) -> None:
        """With `same_run` it is a newer or a what-if version, and the panes stay where they are."""
        earlier, self.inspection = self.inspection.stepper, inspection
        if same_run and len(earlier.tracks) == len(inspection.tracks):
            inspection.stepper.resume(earlier)
        if self._finding is not None and (not same_run or self._finding >= len(inspection.located_findings)):
            self._finding = None
        self.refresh_view(keep_place=same_run)
