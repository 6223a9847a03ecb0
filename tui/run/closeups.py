"""Opens details of the request at the cursor: a replacement, the raw record, a diff of contexts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from textual.binding import Binding

from reverpi_tui.forensics.context.losses import replaced_messages
from reverpi_tui.tui.run.inspection import Inspection
from reverpi_tui.tui.screens.keymap import key_of
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit.page import LineTarget, Page
from reverpi_tui.views.run import details


@dataclass(eq=False, repr=False)
class Closeups:
    inspection: Inspection
    shell: Shell
    pane: Callable[[], TextPane]
    read: Callable[[Page], object]

    keys = (
        Binding("o", "original", "A replaced observation beside its original", id="original"),
        Binding("w", "raw", "The raw record and the wire bodies", id="raw"),
        Binding("c", "compare(False)", "Diff the two panes' contexts", id="compare"),
        Binding("C", "compare(True)", "Diff this context with the previous request's", id="compare.previous"),
    )

    def action_original(self) -> None:
        place = (self.pane().target or LineTarget()).place
        step = self.inspection.stepper.step
        if place and place.message and place.message.original is not None:
            self.read(details.replacement_page(place.message, place))
        elif step and step.request.context and (replaced := replaced_messages(step.request.context)):
            call_id = replaced[0].answers.id if replaced[0].answers else None
            place = replace(self.inspection.stepper.place, call_id=call_id, message=replaced[0])
            self.read(details.replacement_page(replaced[0], place))
        else:
            advice = f"Press {key_of('step.replacement', 'p')} for the next replacement."
            self.shell.notify(f"Nothing is replaced in this request. {advice}", timeout=3)

    def action_raw(self) -> None:
        if (step := self.inspection.stepper.step) is not None:
            place = self.inspection.stepper.place
            self.shell.jobs.start("Reading", lambda _: details.raw_page(step.request.raw, place), self.read)

    def action_compare(self, with_previous: bool) -> None:
        from reverpi_tui.views.diff.page import context_diff_page

        stepper = self.inspection.stepper
        ends = list(zip(stepper.tracks, stepper.indices, strict=True))
        if with_previous or stepper.merged:
            ends = [(stepper.track, stepper.index - 1), (stepper.track, stepper.index)]
        if all(0 <= index < len(track.steps) for track, index in ends):
            self.shell.jobs.start("Comparing", lambda _: context_diff_page(*ends[0], *ends[1]), self.read)
        else:
            key = key_of("pane.together", "t")
            self.shell.notify(f"That needs two requests. Press {key} to step the panes apart.", timeout=4)
