"""Holds the current analysis and edits its choices: scoring, prices, the rule and its fitting tasks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from textual.binding import Binding

from reverpi_tui.forensics.campaign.analysis import Analysis, Choices, mistaken_choice, parse_tasks
from reverpi_tui.forensics.campaign.model import NotDefined, if_defined
from reverpi_tui.forensics.campaign.rule import FEATURES, SelectorRule
from reverpi_tui.forensics.cost.prices import Prices, parse_prices, prices_text
from reverpi_tui.loaders.outcomes.rule_file import given_rule
from reverpi_tui.tui.campaign.tabs import JOINT, SELECTOR
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.tui.screens.tabs import Tab, Tabs


@dataclass(eq=False, repr=False)
class Chooser:
    analysis: Analysis
    shell: Shell
    tabs: Tabs
    changed: Callable[[], None]
    priced: Callable[[], object]

    keys = (
        Binding("c", "scoring", "Extracted or strict scoring", id="campaign.scoring"),
        Binding("p", "prices", "Give prices for the modelled cost", id="campaign.prices"),
        Binding("r", "rule", "Give a selector rule or a RULE.json", id="campaign.rule"),
        Binding("f", "fitting", "Name the fitting tasks", id="campaign.fitting"),
        Binding("l,right", "threshold(1)", "Selector: raise the threshold", id="campaign.raise"),
        Binding("h,left", "threshold(-1)", "Selector: lower the threshold", id="campaign.lower"),
        Binding("o", "optimum", "Try the hindsight optimum", id="campaign.optimum"),
        Binding("F", "refit", "Try the rule that refitting gives", id="campaign.refit"),
        Binding("0", "reset", "Go back to the given rule", id="campaign.reset"),
    )

    def _choose(self, tab: Tab, **changes: Any) -> None:
        self.analysis = Analysis(self.analysis.campaign, replace(self.analysis.choices, **changes))
        self.tabs.open(tab)
        self.changed()

    def action_scoring(self) -> None:
        if self.analysis.can_rescore:
            other = "strict" if self.analysis.choices.scoring == "extracted" else "extracted"
            self._choose(self.tabs.current, scoring=other)
        else:
            reason = "scoring them again takes the answers and their gold"
            self.shell.notify(f"These verdicts are as recorded: {reason}.")

    def action_prices(self) -> None:
        def use(prices: Prices) -> None:
            self._choose(JOINT, prices=prices)
            self.priced()

        given = prices_text(self.analysis.choices.prices)
        advice = "Per million tokens: uncached input, cached input, output. For example 1.25, 0.125, 10"
        self.shell.ask("Prices", parse_prices, use, given, advice)

    def _checked(self, choices: Choices) -> Choices:
        if mistake := mistaken_choice(self.analysis.campaign, choices):
            raise ValueError(f"This campaign {mistake}")
        return choices

    def action_rule(self) -> None:
        # A typed rule names no sources, so the current fitting runs are kept by name.
        on_show = frozenset(self.analysis.fitting_names) or self.analysis.choices.fitting

        def parse(text: str) -> Choices:
            return self._checked(Choices(frozen=given_rule(text.strip()) if text.strip() else None))

        def use(typed: Choices) -> None:
            names_sources = typed.frozen and typed.frozen.fitted_sources
            fitting = self.analysis.choices.fitting if names_sources else on_show
            self._choose(SELECTOR, frozen=typed.frozen, trial=None, fitting=fitting)

        advice = f"A comparison, always, never, or the path of a RULE.json. Features: {', '.join(FEATURES)}"
        self.shell.ask("Selector rule", parse, use, str(self.analysis.choices.rule or ""), advice)

    def action_fitting(self) -> None:
        self.shell.ask(
            "Fitting tasks",
            lambda text: self._checked(Choices(fitting=parse_tasks(text))),
            lambda typed: self._choose(SELECTOR, fitting=typed.fitting),
            ", ".join(self.analysis.fitting_names),
            "The tasks that the rule was fitted on, with commas between them.",
        )

    def _try(self, rule: SelectorRule | NotDefined) -> None:
        if isinstance(rule, NotDefined):
            self.shell.notify(f"That is {rule}.")
        else:
            self._choose(SELECTOR, trial=rule)

    def action_threshold(self, by: int) -> None:
        if self.tabs.current is SELECTOR:
            self._try(self.analysis.selector.moved(by))

    def action_optimum(self) -> None:
        self._try(if_defined(self.analysis.selector.hindsight, lambda best: best.rule))

    def action_refit(self) -> None:
        self._try(if_defined(self.analysis.selector.refit, lambda fit: fit.rule))

    def action_reset(self) -> None:
        self._choose(SELECTOR, trial=None)
