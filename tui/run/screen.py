"""The run screen: builds its parts and connects their callbacks."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from rich.text import Text
from textual.app import ComposeResult

from reverpi_tui.forensics.endings import ENDPOINT_LABELS
from reverpi_tui.forensics.model import Run, ToolCall
from reverpi_tui.forensics.track import Track, final_arm
from reverpi_tui.loaders.watching import mark_live
from reverpi_tui.tui.run import header, pages, tabs
from reverpi_tui.tui.run.closeups import Closeups
from reverpi_tui.tui.run.costs import Costs
from reverpi_tui.tui.run.cursor import Cursor
from reverpi_tui.tui.run.diff import Diff
from reverpi_tui.tui.run.exporting import RunExport
from reverpi_tui.tui.run.feed import RunFeed
from reverpi_tui.tui.run.inspection import Inspection, Subject
from reverpi_tui.tui.run.notes import Notes
from reverpi_tui.tui.run.panes import RunPanes
from reverpi_tui.tui.run.picker import Picker
from reverpi_tui.tui.run.search import RunSearch
from reverpi_tui.tui.run.what_if import WhatIfPart
from reverpi_tui.tui.run.why import SuspectWithRuns, Why
from reverpi_tui.tui.screens.base import PaneScreen
from reverpi_tui.tui.screens.reader import Host, ReaderScreen
from reverpi_tui.tui.screens.tabs import Tab, Tabs
from reverpi_tui.tui.widgets.bar import Bar, Hint
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Page, Place, heading
from reverpi_tui.views.kit.table import pairs
from reverpi_tui.views.run.timeline import LEGEND

_MOST_POINTER_ROWS = 3


class RunScreen(PaneScreen):
    AUTO_FOCUS = ""

    def __init__(
        self,
        subjects: Sequence[Subject],
        names: Sequence[str] = (),
        *,
        follow: bool = False,
        pick_first: bool = False,
        comparison: SuspectWithRuns | None = None,
    ) -> None:
        """`names` chooses the tracks. With `pick_first` the list of runs opens at once.

        With `comparison` it opens on that suspect.
        """
        super().__init__()
        for subject in subjects if follow else ():
            mark_live(subject.recording)
        self.inspection = shown = Inspection(subjects, names)
        shown.first_frame = True
        self._note_failures = shown.read_notes()
        self._pick_first, self._comparison = pick_first, comparison
        self._below_another = False
        shell = self.shell
        changed = partial(self._redraw, keep_place=True)
        whole_run: dict[Tab, Callable[[], Page]] = {
            tabs.ARCHIVE: lambda: pages.archive(shown, self.why.found[0].twins if self.why.found else ()),
            tabs.DIFF: lambda: self.diff.page(),
            tabs.TOKENS: lambda: pages.tokens(shown, self.panes.rows, self.costs.blocks()),
            tabs.FINDINGS: lambda: self.why.page(partial(pages.findings, shown)),
            tabs.NOTES: lambda: self.notes.page(),
            tabs.RUN: lambda: pages.about(shown),
            tabs.WHAT_IF: lambda: self.what_if.page(),
        }
        self.tabs = Tabs(tabs.ALL, self._tab_opened)
        self.why: Why = Why(shown, shell, changed, self._go_to, self._compared, self._open_beside)
        self.costs: Costs = Costs(shown, shell, self._redraw_bars, changed)
        self.panes: RunPanes = RunPanes(shown, self.tabs, whole_run, self._redraw_bars, self.why.role)
        self.feed = RunFeed(shown, shell, follow, self._redraw_bars, changed, self._moved_to_end)
        self.notes: Notes = Notes(shown, shell, self.tabs, lambda: self.panes.active, changed)
        self.search = RunSearch(shown, shell, self._highlight, self._go_to, self._read)
        self.diff: Diff = Diff(shown, shell, partial(self.tabs.open, tabs.DIFF), self._aligned)
        self.what_if: WhatIfPart = WhatIfPart(shown, shell, partial(self.tabs.open, tabs.WHAT_IF), changed)
        self.picker = Picker(shown, shell, self._redraw, self._run_picked)
        self.parts = [
            Cursor(shown, shell, self._moved, self._go_to),
            self.why,
            self.panes,
            self.tabs,
            self.feed,
            self.notes,
            self.search,
            Closeups(shown, shell, lambda: self.panes.active, self._read),
            self.diff,
            RunExport(shown, shell),
            self.what_if,
            self.costs,
            self.picker,
        ]
        self._title_bar = Bar(self._title_rows)
        self._timeline = Bar(lambda width: shown.timeline.rows(width, shown.stepper.indices))
        self._tab_bar = Bar(lambda width: [*self._pointer_rows(width), self._tab_row(width)], height=2)

    def compose(self) -> ComposeResult:
        if self._comparison:
            self.why.compare(self._comparison)
        else:
            self._redraw()
        yield from (self._title_bar, self._timeline, self._tab_bar, self.panes, self.footer)

    def on_mount(self) -> None:
        self.set_focus(self.panes.active)
        self.call_after_refresh(self._after_first_frame)

    def _after_first_frame(self) -> None:
        if self._pick_first:
            self.picker.action_pick_run()
        if self._note_failures:
            self.notify(self._note_failures[-1], severity="warning", timeout=10)
        self.feed.start()
        self.inspection.first_frame = False
        self._redraw(keep_place=True)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if self.touched:  # A key that was typed ahead may need the findings.
            self.inspection.first_frame = False
        return True

    def on_screen_resume(self) -> None:
        if self._below_another:  # Notes may have been written on the run screen above.
            self._below_another = False
            self.notes.reload()

    def on_resize(self) -> None:
        self._redraw(keep_place=True)

    def hints(self) -> Sequence[Hint]:
        shown, tab = self.inspection, self.tabs.current
        if shown.first_frame:
            return []
        hints = shown.offers.hints(tab, findings=bool(shown.located_findings))
        return [*(self.why.hints if tab in (tabs.STEP, tabs.FINDINGS) else ()), *hints]

    def help_blocks(self) -> list[Block]:
        endings = [(sign, ENDPOINT_LABELS[end]) for end, (sign, _) in palette.ENDPOINT_MARKS.items()]
        signs = [(sign, description) for sign, (_, description) in LEGEND.items()]
        return [heading("Timeline"), *pairs(signs), Line(), heading("Endings"), *pairs(endings)]

    def _title_rows(self, width: int) -> list[Text]:
        feed = self.feed
        return [header.title_row(self.inspection, width, feed.checking, feed.modes, self.costs.badge)]

    def _pointer_rows(self, width: int) -> list[Text]:
        """The rows above the tabs: the Why headline, or the finding pointer after `f` and on the Why tab.

        The Why tab already has the headline on its page.
        """
        leads = self.inspection.finding is None and self.tabs.current is not tabs.FINDINGS
        most = min(max(self.app.size.height // 8, 1), _MOST_POINTER_ROWS)
        if leads and (rows := self.why.rows(width, most)):
            return [header.clickable(row, "tab('Why')") for row in rows]
        return [header.pointer_row(self.inspection, width)]

    def _tab_row(self, width: int) -> Text:
        shown = self.inspection
        if shown.first_frame:
            return Text()
        notes = any(subject.notes for subject in shown.subjects)
        names = shown.offers.names(self.tabs.current, failed=bool(self.why.failed), notes=notes)
        return header.with_legend(self.tabs.row(width, names), shown, width)

    def _redraw_bars(self) -> None:
        if not self.inspection.first_frame:
            self.why.refresh()
            self.costs.refresh()
        self.panes.pointer_rows = len(self._pointer_rows(self.app.size.width))
        self._tab_bar.styles.height = self.panes.pointer_rows + 1
        self._timeline.styles.height = len(self.inspection.tracks)
        for bar in (self._title_bar, self._timeline, self._tab_bar, self.footer):
            bar.redraw()

    def _redraw(self, *, keep_place: bool = False) -> None:
        self._redraw_bars()
        self.panes.show(keep_place=keep_place)

    def _tab_opened(self, left: Tab) -> None:
        if left is tabs.DIFF and self.tabs.current in tabs.STEPPING:
            row = (self.panes.both[0].target or LineTarget()).item
            if isinstance(row, tuple):  # The panes open on that row's two requests.
                self.inspection.stepper.stand_at(row)
        self.diff.allow_retry()
        self._redraw()
        if self.tabs.current is tabs.NOTES:
            self.notes.reload()  # Another copy of the program may have written some.

    def _moved(self) -> None:
        """Redraw after the cursor moved, switching from a tab about the whole run to the Step tab."""
        if self.tabs.current in tabs.STEPPING:
            self._timeline.redraw()
            self.panes.show()
        else:
            self.tabs.current = tabs.STEP
            self._redraw()

    def _moved_to_end(self) -> None:
        self._redraw(keep_place=self.tabs.current not in tabs.STEPPING)

    def _aligned(self, same_diff: bool) -> None:
        self._redraw(keep_place=same_diff or self.tabs.current is not tabs.DIFF)

    def _run_picked(self) -> None:
        self.search.hits = ()
        self._redraw()

    def _go_to(self, place: Place) -> None:
        if (found := self.inspection.locate(place)) is None:
            self.tabs.open(tabs.RUN)
            return
        self.inspection.stepper.go(*found)
        self.tabs.current = tabs.STEP
        self._redraw()
        if place.call_id:
            self.panes.go_to_call(place.call_id)

    def _compared(self, calls: Sequence[ToolCall | None]) -> None:
        self.tabs.current = tabs.STEP
        self._redraw()
        for side, call in enumerate(calls):
            if call:
                self.call_after_refresh(self.panes.go_to_call, call.id, side)

    def _open_beside(self, comparison: SuspectWithRuns) -> None:
        screen = RunScreen(comparison.subjects, follow=self.feed.following, comparison=comparison)
        screen.why.assumed = self.why.assumed
        self._open_above(screen)

    def _open_subagent(self, run: Run) -> None:
        holders = (subject for subject in self.inspection.subjects if run in subject.recording.runs)
        if parent := next(holders, None):
            self._open_above(RunScreen([parent.other_run(run)], follow=self.feed.following))

    def _open_above(self, screen: "RunScreen") -> None:
        self._below_another = True
        self.app.push_screen(screen)

    def _highlight(self, pattern: re.Pattern[str] | None) -> None:
        for pane in self.panes.both:
            pane.highlight = pattern
            pane.refresh()

    def _read(self, page: Page) -> ReaderScreen:
        reader = ReaderScreen(page, Host(self._title_rows, self._choose, self.notes.add))
        self.app.push_screen(reader)
        return reader

    def on_text_pane_chosen(self, event: TextPane.Chosen) -> None:
        if self.on_top:
            self._choose(event.target)

    def _choose(self, target: LineTarget) -> None:
        if self.why.choose(target.item):
            return
        if isinstance(target.item, Run):
            self._open_subagent(target.item)
        elif target.detail is not None:
            self._read(target.detail())
        elif target.place is not None:
            while not self.on_top:
                self.app.pop_screen()
            self._go_to(target.place)

    def action_search(self) -> None:
        if self.tabs.current is tabs.NOTES:
            self.notes.ask_filter()
        else:
            self.search.ask()


def beside_twin(
    failed: Subject, twin: Subject, arms: tuple[str, str] | None = None, *, follow: bool = False
) -> RunScreen:
    """A screen that explains a track, taken as failed, beside one that is taken as good.

    `arms` names the arm of each; without it, they are those in which the runs ended.
    """
    subjects = [failed] if failed.run is twin.run else [failed, twin]
    sides = ("A", "B") if len(subjects) > 1 else ("", "")
    tracks = [
        Track(run, run.part(arm) or final_arm(run), side)
        for run, arm, side in zip((failed.run, twin.run), arms or ("", ""), sides, strict=True)
    ]
    screen = RunScreen(subjects, [track.name for track in tracks], follow=follow)
    screen.why.assume(tracks[0])
    screen.inspection.stepper.active = 0
    return screen
