"""Prices the tracks on show in the background, so that the first frame does not wait for the price list."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from textual.binding import Binding

from reverpi_tui.forensics.cost.money import Money, Pricer
from reverpi_tui.forensics.cost.prices import Prices, parse_prices, prices_text
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import dollars
from reverpi_tui.tui.run.inspection import Inspection
from reverpi_tui.tui.screens.shell import Latest, Shell
from reverpi_tui.views.kit.page import Block, Line, aside

if TYPE_CHECKING:
    from reverpi_tui.forensics.cost.bill import Bill

_ADVICE = "Dollars per million tokens: uncached, cached, output, such as 1.25, 0.125, 10. Empty for none"


@dataclass(eq=False, repr=False)
class Costs:
    inspection: Inspection
    shell: Shell
    priced: Callable[[], None]
    billed: Callable[[], None]
    money: list[Money] = field(default_factory=list)
    _bills: "list[Bill] | None" = None
    _pricing: Latest = field(default_factory=Latest)
    _billing: Latest = field(default_factory=Latest)

    keys = (Binding("M", "prices", "Money: give prices of your own", id="prices"),)

    @property
    def _tracks(self) -> list[Track]:
        """The executed tracks as recorded, since a what-if changes no bill."""
        return [track for track in self.inspection.recorded_tracks if track.arm.executed]

    @property
    def _shown(self) -> object:
        return [(track.run, track.arm) for track in self._tracks], self.inspection.prices

    @property
    def badge(self) -> str:
        """The cost of each track for the title row; "" if none is known."""
        if all(money.amount is None for money in self.money):
            return ""
        first, *others = self.money
        if not others and first.amount is not None:  # There is room to say the marks in words.
            text = dollars(first.amount) if first.whole else f"at least {dollars(first.amount)}"
            return f"{text} (estimate)" if first.basis == "estimated" else text
        return " / ".join(money.short or "?" for money in self.money)

    def refresh(self) -> None:
        if not self.inspection.partial and self._pricing.renew(self._shown):
            self.money = []
            tracks, pricer = self._tracks, Pricer(self.inspection.prices)
            self._pricing.start(self.shell, lambda: list(map(pricer.of_track, tracks)), self._show_money)

    def _show_money(self, money: list[Money]) -> None:
        self.money = money
        self.priced()

    def blocks(self) -> list[Block]:
        """The bills for the Tokens tab. They are worked out only once it is looked at."""
        from reverpi_tui.views.run.cost import bill_blocks, difference_blocks

        if self._billing.renew(self._shown):
            self._bills = None
            work = partial(_bills, self._tracks, self.inspection.prices)
            self._billing.start(self.shell, work, self._show_bills)
        if self._bills is None:
            return [aside("Working out the cost…")]
        names = [track.name for track in self._tracks]
        blocks = []
        if len(self._bills) > 1:
            blocks += difference_blocks((names[0], names[1]), self._bills[0], self._bills[1])
        for name, bill in zip(names, self._bills, strict=False):
            blocks += [*bill_blocks(bill, name if len(names) > 1 else ""), Line()]
        return blocks

    def _show_bills(self, bills: "list[Bill]") -> None:
        self._bills = bills
        self.billed()

    def action_prices(self) -> None:
        def parse(text: str) -> Prices | None:
            return parse_prices(text) if text.strip() else None

        def use(prices: Prices | None) -> None:
            self.inspection.prices = prices
            self.billed()

        self.shell.ask("Prices", parse, use, prices_text(self.inspection.prices), _ADVICE)


def _bills(tracks: Sequence[Track], prices: Prices | None) -> "list[Bill]":
    from reverpi_tui.forensics.cost.bill import bill_of_track

    return [bill_of_track(track, Pricer(prices)) for track in tracks]
