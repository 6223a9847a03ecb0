"""Typed access to parsed JSON, whose shape a damaged file does not promise."""

import math
from typing import Any

from reverpi_tui.forensics.patterns import regex

Json = dict[str, Any]

MAX_NESTING = 254
"""Levels of JSON arrays and objects."""

_LARGEST_COUNT = 2**53
_DIGITS = regex(r"\s*([0-9]{1,16})(?:\.0+)?\s*")


def as_dict(value: object) -> Json:
    return value if isinstance(value, dict) else {}


def as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def dicts(value: object) -> list[Json]:
    """The objects in a list."""
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def as_str(value: object) -> str:
    return value if isinstance(value, str) else ""


def as_bool(value: object) -> bool | None:
    return value if isinstance(value, bool) else None


def as_count(value: object) -> int | None:
    """The value if it is a whole number from zero up, else None."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and not isinstance(value, bool) and 0 <= value <= _LARGEST_COUNT:
        return value
    return None


def as_tokens(value: object) -> int | None:
    """Like `as_count`, but also from a string of digits, which is how some writers keep 64-bit numbers."""
    if isinstance(value, str) and (digits := _DIGITS.fullmatch(value)):
        value = int(digits[1])
    return as_count(value)


def as_number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > _LARGEST_COUNT:
        return None
    return float(value) if math.isfinite(value) else None


def too_deep(value: object) -> bool:
    """Whether it nests more than `MAX_NESTING` levels, so that walking it could exhaust the stack."""
    level = [value]
    for _ in range(MAX_NESTING):
        level = [
            child
            for item in level
            if isinstance(item, dict | list)
            for child in (item.values() if isinstance(item, dict) else item)
        ]
    return any(isinstance(item, dict | list) for item in level)


def dig(value: object, *keys: str) -> Any:
    """Follow keys through nested objects; None where the path ends."""
    for key in keys:
        if not isinstance(value, dict):
            return None
        value = value.get(key)
    return value
