"""Appends to a tape. Each message and each long text of the requests is stored once."""

import json
import os
import shutil
import uuid
from hashlib import blake2b
from pathlib import Path
from typing import Any

import orjson

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.loaders.formats.tap import FILE, FORMAT, STATES
from reverpi_tui.loaders.formats.tap.tape import (
    LITERAL,
    ONE,
    RANGES,
    TEXT,
    VERSION,
    TapedArm,
    TapeEnd,
    chained,
)
from reverpi_tui.recorder.writing.disk import try_to_lock

_LONG_TEXT = 120
_HISTORIES = ("messages", "input")


def encoded(value: object) -> bytes:
    try:
        return orjson.dumps(value)
    except TypeError:  # A lone surrogate, or an integer of more than 64 bits.
        return json.dumps(value, separators=(",", ":")).encode()


class TapeWriter:
    def __init__(self, folder: Path, after: TapeEnd | None = None, **header: object) -> None:
        """Start a tape or, with `after`, write on at the end of the one that is there."""
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._folder = folder
        self._has_own_folder = not any(folder.iterdir())
        try:
            flags = os.O_APPEND if after else os.O_CREAT | os.O_EXCL
            self._file = os.fdopen(os.open(folder / FILE, os.O_WRONLY | flags, 0o600), "wb")
        except FileExistsError:
            raise InputError(folder, "holds a tape already; give another -o") from None
        if not try_to_lock(self._file.fileno()):
            self._file.close()
            raise InputError(folder, "another command is writing its tape")
        if self._has_own_folder:  # So that git neither shows it to an agent, nor cleans it away.
            (folder / ".gitignore").write_text("*\n")
        self._start = after or TapeEnd("", 0, 0, 0)
        self._previous = self._start.hash
        self._requests = self._start.last_request
        self._stored: dict[bytes, int] = {}
        self._texts: dict[bytes, int] = {}
        self._new: list[Any] = []
        self._new_texts: dict[str, str] = {}
        if after is None:
            self.write("tape", format=FORMAT, version=VERSION, id=uuid.uuid4().hex, **header)
        elif not _ends_with_a_line(folder / FILE):  # A kill cut its last record, which is then skipped.
            self._file.write(b"\n")

    def write(self, kind: str, **fields: object) -> None:
        given = {key: value for key, value in fields.items() if value is not None}
        rest = encoded({"type": kind, **given})[1:]
        self._previous = chained(self._previous, rest)
        self._file.write(b'{"hash":"%b",%b\n' % (self._previous.encode(), rest))
        self._file.flush()

    def request(
        self, body: Json | None, sent: Json | None, asked: Json | None = None, **fields: object
    ) -> int:
        """Write a request, and return the exchange's number.

        `sent` is what went out in place of `body`; `asked` is what the agent wrote.
        """
        first = self._start.values + len(self._stored)
        self._new, self._new_texts = [], {}
        bodies = {"body": body, "sent": sent, "asked": asked if asked and asked != body else None}
        packed = {name: self._body(value) for name, value in bodies.items() if value is not None}
        storage = {"texts": self._new_texts, "first": first, "values": self._new}
        self._requests += 1
        self.write("request", **fields, n=self._requests, **storage, **packed)
        return self._requests

    def copy(self, arm: TapedArm, name: str) -> dict[int | None, int]:
        """Write another tape's arm, whole, under this name. Returns the new number of each exchange."""
        facts = {kind: _fields(record) | {"arm": name} for kind, record in arm.facts.items()}
        self.write("arm", **facts.pop("arm") | {"condition": name, "forked_at": None, "confirms": None})
        numbers = {}
        for item in arm.exchanges:
            fields = _fields(item.record) | {"arm": name, "replays": None, "drift": None}
            fields.setdefault("copy_of", item.record.get("hash"))
            sent = None if item.sent is item.body else item.sent
            numbers[item.number] = self.request(item.body or None, sent, item.asked, **fields)
            if item.reply:
                self.write("reply", **_fields(item.reply), n=numbers[item.number])
        for kind, fields in facts.items():
            self.write(kind, **fields)
        return numbers

    def discard(self) -> None:
        """Delete what was written, for a command that ends before any agent has run."""
        (self._folder / FILE).unlink()
        shutil.rmtree(self._folder / STATES, ignore_errors=True)
        if self._has_own_folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        with self._file:
            self.sync()

    def _body(self, body: Json) -> Any:
        packed = {
            key: self._history(value) if key in _HISTORIES and isinstance(value, list) else self._part(value)
            for key, value in body.items()
        }
        return _unmistakable(packed)

    def _part(self, value: object) -> Any:
        large = isinstance(value, dict | list) and len(encoded(value)) >= _LONG_TEXT
        return {ONE: self._store(value)} if large else self._packed(value)

    def _history(self, items: list[Any]) -> Json:
        bounds: list[int] = []
        for number in map(self._store, items):
            if bounds and bounds[-1] == number:
                bounds[-1] += 1
            else:
                bounds += (number, number + 1)
        return {RANGES: bounds}

    def _store(self, value: object) -> int:
        key = _fingerprint(value)
        if key not in self._stored:
            self._stored[key] = self._start.values + len(self._stored)
            self._new.append(self._packed(value))
        return self._stored[key]

    def _packed(self, value: object) -> Any:
        """Replace each long text by a reference, since a message comes again with only a cache mark moved."""
        if isinstance(value, list):
            return [self._packed(item) for item in value]
        if isinstance(value, dict):
            return _unmistakable({key: self._packed(item) for key, item in value.items()})
        if not isinstance(value, str) or len(value) < _LONG_TEXT:
            return value
        key = _fingerprint(value)
        if key not in self._texts:
            self._texts[key] = self._start.texts + len(self._texts)
            self._new_texts[str(self._texts[key])] = value
        return {TEXT: self._texts[key]}


def _ends_with_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() == b"\n"


def _fingerprint(value: object) -> bytes:
    return blake2b(encoded(value), digest_size=20).digest()


def _unmistakable(fields: Json) -> Json:
    """Wrap an object that would otherwise be read as one of the tape's references."""
    return {LITERAL: fields} if len(fields) == 1 and fields.keys() <= {ONE, RANGES, TEXT, LITERAL} else fields


def _fields(record: Json) -> Json:
    return {key: value for key, value in record.items() if key not in ("hash", "type", "n")}
