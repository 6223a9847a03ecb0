"""The campaign screen's tabs: their names, hints and pages."""

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.listing import CampaignListing
from reverpi_tui.forensics.campaign.model import PairRow
from reverpi_tui.forensics.endings import ENDPOINT_LABELS
from reverpi_tui.tui.screens.keymap import key_of
from reverpi_tui.tui.screens.tabs import EXPORT_HINT, MOVE_HINT, Tab, Tabs
from reverpi_tui.views.campaign.budget import budgets, order_warnings
from reverpi_tui.views.campaign.conditions import full_names
from reverpi_tui.views.campaign.grid import TaskRow
from reverpi_tui.views.campaign.items import remark
from reverpi_tui.views.campaign.overview import overview, reading_warnings
from reverpi_tui.views.campaign.pages import blocks
from reverpi_tui.views.campaign.run_table import RunTable, all_runs
from reverpi_tui.views.campaign.selection import selection
from reverpi_tui.views.campaign.stratum import stratum
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, Page, heading
from reverpi_tui.views.kit.table import pairs

_FIRST_SCREEN = 9
"""How many lines at the top of the overview are searched for a run to start the cursor on."""
_PANE_MARGINS = 2

OPEN_HINT = ("enter", "open run", "focused.choose")
SCORING_HINT = ("c", "scoring", "scoring")
_LAST = (SCORING_HINT, EXPORT_HINT)
_LIST = (("/", "filter", "filter"), ("s", "sort", "sort"), ("S", "reverse", "reverse"))
_RULE = (("h/l", "threshold", "threshold(1)"), ("r", "rule", "rule"), ("o", "optimum", "optimum"))
_FIT = (("0", "reset", "reset"), ("f", "fitting", "fitting"), ("F", "refit", "refit"))

OVERVIEW = Tab("Overview", (MOVE_HINT, OPEN_HINT, ("/", "find a run", "filter"), *_LAST))
RUNS = Tab("Runs", (OPEN_HINT, *_LIST, *_LAST))
JOINT = Tab("Both correct", (MOVE_HINT, OPEN_HINT, ("p", "prices", "prices"), *_LAST))
SELECTOR = Tab("Selector", (*_RULE, *_FIT, *_LAST))

CONDITION_HINT = ("[/]", "condition", "condition(1)")
_WHY_HINT = ("enter", "why", "focused.choose")
TASKS = Tab(
    "Tasks", (_WHY_HINT, ("v", "which tasks", "kind"), CONDITION_HINT, ("/", "find", "filter"), *_LAST)
)
BUDGET = Tab("Budget", (MOVE_HINT, *_LAST))
CAUSES = Tab("Causes", (MOVE_HINT, ("enter", "its runs, or why", "focused.choose"), *_LAST))
OPENING_HINTS = (OPEN_HINT, _WHY_HINT)
ALL = (OVERVIEW, RUNS, JOINT, SELECTOR, TASKS, BUDGET, CAUSES)
_ONLY_FOR_PAIRS = (RUNS, JOINT, SELECTOR)


def offered(analysis: Analysis) -> list[Tab]:
    """The tabs that have something to show."""
    absent = [] if analysis.has_causes else [CAUSES]
    if not analysis.campaign.is_paired:
        absent += _ONLY_FOR_PAIRS
    return [tab for tab in ALL if tab not in absent]


class CampaignTabs(Tabs):
    def action_tab(self, name: str) -> None:
        """Open the offered tab at the position that `name` has in `ALL`, so number keys count shown tabs."""
        at = [tab.name for tab in ALL].index(name)
        self.open(self.offered[at] if at < len(self.offered) else self.current)


FILTER_TERMS = [
    ("pathspec", "Part of a run's name or source"),
    ("cap", "An ending: correct, incorrect, cap, error, interrupted, notrun, unscored, failed, unknown"),
    ("projected:cap", "The same for one arm: full or a, projected or b, prefix"),
    ("removed", "A state: removed, completed, comparable, joint, differ, boundary, fitting, later"),
    ("first:full", "Which arm ran first"),
    ("ratio>1", "A figure: ratio, requests, tokens, findings, notes, history, or any feature"),
    ("-completed", "A leading minus negates a term. Every term must hold"),
]


def overview_page(analysis: Analysis) -> Page:
    drawn = Page(blocks([*overview(analysis), *full_names(analysis), *reading_warnings(analysis)], analysis))
    near_top = range(min(len(drawn), _FIRST_SCREEN))
    return Page([drawn], start=next((unit for unit in near_top if run_at(drawn, unit)), 0))


def runs_page(analysis: Analysis, listing: CampaignListing, width: int) -> Page:
    # The header goes in the pane's title, where it stays in view; the title starts one cell further right.
    table = RunTable(analysis.rows, analysis.names, listing, indent=1)
    header = table.header(width - _PANE_MARGINS)[1:]
    header.rstrip()
    return Page(all_runs(analysis, listing, table), header)


def joint_page(analysis: Analysis) -> Page:
    return Page(blocks(stratum(analysis, f"Press {key_of('campaign.prices', 'p')} to give them."), analysis))


def selector_page(analysis: Analysis) -> Page:
    moves = f"{key_of('campaign.lower', 'h')} and {key_of('campaign.raise', 'l')}"
    hint = f"Press {key_of('campaign.rule', 'r')} to give one, or {moves} to try thresholds."
    return Page(blocks(list(selection(analysis, hint))[1:], analysis))


def budget_page(analysis: Analysis) -> Page:
    nothing = remark("No solved run has its requests, tokens or cost on record.")
    return Page(blocks([*order_warnings(analysis), *budgets(analysis)] or [nothing], analysis))


def run_at(drawn: Page, unit: int) -> str | None:
    """The name of the run or task on a line of a page, if any."""
    target = drawn.target(unit)
    return target.item.name if target and isinstance(target.item, PairRow | TaskRow) else None


def help_blocks() -> list[Block]:
    signs = [(sign, ENDPOINT_LABELS[end]) for end, (sign, _) in palette.ENDPOINT_MARKS.items()]
    marks = [("*", "after a name: a fitting run"), ("+", "after an ending: executed later by reverpi-tui")]
    return [heading("Filter"), *pairs(FILTER_TERMS), Line(), heading("Signs"), *pairs([*signs[:-1], *marks])]
