"""Student's t: the mean of values that are given with their counts, and how sure it is."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from reverpi_tui.forensics.campaign.binomial import ALPHA, boundary_of

POWER = 0.8
_TINY = 1e-300


def two_sided_p(t: float, freedom: int) -> float:
    return _incomplete_beta(freedom / 2, 0.5, freedom / (freedom + t * t), t * t / (freedom + t * t))


@lru_cache(maxsize=256)
def quantile(chance: float, freedom: int) -> float:
    """The quantile of Student's t distribution, for a chance above one half."""
    return boundary_of(lambda t: two_sided_p(t, freedom) > 2 * (1 - chance), 1e3, steps=60)


def _incomplete_beta(a: float, b: float, x: float, rest: float) -> float:
    """The regularised incomplete beta function, by continued fraction. `rest` is 1 − x, without rounding."""
    if not x or not rest:
        return float(bool(x))
    if x > (a + 1) / (a + b + 2):
        return 1 - _incomplete_beta(b, a, rest, x)
    scale = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) + a * math.log(x) + b * math.log(rest)
    fraction, upper, lower = 1.0, 1.0, 0.0
    for step in range(1, 10_000):
        m = step // 2
        term = (-(a + m) * (a + b + m) if step % 2 else m * (b - m)) * x / ((a + step - 1) * (a + step))
        lower = 1 / (1 + term * lower or _TINY)
        upper = 1 + term / upper or _TINY
        fraction *= upper * lower
        if abs(upper * lower - 1) < 1e-15:
            break
    return math.exp(scale) / (a * fraction)


@dataclass(frozen=True)
class Mean:
    count: int
    value: float
    error: float | None
    """The standard error; None for a single value."""

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% confidence interval. None if the values do not vary: nothing says how much they might."""
        if not self.error:
            return None
        reach = quantile(1 - ALPHA / 2, self.count - 1) * self.error
        return self.value - reach, self.value + reach

    @property
    def p(self) -> float | None:
        return two_sided_p(self.value / self.error, self.count - 1) if self.error else None

    @property
    def detectable(self) -> float | None:
        """The true mean that a test at 5% would find four times in five."""
        if not self.error:
            return None
        return (quantile(1 - ALPHA / 2, self.count - 1) + quantile(POWER, self.count - 1)) * self.error


def mean_of(counts: Mapping[float, int]) -> Mean | None:
    if not (count := sum(counts.values())):
        return None
    mean = math.fsum(value * times for value, times in counts.items()) / count
    if len(counts) == 1:  # Equal values have no error, whatever rounding says.
        return Mean(count, mean, 0.0 if count > 1 else None)
    squares = math.fsum((value - mean) ** 2 * times for value, times in counts.items())
    return Mean(count, mean, math.sqrt(squares / (count - 1) / count) if count > 1 else None)
