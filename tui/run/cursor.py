"""The keys that move through requests."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from textual.binding import Binding

from reverpi_tui.forensics.endings import request_count
from reverpi_tui.forensics.navigation import landmarks
from reverpi_tui.tui.run.inspection import Inspection
from reverpi_tui.tui.run.stepper import Stepper
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.views.kit.page import Place

_JUMPS = {"first": Stepper.first, "last": Stepper.last, "boundary": Stepper.boundary}
_LANDMARKS = {
    "refusal": landmarks.has_refusal,
    "error": landmarks.has_error,
    "replacement": landmarks.has_replacement,
}


@dataclass(eq=False, repr=False)
class Cursor:
    inspection: Inspection
    shell: Shell
    moved: Callable[[], None]
    go_to: Callable[[Place], None]

    keys = (
        Binding("l,right", "step_by(1)", "Next request", id="step.next"),
        Binding("h,left", "step_by(-1)", "Previous request", id="step.previous"),
        Binding("0", "jump('first')", "First request", id="step.first"),
        Binding("dollar_sign", "jump('last')", "Last request", id="step.last"),
        Binding("b", "jump('boundary')", "The boundary", id="step.boundary"),
        Binding("colon", "ask_request", "Go to a request by number", id="step.number"),
        Binding("f", "finding(1)", "Next finding", id="step.finding"),
        Binding("F", "finding(-1)", "Previous finding", id="step.previous_finding"),
        Binding("r", "seek('refusal', 1)", "Next archive refusal", id="step.refusal"),
        Binding("R", "seek('refusal', -1)", "Previous archive refusal", id="step.previous_refusal"),
        Binding("e", "seek('error', 1)", "Next error", id="step.error"),
        Binding("E", "seek('error', -1)", "Previous error", id="step.previous_error"),
        Binding("p", "seek('replacement', 1)", "Next replacement or compaction", id="step.replacement"),
        Binding(
            "P",
            "seek('replacement', -1)",
            "Previous replacement or compaction",
            id="step.previous_replacement",
        ),
    )

    def action_step(self, side: int, index: int) -> None:
        self.inspection.stepper.go(side, index)
        self.moved()

    def action_step_by(self, steps: int) -> None:
        self.inspection.stepper.move(steps)
        self.moved()

    def action_jump(self, to: str) -> None:
        _JUMPS[to](self.inspection.stepper)
        self.moved()

    def action_ask_request(self) -> None:
        track = self.inspection.stepper.track

        def index_of(text: str) -> int:
            digits = text.strip().replace(",", "")
            index = track.index(track.arm.name, int(digits)) if digits.isdecimal() else None
            if index is None:
                raise ValueError(f"{track.name} has {request_count(track.arm)}.")
            return index

        go = partial(self.action_step, self.inspection.stepper.active)
        self.shell.ask(f"Go to request of {track.name}", index_of, go)

    def action_seek(self, kind: str, direction: int) -> None:
        if self.inspection.stepper.seek(_LANDMARKS[kind], direction):
            self.moved()
        else:
            where = "the part that is loaded" if self.inspection.partial else "the arms on show"
            self.shell.notify(f"No {kind} is recorded in {where}.", timeout=3)

    def action_finding(self, direction: int) -> None:
        if found := self.inspection.located_findings:
            last = self.inspection.finding
            if last is None:
                last = -1 if direction > 0 else 0
            self.inspection.finding = (last + direction) % len(found)
            self.go_to(found[self.inspection.finding][1])
