"""Reads a log as text, within a bound, however it was saved."""

import os
from collections.abc import Callable, Iterable
from typing import TypeVar

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Log
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.parsing import detect_encoding
from reverpi_tui.loaders.source import Source

_LFS_POINTER = "version https://git-lfs.github.com/spec/"
_Read = TypeVar("_Read")


def read_log(file: Source, start: int = limits.LOG_START_BYTES, end: int = limits.LOG_END_BYTES) -> Log:
    """Read the first `start` and the last `end` bytes, in whole lines. Raises `InputError`."""
    with file.open() as log:
        size = os.fstat(log.fileno()).st_size
        encoding = _encoding(log.read(4))
        log.seek(0)
        if size <= start + end:
            text = log.read(start + end).decode(encoding, "replace")
            left_out = 0
        else:
            head = log.read(start).decode(encoding, "replace").rpartition("\n")[0]
            resume = log.seek((size - end) // 4 * 4)  # At a character's start in UTF-16 and UTF-32.
            tail = log.read(end + 4).decode(encoding, "replace")
            text = head + "\n" + (tail.partition("\n")[2] or tail)
            left_out = resume - start
    if text.startswith(_LFS_POINTER):
        raise InputError(file.label, "it is only a Git LFS pointer")
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    kept = _within_the_lines(text)
    return Log(file.path.name, kept, left_out + len(text) - len(kept))


def _within_the_lines(text: str) -> str:
    """The text cut to `LOG_LINES` lines by leaving out its middle."""
    if text.count("\n") <= limits.LOG_LINES:
        return text
    first = limits.LOG_LINES // 4
    head = len(text) - len(text.split("\n", first)[-1])
    tail = len(text.rsplit("\n", limits.LOG_LINES - first)[0])
    return text[:head] + text[tail + 1 :]


def _encoding(start: bytes) -> str:
    """The encoding with its byte order spelled out, since the end of a file has no mark."""
    encoding = detect_encoding(start).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        return f"{encoding}-le" if start.startswith(b"\xff") else f"{encoding}-be"
    return encoding


def read_each(
    files: Iterable[Source], read: Callable[[Source], _Read | None], unread: list[str]
) -> list[_Read]:
    """Read the files that can be read, and add a sentence to `unread` for each of the others."""
    found = []
    for file in files:
        try:
            if (item := read(file)) is not None:
                found.append(item)
        except InputError as error:
            unread.append(f"{file.path.name} is not read: {error.cause}.")
    return found
