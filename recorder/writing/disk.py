"""Writes a run's files at the moments when they must be on disk, each whole or not at all."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import canonical, utf8
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.atomic import atomic_file

EARLY, LATE = -1, 1


def encode(value: object) -> bytes:
    return utf8(canonical(value))


def read_object(path: Path) -> Json:
    """Read a file's JSON object, for the recorder to go on from; empty if the file does not exist yet."""
    value = Source(path, str(path)).document(exact=True) if path.exists() else {}
    if not isinstance(value, dict):
        raise InputError(path, "not a JSON object")
    return value


class Disk:
    """Stages files, then writes them by rank and, within a rank, in the order of their first staging."""

    def __init__(self, *, durable: bool = True) -> None:
        self.durable = durable
        """Whether checkpoints write. A scripted run is free to repeat, so it writes only on `flush`."""
        self._staged: dict[Path, tuple[int, bytes | Callable[[], bytes]]] = {}

    def stage(self, path: Path, content: bytes | Callable[[], bytes], rank: int = 0) -> None:
        self._staged[path] = (rank, content)

    def checkpoint(self) -> None:
        if self.durable:
            self.flush()

    def flush(self) -> None:
        for path in sorted(self._staged, key=lambda path: self._staged[path][0]):
            _, content = self._staged.pop(path)
            self._write(path, content() if callable(content) else content)

    def _write(self, path: Path, content: bytes) -> None:
        if self.durable:
            with atomic_file(path, force=True) as temporary:
                temporary.write_bytes(content)
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


def holds_files(folder: Path) -> bool:
    """Whether anything is there, apart from what a kill left of a first write."""
    if not folder.is_dir():
        return os.path.lexists(folder)
    return any(not entry.match(".*.tmp") for entry in folder.iterdir())


def empty(folder: Path, keep: str = "") -> None:
    for entry in set(folder.iterdir()) - {folder / keep}:
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        else:
            entry.unlink()


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep a second recorder out, which would send every request again. A kill releases the lock."""
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        yield
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems cannot lock a folder.
            if not try_to_lock(descriptor):
                raise InputError(folder, "another process is recording here")
        yield
    finally:
        os.close(descriptor)


def try_to_lock(descriptor: int) -> bool:
    """Lock an open file until it is closed. False if another process has the lock. Not for Windows."""
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
