"""Drives the app as a user does, and reads the screen back."""

import asyncio
import subprocess
from contextlib import asynccontextmanager
from pathlib import Path

from textual import events
from textual.keys import _character_to_key

from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.tui.app import ForensicsApp
from reverpi_tui.tui.inspection import Subject
from reverpi_tui.tui.screens.run import RunScreen

SMALL = (80, 24)
LARGE = (160, 50)
SIZES = [SMALL, LARGE]


def run_app(*paths, options=None, **settings):
    """The app on the first run of one input, or of two."""
    sources = [open_source(path, options) for path in paths]
    subjects = [Subject(source, (found := load_source(source)), found.runs[0]) for source in sources]
    return ForensicsApp(lambda: RunScreen(subjects, **settings))


async def settle(pilot):
    """Wait for every worker but the one that follows an input, which never ends."""
    while True:
        await pilot.pause()
        busy = [worker for worker in pilot.app.workers if worker.group != "follow" and not worker.is_finished]
        if not busy:
            return
        await asyncio.gather(*(worker.wait() for worker in busy), return_exceptions=True)


class User:
    def __init__(self, pilot):
        self.pilot = pilot
        self.app = pilot.app

    async def press(self, *keys):
        for key in keys:
            await self.pilot.press(key)
            await settle(self.pilot)
        return self.text

    def send(self, *keys):
        """All at once, as from a fast typist or a slow connection."""
        for key in keys:
            name = _character_to_key(key) if len(key) == 1 else key
            self.app.post_message(events.Key(name, key if len(key) == 1 else {"space": " "}.get(key)))

    async def type(self, text):
        await self.pilot.press(*text)
        return self.text

    async def click(self, text, times=1):
        """Click where a text first stands on the screen."""
        y, line = next((y, line) for y, line in enumerate(self.text.splitlines()) if text in line)
        await self.pilot.click(offset=(line.index(text), y), times=times)
        await settle(self.pilot)
        return self.text

    async def wait_for(self, text, seconds=30):
        async with asyncio.timeout(seconds):
            while text not in self.text:
                await self.pilot.pause(0.05)
        return self.text

    @property
    def text(self):
        return "\n".join(strip.text.rstrip() for strip in self.app.screen._compositor.render_strips())

    def picture(self, path):
        """Save a PNG to look at. Needs rsvg-convert."""
        svg = self.app.export_screenshot().replace("Fira Code", "DejaVu Sans Mono")
        svg = svg.replace("<svg ", '<svg xml:space="preserve" ', 1)
        subprocess.run(["rsvg-convert", "-o", str(Path(path))], input=svg.encode(), check=True)


@asynccontextmanager
async def using(app, size=LARGE):
    async with app.run_test(size=size) as pilot:
        await settle(pilot)
        yield User(pilot)
