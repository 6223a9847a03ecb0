"""The campaign screen: the headline, and below it one of four tabs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType

from reverpi_tui.forensics.campaign.analysis import (
    Analysis,
    Choices,
    FrozenRule,
    mistaken_choice,
    parse_tasks,
)
from reverpi_tui.forensics.campaign.joint import Prices, parse_prices
from reverpi_tui.forensics.campaign.listing import Listing, next_sort
from reverpi_tui.forensics.campaign.model import Campaign, NotDefined, Row
from reverpi_tui.forensics.campaign.rule import FEATURES, Rule
from reverpi_tui.loaders.outcomes.rule_file import campaign_rule, given_rule
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.campaign import ResultFiles
from reverpi_tui.tui.campaign import header, tabs
from reverpi_tui.tui.campaign.feed import FeedingScreen
from reverpi_tui.tui.campaign.tabs import Tab
from reverpi_tui.tui.screens.base import BACK_HINT, HELP_HINT, QUIT_HINT, Hint
from reverpi_tui.tui.widgets.bar import Bar
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, Page
from reverpi_tui.views.kit.sanitise import safe


class CampaignScreen(FeedingScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(tab + 1), f"tab({tab:d})", f"{tabs.NAMES[tab]} tab") for tab in Tab),
        Binding("tab", "next_tab(1)", "Next tab", id="campaign.tab"),
        Binding("shift+tab", "next_tab(-1)", "Previous tab"),
        Binding("slash", "filter", "Find or filter runs", id="campaign.filter"),
        Binding("s", "sort", "Sort the runs by the next column", id="campaign.sort"),
        Binding("S", "reverse", "Reverse the order of the runs", id="campaign.reverse"),
        Binding("c", "scoring", "Extracted or strict scoring", id="campaign.scoring"),
        Binding("p", "prices", "Give prices for the modelled cost", id="campaign.prices"),
        Binding("r", "rule", "Give a selector rule or a RULE.json", id="campaign.rule"),
        Binding("f", "fitting", "Name the fitting tasks", id="campaign.fitting"),
        Binding("l,right", "threshold(1)", "Selector: raise the threshold", id="campaign.raise"),
        Binding("h,left", "threshold(-1)", "Selector: lower the threshold", id="campaign.lower"),
        Binding("o", "optimum", "Try the hindsight optimum", id="campaign.optimum"),
        Binding("F", "refit", "Try the rule that refitting gives", id="campaign.refit"),
        Binding("0", "reset", "Go back to the given rule", id="campaign.reset"),
        Binding("x", "export", "Export the report or the run table", id="campaign.export"),
        Binding("R", "reload", "Read the runs again", id="campaign.reload"),
    ]

    def __init__(
        self,
        source: Source,
        other: Source | None = None,
        rule: str | None = None,
        fitting: Iterable[str] | None = None,
        *,
        prices: Prices | None = None,
        results: ResultFiles = (None, None),
        listing: Listing | None = None,
    ) -> None:
        """`rule` and `fitting` are as on the command line; without them the campaign's own are used."""
        super().__init__(source, other, results)
        frozen = campaign_rule(source) if rule is None else given_rule(rule)
        named = None if fitting is None else frozenset(fitting)
        self.analysis = Analysis(self.campaign, Choices(source.options.scoring, frozen, None, named, prices))
        self.listing = listing or Listing()
        self.tab = Tab.OVERVIEW
        self.panes = [TextPane() for _ in Tab]
        self._header = Bar(self._header_rows, classes="band")
        self._header.styles.height = header.HEIGHT
        self._checked = False

    def compose(self) -> ComposeResult:
        yield self._header
        yield from self.panes
        yield self.footer

    def on_mount(self) -> None:
        self.action_tab(self.tab)
        self._redraw()

    def on_resize(self) -> None:
        self._redraw([Tab.RUNS])

    @property
    def pane(self) -> TextPane:
        return self.panes[self.tab]

    def hints(self) -> Sequence[Hint]:
        useless = {
            tabs.OPEN_HINT: self.campaign.kind == "table",
            tabs.SCORING_HINT: not self.analysis.can_rescore,
        }
        hints = [hint for hint in tabs.HINTS[self.tab] if not useless.get(hint)]
        if self.listing.query and self.tab is Tab.RUNS:
            hints.insert(2, ("esc", "all runs", "back"))
        return [*hints, HELP_HINT, BACK_HINT if self.can_go_back else QUIT_HINT]

    def help_blocks(self) -> list[Block]:
        return tabs.help_blocks()

    def _header_rows(self, width: int) -> list[Text]:
        status = "cannot be read" if self.failure else self.status or ("" if self.loaded else "reading")
        return header.rows(self.analysis, self.tab, self.listing, status, width)

    def redraw_header(self) -> None:
        self._header.redraw()

    def receive(self, campaign: Campaign) -> None:
        had_rows = bool(self.campaign.rows) and not self.campaign.pending
        super().receive(campaign)
        self.analysis = Analysis(campaign, self.analysis.choices)
        self._redraw(keep_place=had_rows or self.touched)
        if self.loaded and not self._checked:
            self._checked = True
            if mistake := mistaken_choice(campaign, self.analysis.choices):
                self.notify(f"{campaign.location} {mistake}", severity="warning", timeout=10)

    def _page(self, tab: Tab) -> Page:
        error = [Line(safe(self.failure, palette.BAD)), Line()] if self.failure else []
        if not self.campaign.rows:
            return Page(error or [Line(Text("Reading…", palette.MUTED))])
        page = tabs.page(tab, self.analysis, self.listing, self.size.width)
        return Page([*error, page], page.title, page.start)

    def _redraw(self, which: Iterable[Tab] = Tab, *, keep_place: bool = True) -> None:
        """A tab's page is built when it is next seen. The cursor stays on its run, wherever that moves."""
        for tab in which:
            row = self._row_at_cursor() if tab is self.tab and keep_place else None
            self.panes[tab].show(partial(self._page, tab), keep_place=keep_place)
            if row is not None:
                self._go_to(row.name)
        self.redraw_header()
        self.footer.redraw()

    def _row_at_cursor(self) -> Row | None:
        item = self.pane.target.item if self.pane.target else None
        return item if isinstance(item, Row) else None

    def _go_to(self, name: str) -> None:
        if (here := self._row_at_cursor()) is None or here.name != name:
            page = self.pane.page
            self.pane.seek(lambda unit: tabs.run_at(page, unit) == name, wrap=True)

    def action_tab(self, index: int) -> None:
        self.tab = Tab(index)
        for pane in self.panes:
            pane.display = pane is self.pane
        self.set_focus(self.pane)
        self.redraw_header()
        self.footer.redraw()

    def action_next_tab(self, direction: int) -> None:
        self.action_tab((self.tab + direction) % len(Tab))

    def on_text_pane_chosen(self, event: TextPane.Chosen) -> None:
        from reverpi_tui.tui.campaign.opening import open_row

        if self.on_top and isinstance(event.target.item, Row):
            open_row(self, event.target.item, self.analysis.choices.scoring)

    def on_click(self, event: events.Click) -> None:
        if key := event.style.meta.get("sort"):
            self._list(
                replace(self.listing, sort=key, reverse=key == self.listing.sort and not self.listing.reverse)
            )

    def _list(self, listing: Listing, *, keep_place: bool = False) -> None:
        self.listing = listing
        self.action_tab(Tab.RUNS)
        self._redraw([Tab.RUNS], keep_place=keep_place)

    def action_sort(self) -> None:
        self._list(
            replace(self.listing, sort=next_sort(self.listing.sort, self.analysis.rows), reverse=False)
        )

    def action_reverse(self) -> None:
        self._list(replace(self.listing, reverse=not self.listing.reverse))

    def action_filter(self) -> None:
        examples = (
            "Part of a name, or terms such as: removed, differ, projected:cap, ratio>1, notes>0, -completed"
        )
        self._ask(
            "Find or filter runs",
            str.strip,
            self.listing.query,
            examples,
            lambda query: self._list(replace(self.listing, query=query)),
        )

    def action_back(self) -> None:
        if self.tab is Tab.RUNS and self.listing.query and not self.jobs and not self.pane.selected_text:
            self._list(replace(self.listing, query=""), keep_place=True)
        else:
            super().action_back()

    def action_reload(self) -> None:
        self.refresh_runs()

    def _choose(self, tab: Tab, **changes: Any) -> None:
        self.analysis = Analysis(self.campaign, replace(self.analysis.choices, **changes))
        self.action_tab(tab)
        self._redraw()

    def action_scoring(self) -> None:
        if not self.analysis.can_rescore:
            self.notify(
                "These verdicts are as recorded: scoring them again takes the answers and their gold."
            )
            return
        self._choose(
            self.tab, scoring="strict" if self.analysis.choices.scoring == "extracted" else "extracted"
        )

    def _ask(
        self,
        title: str,
        parse: Callable[[str], Any],
        value: str,
        explanation: str,
        then: Callable[[Any], None],
    ) -> None:
        from reverpi_tui.tui.screens.dialogs import Prompt

        prompt = Prompt(title, parse, value=value, explanation=explanation)
        self.app.push_screen(prompt, lambda answer: None if answer is None else then(answer))

    def action_prices(self) -> None:
        def use(prices: Prices) -> None:
            self._choose(Tab.JOINT, prices=prices)
            self.call_after_refresh(self.pane.action_bottom)

        given = ", ".join(f"{price:g}" for price in self.analysis.choices.prices or () if price is not None)
        explanation = "Per million tokens: uncached input, cached input, output. For example 1.25, 0.125, 10"
        self._ask("Prices", parse_prices, given, explanation, use)

    def _checked_choice(self, **changes: Any) -> dict[str, Any]:
        if mistake := mistaken_choice(self.campaign, Choices(**changes)):
            raise ValueError(f"This campaign {mistake}")
        return changes

    def action_rule(self) -> None:
        def parse(text: str) -> dict[str, Any]:
            frozen: FrozenRule | None = given_rule(text.strip()) if text.strip() else None
            return self._checked_choice(frozen=frozen, trial=None)

        explanation = (
            f"A comparison, always, never, or the path of a RULE.json. Features: {', '.join(FEATURES)}"
        )
        rule = self.analysis.choices.rule
        # A typed rule names no sources, so the fitting runs that are on show are kept by name.
        fitting = frozenset(self.analysis.fitting_names) or self.analysis.choices.fitting

        def use(changes: dict[str, Any]) -> None:
            from_file = changes["frozen"] and changes["frozen"].fitted_sources
            self._choose(
                Tab.SELECTOR, **changes, fitting=self.analysis.choices.fitting if from_file else fitting
            )

        self._ask("Selector rule", parse, str(rule or ""), explanation, use)

    def action_fitting(self) -> None:
        self._ask(
            "Fitting tasks",
            lambda text: self._checked_choice(fitting=parse_tasks(text)),
            ", ".join(self.analysis.fitting_names),
            "The tasks that the rule was fitted on, with commas between them.",
            lambda changes: self._choose(Tab.SELECTOR, **changes),
        )

    def _try(self, rule: Rule | NotDefined) -> None:
        if isinstance(rule, NotDefined):
            self.notify(f"That is {rule}.")
        else:
            self._choose(Tab.SELECTOR, trial=rule)

    def action_threshold(self, by: int) -> None:
        if self.tab is Tab.SELECTOR:
            self._try(self.analysis.selector.moved(by))

    def action_optimum(self) -> None:
        best = self.analysis.selector.hindsight
        self._try(best if isinstance(best, NotDefined) else best.rule)

    def action_refit(self) -> None:
        fit = self.analysis.selector.refit
        self._try(fit if isinstance(fit, NotDefined) else fit.rule)

    def action_reset(self) -> None:
        self._choose(Tab.SELECTOR, trial=None)

    def action_export(self) -> None:
        from reverpi_tui.tui.campaign.exporting import export_from

        export_from(self, self.analysis.choices)
