"""The money that all the arms of one command may spend."""

from reverpi_tui.forensics.cost.prices import Prices, prices_for
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import as_str
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.forensics.words import brief, dollars
from reverpi_tui.loaders.formats.tap.tape import Exchange


class Purse:
    def __init__(self, limit: float | None = None, prices: Prices | None = None) -> None:
        self.limit = limit
        self._given_prices = prices
        self.spent = 0.0
        self.dearest = 0.0
        """The most that a request has cost. As much is set aside for each that is under way."""
        self.under_way = 0
        self._why_unknown = ""
        """Why what was spent is no longer known, if a reply had no usage or no price."""

    def _cost_of(self, model: str, usage: Usage | None) -> float | None:
        if usage is None:
            return None
        if usage.dollars and not self._given_prices:
            return usage.dollars
        prices = self._given_prices or prices_for(model, None, usage.input, usage.service)
        return prices.of(usage) if prices else None

    def cost_like(self, exchange: Exchange, model: str | None = None) -> float | None:
        """What an exchange cost, or would have with `model`. With a limit, one without a price is refused."""
        answer = exchange.answer
        named = model or as_str(answer.response.get("model")) or exchange.model_asked
        cost = self._cost_of(named, answer.usage)
        if self.limit and answer.usage and cost is None:
            raise InputError("--max-cost", f"{_no_price(named)}; give --prices")
        return cost

    def pay(self, model: str, usage: Usage | None) -> None:
        cost = self._cost_of(model, usage)
        if cost is not None:
            self.spent += cost
            self.dearest = max(self.dearest, cost)
        elif usage:
            self._why_unknown = f"{_no_price(model)}. Give --prices."
        else:
            self._why_unknown = "a reply gave no usage."

    def pay_for_a_cut_reply(self) -> None:
        """Charge a reply that was cut off as much as the dearest so far, since its usage never came."""
        self.spent += self.dearest

    @property
    def objection(self) -> str:
        """Why no further request may go; empty if one may."""
        if self.limit is None:
            return ""
        if self._why_unknown:
            return f"--max-cost cannot be kept, since {self._why_unknown}"
        if self.spent + (self.under_way + 1) * self.dearest > self.limit:
            return f"Another request could pass --max-cost of {dollars(self.limit)}."
        return ""


def _no_price(model: str) -> str:
    return f"no price is known for {brief(model) or 'the model'}"
