"""Runs the trials of a fork, one after another or several at once, and knows when to start no more."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.formats.tap.endings import GatewayStop
from reverpi_tui.recorder.gateway.arm import LiveArm
from reverpi_tui.recorder.gateway.output import PRINTED
from reverpi_tui.recorder.gateway.running import AgentCommand, Signals, run_arm
from reverpi_tui.recorder.gateway.site import TrialSite
from reverpi_tui.recorder.workspace.places import Preparation, Say

_THREADS_PER_JOB = 4

NextArm = Callable[[], LiveArm | None]


class Trials:
    def __init__(
        self, site: TrialSite, words: Sequence[str], check: str | None, output: Path, say: Say, *, quiet: bool
    ) -> None:
        """With `quiet` or several jobs, the agent and the check print to files in `output`."""
        logs = output / PRINTED if quiet or site.jobs > 1 else None
        if logs:
            logs.mkdir(mode=0o700, exist_ok=True)
        self._agent = AgentCommand(words, check, say, logs)
        self._jobs = site.jobs
        self._preparation = partial(site.preparation, output, say)
        self.signals = Signals()
        self.halted = ""
        """Why no further trial was started, if it was for none of the caller's reasons."""

    def run(self, next_arm: NextArm, on_end: Callable[[LiveArm], None]) -> None:
        """Run the trials that `next_arm` begins. When it gives None, wait for one to end and ask again."""
        with self._preparation() as prepare:
            asyncio.run(self._run_all(next_arm, on_end, prepare))

    async def _run_all(
        self, next_arm: NextArm, on_end: Callable[[LiveArm], None], prepare: Preparation
    ) -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS_PER_JOB * self._jobs))
        running: set[asyncio.Future[LiveArm]] = set()
        # The first runs alone until it shows that the agent goes through the gateway.
        reached = asyncio.Event()
        waiting = asyncio.ensure_future(reached.wait())
        with self.signals.taken():
            try:
                while True:
                    room = self._jobs if reached.is_set() else 1
                    while len(running) < room and not self._must_halt() and (arm := next_arm()):
                        arm.on_arrival = reached.set
                        running.add(asyncio.ensure_future(self._run_one(arm, prepare)))
                    if not running:
                        return
                    awaited: list[asyncio.Future[Any]] = [*running] if waiting.done() else [*running, waiting]
                    await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
                    for task in [task for task in running if task.done()]:
                        running.remove(task)
                        on_end(task.result())
            finally:
                waiting.cancel()
                await asyncio.gather(*running, return_exceptions=True)

    def _must_halt(self) -> bool:
        if self.signals.received:
            self.halted = "it was interrupted"
        return bool(self.halted)

    async def _run_one(self, arm: LiveArm, prepare: Preparation) -> LiveArm:
        stack = ExitStack()
        try:
            place = await asyncio.to_thread(stack.enter_context, prepare())
        except InputError as error:
            arm.stop(GatewayStop.NOT_STARTED, f"The agent was not started. {error}.")
            return arm
        try:
            await run_arm(arm, self._agent, place, self.signals)
        except InputError as error:
            arm.stop(GatewayStop.NOT_STARTED, str(error))
            raise
        finally:
            await asyncio.to_thread(stack.close)
        if arm.stop_reason == GatewayStop.BYPASSED:
            self.halted = "the agent does not go through the gateway"
        elif arm.stop_reason == GatewayStop.MAX_COST or arm.setup.purse.objection:
            self.halted = "of --max-cost"
        return arm
