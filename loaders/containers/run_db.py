"""Restores the evidence in a run.db, with plain sqlite3 because this is on the way to the first screen.

The files stand end to end in one stream, which is cut into Zstandard frames: the rows of `evidence`.
"""

import hashlib
import io
import os
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json, as_count, as_str
from reverpi_tui.loaders.containers import PackedSource
from reverpi_tui.loaders.containers.database import from_column, read_only, table_names
from reverpi_tui.loaders.containers.extraction import Extraction, limited, origin_of, safe_parts
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.scratch import scratch_folder
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.loaders.source import Source

FORMAT_VERSION = 1
EVIDENCE = "evidence"
ATTACHMENTS = "attachments"


class PackedFile(NamedTuple):
    """A row of `files`."""

    path: str
    is_folder: bool
    size: int
    sha256: str
    mode: int | None
    modified_ns: int | None


class Contents(NamedTuple):
    meta: dict[str, str]
    members: list[PackedFile]


def open_container(source: Source) -> PackedSource:
    root = scratch_folder()
    meta = restore(source, root).meta
    folder, entry = meta.get("folder", ""), meta.get("entry", "")
    parts = safe_parts(f"{EVIDENCE}/{folder}/{entry}")
    if parts is None or not folder or not os.path.exists(path := root.joinpath(*parts)):  # noqa: PTH110
        causes = [warning.detail for warning in source.warnings[-1:]]
        raise InputError(source.label, ": ".join(["the evidence that it names is not in it", *causes]))
    label = str(Path(source.label, entry))
    return PackedSource(
        path, label, source.options, root, origin_of(source), source.texts, source.warnings, database=source
    )


def read_contents(source: Source) -> Contents:
    with read_only(source) as database:
        return _contents(source, database)


def restore(source: Source, root: Path) -> Contents:
    """Write `evidence/` and `attachments/` under `root`. Frames have checksums; damage is a warning."""
    extraction = Extraction(source, root)
    with read_only(source) as database:
        contents = _contents(source, database)
        total = sum(member.size for member in contents.members)
        extraction.refuse_past_limits(total, len(contents.members))
        stream = _Evidence(database)
        for member in contents.members:
            source.options.progress(stream.position, total)
            if member.is_folder:
                extraction.add_folder(member.path)
                continue
            end = stream.position + member.size
            read = limited(stream.read, member.size)
            extraction.add_file(member.path, read)
            while read(limits.MIB):
                pass  # A member that was left out.
            if stream.position < end:
                extraction.damaged(f"its evidence is {stream.damage or 'cut off'} from {member.path!r} on")
                break
        else:
            if stream.read(1) or stream.damage:  # The last frame's checksum is read only now.
                extraction.damaged(f"its evidence is {stream.damage or 'longer than its list of files'}")
    return contents


def altered_files(root: Path, members: list[PackedFile]) -> Iterator[tuple[PackedFile, str]]:
    """The restored files that are not what was packed, each with the cause."""
    for member in members:
        parts = safe_parts(member.path)
        if parts is None:
            yield member, "its path leads outside the run.db"
        elif not member.is_folder:
            try:
                with root.joinpath(*parts).open("rb") as file:
                    if hashlib.file_digest(file, "sha256").hexdigest() != member.sha256:
                        yield member, "it does not have the hash that it was packed with"
            except OSError:
                yield member, "it could not be restored"


def _contents(source: Source, database: sqlite3.Connection) -> Contents:
    version = database.execute("PRAGMA user_version").fetchone()["user_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            source.label,
            f"run.db format {version} is newer than format {FORMAT_VERSION}, which this reverpi-tui reads; "
            "upgrade to open it",
        )
    if missing := {"meta", "files", "evidence"} - table_names(database):
        raise InputError(source.label, f"a damaged run.db: it lacks the table {min(missing)}")
    pairs = database.execute("SELECT * FROM meta")
    meta = {from_column(row.get("key")): from_column(row.get("value")) for row in pairs}
    rows = database.execute("SELECT * FROM files ORDER BY rowid LIMIT ?", [limits.MAX_MEMBERS + 1])
    return Contents(meta, [_member(row) for row in rows])


def _member(row: Json) -> PackedFile:
    modified = row.get("modified_ns")
    return PackedFile(
        path=from_column(row.get("path")),
        is_folder=row.get("kind") == "folder",
        size=as_count(row.get("size")) or 0,
        sha256=as_str(row.get("sha256")),
        mode=as_count(row.get("mode")),
        modified_ns=modified if isinstance(modified, int) else None,
    )


class _Evidence:
    """Reads the contents of all files as one stream. Damage ends the stream and is noted in `damage`."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._frames = iter([row["id"] for row in database.execute("SELECT rowid AS id FROM evidence")])
        self._read_frame: Callable[[int], bytes] = lambda most: b""
        self.position = 0
        self.damage = ""

    def read(self, most: int) -> bytes:
        try:
            while not self.damage:
                if piece := self._read_frame(most):
                    self.position += len(piece)
                    return piece
                if (number := next(self._frames, None)) is None:
                    break
                with self._database.blobopen("evidence", "data", number, readonly=True) as blob:
                    self._read_frame = zstd.ZstdFile(io.BytesIO(blob.read())).read1
        except (zstd.ZstdError, EOFError, sqlite3.Error) as error:
            self.damage = f"damaged ({error})"
        return b""
