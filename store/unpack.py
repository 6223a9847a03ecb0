"""Restores the evidence in a run.db, byte for byte."""

import os
from dataclasses import dataclass
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.containers import PackedSource, is_run_db, unwrap
from reverpi_tui.loaders.containers.extraction import safe_parts
from reverpi_tui.loaders.containers.private import extracts_in
from reverpi_tui.loaders.containers.run_db import ATTACHMENTS, EVIDENCE, PackedFile, altered_files, restore
from reverpi_tui.loaders.opening import given_source
from reverpi_tui.loaders.reading.scratch import temporary_folder
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.atomic import allowed_mode, move_into
from reverpi_tui.store.note_table import read_notes
from reverpi_tui.store.notes import NoteStore


@dataclass(frozen=True)
class Unpacked:
    files: int
    attachments: int
    """How many attachments the run.db has, whether or not they were written."""
    notes: int
    """How many notes were copied to the data folder, where the restored run finds them."""
    damage: list[str]
    extracts: list[str]
    """The databases of which only the session tables were packed."""


def unpack(
    path: Path, output: Path, *, attachments: Path | None = None, force: bool = False, salvage: bool = False
) -> Unpacked:
    """Restore the folder that was packed as `output`. Damage is refused, unless `salvage` is set."""
    database = _database(path)
    for folder in filter(None, (output, attachments)):
        _refuse_occupied(folder, force=force)
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        # Stage on the destination's file system, so that nothing shows there before it has been checked.
        beside = output if output.is_dir() else output.parent
        with temporary_folder(".unpacking-", beside) as staging:
            meta, members = restore(database, staging)
            damage = [warning.detail for warning in database.warnings]
            damage += [f"{member.path}: {cause}" for member, cause in altered_files(staging, members)]
            evidence = _evidence_folder(database, staging, meta.get("folder", ""))
            if damage and not salvage:
                raise InputError(database.label, f"{damage[0]}; add --salvage to write what is readable")
            notes = [note for note in read_notes(database.path) if not note.removed]
            _restore_times_and_modes(staging, members)
            allowed = allowed_mode([path, evidence])
            _move(evidence, output, allowed)
            if attachments is not None and (staging / ATTACHMENTS).is_dir():
                _move(staging / ATTACHMENTS, attachments, allowed)
    except OSError as error:
        raise InputError(output, f"cannot be written: {error.strerror or error}") from None
    NoteStore().adopt(notes)
    files = [member.path.partition("/")[0] for member in members if not member.is_folder]
    return Unpacked(files.count(EVIDENCE), files.count(ATTACHMENTS), len(notes), damage, extracts_in(meta))


def _move(folder: Path, destination: Path, allowed: int) -> None:
    """Move a folder within the `allowed` mode. One that exists keeps its own, so its files are restricted."""
    for path in folder.rglob("*") if destination.is_dir() else [folder]:
        path.chmod(path.stat().st_mode & allowed)
    move_into(folder, destination)


def _database(path: Path) -> Source:
    source = given_source(path)
    if is_run_db(source.magic):
        return source
    inner = unwrap(source)
    if isinstance(inner, PackedSource) and inner.database is not None:
        return inner.database
    raise InputError(source.label, "not a run.db that `reverpi-tui pack` wrote")


def _evidence_folder(database: Source, staging: Path, name: str) -> Path:
    parts = safe_parts(name)
    if not parts or not (folder := staging.joinpath(EVIDENCE, *parts)).is_dir():
        raise InputError(database.label, "the evidence that it names is not in it")
    return folder


def _refuse_occupied(folder: Path, *, force: bool) -> None:
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(folder, "exists and is not a folder")
    if not force and folder.is_dir() and any(folder.iterdir()):
        raise InputError(folder, "already exists and is not empty; add --force to write into it")


def _restore_times_and_modes(staging: Path, members: list[PackedFile]) -> None:
    for member in members:
        parts = safe_parts(member.path)
        if not parts or not os.path.exists(path := staging.joinpath(*parts)):  # noqa: PTH110 - never raises
            continue
        if member.mode is not None:
            path.chmod(member.mode & 0o755 | (0o400 if path.is_file() else 0o700))
        if member.modified_ns is not None:
            os.utime(path, ns=(member.modified_ns, member.modified_ns))
