"""Keeps notes: in the user's data folder, and in the run.db that they were made on.

Nothing is cached, so every call sees what other copies of the program have saved.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from reverpi_tui.forensics.anchors import Places, placed
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.notes import Note, Target, clean_tags, search
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.loaders.containers import PackedSource, is_run_db_file
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.config import user_folder
from reverpi_tui.store.note_table import ReadOnlyError, put, read_notes, select, transaction


class NoteStore:
    """Reads and changes notes; `NoteStore()` uses the data folder alone.

    A run is named by its `Run.identity`. A method that changes a note returns once it is committed. Every
    failure is an `InputError`.
    """

    def __init__(self, packed: Path | None = None, *, writable: bool = True) -> None:
        self._personal = user_folder("data") / "notes.sqlite"
        self._packed = packed
        self._writable = writable
        self.saved_in: Path | None = None
        """The file that took the latest change."""

    @classmethod
    def for_source(cls, source: Source) -> "NoteStore":
        """The store for a source that `open_source` gave."""
        if isinstance(source, PackedSource) and source.database is not None:
            return cls(source.database.path, writable=source.database.root is None)
        return cls.for_path(source.path) if source.root is None else cls()

    @classmethod
    def for_path(cls, path: str | Path) -> "NoteStore":
        """The store for a path. This unpacks nothing, so a run.db inside an archive needs `for_source`."""
        return cls(Path(path).absolute()) if is_run_db_file(Path(path)) else cls()

    def notes(self, run: str, *, removed: bool = False) -> list[Note]:
        """A run's notes as stored, oldest first, including those of twins. To show notes, use `on`."""
        return [note for note in self.everything(run) if note.removed == removed]

    def on(self, run: Run, *, removed: bool = False) -> list[Note]:
        """The notes of this very run, each where its place is now, in reading order."""
        return placed(run, self.notes(run.identity, removed=removed))

    def search(self, query: str, runs: Iterable[str]) -> list[Note]:
        """The notes of the runs with these identities that hold every word of the query."""
        wanted = set(runs)
        return search((note for note in self.everything() if note.run in wanted and not note.removed), query)

    def on_each(self, runs: Iterable[Run]) -> dict[Run, list[Note]]:
        """The notes of each run that has any, as `on` gives them."""
        kept: dict[str, list[Note]] = {}
        for note in self.everything():
            if not note.removed:
                kept.setdefault(note.run, []).append(note)
        return {run: placed(run, kept[run.identity]) for run in runs if run.identity in kept}

    def everything(self, run: str | None = None) -> list[Note]:
        """All notes, or one run's, even removed ones. Where both files have a note, the later version."""
        places = [self._personal] if self._packed is None else [self._personal, self._packed]
        versions = sorted((note for place in places for note in read_notes(place, run)), key=_updated)
        return sorted({note.id: note for note in versions}.values(), key=lambda note: (note.created, note.id))

    def add(
        self,
        run: Run | str,
        target: Target,
        text: str,
        tags: Iterable[str] = (),
        quote: str = "",
        *,
        by_model: bool = False,
    ) -> Note:
        """Save a new note. Given only a run's identity, the note gets no anchor and stays at its number."""
        now = _now()
        anchor = None
        if isinstance(run, Run):
            self.migrate(run)
            anchor = Places(run).anchor(target)
            run = run.identity
        # The id is random, so that notes made on different machines can meet in one file.
        note = Note(os.urandom(5).hex(), run, target, text, clean_tags(tags), quote, now, now, anchor=anchor)
        return self._save(replace(note, by_model=by_model), lambda same: same)

    def migrate(self, run: Run) -> None:
        """Anchor the run's notes of format 1 where they stand now. That is no edit, so their times stay."""
        places = Places(run)
        for note in self.notes(run.identity):
            if note.anchor is None and places.pinned(note).anchor:
                self._save(note, places.pinned)

    def edit(
        self,
        note_id: str,
        text: str | None = None,
        tags: Iterable[str] | None = None,
        quote: str | None = None,
    ) -> Note:
        """Change what is given; the rest stays as it is now, even if someone else just changed it."""
        given: Json = {"text": text, "tags": None if tags is None else clean_tags(tags), "quote": quote}
        changes = {name: value for name, value in given.items() if value is not None}
        return self._change(note_id, **changes, removed=False)

    def confirm(self, note_id: str, confirmed: bool = True) -> Note:
        """Agree with a model's note, or take that back. It stays a model's."""
        return self._change(note_id, confirmed=confirmed)

    def remove(self, note_id: str) -> Note:
        return self._change(note_id, removed=True)

    def restore(self, note_id: str) -> Note:
        return self._change(note_id, removed=False)

    def undo(self, *runs: str) -> Note | None:
        """Bring back the note of these runs that was removed last."""
        removed = [note for note in self.everything() if note.removed and note.run in runs]
        return self.restore(max(removed, key=_updated).id) if removed else None

    def adopt(self, notes: Sequence[Note]) -> None:
        """Copy notes into the data folder, unless it has a later version of them."""
        if notes:
            with transaction(self._personal, create=True) as database:
                known = {note.id: _updated(note) for note in select(database, self._personal, "id", None)}
                put(database, [note for note in notes if _updated(note) > known.get(note.id, ("", False))])

    def _change(self, note_id: str, **changes: Any) -> Note:
        note = next((note for note in self.everything() if note.id == note_id), None)
        if note is None:
            raise InputError(self._packed or self._personal, f"has no note {note_id!r}")
        return self._save(note, lambda latest: replace(latest, **changes, updated=_after(latest.updated)))

    def _save(self, note: Note, change: Callable[[Note], Note]) -> Note:
        if self._packed is not None and self._writable and _may_write(self._packed):
            with suppress(ReadOnlyError):
                return self._save_in(self._packed, note, change)
        return self._save_in(self._personal, note, change)

    def _save_in(self, path: Path, note: Note, change: Callable[[Note], Note]) -> Note:
        with transaction(path, create=path == self._personal) as database:
            saved = change(max([*select(database, path, "id", note.id), note], key=_updated))
            put(database, [saved])
        self.saved_in = path
        return saved


def _may_write(path: Path) -> bool:
    """Whether the modes of a file and its folder allow writing. Going by the mode binds root too."""
    try:
        return all(place.stat().st_mode & 0o222 for place in (path, path.parent))
    except OSError:
        return False


def _updated(note: Note) -> tuple[str, bool]:
    """A sort key for the versions of a note. Anchoring one makes a later version at the same time."""
    return note.updated, note.anchor is not None


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def _after(earlier: str) -> str:
    """A timestamp later than `earlier`: now, unless that comes from a machine whose clock is ahead."""
    try:
        step = datetime.fromisoformat(earlier) + timedelta(microseconds=1)
    except (ValueError, OverflowError):
        return _now()
    return max(_now(), step.isoformat(timespec="microseconds"))
