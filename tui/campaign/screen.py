"""The campaign screen: builds its parts and connects their callbacks."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from rich.text import Text
from textual import events
from textual.app import ComposeResult

from reverpi_tui.forensics.campaign.analysis import Analysis, Choices, mistaken_choice
from reverpi_tui.forensics.campaign.listing import CampaignListing
from reverpi_tui.forensics.campaign.model import Campaign, PairRow, Trial
from reverpi_tui.forensics.causes import Group
from reverpi_tui.store.campaign import Inputs
from reverpi_tui.tui.campaign import header, tabs
from reverpi_tui.tui.campaign.chooser import Chooser
from reverpi_tui.tui.campaign.exporting import CampaignExport
from reverpi_tui.tui.campaign.feed import CampaignFeed
from reverpi_tui.tui.campaign.panes import CampaignPanes
from reverpi_tui.tui.campaign.run_list import CampaignRunList
from reverpi_tui.tui.campaign.task_grid import TaskGrid
from reverpi_tui.tui.screens.base import PaneScreen
from reverpi_tui.tui.screens.tabs import Tab
from reverpi_tui.tui.widgets.bar import Bar, Hint
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.campaign.causes import causes_page
from reverpi_tui.views.campaign.grid import TaskRow
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, Page
from reverpi_tui.views.kit.sanitise import safe

_FOR_PAIRS = ("prices", "rule", "fitting", "threshold", "optimum", "refit", "reset", "sort", "reverse")


class CampaignScreen(PaneScreen):
    def __init__(
        self, inputs: Inputs, choices: Choices | None = None, listing: CampaignListing | None = None
    ) -> None:
        super().__init__()
        shell = self.shell
        empty = Campaign(inputs.sources[0].label, ())
        analysis = Analysis(empty, choices)
        self._pages: dict[Tab, Callable[[Analysis], Page]] = {
            tabs.OVERVIEW: tabs.overview_page,
            tabs.RUNS: lambda shown: tabs.runs_page(shown, self.runs.listing, self.size.width),
            tabs.JOINT: tabs.joint_page,
            tabs.SELECTOR: tabs.selector_page,
            tabs.TASKS: lambda _: self.tasks.page(self.runs.listing.query),
            tabs.BUDGET: tabs.budget_page,
            tabs.CAUSES: causes_page,
        }
        self._header = Bar(self._header_rows, height=header.HEIGHT)
        self.tabs = tabs.CampaignTabs(tabs.ALL, self._tab_opened)
        self.panes = CampaignPanes(self.tabs, self._page)
        self.tabs.offered = tabs.offered(analysis)
        self.feed = CampaignFeed(inputs, shell, self._header.redraw, self._received, empty)
        self.chooser = Chooser(analysis, shell, self.tabs, self.panes.show, self._show_prices)
        self.runs: CampaignRunList = CampaignRunList(
            listing or CampaignListing(), shell, lambda: self.chooser.analysis.rows, self._listed
        )
        self.tasks: TaskGrid = TaskGrid(lambda: self.chooser.analysis, self._tasks_changed)
        export = CampaignExport(self.feed, self.chooser, shell)
        self.parts = (self.tabs, self.panes, self.runs, self.tasks, self.chooser, export, self.feed)
        self._choices_checked = False

    def compose(self) -> ComposeResult:
        yield from (self._header, *self.panes.by_tab.values(), self.footer)

    @property
    def _following(self) -> bool:
        return getattr(self.app, "follow", False)

    def on_mount(self) -> None:
        self.tabs.open(tabs.OVERVIEW)
        self.panes.show()
        self.feed.start(following=self._following)

    def on_unmount(self) -> None:
        self.feed.stop.set()

    def on_screen_resume(self) -> None:
        self.feed.count_notes()  # Notes may have been written in the run that was open.

    def on_resize(self) -> None:
        self.panes.show(tabs.RUNS)

    @property
    def _filtered(self) -> bool:
        return self.tabs.current in (tabs.RUNS, tabs.TASKS) and bool(self.runs.listing.query)

    @property
    def _paired(self) -> bool:
        return self.feed.campaign.is_paired

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        return (self._paired or action not in _FOR_PAIRS) and super().check_action(action, parameters)

    def hints(self) -> Sequence[Hint]:
        campaign = self.feed.campaign
        figures_only = campaign.kind == "table" or (campaign.trials and not campaign.trials[0].origin)
        useless: list[Hint] = []
        if figures_only or (not self._paired and self.tabs.current is tabs.OVERVIEW):
            useless += tabs.OPENING_HINTS
        if len(self.chooser.analysis.choices.conditions or campaign.conditions) < 3:
            useless.append(tabs.CONDITION_HINT)
        if not self.chooser.analysis.can_rescore:
            useless.append(tabs.SCORING_HINT)
        hints = [hint for hint in self.tabs.current.hints if hint not in useless]
        if self._filtered:
            hints.insert(2, ("esc", "all runs", "back"))
        return hints

    def help_blocks(self) -> list[Block]:
        return tabs.help_blocks()

    def _header_rows(self, width: int) -> list[Text]:
        feed = self.feed
        status = "cannot be read" if feed.failure else feed.status or ("" if feed.loaded else "reading")
        return header.rows(self.chooser.analysis, self.tabs, self.runs.listing, status, width)

    def _page(self, tab: Tab) -> Page:
        error = [Line(safe(self.feed.failure, palette.BAD)), Line()] if self.feed.failure else []
        if not self.chooser.analysis.campaign.has_runs:
            return Page(error or [Line(Text("Reading…", palette.MUTED))])
        page = self._pages[tab](self.chooser.analysis)
        return Page([*error, page], page.title, page.start)

    def _received(self, campaign: Campaign) -> None:
        before, choices = self.chooser.analysis.campaign, self.chooser.analysis.choices
        self.chooser.analysis = Analysis(campaign, choices)
        self.tabs.offered = tabs.offered(self.chooser.analysis)
        if self.tabs.current not in self.tabs.offered:
            self.tabs.open(tabs.OVERVIEW)
        if self.chooser.analysis.has_telling_causes and not (before.has_runs or self.touched):
            self.tabs.open(tabs.CAUSES)
        self.panes.show(keep_place=(before.has_runs and not before.pending) or self.touched)
        self._header.redraw()
        self.footer.redraw()
        if self.feed.loaded and not self._choices_checked:
            self._choices_checked = True
            if mistake := mistaken_choice(campaign, choices):
                self.notify(f"{campaign.location} {mistake}", severity="warning", timeout=10)

    def _tab_opened(self, _: Tab) -> None:
        for pane in self.panes.by_tab.values():
            pane.display = pane is self.panes.active
        self.set_focus(self.panes.active)
        self._header.redraw()
        self.footer.redraw()

    def _listed(self, *, keep_place: bool = False) -> None:
        self.tabs.open(tabs.RUNS if self._paired and self.tabs.current is not tabs.TASKS else tabs.TASKS)
        self.panes.show(tabs.RUNS, tabs.TASKS, keep_place=keep_place)

    def _tasks_changed(self) -> None:
        self.tabs.open(tabs.TASKS)
        self.panes.show(tabs.TASKS)

    def _show_prices(self) -> None:
        self.call_after_refresh(self.panes.active.action_bottom)

    def on_text_pane_chosen(self, event: TextPane.Chosen) -> None:
        from reverpi_tui.tui.campaign.opening import open_runs

        scoring = self.chooser.analysis.choices.scoring
        show = partial(open_runs, self.feed, self.shell, scoring=scoring, follow=self._following)
        match event.target.item if self.on_top else None:
            case PairRow() as row:
                show(row)
            case TaskRow(name):
                show(self.tasks.grid.pair(name, self.tasks.chosen))
            case Trial() as trial:
                show([trial])
            case Group() as group:
                self.panes.go_to_item(group.members[0][1])

    def on_click(self, event: events.Click) -> None:
        if column := event.style.meta.get("sort"):
            self.runs.sort_by(column)

    def action_back(self) -> None:
        if self._filtered and not self.jobs.running and not self.panes.active.selected_text:
            self.runs.listing = replace(self.runs.listing, query="")
            self._listed(keep_place=True)
        else:
            super().action_back()
