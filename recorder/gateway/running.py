"""Runs the agent's command behind the gateway, with its terminal, signals and exit code."""

import asyncio
import os
import signal
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.formats.tap.endings import NEVER_SCORED, GatewayStop
from reverpi_tui.recorder.gateway import routes
from reverpi_tui.recorder.gateway.arm import LiveArm
from reverpi_tui.recorder.gateway.checking import Checked, as_a_shell_says, run_check
from reverpi_tui.recorder.gateway.server import serving
from reverpi_tui.recorder.workspace.places import WorkingDirectory

_SECONDS_TO_LEAVE = 10
BYPASSED = (
    "No request came through the gateway. If the agent has the endpoint's address in a file of its own, "
    "it ran live, unrecorded and without a cap; point it at the gateway's --port."
)


class AgentCommand(NamedTuple):
    command: Sequence[str]
    """The words of the agent's command; empty for an agent that the user starts."""
    check: str | None = None
    on_ready: Callable[[int], None] = lambda port: None
    logs: Path | None = None
    """A folder for what it prints, if it is not to have the terminal."""


class Signals:
    """Takes the signals that ask this program to end, and tells whatever is running."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self._listeners: list[Callable[[int], None]] = []

    @contextmanager
    def taken(self) -> Iterator[None]:
        """Handle the signals for the length of the block. It needs a running event loop."""
        loop = asyncio.get_running_loop()
        numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
        before = {number: signal.getsignal(number) for number in numbers}
        for number in (number for number in numbers if before[number] is not signal.SIG_IGN):
            loop.add_signal_handler(number, self._tell, number)
        try:
            yield
        finally:
            for number, handler in before.items():
                loop.remove_signal_handler(number)
                signal.signal(number, handler)

    @contextmanager
    def telling(self, listener: Callable[[int], None]) -> Iterator[None]:
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    def _tell(self, number: int) -> None:
        self.received.append(number)
        for listener in self._listeners:
            listener(number)


async def run_arm(arm: LiveArm, agent: AgentCommand, place: WorkingDirectory, signals: Signals) -> None:
    """Run the agent and then the check, and write how they ended. Raises `InputError` if it cannot start."""
    arm.workspace = place.workspace
    with ExitStack() as stack:
        log = (
            stack.enter_context((agent.logs / f"{arm.name}.txt").open("ab")).fileno() if agent.logs else None
        )
        async with serving(arm) as port:
            agent.on_ready(port)
            if agent.command:
                code, interrupted = await _run_agent(arm, agent.command, place, port, signals, log)
            else:
                code, interrupted = None, False
                await _until_a_signal(signals)
        if arm.fork:
            _settle_trial(arm, interrupted=interrupted)
        last_state = await arm.note_state() if arm.is_live else {}
        whole_patch = arm.workspace.patch_since(arm.workspace.start) if arm.workspace and last_state else None
        checked = None
        if agent.check and not interrupted and arm.stop_reason not in NEVER_SCORED:
            checked = await _run_check(agent.check, place, signals, log)
            interrupted = checked is None
    arm.record(
        "end",
        exit_code=code,
        interrupted=interrupted or None,
        check=agent.check and arm.keys.command_without([agent.check])[0],
        check_exit_code=checked and checked.exit_code,
        check_output=checked and arm.keys.without(checked.output),
        check_output_left_out=checked and (checked.left_out or None),
        whole_patch=whole_patch and arm.keys.without(whole_patch),
        **last_state,
    )


def _settle_trial(arm: LiveArm, *, interrupted: bool) -> None:
    """Stop a trial whose outcome would say nothing about the model."""
    if interrupted:
        arm.stop(GatewayStop.INTERRUPTED, "A signal ended the trial.")
    elif not arm.arrivals:
        arm.stop(GatewayStop.BYPASSED, BYPASSED)
    elif arm.fork and not arm.fork.is_live:
        arm.stop(GatewayStop.DIVERGED, arm.fork.why_not_live())
    elif arm.endpoint_error:
        arm.stop(GatewayStop.ENDPOINT_ERROR, f"Its last request failed: {arm.endpoint_error}")


async def _until_a_signal(signals: Signals) -> None:
    """Wait for a signal, which here is the ordinary end and no interruption."""
    ended = asyncio.Event()
    with signals.telling(lambda _: ended.set()):
        await ended.wait()
    if signals.received[-1] == signal.SIGINT:
        signals.received.pop()


async def _run_agent(
    arm: LiveArm,
    command: Sequence[str],
    place: WorkingDirectory,
    port: int,
    signals: Signals,
    log: int | None,
) -> tuple[int, bool]:
    """Run the agent's command. Returns its exit code, and whether it was interrupted."""
    variables = routes.environment(port, os.environ) | ({"PWD": str(place.cwd)} if place.cwd else {})
    try:
        child = await asyncio.create_subprocess_exec(
            *place.wrapper,
            *command,
            env=variables,
            cwd=place.cwd,
            stdin=None if log is None else subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    except OSError as error:
        raise InputError(command[0], f"cannot be run: {error.strerror}") from None
    arrivals_at_signal: list[int] = []

    def end() -> None:
        _send(child, signal.SIGTERM)
        asyncio.get_running_loop().call_later(_SECONDS_TO_LEAVE, _send, child, signal.SIGKILL)

    def on_signal(number: int) -> None:
        arrivals_at_signal.append(arm.arrivals)
        _pass_on(child, number)
        if arm.fork:
            arm.stop(GatewayStop.INTERRUPTED, "A signal ended the trial.")
            asyncio.get_running_loop().call_later(_SECONDS_TO_LEAVE, end)

    arm.on_insisting = end
    if signals.received:  # It came while the agent was being started.
        on_signal(signal.SIGTERM)
    with signals.telling(on_signal):
        code = await child.wait()
        await asyncio.sleep(0.01)  # A signal that reached both may be handled here a moment later.
    # An agent that was tapped may take Ctrl-C for "stop this step", and go on.
    went_on = not arm.fork and code == 0 and arrivals_at_signal[-1:] != [arm.arrivals]
    killed = code < 0 and not arm.stop_reason
    return as_a_shell_says(code), killed or (bool(arrivals_at_signal) and not went_on)


async def _run_check(line: str, place: WorkingDirectory, signals: Signals, log: int | None) -> Checked | None:
    """Run the user's check. None if a signal came, since a test runner then exits as if a test had failed."""
    command = [*place.wrapper, "/bin/sh", "-c", line]
    quiet = None if log is None else subprocess.DEVNULL
    before = len(signals.received)
    with (
        subprocess.Popen(
            command, cwd=place.cwd, stdin=quiet, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as check,
        signals.telling(lambda number: _pass_on(check, number)),
    ):
        checked = await asyncio.to_thread(run_check, check, log)
        await asyncio.sleep(0.01)
    return checked if len(signals.received) == before else None


def _send(process: "asyncio.subprocess.Process | subprocess.Popen[bytes]", number: int) -> None:
    with suppress(ProcessLookupError):
        process.send_signal(number)


def _pass_on(process: "asyncio.subprocess.Process | subprocess.Popen[bytes]", number: int) -> None:
    if number not in (signal.SIGINT, signal.SIGQUIT) or not _has_the_terminal():
        _send(process, number)


def _has_the_terminal() -> bool:
    """Whether this process is in the terminal's foreground.

    If so, Ctrl-C has reached the agent too, and a second one would mean something else to it.
    """
    for descriptor in range(3):
        with suppress(OSError):
            return os.tcgetpgrp(descriptor) == os.getpgrp()
    return False
