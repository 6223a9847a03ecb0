"""Keeps each text once, and moves texts to an unnamed temporary file when memory would grow large."""

import tempfile
import threading
from functools import partial
from typing import IO

from reverpi_tui.forensics.body import EMPTY, Body
from reverpi_tui.forensics.hashing import utf8
from reverpi_tui.loaders.reading.limits import MIB

_MEMORY_BUDGET = 48 * MIB
_SMALLEST_SPILLED = 256


class TextStore:
    def __init__(self, budget: int = _MEMORY_BUDGET) -> None:
        self._budget = budget
        self._held: dict[str, Body] = {"": EMPTY}
        self._spilled: dict[int, list[Body]] = {}
        """The texts moved to the file, by the hash that Python has already worked out for each."""
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __del__(self) -> None:
        if self._file is not None:
            self._file.close()

    def __reduce__(self) -> tuple[type["TextStore"], tuple[()]]:
        """Pickle as empty, so that a source sent to another process starts with an empty store."""
        return TextStore, ()

    def put(self, text: str) -> Body:
        body = self._held.get(text)
        if body is not None:
            return body
        if self._budget < len(text) and len(text) >= _SMALLEST_SPILLED:
            return self._spill(text)
        self._budget -= len(text)
        body = self._held[text] = Body(text)
        return body

    def _spill(self, text: str) -> Body:
        alike = self._spilled.setdefault(hash(text), [])
        for body in alike:
            if body.text == text:
                return body
        data = utf8(text)
        with self._lock:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as its bodies
            offset = self._file.seek(0, 2)
            self._file.write(data)
        body = Body(text, partial(self._fetch, self._file, offset, len(data)))
        alike.append(body)
        return body

    def _fetch(self, file: IO[bytes], offset: int, length: int) -> str:
        with self._lock:
            file.seek(offset)
            return file.read(length).decode("utf-8", "surrogatepass")
