"""Makes each key act on what the keys before it have left on the screen.

Textual passes a key to the focused widget, and looks for its binding only when it has bubbled back,
behind whatever else was typed. Keys that arrive together, as over a slow connection, would then miss
the prompt that the first of them opens, or close one dialog twice.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from textual import events
from textual.app import App
from textual.message_pump import MessagePump

from reverpi_tui.tui.screens.base import PaneScreen

_LONGEST_WAIT = 1.0
_MOST_ROUNDS = 5


class OrderedInput:
    def __init__(self, app: App[None], pass_on: Callable[[events.Event], Awaitable[None]]) -> None:
        """`pass_on` is Textual's own handling of an event."""
        self._app = app
        self._pass_on = pass_on
        self._declined: events.Key | None = None

    async def handle(self, event: events.Event) -> None:
        fresh = not event.is_forwarded
        # A key that its nearest binding declined has bubbled back, and Textual tries the others.
        if not isinstance(event, events.Key) or event is self._declined:
            await self._pass_on(event)
            if fresh and isinstance(event, events.MouseUp):
                await self._catch_up()
        elif fresh and self._app.is_running and self._app.return_code is None:  # No key acts after quitting.
            screen = self._app.screen
            self._app.app_focus = True
            if not await self._run_binding(event):
                await self._pass_on(event)
            # Moving about needs no wait, which lets a held key skip frames.
            if self._app.screen is not screen or not isinstance(screen, PaneScreen) or event.key == "enter":
                await self._catch_up()

    async def _run_binding(self, event: events.Key) -> bool:
        screen = self._app.screen
        if isinstance(screen, PaneScreen):
            screen.touched = True
            for binding in screen.part_keys:
                if event.key in binding.key.split(","):
                    await screen.run_action(binding.action)
                    return True
        if (active := screen.active_bindings.get(event.key)) is None:
            return False
        try:
            if await self._app.run_action(active.binding.action, active.node):
                return True
        except KeyError:
            # Textual's command palette raises this when its list is paged while still empty.
            if event.key in ("pageup", "pagedown") and not isinstance(screen, PaneScreen):
                return True
            raise
        self._declined = event
        return False

    async def _catch_up(self) -> None:
        """Wait for the screen to handle its messages and those they cause, and for any new screen."""
        for _ in range(_MOST_ROUNDS):
            screen = self._app.screen
            nodes = [*screen.walk_children(reverse=True), screen]
            for node in nodes:
                await _emptied(node)
            if self._app.screen is screen and not any(node.message_queue_size for node in nodes):
                return


async def _emptied(pump: MessagePump) -> None:
    """Wait until a widget has handled the messages now in its queue, or for `_LONGEST_WAIT` seconds."""
    reached = asyncio.Event()
    if pump.call_later(reached.set):
        with suppress(TimeoutError):  # A widget that is being removed may never get that far.
            await asyncio.wait_for(reached.wait(), _LONGEST_WAIT)
