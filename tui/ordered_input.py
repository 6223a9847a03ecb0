"""Makes each key act on what the keys before it have left on the screen.

Textual passes a key to the focused widget, and looks for its binding only when it has bubbled back,
behind whatever else was typed. Keys that arrive together, as over a slow connection, would then miss
the prompt that the first of them opens, or close one dialog twice.
"""

import asyncio
from contextlib import suppress

from textual import events
from textual.app import App
from textual.message_pump import MessagePump

from reverpi_tui.tui.screens.base import PaneScreen

_LONGEST_WAIT = 1.0
_MOST_ROUNDS = 5


class OrderedInputApp(App[None]):
    async def on_event(self, event: events.Event) -> None:
        fresh = not event.is_forwarded
        if not isinstance(event, events.Key):
            await super().on_event(event)
            if fresh and isinstance(event, events.MouseUp):
                await self._catch_up()
        elif fresh and self.is_running and self.return_code is None:  # No key acts after quitting.
            await self._handle_key(event)

    async def _handle_key(self, event: events.Key) -> None:
        screen = self.screen
        self.app_focus = True
        if isinstance(screen, PaneScreen):
            screen.touched = True
        if not await self._run_binding(event.key):
            await super().on_event(event)
        # Moving about needs no wait, which lets a held key skip frames.
        if self.screen is not screen or not isinstance(screen, PaneScreen) or event.key == "enter":
            await self._catch_up()

    async def _run_binding(self, key: str) -> bool:
        try:
            return await self._check_bindings(key, priority=True) or await self._check_bindings(key)
        except KeyError:
            # Textual's command palette raises this when its list is paged while still empty.
            if key in ("pageup", "pagedown") and not isinstance(self.screen, PaneScreen):
                return True
            raise

    async def _catch_up(self) -> None:
        """Let the screen handle its messages and those they cause, and let one that they open get ready."""
        for _ in range(_MOST_ROUNDS):
            screen = self.screen
            nodes = [*screen.walk_children(reverse=True), screen]
            for node in nodes:
                await _emptied(node)
            if self.screen is screen and not any(node.message_queue_size for node in nodes):
                return


async def _emptied(pump: MessagePump) -> None:
    reached = asyncio.Event()
    if pump.call_later(reached.set):
        with suppress(TimeoutError):  # A widget that is being removed may never get that far.
            await asyncio.wait_for(reached.wait(), _LONGEST_WAIT)
