"""The services that a screen gives its parts: notifications, screens, dialogs and background work."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from textual.screen import Screen

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.tui.background.jobs import BackgroundJobs, Spawn
from reverpi_tui.tui.background.threads import in_thread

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


class Latest:
    """One piece of background work, which is done again whenever its key changes."""

    _key: object = None

    def renew(self, key: object) -> bool:
        """Take `key` as what is wanted now, and return whether that is new. Older work is discarded."""
        earlier, self._key = self._key, key
        return key != earlier

    def start(
        self, shell: Shell, work: Callable[[], list[_Value]], then: Callable[[list[_Value]], None]
    ) -> None:
        """Do the work in a thread. If the input cannot be read, the user is told and `then` gets no items."""
        key = self._key

        async def run() -> None:
            try:
                found = await in_thread(work)
            except (InputError, OSError) as error:
                shell.notify(str(error), severity="warning")
                found = []
            if key == self._key:
                then(found)

        shell.spawn(run, "latest")
