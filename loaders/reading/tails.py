"""Tracks how far each followed file has been read, and whether that part is unchanged."""

import hashlib
import os
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

_CHECKED_BYTES = 1 << 16


@dataclass
class Bookmark:
    offset: int = 0
    line: int = 0
    line_ended: bool = True
    """Whether the last line read had its line break. False if it was whole except for that."""
    _seal: object = None
    _size: int = 0
    _modified: int = 0

    def seal(self, file: IO[bytes]) -> None:
        """Remember the file's present state, for `holds` to compare with."""
        status = os.fstat(file.fileno())
        self._seal = self._sample(file)
        self._size, self._modified = status.st_size, status.st_mtime_ns

    def holds(self, file: IO[bytes]) -> bool:
        """Whether the file has at most grown, as far as its inode, its size and both ends tell."""
        status = os.fstat(file.fileno())
        rewritten = status.st_size == self._size and status.st_mtime_ns != self._modified
        if rewritten or status.st_size < self._size or self._sample(file) != self._seal:
            return False
        return self.line_ended or file.readline(2) in (b"", b"\r", b"\n", b"\r\n")

    def _sample(self, file: IO[bytes]) -> object:
        """The inode, and a hash of both ends of the part read. Leaves the file at the bookmark."""
        length = min(self.offset, _CHECKED_BYTES)
        found = hashlib.sha256()
        for start in (0, self.offset - length):
            file.seek(start)
            found.update(file.read(length))
        return os.fstat(file.fileno()).st_ino, found.digest()


class Tails:
    """What the loaders keep from one reading of an input to the next, by file and label."""

    def __init__(self) -> None:
        self.kept: dict[tuple[Path, str], Any] = {}
        self.started = False
        """Set whenever a large file that was read in full is kept."""
        self.lock = threading.Lock()

    def __reduce__(self) -> tuple[type["Tails"], tuple[()]]:
        """Pickle as empty, so that another process starts with nothing kept."""
        return Tails, ()


def file_state(file: Path) -> tuple[object, ...]:
    try:
        status = file.stat()
    except OSError:
        return (file,)
    return file, status.st_ino, status.st_size, status.st_mtime_ns
