"""The range and the ticks of a chart's axis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from reverpi_tui.views.kit.chart import Axis

_LONGEST_NAME = 36


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: list[tuple[float, str]]
    log: bool = False

    def holds(self, value: float) -> bool:
        return math.isfinite(value) and (value > 0 or not self.log)

    def share(self, value: float) -> float:
        """A value's position on the scale, from 0 at `low` to 1 at `high`."""
        if self.log:
            return (math.log(value) - math.log(self.low)) / (math.log(self.high) - math.log(self.low))
        return (value - self.low) / (self.high - self.low)


def clip(text: str, limit: int = _LONGEST_NAME) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"


def scale_of(axis: Axis, values: Iterable[float], room: float, most: int = 8) -> Scale:
    """A scale that holds the values, with the fraction `room` to spare and at most `most` tick steps."""
    if axis.names:
        return Scale(-0.7, len(axis.names) - 0.3, [(row, clip(name)) for row, name in enumerate(axis.names)])
    known = [value for value in values if math.isfinite(value) and (value > 0 or not axis.log)] or [1.0]
    low, high = min(known), max(known)
    if axis.log:
        return _log_scale(low / 1.15, high * 1.15)
    if axis.from_zero:
        low, high = min(low, 0), max(high, 0)
    span = max(high - low, abs(high) * 1e-6, 1e-6) if high > low else max(abs(high), 1)
    high = max(high, low + span) + span * room
    if low != 0:
        low -= span * room
    power = 10.0 ** math.floor(math.log10(span / most))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if span / (power * factor) <= most)
    step = max(step, 1) if axis.whole else step
    ticks = [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Scale(low, high, [(tick, _tick(tick, max(-low, high))) for tick in ticks])


def _log_scale(low: float, high: float) -> Scale:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for factors in ((1, 1.2, 1.5, 2, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,)):
        ticks = [tick for power in powers for f in factors if low <= (tick := f * 10.0**power) <= high]
        if len(ticks) <= 9:
            break
    ticks = ticks[:: len(ticks) // 10 + 1]
    return Scale(low, high, [(tick, _tick(tick, tick)) for tick in ticks], log=True)


def _tick(value: float, largest: float) -> str:
    for unit, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if largest >= max(unit, 10_000):
            return f"{value / unit:,.10g}{suffix}".replace("-", "−") if value else "0"
    return f"{value:,.10g}".replace("-", "−")
