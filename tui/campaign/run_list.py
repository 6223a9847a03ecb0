"""The order and the filter of the Runs tab."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from textual.binding import Binding

from reverpi_tui.forensics.campaign.listing import CampaignListing, next_sort
from reverpi_tui.forensics.campaign.model import PairRow
from reverpi_tui.tui.screens.shell import Shell

_EXAMPLES = "Part of a name, or terms such as: removed, differ, projected:cap, ratio>1, notes>0, -completed"


@dataclass(eq=False, repr=False)
class CampaignRunList:
    listing: CampaignListing
    shell: Shell
    rows: Callable[[], Sequence[PairRow]]
    changed: Callable[[], None]

    keys = (
        Binding("slash", "filter", "Find or filter runs", id="campaign.filter"),
        Binding("s", "sort", "Sort the runs by the next column", id="campaign.sort"),
        Binding("S", "reverse", "Reverse the order of the runs", id="campaign.reverse"),
    )

    def _list(self, **changes: Any) -> None:
        self.listing = replace(self.listing, **changes)
        self.changed()

    def sort_by(self, column: str) -> None:
        self._list(sort=column, reverse=column == self.listing.sort and not self.listing.reverse)

    def action_sort(self) -> None:
        self._list(sort=next_sort(self.listing.sort, self.rows()), reverse=False)

    def action_reverse(self) -> None:
        self._list(reverse=not self.listing.reverse)

    def action_filter(self) -> None:
        title = "Find or filter runs"
        self.shell.ask(title, str.strip, lambda query: self._list(query=query), self.listing.query, _EXAMPLES)
