"""Adds, edits, removes and restores the notes of what is open."""

from collections.abc import Callable

from textual.app import App

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.notes import Note, Target
from reverpi_tui.tui.inspection import Subject
from reverpi_tui.views.kit.page import Place
from reverpi_tui.views.run.notes import note_place_name


class NoteDesk:
    def __init__(self, app: App[object], changed: Callable[[], None]) -> None:
        self._app = app
        self._changed = changed

    def add(self, subject: Subject, place: Place, quote: str = "") -> None:
        from reverpi_tui.tui.screens.note_editor import NoteEditor

        call = place.call_id if place.request else None
        target = Target(
            place.arm, place.request if place.arm else None, call, bool(call and (place.message or quote))
        )

        def save(text: str, tags: list[str]) -> Note:
            return subject.store.add(subject.run.identity, target, text, tags, quote)

        title = f"Note on {note_place_name(subject.run, target)}"
        self._app.push_screen(NoteEditor(title, save, quote=quote), self._saved)

    def edit(self, subject: Subject, note: Note) -> None:
        from reverpi_tui.tui.screens.note_editor import NoteEditor

        def save(text: str, tags: list[str]) -> Note:
            return subject.store.edit(note.id, text, tags)

        title = f"Note on {note_place_name(subject.run, note.target)}"
        self._app.push_screen(NoteEditor(title, save, note.text, note.tags, note.quote), self._saved)

    def remove(self, subject: Subject, note: Note) -> None:
        self._attempt(lambda: subject.store.remove(note.id), "Note removed. Press u to undo.")

    def undo(self, subjects: list[Subject]) -> None:
        def restore() -> Note | None:
            return next(
                filter(None, (subject.store.undo(subject.run.identity) for subject in subjects)), None
            )

        self._attempt(restore, "Note restored.")

    def _attempt(self, change: Callable[[], Note | None], message: str) -> None:
        try:
            note = change()
        except InputError as error:
            self._app.notify(str(error), severity="error")
            return
        self._changed()
        self._app.notify(message if note else "No removed note to restore.", timeout=3)

    def _saved(self, note: Note | None) -> None:
        if note is not None:
            self._changed()
            self._app.notify("Note saved.", timeout=2)
