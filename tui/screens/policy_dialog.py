"""The settings of the projection policy that what-if applies."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from textual.widget import Widget

from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.tui.screens.dialogs import Dialog, field, label

_SETTINGS = {
    "min_observation_bytes": "Smallest result to replace, in bytes",
    "full_exposures": "Times it is sent whole first",
    "keep_recent_results": "Most recent results kept whole",
    "excerpt_bytes": "Excerpt, head and tail together, in bytes",
}


class PolicyDialog(Dialog[Policy]):
    SUBMIT_HINT = ("enter", "apply")

    def __init__(self, policy: Policy) -> None:
        super().__init__("What if: the projection policy")
        self._policy = policy
        self._inputs = {name: field(str(getattr(policy, name))) for name in _SETTINGS}

    def fields(self) -> Iterable[Widget]:
        for name, words in _SETTINGS.items():
            yield label(words)
            yield self._inputs[name]

    def value(self) -> Policy:
        settings: dict[str, Any] = {}
        for name, words in _SETTINGS.items():
            digits = self._inputs[name].value.strip().replace(",", "")
            if not digits.isdecimal():
                raise ValueError(f"{words}: give a whole number.")
            settings[name] = int(digits)
        return replace(self._policy, **settings)
