"""Numbers as people and spreadsheets write them: 93641, 93,641, 93.641, 93 641, 93641.00, 0,65, 65%."""

import re
from collections.abc import Iterable

from reverpi_tui.forensics.patterns import regex

_LARGEST = 2**53
_TOO_LONG = 60
_SPACING = regex(r"(?<=\d)[\s'’_](?=\d{3})")
_DECIMAL_POINT = regex(r"(\d+|\d{1,3}(,\d{2,3})*,\d{3})?(\.\d*)?(e[-+]?\d+)?", re.IGNORECASE)
_SHAPE = str.maketrans("23456789", "11111111")
_SWAP_MARKS = str.maketrans(".,", ",.")
_NOT_RECORDED = {"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown", "\\n"}


def is_blank(cell: str) -> bool:
    return cell.lower() in _NOT_RECORDED


def _read(cell: str, decimal_mark: str) -> float | None:
    text = _SPACING.sub("", cell).replace("−", "-")
    digits = text.lstrip("+-").removesuffix("%").strip()
    if decimal_mark == ",":
        digits = digits.translate(_SWAP_MARKS)
    if not _DECIMAL_POINT.fullmatch(digits) or re.match(r"0\d*,", digits):
        return None
    try:
        value = float(digits.replace(",", ""))
    except ValueError:
        return None
    if text.startswith("-"):
        value = -value
    if text.endswith("%"):
        value /= 100
    return value if abs(value) <= _LARGEST else None


def _readings(cell: str, *, whole: bool) -> dict[str, float]:
    """What the cell can mean, by decimal mark."""
    if len(cell) >= _TOO_LONG:
        return {}
    values = {mark: value for mark in ".," if (value := _read(cell, mark)) is not None}
    return {mark: value for mark, value in values.items() if not whole or (value >= 0 and value.is_integer())}


class Numbers:
    """Reads the numbers of one table. An ambiguous cell such as 12.000 follows how the others are written."""

    def __init__(self, cells: Iterable[tuple[str, bool]], delimiter: str = "") -> None:
        """Infer the decimal mark from `cells`, each paired with whether it must be a whole number."""
        # Only the shape of a number says which mark is which, and there are few shapes.
        shapes = {(cell.translate(_SHAPE), whole) for cell, whole in cells if "." in cell or "," in cell}
        readings = (_readings(cell, whole=whole) for cell, whole in shapes)
        marks = {next(iter(reading)) for reading in readings if len(reading) == 1}
        self._delimiter = delimiter
        self._decimal_mark = marks.pop() if len(marks) == 1 else None

    def read(self, cell: str, *, whole: bool) -> float | None:
        """The number in a cell; None for a blank. Raises ValueError with a cause fit to show."""
        if cell.isdecimal() and len(cell) < 16:
            return int(cell)
        if is_blank(cell):
            return None
        readings = _readings(cell, whole=whole)
        if not readings:
            raise ValueError("is not a whole number from zero up" if whole else "is not a number")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self._decimal_mark is None and self._delimiter == "," and "," in cell:
            return readings["."]  # Where commas mark decimals, spreadsheets separate cells otherwise.
        if self._decimal_mark is None:
            low, high = sorted(readings.values())
            raise ValueError(f"could mean {low:g} or {high:g}; write it without a thousands separator")
        return readings[self._decimal_mark]
