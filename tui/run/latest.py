"""Runs background work and delivers its result only if that is still wanted."""

from collections.abc import Callable
from typing import TypeVar

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.tui.background.threads import in_thread
from reverpi_tui.tui.screens.shell import Shell

_Item = TypeVar("_Item")


class Latest:
    """One piece of background work, which is done again whenever its key changes."""

    _key: object = None

    def renew(self, key: object) -> bool:
        """Take `key` as what is wanted now, and return whether that is new. Older work is discarded."""
        earlier, self._key = self._key, key
        return key != earlier

    def start(
        self, shell: Shell, work: Callable[[], list[_Item]], then: Callable[[list[_Item]], None]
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
