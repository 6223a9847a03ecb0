"""The projection policy to try, and the switch between the record and what the policy would have sent."""

from collections.abc import Callable
from dataclasses import dataclass, field

from textual.binding import Binding

from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.tui.run.inspection import Inspection, Subject
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.views.kit.page import Page

_CAUTION = "Accounting on a fixed trajectory. It predicts nothing about behaviour."


@dataclass(eq=False, repr=False)
class WhatIfPart:
    inspection: Inspection
    shell: Shell
    open_tab: Callable[[], None]
    changed: Callable[[], None]
    policy: Policy = field(default_factory=Policy)

    keys = (
        Binding(
            "i", "what_if", "What if: show the steps as a projection policy would send them", id="whatif"
        ),
        Binding("I", "what_if_settings", "What if: change the policy", id="whatif.settings"),
    )

    def page(self) -> Page:
        from reverpi_tui.views.run.whatif import whatif_page

        track = self.inspection.recorded_tracks[self.inspection.stepper.active]
        return whatif_page(track, self.policy, prices=self.inspection.prices)

    def action_what_if(self) -> None:
        if self.inspection.simulated:
            self.inspection.renew(self.inspection.records)
            self.changed()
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
            self.inspection.renew(simulated)
            self.changed()
            self.shell.notify(_CAUTION, timeout=5)

        self.shell.jobs.start("Applying the policy", simulate, show)

    def action_what_if_settings(self) -> None:
        from reverpi_tui.tui.screens.policy_dialog import PolicyDialog

        def apply(policy: Policy) -> None:
            self.policy = policy
            if self.inspection.simulated:
                self._simulate()
            else:
                self.open_tab()

        self.shell.form(PolicyDialog(self.policy), apply)
