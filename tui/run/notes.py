"""Adds, edits, removes, restores and lists the notes of what is open."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from textual.binding import Binding

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.notes import Note, Target
from reverpi_tui.tui.run.inspection import Inspection, Subject
from reverpi_tui.tui.run.tabs import NOTES, STEPPING
from reverpi_tui.tui.screens.keymap import key_of
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.tui.screens.tabs import Tabs
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit.page import Page, Place
from reverpi_tui.views.run.notes import note_place_name, notes_page


@dataclass(eq=False, repr=False)
class Notes:
    inspection: Inspection
    shell: Shell
    tabs: Tabs
    pane: Callable[[], TextPane]
    changed: Callable[[], None]
    query: str = ""

    keys = (
        Binding("n", "note", "Add a note here, quoting the selection", id="note.add"),
        Binding("N", "note_arm", "Add a note on this arm", id="note.arm"),
        Binding("m", "edit_note", "Modify the note under the cursor", id="note.edit"),
        Binding("d", "remove_note", "Delete the note under the cursor", id="note.remove"),
        Binding("K", "confirm_note", "Confirm the model's note under the cursor", id="note.confirm"),
        Binding("u", "undo", "Restore the note deleted last", id="note.undo"),
    )

    def page(self) -> Page:
        return notes_page(
            [(subject.run, subject.notes) for subject in self.inspection.subjects],
            self.query,
            key_of("note.add", "n"),
            f"Press {key_of('note.confirm', 'K')} to confirm a model's note",
        )

    def reload(self) -> None:
        for failure in self.inspection.read_notes():
            self.shell.notify(failure, severity="warning")
        self.changed()

    def ask_filter(self) -> None:
        def use(query: str) -> None:
            self.query = query
            self.tabs.open(NOTES)

        self.shell.ask("Filter notes", str, use, self.query, "Words, or #tag. Empty shows all.")

    def add(self, place: Place | None, quote: str = "") -> None:
        place = place or self.inspection.stepper.place
        subject = self.inspection.subject_of(place.run)
        call = place.call_id if place.request else None
        observation = bool(call and (place.message or quote))
        target = Target(place.arm, place.request if place.arm else None, call, observation)
        save = partial(subject.store.add, subject.recorded.run, target, quote=quote)
        self._write(subject, target, save, quote)

    def _write(
        self, subject: Subject, target: Target, save: Callable[..., Note], quote: str, old: Note | None = None
    ) -> None:
        from reverpi_tui.tui.screens.note_editor import NoteEditor

        def saved(_: Note) -> None:
            self.reload()
            self.shell.notify("Note saved.", timeout=2)

        title = f"Note on {old.where if old and old.was else note_place_name(subject.run, target)}"
        self.shell.form(NoteEditor(title, save, quote, old), saved)

    def action_note(self) -> None:
        here, pane, tab = self.inspection.stepper.place, self.pane(), self.tabs.current
        pointed_at = pane.target.place if pane.target and tab is not NOTES else None
        self.add(pointed_at or (here if tab in STEPPING else Place(here.run)), pane.selected_text)

    def action_note_arm(self) -> None:
        track = self.inspection.stepper.track
        self.add(Place(track.run, track.arm.name))

    def _note_here(self) -> tuple[Subject, Note] | None:
        target = self.pane().target
        if target and isinstance(target.item, Note) and target.place:
            return self.inspection.subject_of(target.place.run), target.item
        self.shell.notify("Put the cursor on a note first.", timeout=2)
        return None

    def action_edit_note(self) -> None:
        if found := self._note_here():
            subject, note = found
            self._write(subject, note.target, partial(subject.store.edit, note.id), note.quote, note)

    def action_remove_note(self) -> None:
        if found := self._note_here():
            subject, note = found
            done = f"Note removed. Press {key_of('note.undo', 'u')} to undo."
            self._attempt(lambda: subject.store.remove(note.id), done)

    def action_confirm_note(self) -> None:
        if found := self._note_here():
            subject, note = found
            if note.by_model:
                done = "No longer confirmed." if note.confirmed else "Note confirmed."
                self._attempt(lambda: subject.store.confirm(note.id, not note.confirmed), done)
            else:
                self.shell.notify("Only a model's note needs confirming.", timeout=2)

    def action_undo(self) -> None:
        restored = (subject.store.undo(subject.run.identity) for subject in self.inspection.subjects)
        self._attempt(lambda: next(filter(None, restored), None), "Note restored.")

    def _attempt(self, change: Callable[[], Note | None], message: str) -> None:
        try:
            note = change()
        except InputError as error:
            self.shell.notify(str(error), severity="error")
            return
        self.reload()
        self.shell.notify(message if note else "No removed note to restore.", timeout=3)
