"""Chooses the arm in a pane, or another run of the input."""

from collections.abc import Callable
from dataclasses import dataclass

from textual.binding import Binding

from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.track import Track
from reverpi_tui.tui.run.inspection import Inspection, Subject
from reverpi_tui.tui.screens.reader import ReaderScreen
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.views.kit.page import LineTarget
from reverpi_tui.views.run import lists


@dataclass(eq=False, repr=False)
class Picker:
    inspection: Inspection
    shell: Shell
    arm_picked: Callable[[], None]
    run_picked: Callable[[], None]

    keys = (
        Binding("a", "pick_arm", "Choose the arm in this pane", id="pick.arm"),
        Binding("s", "pick_run", "Choose another run of this input", id="pick.run"),
    )

    def action_pick_arm(self) -> None:
        side = self.inspection.stepper.active
        tracks = self.inspection.all_tracks

        def pick(target: LineTarget) -> None:
            assert isinstance(target.item, Track)
            # By name, since a followed run may have been read again while the list was open.
            for track in self.inspection.all_tracks:
                if track.name == target.item.name:
                    self.inspection.put(side, track)
            self.arm_picked()

        if len(tracks) == 1:
            self.shell.notify("There is only one arm here.", timeout=3)
        else:
            self.shell.push(ReaderScreen(lists.arms_page(tracks, ("first", "second")[side]), pick=pick))

    def action_pick_run(self) -> None:
        side = self.inspection.subjects.index(self.inspection.subject_of(self.inspection.stepper.track.run))
        listed = self.inspection.subjects[side].recorded

        def pick(target: LineTarget) -> None:
            assert isinstance(target.item, Run)
            subjects = self.inspection.records
            now = subjects[side]
            subjects[side] = Subject(listed.source, listed.recording, target.item).renewed(now)
            subjects[side].report = now.report
            self.inspection.open(subjects)
            self.inspection.read_notes()
            self.run_picked()

        self.shell.push(ReaderScreen(lists.runs_page(listed.recording, listed.run, listed.family), pick=pick))
