"""The Diff tab: aligns the two tracks in the background, and keeps the result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from rich.text import Text
from textual.binding import Binding

from reverpi_tui.forensics.progress import Progress
from reverpi_tui.forensics.track import Track
from reverpi_tui.tui.run.inspection import Inspection
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.views.kit.page import Page, aside


class _Aligned(NamedTuple):
    tracks: list[Track]
    choices: object
    """The runs, policy and layout options that the page was built for. A reload does not change them."""
    page: Page


@dataclass(eq=False, repr=False)
class Diff:
    inspection: Inspection
    shell: Shell
    open_tab: Callable[[], None]
    aligned: Callable[[bool], None]
    """Called when a page is ready, with whether it is a newer version of the one before."""
    _lockstep: bool = False
    _folded: bool = True
    _latest: _Aligned | None = None
    _aligning: object = None

    keys = (
        Binding("L", "lockstep", "Diff: align by request number or by action", id="diff.lockstep"),
        Binding("U", "unfold", "Diff: unfold or fold equal steps", id="diff.unfold"),
    )

    def page(self) -> Page:
        tracks, lockstep, folded = self.inspection.tracks, self._lockstep, self._folded
        if len(tracks) < 2:
            return _message("Only one run is open. To compare it with another: reverpi-tui open A B")
        shown = [(track.name, track.run.identity) for track in tracks]
        choices = (shown, self.inspection.subjects[0].policy, lockstep, folded)
        # While a followed run is aligned again, the earlier page and its scroll position stay.
        earlier = self._latest if self._latest and self._latest.choices == choices else None
        if (earlier is None or earlier.tracks != tracks) and self._aligning != (tracks, choices):
            from reverpi_tui.forensics.alignment.rows import align
            from reverpi_tui.views.diff.page import aligned_page

            def work(progress: Progress) -> Page:
                alignment = align(*tracks, lockstep=lockstep, progress=progress)
                return aligned_page(alignment, lockstep=lockstep, folded=folded)

            def show(page: Page) -> None:
                self._latest = _Aligned(tracks, choices, page)
                self.aligned(earlier is not None)

            self._aligning = (tracks, choices)
            self.shell.jobs.start("Aligning", work, show)
        if earlier is None:
            return _message("Not aligned yet. If you cancel, this tab's key starts again.")
        return earlier.page

    def allow_retry(self) -> None:
        """Let a cancelled alignment start again, which a mere redraw does not do."""
        self._aligning = None

    def action_lockstep(self) -> None:
        self._lockstep = not self._lockstep
        self.open_tab()

    def action_unfold(self) -> None:
        self._folded = not self._folded
        self.open_tab()


def _message(text: str) -> Page:
    return Page([aside(text)], Text("Diff"))
