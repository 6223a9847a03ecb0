"""Verifies in another process, so that hashing a large run neither slows the keys nor adds to our memory."""

import asyncio
import os
import pickle
import signal
import subprocess
import sys

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.forensics.report import Report
from reverpi_tui.loaders.source import Source
from reverpi_tui.tui.background.threads import in_thread

_RESULT_FOLLOWS = b"=\n"


async def verify_apart(source: Source, progress: Progress) -> Report:
    """Verify a source in a child process and return the report. Cancelling the task ends the process."""
    loop = asyncio.get_running_loop()
    command = [sys.executable, "-P", "-m", __name__]
    # With its own session the child is ended by us, not by a closing terminal, and so can clean up.
    child = subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )

    def converse() -> Report:
        with child:
            assert child.stdin and child.stdout
            child.stdin.write(pickle.dumps(source.afresh()))
            child.stdin.close()
            for line in child.stdout:
                if line == _RESULT_FOLLOWS:
                    report: Report = pickle.load(child.stdout)
                    return report
                done, total = map(int, line.split())
                loop.call_soon_threadsafe(report_progress, done, total)
        raise InputError(source.label, "the check stopped early; `reverpi-tui verify` shows why")

    def report_progress(done: int, total: int) -> None:
        if wanted:
            progress(done, total)

    wanted = True
    try:
        return await in_thread(converse)
    finally:
        wanted = False
        child.terminate()


def _serve() -> None:
    """Run the child's side: read a pickled source, then write progress lines and the pickled report."""
    from reverpi_tui.loaders.verify import verify

    def progress(done: int, total: int) -> None:
        output.write(f"{done} {total}\n".encode())
        output.flush()

    output = sys.stdout.buffer
    sys.stdout = sys.stderr  # A stray print must not reach the parent.
    if hasattr(os, "nice"):
        os.nice(10)
    report = verify(pickle.load(sys.stdin.buffer), progress)
    output.write(_RESULT_FOLLOWS + pickle.dumps(report))
    output.flush()


if __name__ == "__main__":
    # Leave by an exception, so that temporary copies of databases are removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    _serve()
