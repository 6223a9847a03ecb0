"""Starts the TUI, for the commands that have one."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from reverpi_tui.loaders.reading.scratch import clean_up_when_killed, die
from reverpi_tui.store.config import THEMES, read_config

if TYPE_CHECKING:
    from textual.screen import Screen

_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_TO_LEAVE = 1
"""Time for a clean exit once the terminal is gone. A SIGHUP usually comes too, and the app exits on it."""

theme_option = click.option(
    "--theme",
    type=click.Choice(THEMES),
    default=lambda: read_config().theme,
    envvar="REVERPI_TUI_THEME",
    show_envvar=True,
    help="The colours to start with; without it, those of config.toml, or dark.",
)


def launch(first_screen: "Callable[[], Screen[Any]]", theme: str, *, follow: bool = False) -> None:
    _take_terminal()
    from reverpi_tui.tui.app import ForensicsApp
    from reverpi_tui.tui.screens.keymap import keymap_of

    app = ForensicsApp(first_screen, light=theme == "light", follow=follow, keys=keymap_of(read_config()))
    if sys.platform != "win32":
        threading.Thread(target=_end_with_terminal, daemon=True).start()
    app.run()
    clean_up_when_killed()  # The app had handlers of its own, and leaves none.
    sys.exit(app.return_code or 0)


def _take_terminal() -> None:
    """Reopen standard input on the terminal, for keys, since it may have carried the trajectory."""
    if os.isatty(0):
        return
    try:
        os.dup2(os.open("/dev/tty", os.O_RDONLY), 0)
    except OSError:
        message = "this needs a terminal; `summary`, `show` and `diff` print without one"
        raise click.UsageError(message) from None


def _end_with_terminal() -> None:
    """End the process once its terminal is gone.

    Without a terminal, Textual spins on its input and blocks on its output, where no signal reaches it.
    """
    while os.isatty(0):  # Not `poll`, which macOS does not offer for a terminal.
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    time.sleep(_SECONDS_TO_LEAVE)
    die(signal.SIGHUP)
