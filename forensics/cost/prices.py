"""What a token costs: as the user gives it, or from the data that genai-prices ships. Nothing is fetched."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, NamedTuple

from reverpi_tui.forensics.usage import FAST, PRIORITY, UNBILLED, Usage, service_of

_UNITS = ("input_mtok", "cache_read_mtok", "output_mtok", "cache_write_mtok", "cache_write_1h_mtok")
_SECONDS_ALIKE = 1_800
"""The period for which a price is taken as fixed. Some providers' cheaper hours start on a half hour."""


class Prices(NamedTuple):
    """A model's prices per million tokens."""

    uncached: float
    cached: float
    output: float
    cache_write: float | None = None
    """The price of a cache write. Without it, a write costs what uncached input does."""
    cache_write_1h: float | None = None

    def of(self, usage: Usage) -> float:
        return (usage.cached * self.cached + usage.output * self.output) / 1e6 + self.of_fresh(usage)

    def of_fresh(self, usage: Usage) -> float:
        """The cost of the input that the cache did not serve."""
        written = self.uncached if self.cache_write is None else self.cache_write
        hourly = min(usage.cache_write_1h, usage.cache_write)
        extra = hourly * (self.cache_write_1h - written) if self.cache_write_1h is not None else 0
        return (usage.uncached * self.uncached + usage.cache_write * written + extra) / 1e6

    def per_fresh_token(self, usage: Usage) -> float:
        fresh = usage.input - usage.cached
        return self.of_fresh(usage) / fresh if fresh else self.uncached / 1e6

    def premium(self, usage: Usage) -> float:
        """What one token of this request cost beyond a hit, if the cache did not serve it."""
        return self.per_fresh_token(usage) - self.cached / 1e6


def prices_text(prices: Prices | None) -> str:
    """Prices as a user would type them; empty if there are none."""
    return ", ".join(f"{price:g}" for price in prices or () if price is not None)


def parse_prices(text: str) -> Prices:
    """Parse three to five prices, as in "1.25,0.125,10". Raises ValueError with a cause fit to show."""
    try:
        values = [float(part.lstrip("$€£")) for part in text.replace(",", " ").split()]
    except ValueError:
        values = []
    if len(values) not in (3, 4, 5) or not all(0 <= value < 1e12 for value in values):
        raise ValueError(
            "give three prices per million tokens, for uncached input, cached input and output, "
            "such as 1.25,0.125,10; a fourth is for cache writes, and a fifth for those of one hour"
        )
    prices = Prices(*values)
    if _may_have_decimal_commas(text, prices):
        raise ValueError(
            "these commas may be decimal commas: write decimals with a point, such as 0.5,0.05,2, "
            "or put spaces alone between whole prices"
        )
    return prices


def _may_have_decimal_commas(text: str, prices: Prices) -> bool:
    """Whether a comma between digits stands beside other separators, or gives prices that nobody charges."""
    if not re.search(r"\d,\d", text):
        return False
    if re.search(r"(?<![\d.])0\d|\d\s+\S", text):
        return True
    if "." in text:
        return False
    if prices.cache_write is None:
        return bool(re.search(r",\D", text))
    writes = [price for price in prices[3:] if price is not None]
    in_order = 0 < prices.cached <= prices.uncached <= prices.output and writes == sorted(writes)
    return not in_order or writes[-1] > 2 * prices.uncached


own_prices: dict[str, Prices] = {}
"""The user's prices, by a model's name or a pattern. They overrule the listed ones."""


def own_prices_of(model: str) -> Prices | None:
    return own_prices.get(model) or next(
        (one for name, one in own_prices.items() if fnmatchcase(model, name)), None
    )


def price_list() -> str:
    from genai_prices import __version__

    return f"genai-prices {__version__}"


def prices_for(model: str, when: float | None, sent: int, service: str = "") -> Prices | None:
    """The user's own prices for a model, or else the listed ones."""
    return own_prices_of(model) or listed_prices(model, when, sent, service)


def listed_prices(model: str, when: float | None, sent: int, service: str = "") -> Prices | None:
    """Prices for a request with `sent` tokens in, and that `Usage.service`. Without a time, today's."""
    if UNBILLED in (service, service_of(route=model)):
        return None
    moment = datetime.now(UTC).timestamp() if when is None else when
    units = _units(model, int(moment // _SECONDS_ALIKE), service) if model else None
    if units is None:
        return None
    uncached, cached, output, *writes = (_in_tier(unit, sent) for unit in units)
    if not uncached or output is None:
        return None
    return Prices(uncached, uncached if cached is None else cached, output, *writes)


def _in_tier(price: Any, sent: int) -> float | None:
    if hasattr(price, "tiers"):
        price = next((tier.price for tier in reversed(price.tiers) if sent > tier.start), price.base)
    return None if price is None else float(price)


@lru_cache(maxsize=4_096)
def _units(model: str, period: int, service: str) -> tuple[Any, ...] | None:
    # Each provider has its own field for the tier, and OpenAI's fast mode is its priority tier.
    tier = {"speed": service, "processing": service, "service_tier": PRIORITY if service == FAST else service}
    with suppress(OverflowError, ValueError, OSError):
        if found := _find(model):
            prices = found.get_prices(datetime.fromtimestamp(period * _SECONDS_ALIKE, UTC), tier)
            return tuple(getattr(prices, unit, None) for unit in _UNITS)
    return None


@lru_cache(maxsize=256)
def _find(model: str) -> Any:
    """Look a model up in genai-prices.

    Harnesses put a provider or a protocol before the name, and Claude Code `[1m]` after it.
    """
    from genai_prices.data_snapshot import get_snapshot

    name = re.sub(r"\[\w+\]$", "", model[:200])
    provider, _, rest = name.partition("/")
    bedrock = "aws" if re.match(r"(?:\w+\.)?(?:anthropic|amazon|meta)\.", name) else None
    for reference, provider_id in ((rest, provider), (name, bedrock), (name.rpartition("/")[2], None)):
        with suppress(LookupError):
            if reference:
                return get_snapshot().find_provider_model(reference, None, provider_id, None)[1]
    return None
