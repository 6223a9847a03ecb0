"""The run screen's notes: what the cursor points at, and the keys that annotate it."""

from typing import ClassVar

from textual.binding import Binding, BindingType

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.notes import Note
from reverpi_tui.tui.inspection import Subject
from reverpi_tui.tui.note_desk import NoteDesk
from reverpi_tui.tui.screens.loading import LoadingScreen
from reverpi_tui.tui.tabs import STEPPING, Tab
from reverpi_tui.views.kit.page import Place, Target


class NotingScreen(LoadingScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("n", "note", "Add a note here, quoting the selection", id="note.add"),
        Binding("N", "note_arm", "Add a note on this arm", id="note.arm"),
        Binding("m", "edit_note", "Modify the note under the cursor", id="note.edit"),
        Binding("d", "remove_note", "Delete the note under the cursor", id="note.remove"),
        Binding("u", "undo", "Restore the note deleted last", id="note.undo"),
    ]

    @property
    def _here(self) -> Place:
        """The request in the active pane, or its arm when that has ended."""
        stepper = self.inspection.stepper
        if stepper.step is None:
            return Place(stepper.track.run, stepper.track.arm.name)
        return Place(stepper.track.run, stepper.step.part.name, stepper.step.request.number)

    @property
    def _pointed_at(self) -> Target:
        return self.pane.target or Target()

    @property
    def _desk(self) -> NoteDesk:
        return NoteDesk(self.app, self._notes_changed)

    def _notes_changed(self) -> None:
        for subject in self.inspection.subjects:
            try:
                subject.read_notes()
            except InputError as error:
                self.notify(f"Notes cannot be read. {error}", severity="warning")
        self.inspection.mark_timeline()
        self.refresh_view(keep_place=True)

    def action_tab(self, index: int) -> None:
        super().action_tab(index)
        if self.tab is Tab.NOTES:
            self._notes_changed()  # Another copy of the program may have written some.

    def add_note(self, place: Place | None, quote: str) -> None:
        place = place or self._here
        self._desk.add(self.inspection.subject_of(place.run), place, quote)

    def action_note(self) -> None:
        whole_run = Place(self._here.run)
        place = whole_run if self.tab is Tab.NOTES else self._pointed_at.place
        self.add_note(place or (self._here if self.tab in STEPPING else whole_run), self.pane.selected_text)

    def action_note_arm(self) -> None:
        track = self.inspection.stepper.track
        self.add_note(Place(track.run, track.arm.name), "")

    def _note_here(self) -> tuple[Subject, Note] | None:
        target = self._pointed_at
        if isinstance(target.item, Note) and target.place:
            return self.inspection.subject_of(target.place.run), target.item
        self.notify("Put the cursor on a note first.", timeout=2)
        return None

    def action_edit_note(self) -> None:
        if found := self._note_here():
            self._desk.edit(*found)

    def action_remove_note(self) -> None:
        if found := self._note_here():
            self._desk.remove(*found)

    def action_undo(self) -> None:
        self._desk.undo(list(self.inspection.subjects))
