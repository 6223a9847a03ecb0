"""Runs a program on a 160x50 pseudo-terminal and times how long a text takes to arrive. Linux only."""

import fcntl
import os
import pty
import select
import signal
import struct
import subprocess
import termios
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

COLUMNS, ROWS = 160, 50
_PATIENCE = 90.0
_IDLE_TICKS = 2


class Terminal:
    def __init__(self, command: Sequence[str | Path], environment: Mapping[str, str]) -> None:
        self._master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("HHHH", ROWS, COLUMNS, 0, 0))
        self._started = time.perf_counter()
        self._process = subprocess.Popen(
            command,
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env={**os.environ, "TERM": "xterm-256color", "COLORTERM": "truecolor", **environment},
            cwd="/",
            start_new_session=True,
        )
        os.close(slave)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.write(self._master, b"q")
        try:
            self.rest(0.3)
            self._process.wait(5)
        except (OSError, subprocess.TimeoutExpired):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        os.close(self._master)

    def wait_for(self, text: str) -> float:
        """Seconds from the launch, or from the last key, until the text is written to the terminal."""
        wanted, recent = text.encode(), b""
        while wanted not in recent:
            if not select.select([self._master], [], [], _PATIENCE)[0]:
                raise TimeoutError(f"{text!r} never appeared")
            try:
                recent = recent[-2_000:] + os.read(self._master, 1 << 20)
            except OSError:
                raise RuntimeError(
                    f"the program ended before {text!r}: {recent.decode(errors='replace')}"
                ) from None
        return time.perf_counter() - self._started

    def press(self, keys: str, text: str) -> float:
        self._started = time.perf_counter()
        os.write(self._master, keys.encode())
        return self.wait_for(text)

    def rest(self, quiet: float = 0.15) -> None:
        """Read on until the program has written nothing for a while."""
        while select.select([self._master], [], [], quiet)[0]:
            os.read(self._master, 1 << 20)

    def wait_until_idle(self) -> None:
        """Read on until the program and its children have used next to no processor time for a while."""
        before = -_IDLE_TICKS - 1
        while abs((now := self._ticks()) - before) > _IDLE_TICKS:
            before = now
            self.rest(0.3)

    def _ticks(self) -> int:
        """The processor time that the processes of the program's session have used, in clock ticks."""
        total = 0
        for path in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):  # It ended meanwhile.
                fields = path.read_text().rpartition(")")[2].split()
                session, user, system = int(fields[3]), int(fields[11]), int(fields[12])
                if session == self._process.pid:
                    total += user + system
        return total

    @property
    def peak_megabytes(self) -> float:
        lines = Path(f"/proc/{self._process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6
