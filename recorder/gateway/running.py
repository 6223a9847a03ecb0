"""Runs the agent's command behind the gateway and then the check, with their signals and exit codes."""

import asyncio
import os
import selectors
import signal
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.loaders.formats.tap.endings import NEVER_SCORED, GatewayStop
from reverpi_tui.recorder.gateway import routes
from reverpi_tui.recorder.gateway.arm import LiveArm
from reverpi_tui.recorder.gateway.server import serving
from reverpi_tui.recorder.workspace.places import Say, WorkingDirectory
from reverpi_tui.recorder.workspace.states import Workspace

_SECONDS_TO_LEAVE = 10
_KEPT_BYTES = 256 << 10
_CHUNK_BYTES = 1 << 16
_CHUNKS_AFTER_THE_END = 32
_POLL_SECONDS = 0.1
_SIGNALLED = "A signal ended the trial."
_BYPASSED = (
    "No request came through the gateway. If the agent has the provider's base URL in a file of its own, "
    "it ran live, unrecorded and without a cap; point it at the gateway's --port."
)

_Process = asyncio.subprocess.Process | subprocess.Popen[bytes]


class AgentCommand(NamedTuple):
    command: Sequence[str]
    """The words of the agent's command; empty for an agent that the user starts."""
    check: str | None
    say: Say
    logs: Path | None = None
    """A folder for what it prints, if it is not to have the terminal."""


class _Checked(NamedTuple):
    exit_code: int
    output: str
    """The end of its standard output and error, in the order in which they came."""
    left_out: int
    """How many bytes were printed before `output`."""


class Signals:
    """Takes the signals that ask this program to end, and tells whatever is running."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self._listeners: list[Callable[[int], None]] = []

    @property
    def exit_code(self) -> int:
        """The exit code that a shell gives for the first signal; 0 if none came."""
        return _as_a_shell_says(-self.received[0]) if self.received else 0

    @contextmanager
    def taken(self) -> Iterator[None]:
        """Handle the signals for the length of the block. It needs a running event loop."""
        loop = asyncio.get_running_loop()
        numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
        before = {number: signal.getsignal(number) for number in numbers}
        for number, handler in before.items():
            if handler is not signal.SIG_IGN:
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


async def run_alone(arm: LiveArm, agent: AgentCommand, workspace: Workspace | None) -> None:
    """Run the one arm of `tap`, in the current folder."""
    signals = Signals()
    with signals.taken():
        await run_arm(arm, agent, WorkingDirectory(workspace=workspace), signals)


async def run_arm(arm: LiveArm, agent: AgentCommand, place: WorkingDirectory, signals: Signals) -> None:
    """Run the agent and then the check, and write how they ended. Raises `InputError` if it cannot start."""
    arm.workspace = place.workspace
    with (agent.logs / f"{arm.name}.txt").open("ab") if agent.logs else nullcontext() as file:
        log = file.fileno() if file else None
        async with serving(arm) as port:
            if agent.command:
                code, interrupted = await _run_agent(arm, agent.command, place, port, signals, log)
            else:
                address = f"http://{routes.LOOPBACK}:{port}/v1"
                agent.say(f"Listening on {address} (for Anthropic, without /v1). Ctrl-C ends it.")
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
    ending: Json = {"exit_code": code, "interrupted": interrupted or None, "check": agent.check}
    if agent.check:  # First, since its words may name a key that it also printed.
        [ending["check"]] = arm.keys.command_without([agent.check])
    if checked:
        ending["check_exit_code"] = checked.exit_code
        ending["check_output"] = arm.keys.without(checked.output)
        ending["check_output_left_out"] = checked.left_out or None
    if whole_patch is not None:
        ending["whole_patch"] = arm.keys.without(whole_patch)
    arm.record("end", **ending, **last_state)


def _settle_trial(arm: LiveArm, *, interrupted: bool) -> None:
    """Stop a trial whose outcome would say nothing about the model."""
    if interrupted:
        arm.stop(GatewayStop.INTERRUPTED, _SIGNALLED)
    elif not arm.arrivals:
        arm.stop(GatewayStop.BYPASSED, _BYPASSED)
    elif arm.fork and not arm.fork.is_live:
        arm.stop(GatewayStop.DIVERGED, arm.fork.why_not_live())
    elif arm.last_failure:
        arm.stop(GatewayStop.PROVIDER_ERROR, arm.last_failure)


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
    variables = routes.environment(port, os.environ)
    if place.cwd:
        variables["PWD"] = str(place.cwd)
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
    arrivals_at_signal: int | None = None

    def end() -> None:
        _send(child, signal.SIGTERM)
        asyncio.get_running_loop().call_later(_SECONDS_TO_LEAVE, _send, child, signal.SIGKILL)

    def on_signal(number: int) -> None:
        nonlocal arrivals_at_signal
        arrivals_at_signal = arm.arrivals
        _pass_on(child, number)
        if arm.fork:
            arm.stop(GatewayStop.INTERRUPTED, _SIGNALLED)
            asyncio.get_running_loop().call_later(_SECONDS_TO_LEAVE, end)

    arm.on_insisting = end
    if signals.received:  # It came while the agent was being started.
        on_signal(signal.SIGTERM)
    with signals.telling(on_signal):
        code = await child.wait()
        await asyncio.sleep(0.01)  # A signal that reached both may be handled here a moment later.
    # An agent that was tapped may take Ctrl-C for "stop this step", and go on.
    went_on = not arm.fork and code == 0 and arrivals_at_signal != arm.arrivals
    killed = code < 0 and not arm.stop_reason
    return _as_a_shell_says(code), killed or (arrivals_at_signal is not None and not went_on)


async def _run_check(
    line: str, place: WorkingDirectory, signals: Signals, log: int | None
) -> _Checked | None:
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
        checked = await asyncio.to_thread(_follow_check, check, log)
        await asyncio.sleep(0.01)
    return checked if len(signals.received) == before else None


def _follow_check(check: subprocess.Popen[bytes], log: int | None) -> _Checked:
    """Pass what a check prints on to `log` or to our own output, and keep the end of it."""
    kept = bytearray()
    total = 0
    with selectors.DefaultSelector() as pipes:
        for pipe, descriptor in ((check.stdout, 1), (check.stderr, 2)):
            assert pipe is not None
            pipes.register(pipe, selectors.EVENT_READ, descriptor if log is None else log)
        # A server that the check left running holds the pipes open, so their end is not waited for.
        remaining = _CHUNKS_AFTER_THE_END
        while pipes.get_map() and remaining:
            has_ended = check.poll() is not None
            ready = pipes.select(0 if has_ended else _POLL_SECONDS)
            if has_ended:
                remaining = remaining - 1 if ready else 0
            for key, _ in ready:
                if chunk := os.read(key.fd, _CHUNK_BYTES):
                    _echo(chunk, key.data)
                    total += len(chunk)
                    kept += chunk
                    del kept[:-_KEPT_BYTES]
                else:
                    pipes.unregister(key.fileobj)
        code = check.wait()
    if total > len(kept):  # The first line is cut, and could hold half of a key.
        del kept[: kept.find(b"\n") + 1 or kept.find(b" ") + 1]
    return _Checked(_as_a_shell_says(code), kept.decode(errors="replace"), total - len(kept))


def _echo(chunk: bytes, descriptor: int) -> None:
    with suppress(OSError):  # Nobody reads our output any more, which is no reason to lose the verdict.
        while chunk:
            chunk = chunk[os.write(descriptor, chunk) :]


def _as_a_shell_says(code: int) -> int:
    """An exit code as a shell reports it: 128 plus the signal, where Python's is negative."""
    return 128 - code if code < 0 else code


def _send(process: _Process, number: int) -> None:
    with suppress(ProcessLookupError):
        process.send_signal(number)


def _pass_on(process: _Process, number: int) -> None:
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
