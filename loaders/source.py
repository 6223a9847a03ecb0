"""What a loader is given: one file or folder, with the ways to read it."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol, Self

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import UNREADABLE, Problem, Raw, Recording, Scoring
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.forensics.shapes import Json, dicts
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.parsing import (
    TooDeepError,
    check_nesting,
    decode,
    detect_encoding,
    parse_json,
    parse_or_none,
)
from reverpi_tui.loaders.reading.scratch import scratch_folder
from reverpi_tui.loaders.reading.tails import Bookmark, Tails
from reverpi_tui.loaders.reading.texts import TextStore

_HEAD_BYTES = 1 << 16
MOST_WARNINGS = 200
_SNIFFED_BYTES = 32 * limits.MIB
_PLAIN_NAME = regex(r"\w[\w.-]*")
_OPENS_AN_OBJECT = regex(r"(?m)^[ \t\r\0\ufeff]*\{")
_NOT_PADDING = regex(r"[^ \t\r\n\0]")


@dataclass(frozen=True)
class LoadOptions:
    gold: Path | None = None
    """A folder, or one file, to search for gold before the usual places."""
    scoring: Scoring = "extracted"
    progress: Progress = no_progress
    preview_bytes: int | None = None
    """Stop reading a JSON Lines file after this much, for a first screen."""
    results: Path | None = None
    """A file of verdicts by task, which overrules the scores that are found."""


class Record(NamedTuple):
    """One object of a JSON Lines file."""

    value: Json
    line: int
    raw: Raw


class Loader(Protocol):
    """A format. A module with these three names is a loader."""

    NAME: str

    def sniff(self, source: "Source") -> bool:
        """Whether the content is of this format. Keep it cheap: `head` and `first_records`."""

    def load(self, source: "Source") -> Recording:
        """Read all that is readable; `source.warn` about the rest. Raise `InputError` if nothing is."""


@dataclass
class Source:
    path: Path
    """Where the input can be read: the user's own file, or an unpacked copy."""
    label: str
    """The input's name in messages."""
    options: LoadOptions = field(default_factory=LoadOptions)
    root: Path | None = None
    """The top folder of an unpacked copy. Nothing above it belongs to the input."""
    origin: Path | None = None
    """For an unpacked copy, the user's archive, compressed file or run.db."""
    texts: TextStore = field(default_factory=TextStore)
    warnings: list[Problem] = field(default_factory=list)
    unpacking_warnings: tuple[Problem, ...] = field(default=(), kw_only=True)
    """The warnings from unpacking, which reading the unpacked copy again would not bring back."""
    tails: Tails | None = field(default=None, kw_only=True)
    """What earlier readings kept. Set only while a followed input is read."""
    partial: bool = field(default=False, init=False)
    _sniffed: dict[int, tuple[int, Json]] = field(default_factory=dict, init=False, repr=False, compare=False)
    """The hash and the object of each line that `first_records` parsed, so that it is not parsed again."""

    def warn(self, detail: str, line: int | None = None, check: str = "read") -> None:
        if len(self.warnings) < MOST_WARNINGS:
            self.warnings.append(Problem(self.label, check, detail, line))
        elif len(self.warnings) == MOST_WARNINGS:
            self.warnings.append(Problem(self.label, check, "further warnings are not listed"))

    def leave_out(self, path: Path, cause: str) -> None:
        """Warn that a place below this folder, which may hold a run, is left out. These have no limit."""
        self.warnings.append(Problem(self.at(path).label, UNREADABLE, f"{cause}; left out"))

    def at(self, path: Path) -> "Source":
        """Another file of the same input, sharing this one's texts and warnings."""
        inner = str(path).removeprefix(f"{self.path}{os.sep}")
        relative = inner if inner != str(path) else os.path.relpath(path, self.path)
        label = os.path.normpath(os.path.join(self.label, relative))  # noqa: PTH118 - for speed
        return replace(self, path=path, label=label)

    def afresh(self, progress: Progress = no_progress) -> Self:
        """The same input, to be read again from the start and in full."""
        options = replace(self.options, progress=progress, preview_bytes=None)
        warnings = list(self.unpacking_warnings)
        return replace(self, options=options, texts=TextStore(), warnings=warnings, tails=None)

    def quietly(self) -> "Source":
        """The same source without progress reports, for one part of a job that reports its own."""
        return replace(self, options=replace(self.options, progress=no_progress))

    def inside(self, name: str) -> "Source":
        """A path that the evidence itself names, relative to this folder or to this file's folder.

        Raises `InputError` if it leads outside, by `..`, an absolute path or a link.
        """
        folder = self.path if self._is_folder else self.path.parent
        try:
            confined = _is_plainly_below(folder, name) or _resolves_below(folder / name, folder)
        except (OSError, ValueError, RuntimeError):
            confined = False
        if not confined:
            raise InputError(self.label, f"names {name!r}, which leads outside its folder and is not read")
        return self.at(folder / name)

    def matching(self, pattern: str, folder: Path | None = None) -> list["Source"]:
        """The files that match below a folder, by default this file's, except links that lead out of it."""
        top = self.at(folder or self.path.parent)
        try:
            found = sorted(path for path in top.path.glob(pattern) if path.is_file())
            outside = [path for path in found if not _resolves_below(path, top.path)]
        except (OSError, ValueError, RuntimeError, NotImplementedError):
            return []
        for path in outside:
            self.at(path).warn("is a link that leads outside its folder, and is not read")
        return [self.at(path) for path in found if path not in outside]

    @property
    def folders_above(self) -> list[Path]:
        """The parent folders, nearest first, and none above the root of an unpacked copy."""
        return [folder for folder in self.path.parents if not self.root or folder.is_relative_to(self.root)]

    @property
    def _is_folder(self) -> bool:
        return os.path.isdir(self.path)  # noqa: PTH112 - Path.is_dir raises inside a closed folder

    def has(self, name: str) -> bool:
        """Whether the folder holds `name`. Without permission it counts as absent; reading it says why."""
        return os.path.exists(self.path / name)  # noqa: PTH110 - Path.exists raises on a closed folder

    def open(self) -> IO[bytes]:
        try:
            if not self.path.is_file():  # A pipe would block for ever.
                raise InputError(self.label, "not a regular file" if self.path.exists() else "no such file")
            return self.path.open("rb")
        except OSError as error:
            raise InputError(self.label, error.strerror or str(error)) from None

    def read(self) -> bytes:
        with self.open() as file:
            cause = "larger than {}, the limit for one document"
            limits.refuse_past(limits.MAX_DOCUMENT_BYTES, os.fstat(file.fileno()).st_size, self.label, cause)
            return file.read()

    @cached_property
    def magic(self) -> bytes:
        """The first bytes of a file; empty for a folder."""
        if self._is_folder:
            return b""
        with self.open() as file:
            return file.read(_HEAD_BYTES)

    @cached_property
    def head(self) -> str:
        """The start of a file as text."""
        return decode(self.magic)

    def document(self, *, exact: bool = False) -> Any:
        """The whole file as one JSON value."""
        try:
            return parse_json(self.read(), exact=exact, on_loss=self.warn)
        except ValueError as error:
            raise InputError(self.label, str(error)) from None

    @cached_property
    def first_records(self) -> list[Json]:
        """The objects on the first lines, for sniffing. It warns of nothing."""
        if self._is_folder or not _OPENS_AN_OBJECT.search(self.head):
            return []
        found: list[Json] = []
        losses: list[str] = []
        offset = 0
        with self._as_utf8.open("rb", buffering=_HEAD_BYTES) as file:
            for number in range(1, 201):
                line = file.readline(_SNIFFED_BYTES)
                offset += len(line)
                if not line or offset > _SNIFFED_BYTES * (1 if found else 4):
                    break
                if isinstance(value := parse_or_none(line, losses.append), dict):
                    found.append(value)
                    if not losses:
                        self._sniffed[number] = hash(line), value
                elif line.lstrip(b"\0").startswith(b"{"):
                    found.extend(_salvage(line)[0])
        return found

    @property
    def is_plain(self) -> bool:
        """Whether lines are read from the user's own file, and not from an unpacked or converted copy."""
        return self.origin is None and detect_encoding(self.magic).startswith("utf-8")

    def records(self, *, batches: bool = False, bookmark: Bookmark | None = None) -> Iterator[Record]:
        """Stream a JSON Lines file. A damaged line is skipped with a warning that gives its number.

        With `batches`, a line may also be an array of objects. With `bookmark`, reading starts there
        and moves it on, and a half-written last line waits.
        """
        self.open().close()
        path = self._as_utf8
        size, name = path.stat().st_size, Path(self.label).name
        with path.open("rb", buffering=limits.MIB) as file:
            number, offset = (bookmark.line, bookmark.offset) if bookmark else (0, 0)
            reported = file.seek(offset)
            ended = bookmark is None or bookmark.line_ended
            while line := file.readline(limits.MAX_RECORD_BYTES + 1):
                if ended:
                    number += 1
                if len(line) > limits.MAX_RECORD_BYTES:
                    limit = limits.in_words(limits.MAX_RECORD_BYTES)
                    raise InputError(self.label, f"line {number} is longer than {limit}, which is the limit")
                if bookmark:
                    ended = line.endswith(b"\n")
                    if not ended and not isinstance(parse_or_none(line), dict):
                        break
                    bookmark.offset, bookmark.line, bookmark.line_ended = offset + len(line), number, ended
                for value in () if line.isspace() else self._objects(line, number, batches):
                    raw = Raw(f"{name}:{number}", partial(read_span, path, offset, len(line)))
                    yield Record(value, number, raw)
                offset += len(line)
                if offset - reported > limits.MIB:
                    reported = offset
                    self.options.progress(offset, size)
                if self.options.preview_bytes is not None and self.options.preview_bytes < offset < size:
                    self.partial = True
                    return
                if not ended:  # What comes now is the rest of this line.
                    break
            if bookmark:
                bookmark.seal(file)

    def _objects(self, line: bytes, number: int, batches: bool) -> list[Json]:
        if (known := self._sniffed.pop(number, None)) and known[0] == hash(line):
            return [known[1]]
        losses: list[str] = []
        try:
            value = parse_json(line, on_loss=losses.append)
        except TooDeepError as error:
            self.warn(f"skipped a record {error}", number)
            return []
        except ValueError:
            values, whole = _salvage(line)
            if not whole:
                damage = "is not valid JSON" if line.endswith(b"\n") else "is cut off"
                self.warn(f"skipped {'the rest of ' if values else ''}a line that {damage}", number)
            elif b"\0" in line:
                self.warn("skipped a run of NUL bytes", number)
            return values
        if batches and isinstance(value, list) and len(dicts(value)) == len(value):
            return value
        if not isinstance(value, dict):
            self.warn("skipped a line that is not a JSON object", number)
            return []
        if losses:
            self.warn(losses[0], number)
        return [value]

    @cached_property
    def _as_utf8(self) -> Path:
        """The file itself, or a copy when lines cannot be split on the newline byte."""
        encoding = detect_encoding(self.magic)
        if encoding.startswith("utf-8"):
            return self.path
        copy = scratch_folder() / "utf-8"
        with (
            self.path.open(encoding=encoding, errors="replace", newline="") as original,
            copy.open("w", encoding="utf-8", newline="") as converted,
        ):
            while chunk := original.read(limits.MIB):
                converted.write(chunk)
        return copy


def _resolves_below(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())


def _is_plainly_below(folder: Path, name: str) -> bool:
    """Whether the name has no `..` and no links, and so needs no resolving, which is slow."""
    place = str(folder)
    for part in name.split("/"):
        place = f"{place}/{part}"
        if not _PLAIN_NAME.fullmatch(part) or os.path.islink(place):  # noqa: PTH114 - for speed
            return False
    return True


def _salvage(line: bytes) -> tuple[list[Json], bool]:
    """The whole objects at the start of a line, and whether nothing but padding was left over."""
    text = line.rstrip(b"\0").decode("utf-8-sig", "replace")
    decoder = json.JSONDecoder(strict=False)
    values: list[Json] = []
    position = 0
    while start := _NOT_PADDING.search(text, position):
        try:
            value, position = decoder.raw_decode(text, start.start())
            check_nesting(value)
        except (ValueError, RecursionError):
            return values, False
        if not isinstance(value, dict):
            return values, False
        values.append(value)
    return values, True


def read_span(path: Path, offset: int, length: int) -> str:
    """Part of a file as text, for a `Raw`."""
    try:
        with path.open("rb") as file:
            file.seek(offset)
            return decode(file.read(length))
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from None
