"""The campaign screen's four header rows: what is open, the two headline results, and the tabs."""

from pathlib import PurePath

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.listing import CampaignListing
from reverpi_tui.tui.campaign.tabs import RUNS
from reverpi_tui.tui.screens.tabs import Tabs
from reverpi_tui.views.campaign.budget import order_warnings
from reverpi_tui.views.campaign.overview import subtitle
from reverpi_tui.views.campaign.pages import headline_rows
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import fit
from reverpi_tui.views.kit.sanitise import one_line, safe

HEIGHT = 4
_SHORTEST_NAME = 12


def rows(analysis: Analysis, tabs: Tabs, listing: CampaignListing, status: str, width: int) -> list[Text]:
    results = headline_rows(analysis) if analysis.campaign.has_runs else [Text(), Text()]
    lines = [Text(" ") + line for line in (_title(analysis, width), *results)]
    if status:
        remark = safe(status, palette.WARNING)
    else:
        remark = _listed(analysis, listing) if tabs.current is RUNS else Text()
    # The tabs make room for a status or a filter. A remark on the order is shown only where it fits.
    must_show = bool(status or listing.query)
    remark_width = remark.cell_len + 2
    row = tabs.row(width - remark_width if must_show else width)
    if must_show or row.cell_len + remark_width <= width:
        row += Text("  ") + remark
    return [fit(line, width) for line in (*lines, row)]


def _title(analysis: Analysis, width: int) -> Text:
    campaign = analysis.campaign
    name = " and ".join(campaign.names) if campaign.kind == "sides" else PurePath(campaign.location).name
    tail = Text(f" · {subtitle(analysis)}" if campaign.has_runs else "", palette.MUTED)
    tail.highlight_regex(r"scripted model|strict scoring", palette.WARNING)
    if campaign.pending:
        tail = Text.assemble(" ", (" partial ", f"bold reverse {palette.WARNING}"), tail)
    elif warnings := len(analysis.cautions) + len(campaign.warnings) + len(list(order_warnings(analysis))):
        tail.append(" · ").append(f"▲ {words.counted(warnings, 'warning')}", palette.WARNING)
    room = max(width - tail.cell_len - 1, _SHORTEST_NAME)
    return Text.assemble(fit(safe(one_line(name or campaign.location), "bold"), room), tail)


def _listed(analysis: Analysis, listing: CampaignListing) -> Text:
    """A remark on the list of runs: its filter with the number of matches, or else its order."""
    if listing.query:
        shown = f"{len(listing.of(analysis.rows)):,} of {len(analysis.rows):,}"
        return safe(f"{shown}: {one_line(listing.query)}", palette.ACCENT)
    order = "stopped runs " + ("last" if listing.reverse else "first")
    return Text(order if listing.sort == "stage" else "", palette.MUTED)
