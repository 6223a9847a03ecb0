"""Drives the app as a user does, and reads the screen back."""

import asyncio
import re
import subprocess
import unicodedata
from contextlib import asynccontextmanager
from pathlib import Path

from textual import events
from textual.keys import KEY_NAME_REPLACEMENTS

from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.loaders.verify import verify
from reverpi_tui.loaders.watching import fingerprint
from reverpi_tui.tui.app import ForensicsApp
from reverpi_tui.tui.background.jobs import BackgroundJobs
from reverpi_tui.tui.run.inspection import Subject
from reverpi_tui.tui.run.screen import RunScreen
from reverpi_tui.tui.screens.shell import Shell

SMALL = (80, 24)
LARGE = (160, 50)
SIZES = [SMALL, LARGE]


def subjects_of(*paths, options=None):
    """The first run of each input."""
    sources = [open_source(path, options) for path in paths]
    return [Subject(source, (found := load_source(source)), found.runs[0]) for source in sources]


def run_app(*paths, options=None, **settings):
    subjects = subjects_of(*paths, options=options)
    return ForensicsApp(lambda: RunScreen(subjects, **settings))


_reports = {}


async def verify_here(source, progress):
    """Stands in for `verify_apart`. An unchanged input is checked once, as that costs more than a test."""
    key = repr((source.path.resolve(), source.label, source.options.scoring, fingerprint(source)))
    if key not in _reports:
        _reports[key] = verify(source, progress)
    return _reports[key]


async def settle(pilot):
    """Wait for the screen, and for every worker but the one that follows an input, which never ends."""
    app = pilot.app
    while True:
        await pilot.pause(0)
        drawn = asyncio.Event()
        if app.screen.call_after_refresh(drawn.set):
            await pilot.pause(0)
        busy = [worker for worker in app.workers if worker.group != "follow" and not worker.is_finished]
        await asyncio.gather(*(worker.wait() for worker in busy), return_exceptions=True)
        nodes = [app, *app.screen.walk_children(with_self=True)]
        if not app.is_running or (
            drawn.is_set() and not busy and not any(node.message_queue_size for node in nodes)
        ):
            return


def key_event(key):
    if len(key) > 1:
        return events.Key(key, {"space": " "}.get(key))
    name = key if key.isalnum() else re.sub("[- ]", "_", unicodedata.name(key).lower())
    return events.Key(KEY_NAME_REPLACEMENTS.get(name, name), key)


class Typed(str):
    """Among keys to press: a text that is typed in one go, with no frame drawn for each letter."""


class User:
    def __init__(self, pilot):
        self.pilot = pilot
        self.app = pilot.app

    async def press(self, *keys):
        for key in keys:
            self.send(*(key if isinstance(key, Typed) else [key]))
            await settle(self.pilot)
        return self.text

    def send(self, *keys):
        """All at once, as from a fast typist or a slow connection."""
        for key in keys:
            self.app.post_message(key_event(key))

    async def type(self, text):
        self.send(*text)
        await settle(self.pilot)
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


class FakeWorker:
    def __init__(self, work):
        self.task = asyncio.create_task(work())
        self.cancel = self.task.cancel

    is_finished = property(lambda self: self.task.done())
    is_cancelled = property(lambda self: bool(self.task.cancelling()))


class FakeShell:
    """Gives a part its `shell` without an app, and keeps what the part told the user or opened."""

    def __init__(self):
        self.notices, self.opened, self.workers = [], [], []
        jobs = BackgroundJobs(self._spawn, self._notify, lambda: None, lambda: False)
        self.shell = Shell(
            self._notify, lambda screen, then=None: self.opened.append((screen, then)), self._spawn, jobs
        )

    def _notify(self, message, **_):
        self.notices.append(message)

    def _spawn(self, work, group):
        self.workers.append(FakeWorker(work))
        return self.workers[-1]

    async def settle(self):
        while self.workers:
            if not (worker := self.workers.pop()).is_cancelled:
                await worker.task

    async def answer(self, value):
        """Close the dialog that was opened last with this result."""
        self.opened.pop()[1](value)
        await self.settle()
