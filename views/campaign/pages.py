"""The sections of the analysis as pages for a terminal."""

from collections.abc import Iterable, Iterator
from functools import partial

from rich.text import Text

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.listing import CampaignListing
from reverpi_tui.views.campaign import charts, figures, plots
from reverpi_tui.views.campaign.budget import budgets
from reverpi_tui.views.campaign.causes import causes, trial_name
from reverpi_tui.views.campaign.conditions import full_names
from reverpi_tui.views.campaign.grid import Grid
from reverpi_tui.views.campaign.items import (
    Causes,
    IntervalPlot,
    Item,
    RatioPlot,
    Runs,
    ThresholdPlot,
    remark,
)
from reverpi_tui.views.campaign.overview import headline, overview, subtitle
from reverpi_tui.views.campaign.run_table import RunTable, all_runs
from reverpi_tui.views.campaign.selection import selection
from reverpi_tui.views.campaign.stratum import stratum
from reverpi_tui.views.causes import group_blocks
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.page import Block, Drawn, Line, Page, aside, heading
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.terminal import on_page

_MOST_LISTED = 30
_FIRST_LISTED = 5


def blocks(items: Iterable[Item], analysis: Analysis) -> list[Block]:
    return on_page(part for item in items for part in _parts(item, analysis))


def _parts(item: Item, analysis: Analysis) -> Iterator[Block | doc.Block]:
    match item:
        case Runs():
            runs = RunTable(item.rows, analysis.names)
            yield from (runs.header_block(), runs.body(item.rows))
            if legend := figures.legend(item.rows):
                yield aside(legend)
        case Causes():
            yield from group_blocks(item.groups, trial_name, keyed=True)
        case IntervalPlot():
            yield Drawn(partial(plots.interval_rows, charts.interval_figure(item, analysis.names).chart))
        case RatioPlot():
            yield from plots.ratio_plot(item, analysis.names)
            legend = figures.legend([pair.row for pair in item.joint.pairs] if item.each_pair else [])
            yield remark(f"log scale · sum w/o: the sum ratio without that pair · {legend}".rstrip(" ·"))
        case ThresholdPlot():
            yield plots.threshold_plot(item)
        case _:
            yield item


def headline_rows(analysis: Analysis) -> list[Text]:
    results = headline(analysis)
    room = max(len(subject) for subject, _ in results) + 2
    return [styled(subject.ljust(room), (result.replace("\n", " "), "bold")) for subject, result in results]


def sections(
    analysis: Analysis, budget: Iterable[Item], how_to_price: str = "", how_to_choose: str = ""
) -> Iterator[Item]:
    """The items of every section in order, with `budget` as the section on budgets."""
    yield from (*overview(analysis), *causes(analysis), *budget, *full_names(analysis))
    if analysis.campaign.is_paired:
        yield from (*stratum(analysis, how_to_price), *selection(analysis, how_to_choose))


def whole_page(analysis: Analysis, listing: CampaignListing, *, everything: bool = False) -> Page:
    """Every section, for the `campaign` command. Long lists are cut unless `everything` is asked for."""
    paired = analysis.campaign.is_paired
    wanted = None if everything else list(analysis.curves)[:1]
    hints = ("Give them with --prices.", "Give one with --rule.")
    items = sections(analysis, budgets(analysis, wanted, plotted=not paired or everything), *hints)
    drawn = [
        Line(styled((one_line(analysis.campaign.location), "bold"), f" · {subtitle(analysis)}")),
        Line(),
        *map(Line, headline_rows(analysis)),
        Line(),
        *blocks(items if everything else _shortened(items), analysis),
        Line(),
    ]
    if not paired and everything:
        drawn += [heading("Tasks"), Grid(analysis).page("all", 0)]
    elif paired and (everything or listing != CampaignListing() or len(analysis.rows) <= _MOST_LISTED):
        runs = RunTable(analysis.rows, analysis.names, listing)
        drawn += [heading("Runs"), runs.header_block(), *all_runs(analysis, listing, runs)]
    else:
        drawn.append(aside("--all lists every run."))
    return Page(drawn)


def _shortened(items: Iterable[Item]) -> Iterator[Item]:
    for item in items:
        if isinstance(item, Runs) and len(item.rows) > _MOST_LISTED:
            yield Runs(item.rows[:_FIRST_LISTED])
            yield remark(f"… and {len(item.rows) - _FIRST_LISTED:,} more.")
        elif isinstance(item, RatioPlot):
            yield RatioPlot(item.joint, each_pair=len(item.joint.pairs) <= _MOST_LISTED)
        else:
            yield item
