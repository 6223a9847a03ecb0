"""Reads a session file, going on from where the last reading stopped if the file is followed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from reverpi_tui.forensics.model import Problem
from reverpi_tui.loaders.formats.session_log.branches import Walks
from reverpi_tui.loaders.formats.session_log.log import SessionLog
from reverpi_tui.loaders.formats.session_log.runs import Session
from reverpi_tui.loaders.reading.tails import Bookmark, file_state
from reverpi_tui.loaders.source import MOST_WARNINGS, Record, Source

_LARGE_BYTES = 8 << 20


class LogReader(Protocol):
    log: SessionLog

    def take(self, record: Record) -> None: ...

    def close(self) -> Session:
        """Build the session at the end of the file. It is called again after further records."""


class StartAgainError(Exception):
    """Raised to reread the file when a record changes the meaning of what an earlier reading settled."""


_ReaderT = TypeVar("_ReaderT", bound=LogReader)


@dataclass
class _Tail(Generic[_ReaderT]):
    """What one reading of a followed file leaves for the next."""

    reader: _ReaderT
    bookmark: Bookmark = field(default_factory=Bookmark)
    warnings: list[Problem] = field(default_factory=list)
    walks: Walks = field(default_factory=Walks)
    ancestors: dict[Path, object] = field(default_factory=dict)

    def holds(self, source: Source) -> bool:
        with source.open() as file:
            grown = self.bookmark.holds(file)
        return grown and all(file_state(path) == state for path, state in self.ancestors.items())


def read_on(
    source: Source,
    reader: _ReaderT,
    *,
    batches: bool = False,
    settle: Callable[[_ReaderT], None] = lambda _: None,
) -> tuple[_ReaderT, Session]:
    """Feed the file's records to a reader, and return the reader used and its session.

    `reader` must be new. A saved one that has read the start of the file already is used instead.

    `settle` is called at the end of the file. Unlike what `close` adds, that stays when the file grows.
    """
    if source.tails is None or not source.is_plain:
        for record in source.records(batches=batches):
            reader.take(record)
        settle(reader)
        return reader, reader.close()
    key = source.path, source.label
    earlier = len(source.warnings)
    # Remove the saved state, so that a reading that fails or is stopped leaves nothing behind.
    tail: _Tail[_ReaderT] | None = source.tails.kept.pop(key, None)
    if tail and type(tail.reader) is type(reader) and tail.holds(source):
        tail.reader.log.reopen(replace(source, texts=tail.reader.log.source.texts))
        for warning in tail.warnings:
            source.warn(warning.detail, warning.line, warning.check)
    else:
        tail = _Tail(reader)
    from_start = tail.bookmark.offset == 0
    try:
        for record in source.records(batches=batches, bookmark=tail.bookmark):
            tail.reader.take(record)
    except StartAgainError:
        del source.warnings[earlier:]
        return read_on(source, reader, batches=batches, settle=settle)
    reader = tail.reader
    settle(reader)
    tail.warnings = source.warnings[earlier:]
    reader.log.pause()
    session = reader.close()
    session.walks = tail.walks
    tail.ancestors = {path: file_state(path) for path in map(Path, session.attachments)}
    # A parent that is missing may yet come, and warnings past the limit cannot be given again.
    repeatable = all(item.check != "reference" and item.file == source.label for item in tail.warnings)
    if repeatable and earlier + len(tail.warnings) <= MOST_WARNINGS:
        source.tails.kept[key] = tail
        source.tails.started |= from_start and tail.bookmark.offset > _LARGE_BYTES
    return reader, session
