"""The run screen: the diff, the what-if, the export, and the choice of arms and runs."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from rich.text import Text
from textual.binding import Binding, BindingType

from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.forensics.track import Track
from reverpi_tui.tui.inspection import Subject
from reverpi_tui.tui.screens.reader import ReaderScreen
from reverpi_tui.tui.screens.reading import ReadingScreen
from reverpi_tui.tui.tabs import STEPPING, Tab
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Line, Page, Target
from reverpi_tui.views.run import lists


class _Diff(NamedTuple):
    tracks: list[Track]
    choices: object
    """What the page is a diff of, and how it is laid out. A newer reading leaves this as it is."""
    page: Page


class RunScreen(ReadingScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("L", "lockstep", "Diff: align by request number or by action", id="diff.lockstep"),
        Binding("U", "unfold", "Diff: unfold or fold equal steps", id="diff.unfold"),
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
        super().__init__(subjects, names, follow=follow)
        self._pick_first = pick_first
        self._lockstep, self._folded = False, True
        self._diff: _Diff | None = None
        self._aligning: object = None

    def on_mount(self) -> None:
        if self._pick_first:
            self.call_after_refresh(self.action_pick_run)

    def whole_run_page(self) -> Page:
        if self.tab is not Tab.DIFF:
            return super().whole_run_page()
        tracks, lockstep, folded = self.inspection.tracks, self._lockstep, self._folded
        if len(tracks) < 2:
            return _message("Diff", "There is one arm here. To compare it with another: reverpi-tui open A B")
        shown = [(track.name, track.run.identity) for track in tracks]
        choices = (shown, self.inspection.simulated and self.policy, lockstep, folded)
        # While a followed run is aligned again, the earlier page and the place in it stay.
        earlier = self._diff if self._diff and self._diff.choices == choices else None
        if (earlier is None or earlier.tracks != tracks) and self._aligning != (tracks, choices):
            from reverpi_tui.views.diff.page import alignment_page

            def align(progress: Progress) -> Page:
                return alignment_page(*tracks, lockstep=lockstep, folded=folded, progress=progress)

            def show(page: Page) -> None:
                self._diff = _Diff(tracks, choices, page)
                self.refresh_view(keep_place=self.tab is not Tab.DIFF or earlier is not None)

            self._aligning = (tracks, choices)
            self.call_later(self.run_job, "Aligning", align, show)
        return (
            earlier.page if earlier else _message("Diff", "Not aligned yet. If you cancel, 4 starts again.")
        )

    def action_tab(self, index: int) -> None:
        """From a row of the diff, the stepping tabs open on that row's two requests."""
        row = self._pointed_at.item if self.tab is Tab.DIFF and index in STEPPING else None
        if isinstance(row, tuple):
            self.inspection.stepper.stand_at(row)
        self._aligning = None
        super().action_tab(index)

    def action_lockstep(self) -> None:
        self._lockstep = not self._lockstep
        self.action_tab(Tab.DIFF)

    def action_unfold(self) -> None:
        self._folded = not self._folded
        self.action_tab(Tab.DIFF)

    def action_export(self) -> None:
        from reverpi_tui.tui.screens.export import export_from

        if self.inspection.partial:
            self.notify("Only the start of the file is loaded, so a case study would be incomplete.")
        else:
            export_from(self, self.inspection.recorded())

    def action_what_if(self) -> None:
        if self.inspection.simulated:
            self.renew([subject.recorded for subject in self.inspection.subjects])
        else:
            self._simulate()

    def _simulate(self) -> None:
        subjects, policy = self.inspection.subjects, self.policy

        def simulate(progress: Progress) -> list[Subject]:
            return [subject.simulated(policy, progress) for subject in subjects]

        def show(simulated: list[Subject]) -> None:
            if self.inspection.subjects is not subjects:  # A newer reading, or another run, came meanwhile.
                self._simulate()
                return
            self.renew(simulated)
            self.notify("Accounting on a fixed trajectory. It predicts nothing about behaviour.", timeout=5)

        self.run_job("Applying the policy", simulate, show)

    def action_what_if_settings(self) -> None:
        from reverpi_tui.tui.screens.policy import PolicyDialog

        def apply(policy: Policy | None) -> None:
            if policy is not None:
                self.policy = policy
                if self.inspection.simulated:
                    self._simulate()
                else:
                    self.action_tab(Tab.WHAT_IF)

        self.app.push_screen(PolicyDialog(self.policy), apply)

    def action_pick_arm(self) -> None:
        side, tracks = self.inspection.stepper.active, self.inspection.all_tracks

        def pick(target: Target) -> None:
            assert isinstance(target.item, Track)
            # By name, since a followed run may have been read again while the list was open.
            for track in self.inspection.all_tracks:
                if track.name == target.item.name:
                    self.inspection.put(side, track)
            self.refresh_view()

        if len(tracks) == 1:
            self.notify("There is only one arm here.", timeout=3)
        else:
            self.app.push_screen(ReaderScreen(lists.arms_page(tracks, ("first", "second")[side]), pick=pick))

    def action_pick_run(self) -> None:
        side = self.inspection.subjects.index(self.inspection.subject_of(self._here.run))
        listed = self.inspection.subjects[side].recorded

        def pick(target: Target) -> None:
            assert isinstance(target.item, Run)
            subjects = [subject.recorded for subject in self.inspection.subjects]
            now = subjects[side]
            subjects[side] = Subject(listed.source, listed.recording, target.item).renewed(now)
            subjects[side].report = now.report
            self._hits = []
            self.replace_inspection(self.inspect(subjects), same_run=False)

        self.app.push_screen(ReaderScreen(lists.runs_page(listed.recording, listed.run), pick=pick))


def _message(title: str, text: str) -> Page:
    return Page([Line(Text(text, palette.MUTED))], Text(title))
