"""Standard input, FIFOs and `<(…)`: what can be read only once is read from a copy."""

import os
import stat
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.loaders.containers.extraction import Extraction
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.scratch import scratch_folder
from reverpi_tui.loaders.source import LoadOptions, Source

_STANDARD_INPUT = ("-", "/dev/stdin", "/dev/fd/0", "/proc/self/fd/0")
_DESCRIPTOR = regex(r"/(dev|proc/self)/fd/\d+")

_labels: dict[Path, str] = {}
"""The label of the pipe that each copy was made from."""
_drained: dict[str, Path | InputError] = {}
"""The copy of each pipe that `drained` has read, or why there is none."""


def is_pipe(path: str | Path) -> bool:
    """Whether the path is standard input, a FIFO, or a file behind a descriptor.

    The last counts because its path means something else to another process.
    """
    if str(path) in _STANDARD_INPUT:
        return True
    try:
        mode = Path(path).stat().st_mode
    except (OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or (stat.S_ISREG(mode) and bool(_DESCRIPTOR.fullmatch(str(path))))


def pipe_label(path: str | Path) -> str:
    return "standard input" if str(path) in _STANDARD_INPUT else str(path)


def is_drained(path: str | Path) -> bool:
    """Whether the path is a pipe that was already read, or the copy of one, so that reading will not wait."""
    return Path(path) in _labels or (bool(_drained) and _identity(path) in _drained)


def piped_source(path: str | Path, options: LoadOptions | None = None) -> Source:
    """A source for a copy of all that came through the pipe, not yet unpacked."""
    copy = Path(path) if Path(path) in _labels else _drained.get(_identity(path)) or _copy(path)
    if isinstance(copy, InputError):
        raise copy
    return Source(copy, _labels[copy], options or LoadOptions(), root=copy.parent)


@contextmanager
def drained(pipes: Iterable[str | Path]) -> Iterator[None]:
    """Copy the pipes, so that they can be opened repeatedly within the block.

    They are read concurrently, since one writer may feed them all.
    """

    def drain(identity: str) -> None:
        try:
            _drained[identity] = _copy(by_identity[identity])
        except InputError as error:
            _drained[identity] = error

    by_identity = {_identity(pipe): pipe for pipe in pipes}
    # Standard input stays on this thread: Python aborts if it exits while another is reading it.
    threads = [threading.Thread(target=drain, args=[one], daemon=True) for one in by_identity if one != "-"]
    try:
        for thread in threads:
            thread.start()
        if "-" in by_identity:
            drain("-")
        for thread in threads:
            thread.join()
        yield
    finally:
        for identity in by_identity:
            _drained.pop(identity, None)


def _identity(path: str | Path) -> str:
    if str(path) in _STANDARD_INPUT:
        return "-"
    with suppress(ValueError):
        return os.path.realpath(path)
    return str(path)


def _copy(path: str | Path) -> Path:
    label = pipe_label(path)
    standard = str(path) in _STANDARD_INPUT
    if standard and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError(label, "nothing is piped in")
    try:
        copy = scratch_folder() / ("stdin" if standard else Path(path).name)
        extraction = Extraction(Source(copy, label), copy.parent, limits.MAX_EXPANDED_BYTES)
        with nullcontext(sys.stdin.buffer) if standard else Path(path).open("rb") as stream:
            if not extraction.write(copy, stream.read):
                raise InputError(label, "it is empty")
    except OSError as error:
        raise InputError(label, error.strerror or str(error)) from None
    _labels[copy] = label
    return copy
