"""Moments and durations, however a format writes them."""

from datetime import UTC, datetime

from reverpi_tui.forensics.shapes import as_number

_LATEST = 1e10
"""The latest plausible time in epoch seconds: the year 2286."""


def moment(timestamp: object) -> float | None:
    """Seconds since the epoch, from an ISO string or from epoch milliseconds."""
    if not isinstance(timestamp, str):
        milliseconds = as_number(timestamp)
        return milliseconds / 1000 if milliseconds else None
    try:
        parsed = datetime.fromisoformat(timestamp)
    except ValueError:
        return None
    return (parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)).timestamp()


def epoch_seconds(timestamp: object) -> float | None:
    """Seconds since the epoch, like `moment`, but a number's unit (s to ns) is guessed from its size."""
    number = timestamp
    if isinstance(timestamp, str):
        if not (timestamp.isascii() and timestamp.isdigit() and len(timestamp) < 20):
            return moment(timestamp)
        number = int(timestamp)
    if isinstance(number, bool) or not isinstance(number, int | float) or not 0 < number < _LATEST * 1e9:
        return None
    return next(number / unit for unit in (1, 1e3, 1e6, 1e9) if number < _LATEST * unit)


def plausible_time(seconds: float | None) -> float | None:
    """Epoch seconds, or None if they are so far out that no date could be made of them."""
    return seconds if seconds and 0 < seconds < 1e11 else None


def elapsed(start: float | None, end: float | None) -> float | None:
    return None if start is None or end is None or end < start else round(end - start, 3)


def seconds_between(start: object, end: object) -> float | None:
    """The seconds between two times, each in ISO form or in epoch seconds."""
    first, last = (moment(time) if isinstance(time, str) else as_number(time) for time in (start, end))
    return last - first if first is not None and last is not None and last >= first else None


def iso_time(seconds: float | None) -> str:
    """Epoch seconds as an ISO time in UTC; empty if unknown or out of range."""
    try:
        return "" if seconds is None else datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
    except (ValueError, OverflowError, OSError):
        return ""
