"""Verifies in another process, so that hashing a large run neither slows the keys nor adds to our memory."""

import asyncio
import os
import pickle
import sys
from contextlib import suppress

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.forensics.report import Report
from reverpi_tui.loaders.source import Source

_RESULT_FOLLOWS = b"=\n"


async def verify_apart(source: Source, progress: Progress) -> Report:
    """Cancelling the task ends the process."""
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=asyncio.subprocess.DEVNULL
    )
    assert child.stdin and child.stdout
    try:
        child.stdin.write(pickle.dumps(source.afresh()))
        child.stdin.close()
        while (line := await child.stdout.readline()) not in (_RESULT_FOLLOWS, b""):
            progress(*map(int, line.split()))
        if not line:
            raise InputError(source.label, "the check stopped early; `reverpi-tui verify` shows why")
        report: Report = pickle.loads(await child.stdout.read())
    except BaseException:
        with suppress(ProcessLookupError):
            child.terminate()
        raise
    finally:
        await child.wait()
    return report


def _serve() -> None:
    from reverpi_tui.loaders.verify import verify

    def progress(done: int, total: int) -> None:
        output.write(f"{done} {total}\n".encode())
        output.flush()

    output, sys.stdout = sys.stdout.buffer, sys.stderr
    if hasattr(os, "nice"):
        os.nice(10)
    report = verify(pickle.load(sys.stdin.buffer), progress)
    output.write(_RESULT_FOLLOWS + pickle.dumps(report))
    output.flush()


if __name__ == "__main__":
    import signal

    # Leave by an exception, so that temporary copies of databases are removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    _serve()
