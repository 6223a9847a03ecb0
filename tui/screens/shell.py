"""The services that a screen gives its parts: notifications, screens, dialogs and background work."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from textual.screen import Screen

from reverpi_tui.tui.background.jobs import BackgroundJobs, Spawn

_Value = TypeVar("_Value")


class Shell(NamedTuple):
    notify: Callable[..., object]
    push: Callable[..., object]
    spawn: Spawn
    jobs: BackgroundJobs

    def form(self, dialog: Screen[_Value | None], then: Callable[[_Value], object]) -> None:
        """Show a dialog and pass its answer to `then`, unless it is cancelled."""
        self.push(dialog, lambda answer: None if answer is None else then(answer))

    def ask(
        self,
        title: str,
        parse: Callable[[str], _Value],
        then: Callable[[_Value], object],
        value: str = "",
        advice: str = "",
    ) -> None:
        from reverpi_tui.tui.screens.dialogs import Prompt

        self.form(Prompt(title, parse, value, advice), then)
