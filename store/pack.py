"""Writes a run.db: the evidence, tables to query it by, and its notes."""

import hashlib
import json
import sqlite3
import stat
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from sqlite_utils import Database

from reverpi_tui.forensics.anchors import Places
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem, Recording, Run
from reverpi_tui.forensics.notes import Note
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.forensics.secrets import NOUNS, Scanner
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.containers import APPLICATION_ID, is_run_db_file
from reverpi_tui.loaders.containers.database import to_column
from reverpi_tui.loaders.containers.run_db import ATTACHMENTS, FORMAT_VERSION, open_container
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.scratch import temporary_folder
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.loaders.run_tables import TABLES, Row, read_runs, table_rows
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.store.atomic import allowed_mode, atomic_file, refuse_existing
from reverpi_tui.store.gathering import Gathered, gather, withhold_credentials
from reverpi_tui.store.note_table import put, read_notes, transaction
from reverpi_tui.store.notes import NoteStore

# Every request repeats the history, so the window has to span files. A longer one is slower to open.
_WINDOW_LOG = 23
_FRAME_BYTES = 32 * limits.MIB
_COMPRESSION: dict[int, int] = {
    zstd.CompressionParameter.compression_level: 9,
    zstd.CompressionParameter.window_log: _WINDOW_LOG,
    zstd.CompressionParameter.enable_long_distance_matching: 1,
    zstd.CompressionParameter.checksum_flag: 1,
}
_BATCH = 100
_FILES = {"path": str, "kind": str, "size": int, "sha256": str, "mode": int, "modified_ns": int}
_SENT = """SELECT requests.run, requests.arm, request, position, role, call_id, texts.text, texts.bytes,
    original_id IS NOT NULL AS replaced
FROM requests
JOIN messages ON messages.run = requests.run AND messages.arm = requests.arm
    AND request BETWEEN first_request AND last_request
JOIN texts ON texts.id = text_id"""


@dataclass(frozen=True)
class Packed:
    runs: int
    files: int
    attachments: int
    notes: int
    evidence_bytes: int
    packed_bytes: int
    warnings: list[Problem]


def pack(source: Source, output: Path, *, force: bool = False) -> Packed:
    """Write whatever `open_source` gave to one file. It appears whole or not at all."""
    refuse_existing(output, force=force)
    gathered, original = gather(source, output)
    _refuse_evidence(source, gathered, output)
    allowed = allowed_mode([source.origin] if source.origin else gathered.originals)
    with (
        temporary_folder("reverpi-tui-") as extracts,
        atomic_file(output, force=force, allowed=allowed) as temporary,
    ):
        withhold_credentials(gathered, extracts)
        try:
            with closing(sqlite3.connect(temporary)) as connection:
                database = Database(connection, execute_plugins=False)
                sizes = _write_evidence(database, gathered, source)
                recording = _read_back(temporary, output, source.options)
                _write_tables(database, recording)
        except sqlite3.Error as error:
            raise InputError(output, f"cannot be written: {error}") from None
        except InputError as error:
            if not gathered.warnings:
                raise
            # What was left out may be why nothing opens.
            left_out = listed([str(warning) for warning in gathered.warnings])
            raise InputError(error.file, f"{error.cause} ({left_out})") from None
        notes = _notes(source, output, original.runs)
        with transaction(temporary, create=False) as connection:
            put(connection, notes)
    warnings = gathered.warnings
    if source.root:  # Name each file by its place in the archive, not in the temporary folder.
        warnings = [replace(item, file=source.at(Path(item.file)).label) for item in warnings]
    attachments = sum(name.startswith(f"{ATTACHMENTS}/") for name in sizes)
    return Packed(
        runs=len(recording.runs),
        files=len(sizes) - attachments,
        attachments=attachments,
        notes=len(notes),
        evidence_bytes=sum(sizes.values()),
        packed_bytes=output.stat().st_size,
        warnings=[*original.warnings, *warnings],
    )


def _refuse_evidence(source: Source, gathered: Gathered, output: Path) -> None:
    if output.exists() and not is_run_db_file(output):
        real = output.resolve()
        inside = not gathered.entry and real.is_relative_to(gathered.folder.resolve())
        inputs = [*gathered.paths.values(), source.origin or source.path]
        if inside or any(path.resolve() == real for path in inputs):
            raise InputError(output, "is part of the evidence, which is never replaced; choose another name")


def _write_evidence(database: Database, gathered: Gathered, source: Source) -> dict[str, int]:
    """Write the `meta`, `evidence` and `files` tables. Returns the size of each file."""
    # The temporary file is synced as a whole before it takes its name.
    database.executescript(
        "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
        f"PRAGMA application_id = {int.from_bytes(APPLICATION_ID)}; PRAGMA user_version = {FORMAT_VERSION}"
    )
    meta = {
        "format": "reverpi-tui run.db",
        "format_version": str(FORMAT_VERSION),
        "written_by": version("reverpi-tui"),
        "folder": gathered.name,
        "entry": gathered.entry,
        "scoring": source.options.scoring,
    }
    if gathered.extracts:
        meta["extracts"] = json.dumps(list(gathered.extracts))
    database.create_table("meta", {"key": str, "value": str}, pk="key")
    _insert(database, "meta", [(key, to_column(value)) for key, value in meta.items()])
    frames = _Frames(database, source.label)
    rows = _add_files(frames, gathered, source.options.progress)
    frames.flush()
    database.create_table("files", _FILES, pk="path")
    _insert(database, "files", rows)
    return {name: row[2] for name, row in zip(gathered.paths, rows, strict=True) if isinstance(row[2], int)}


class _Frames:
    """Writes a stream of bytes to the `evidence` table, in compressed frames."""

    def __init__(self, database: Database, label: str) -> None:
        self._table = database.create_table("evidence", {"frame": int, "data": bytes}, pk="frame")
        self._label = label
        self._pending = bytearray()
        self._total = 0

    def write(self, data: bytes) -> None:
        self._total += len(data)
        cause = "holds more than {}, the limit for a run.db"
        limits.refuse_past(limits.MAX_EXPANDED_BYTES, self._total, self._label, cause)
        self._pending += data
        if len(self._pending) >= _FRAME_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._pending:
            self._table.insert({"data": zstd.compress(self._pending, options=_COMPRESSION)})
            self._pending.clear()


def _add_files(frames: _Frames, gathered: Gathered, progress: Progress) -> list[Row]:
    rows: list[Row] = []
    scanner = Scanner()
    for name, path in gathered.paths.items():
        progress(len(rows), len(gathered.paths))
        try:
            status = path.stat()
        except OSError as error:
            raise InputError(path, f"{error.strerror}; is the run still being written?") from None
        about: Row = ("folder", None, None)
        if not stat.S_ISDIR(status.st_mode):
            about = ("file", *_add_file(frames, scanner, gathered.extracts.get(name, path)))
            if kinds := scanner.finish_file():
                nouns = listed([NOUNS[kind] for kind in kinds])
                gathered.note(path, f"holds what looks like {nouns}, and is packed as it is")
        rows.append((to_column(name), *about, status.st_mode & 0o777, status.st_mtime_ns))
    return rows


def _add_file(frames: _Frames, scanner: Scanner, path: Path) -> tuple[int, str]:
    """Pack one file. Returns the size and hash of what was read, even if the file is growing."""
    size, hashed = 0, hashlib.sha256()
    with Source(path, str(path)).open() as file:
        while piece := file.read(limits.MIB):
            frames.write(piece)
            scanner.feed(piece)
            hashed.update(piece)
            size += len(piece)
    return size, hashed.hexdigest()


def _read_back(temporary: Path, output: Path, options: LoadOptions) -> Recording:
    """Load the packed evidence to make the tables from: that proves it opens, and they cannot disagree."""
    packed = Source(temporary, str(output), LoadOptions(scoring=options.scoring, progress=options.progress))
    return read_runs(replace(open_container(packed), origin=None))


def _write_tables(database: Database, recording: Recording) -> None:
    for name, table in TABLES.items():
        references = [(column, "texts", "id") for column in table.texts]
        key = table.key if len(table.key) > 1 else table.key[0]
        database.create_table(name, dict(table.columns), pk=key, foreign_keys=references)
    database.create_view("sent", _SENT)
    batches: dict[str, list[Row]] = defaultdict(list)
    for name, row in table_rows(recording):
        batches[name].append(row)
        if len(batches[name]) >= _BATCH:
            _insert(database, name, batches.pop(name))
    for name, rows in batches.items():
        _insert(database, name, rows)


def _insert(database: Database, table: str, rows: list[Row]) -> None:
    with database.conn:
        database.conn.executemany(f"INSERT INTO [{table}] VALUES ({', '.join('?' * len(rows[0]))})", rows)


def _notes(source: Source, output: Path, runs: list[Run]) -> list[Note]:
    store = NoteStore.for_source(source)
    if is_run_db_file(output):
        store.adopt(read_notes(output))  # The file that is about to be replaced may be their only home.
    stored = [note for note in store.everything() if not note.removed]
    packed: dict[str, Note] = {}
    for run in runs:
        places = Places(run)
        for note in stored:
            if note.run == run.identity and places.place(note):
                packed[note.id] = places.pinned(packed.get(note.id, note))
    return list(packed.values())
