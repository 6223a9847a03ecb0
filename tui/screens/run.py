"""The run screen: what can be opened, searched, compared, annotated and exported from a step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType

from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.notes import Note
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.forensics.projection import Policy
from reverpi_tui.forensics.replacements import replaced_messages
from reverpi_tui.forensics.search import Hit, search, search_pattern
from reverpi_tui.forensics.track import Track
from reverpi_tui.tui.inspection import Inspection, Subject
from reverpi_tui.tui.note_desk import NoteDesk
from reverpi_tui.tui.screens.loading import LoadingScreen
from reverpi_tui.tui.screens.reader import ReaderScreen
from reverpi_tui.tui.tabs import STEPPING, Tab, what_if_page
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views import palette
from reverpi_tui.views.page import Line, Page, Place, Target
from reverpi_tui.views.run import details, lists


class RunScreen(LoadingScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("slash", "search", "Search the whole run", id="search"),
        Binding("full_stop", "hit(1)", "Next search hit", id="search.next"),
        Binding("comma", "hit(-1)", "Previous search hit", id="search.previous"),
        Binding("o", "original", "A replaced observation beside its original", id="original"),
        Binding("w", "raw", "The raw record and the wire bodies", id="raw"),
        Binding("c", "compare(False)", "Diff the two panes' contexts", id="compare"),
        Binding("C", "compare(True)", "Diff this context with the previous request's", id="compare.previous"),
        Binding("L", "lockstep", "Diff: align by request number or by action", id="diff.lockstep"),
        Binding("U", "unfold", "Diff: unfold or fold equal steps", id="diff.unfold"),
        Binding("n", "note", "Add a note here, quoting the selection", id="note.add"),
        Binding("N", "note_arm", "Add a note on this arm", id="note.arm"),
        Binding("m", "edit_note", "Modify the note under the cursor", id="note.edit"),
        Binding("d", "remove_note", "Delete the note under the cursor", id="note.remove"),
        Binding("u", "undo", "Restore the note deleted last", id="note.undo"),
        Binding("x", "export", "Export a case study", id="export"),
        Binding(
            "i", "what_if", "What if: show the steps as a projection policy would send them", id="whatif"
        ),
        Binding("I", "what_if_settings", "What if: change the policy", id="whatif.settings"),
        Binding("a", "pick_arm", "Choose the arm in this pane", id="pick.arm"),
        Binding("s", "pick_run", "Choose another run of this input", id="pick.run"),
    ]

    def __init__(
        self,
        subjects: Sequence[Subject],
        names: Sequence[str] = (),
        *,
        follow: bool = False,
        pick_first: bool = False,
    ) -> None:
        """`names` chooses the tracks. With `pick_first` the list of runs opens at once."""
        self._recorded: Sequence[Subject] | None = None
        super().__init__(subjects, names, follow=follow)
        self._pick_first = pick_first
        self._query = ""
        self._hits: list[Hit] = []
        self._hit = 0
        self._lockstep, self._folded = False, True
        self._diffs: dict[tuple[object, ...], Page] = {}

    def on_mount(self) -> None:
        if self._pick_first:
            self.call_after_refresh(self.action_pick_run)

    def modes(self) -> list[str]:
        return [" WHAT-IF, not recorded "] * (self._recorded is not None) + super().modes()

    def read(self, page: Page) -> ReaderScreen:
        reader = ReaderScreen(page, self)
        self.app.push_screen(reader)
        return reader

    def on_text_pane_chosen(self, event: TextPane.Chosen) -> None:
        self.choose(event.target)

    def choose(self, target: Target) -> None:
        if target.detail is not None:
            self.read(target.detail())
        elif target.place is not None:
            self.pop_until_active()
            self.go_to(target.place)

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

    def action_original(self) -> None:
        place, step = self._pointed_at.place, self.inspection.stepper.step
        if place and place.message and place.message.original is not None:
            self.read(details.replacement_page(place.message, place))
        elif step and step.request.context and (replaced := replaced_messages(step.request.context)):
            call_id = replaced[0].answers.id if replaced[0].answers else None
            self.read(
                details.replacement_page(
                    replaced[0], replace(self._here, call_id=call_id, message=replaced[0])
                )
            )
        else:
            self.notify("Nothing is replaced in this request. Press p for the next replacement.", timeout=3)

    def action_raw(self) -> None:
        if (step := self.inspection.stepper.step) is not None:
            place = self._here
            self.run_job("Reading", lambda _: details.raw_page(step.request.raw, place), self.read)

    def action_compare(self, with_previous: bool) -> None:
        from reverpi_tui.views.diff import context_diff_page

        stepper = self.inspection.stepper
        ends = list(zip(stepper.tracks, stepper.indices, strict=True))
        if with_previous or stepper.merged:
            ends = [(stepper.track, stepper.index - 1), (stepper.track, stepper.index)]
        if all(0 <= index < len(track.steps) for track, index in ends):
            self.run_job("Comparing", lambda _: context_diff_page(*ends[0], *ends[1]), self.read)
        else:
            self.notify("That needs two requests. Press t to step the panes apart.", timeout=4)

    def whole_run_page(self) -> Page:
        if self.tab is Tab.WHAT_IF and self._recorded is not None:
            recorded = Inspection(self._recorded, [track.name for track in self.inspection.tracks])
            return what_if_page(recorded.tracks[self.inspection.stepper.active], self.policy)
        if self.tab is not Tab.DIFF:
            return super().whole_run_page()
        tracks, lockstep, folded = self.inspection.tracks, self._lockstep, self._folded
        if len(tracks) < 2:
            return _message("Diff", "There is one arm here. To compare it with another: reverpi-tui open A B")
        key = (*tracks, lockstep, folded)
        if key not in self._diffs:
            from reverpi_tui.views.diff import alignment_page

            def show(page: Page) -> None:
                self._diffs = {key: page}
                self.refresh_view(keep_place=self.tab is not Tab.DIFF)

            self.call_later(
                self.run_job,
                "Aligning",
                lambda progress: alignment_page(*tracks, lockstep=lockstep, folded=folded, progress=progress),
                show,
            )
        return self._diffs.get(key, _message("Diff", "Not aligned yet."))

    def action_tab(self, index: int) -> None:
        """From a row of the diff, the stepping tabs open on that row's two requests."""
        row = self._pointed_at.item if self.tab is Tab.DIFF and index in STEPPING else None
        if isinstance(row, tuple):
            self.inspection.stepper.stand_at(row)
        super().action_tab(index)

    def action_lockstep(self) -> None:
        self._lockstep = not self._lockstep
        self.action_tab(Tab.DIFF)

    def action_unfold(self) -> None:
        self._folded = not self._folded
        self.action_tab(Tab.DIFF)

    def action_search(self) -> None:
        from reverpi_tui.tui.screens.dialogs import Prompt

        if self.tab is Tab.NOTES:
            prompt = Prompt(
                "Filter notes", str, value=self.note_filter, explanation="Words, or #tag. Empty shows all."
            )
            self.app.push_screen(prompt, self._filter_notes)
        else:
            advice = "Prompts, reasoning, calls and results. Case counts if you type a capital."
            self.app.push_screen(
                Prompt("Search the whole run", str, value=self._query, explanation=advice), self._search
            )

    def _filter_notes(self, query: str | None) -> None:
        if query is not None:
            self.note_filter = query
            self.refresh_view()

    def _search(self, query: str | None) -> None:
        if query is None:
            return
        self._query, self._hits = query, []
        for pane in self.panes:
            pane.highlight = search_pattern(query) if query else None
            pane.refresh()
        if query:
            tracks = self.inspection.all_tracks
            self.run_job("Searching", lambda progress: search(tracks, query, progress), self._list_hits)

    def _list_hits(self, hits: list[Hit]) -> None:
        self._hits, self._hit = hits, -1
        if hits:
            self.app.push_screen(ReaderScreen(lists.hits_page(hits, self._query), pick=self._open_hit))
        else:
            self.notify(f"“{self._query}” is nowhere in this run.")

    def _open_hit(self, target: Target) -> None:
        assert isinstance(target.item, int)
        self._hit = target.item
        hit, place = self._go_to_hit()
        language = details.result_language(hit.call) if hit.what != "call" else ""
        title = f"{place.arm} request {place.request} · {hit.what}"
        page = details.text_page(title, hit.body, place, language=language, find=search_pattern(self._query))
        self.read(page).find(self._query, move=False)

    def _go_to_hit(self) -> tuple[Hit, Place]:
        hit = self._hits[self._hit]
        part, request = hit.track.steps[hit.index]
        place = Place(hit.track.run, part.name, request.number, hit.call.id if hit.call else None)
        self.go_to(place)
        return hit, place

    def action_hit(self, direction: int) -> None:
        if self._hits:
            self._hit = (self._hit + direction) % len(self._hits)
            self._go_to_hit()

    @property
    def _desk(self) -> NoteDesk:
        return NoteDesk(self.app, self._notes_changed)

    def _notes_changed(self) -> None:
        for subject in self.inspection.subjects:
            subject.read_notes()
        self.inspection.mark_timeline()
        self.refresh_view(keep_place=True)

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

    def action_export(self) -> None:
        from reverpi_tui.tui.screens.export import export_from

        subjects = self._recorded or self.inspection.subjects
        if any(subject.recording.partial for subject in subjects):
            self.notify("Only the start of the file is loaded, so a case study would be incomplete.")
            return
        export_from(self, Inspection(subjects, [track.name for track in self.inspection.tracks]))

    def renew(self, subjects: Sequence[Subject]) -> None:
        if self._recorded is not None:
            self._recorded, subjects = subjects, self._simulated(subjects)
        super().renew(subjects)

    def _simulated(self, subjects: Sequence[Subject], progress: Progress = no_progress) -> list[Subject]:
        return [subject.simulated(self.policy, progress) for subject in subjects]

    def action_what_if(self) -> None:
        if self._recorded is None:
            self._simulate()
        else:
            recorded, self._recorded = self._recorded, None
            self.renew(recorded)

    def _simulate(self) -> None:
        recorded = self._recorded or self.inspection.subjects

        def show(simulated: list[Subject]) -> None:
            self._recorded = recorded
            super(RunScreen, self).renew(simulated)
            self.notify("Accounting on a fixed trajectory. It predicts nothing about behaviour.", timeout=5)

        self.run_job("Applying the policy", lambda progress: self._simulated(recorded, progress), show)

    def action_what_if_settings(self) -> None:
        from reverpi_tui.tui.screens.policy import PolicyDialog

        def apply(policy: Policy | None) -> None:
            if policy is not None:
                self.policy = policy
                self.action_tab(Tab.WHAT_IF) if self._recorded is None else self._simulate()

        self.app.push_screen(PolicyDialog(self.policy), apply)

    def action_pick_arm(self) -> None:
        inspection = self.inspection

        def pick(target: Target) -> None:
            assert isinstance(target.item, Track)
            self.inspection.put(inspection.stepper.active, target.item)
            self.refresh_view()

        side = ("first", "second")[inspection.stepper.active]
        self.app.push_screen(ReaderScreen(lists.arms_page(inspection.all_tracks, side), pick=pick))

    def action_pick_run(self) -> None:
        subjects = self._recorded or self.inspection.subjects
        current = subjects[self.inspection.subjects.index(self.inspection.subject_of(self._here.run))]

        def pick(target: Target) -> None:
            assert isinstance(target.item, Run)
            chosen = Subject(current.source, current.recording, target.item, current.report)
            self._recorded, self._hits = None, []
            inspection = self.inspect([chosen if subject is current else subject for subject in subjects])
            self.replace_inspection(inspection, same_run=False)

        self.app.push_screen(ReaderScreen(lists.runs_page(current.recording, current.run), pick=pick))


def _message(title: str, text: str) -> Page:
    return Page([Line(Text(text, palette.MUTED))], Text(title))
