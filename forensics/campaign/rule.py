"""A selector rule, which decides from what was known at the boundary whether to project."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass

from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import as_dict, as_number, as_str

FEATURES = ("eligible_bytes", "history_bytes", "eligible_count", "prefix_requests", "last_cached_fraction")
"""The features that a rule can test, in the order in which fitting tries them."""
HISTORY_BYTES = "history_bytes"

_TESTS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_SPELLINGS = {"≥": ">=", "≤": "<=", "ge": ">=", "le": "<="}
_NUMBER = r"-?(?:[1-9]\d{0,2}(?:[,_]\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_RULE = regex(rf"(\w+)\s*(>=|<=|≥|≤|>|<)\s*({_NUMBER})")


@dataclass(frozen=True)
class SelectorRule:
    feature: str
    test: str
    """A comparison such as `>=`, or `always` or `never`, which need no feature."""
    threshold: float = 0

    @property
    def constant(self) -> bool:
        return self.test not in _TESTS

    def projects(self, features: Mapping[str, float]) -> bool | None:
        """Whether the rule chooses projection for a run; None when the run lacks the feature."""
        if self.constant:
            return self.test == "always"
        value = features.get(self.feature)
        return None if value is None else bool(_TESTS[self.test](value, self.threshold))

    def __str__(self) -> str:
        """The rule as text that `parse_rule` reads back."""
        return self.test if self.constant else f"{self.feature}{self.test}{plain_number(self.threshold)}"


NEVER = SelectorRule("", "never")
ALWAYS = SelectorRule("", "always")


def plain_number(value: float) -> float:
    """A whole number as an integer, so that it prints without a point."""
    return int(value) if float(value).is_integer() else value


def parse_rule(text: str) -> SelectorRule:
    """Parse a rule such as `history_bytes>=93641`. Raises ValueError with a message for the user."""
    text = text.strip().lower()
    if text in ("always", "never"):
        return SelectorRule("", text)
    match = _RULE.fullmatch(text)
    if match is None or not math.isfinite(threshold := float(match[3].replace(",", ""))):
        raise ValueError(
            "not a rule: write a feature, a comparison and a number, as in history_bytes>=93641, "
            "or always, or never, or the path of a RULE.json"
        )
    return SelectorRule(match[1], _SPELLINGS.get(match[2], match[2]), threshold)


def rule_from_record(record: object) -> SelectorRule:
    """Read the `rule` object of a RULE.json. Raises ValueError with a message for the user."""
    fields = as_dict(record)
    kind = as_str(fields.get("kind"))
    if kind == "constant" and isinstance(fields.get("project"), bool):
        return ALWAYS if fields["project"] else NEVER
    feature, threshold = as_str(fields.get("feature")), as_number(fields.get("threshold"))
    direction = as_str(fields.get("direction"))
    test = _SPELLINGS.get(direction, direction)
    if kind != "threshold" or not feature or test not in _TESTS or threshold is None:
        raise ValueError("its rule is neither a constant nor a threshold with a feature and a direction")
    return SelectorRule(feature, test, threshold)
