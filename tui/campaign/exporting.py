"""Exports the campaign as it is shown: under the same scoring, rule, fitting tasks and prices."""

from collections.abc import Iterable
from pathlib import Path

from textual.widget import Widget
from textual.widgets import Checkbox

from reverpi_tui.forensics.campaign.analysis import Analysis, Choices
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.loaders.source import Source
from reverpi_tui.tui.campaign.feed import FeedingScreen
from reverpi_tui.tui.screens.dialogs import Dialog, field, label
from reverpi_tui.views.campaign.report import CAMPAIGN_FORMATS, write_campaign
from reverpi_tui.views.export.writing import ExportOptions, Written, check_destination

_Order = tuple[Path, ExportOptions]


class _ExportDialog(Dialog[_Order]):
    SUBMIT_HINT = ("enter", "export")

    def __init__(self, sources: list[Source]) -> None:
        super().__init__("Export the campaign")
        self._sources = sources
        self._file = field("campaign.html")
        self._force = Checkbox("Replace the file if it exists", compact=True)

    def fields(self) -> Iterable[Widget]:
        yield label("File: .html, .md, .tex or .json for the report, .csv for the run table")
        yield self._file
        yield self._force

    def value(self) -> _Order:
        destination, options = (
            Path(self._file.value.strip()).expanduser(),
            ExportOptions(force=self._force.value),
        )
        check_destination(destination, options, self._sources, CAMPAIGN_FORMATS)
        return destination, options


def export_from(screen: FeedingScreen, choices: Choices) -> None:
    def start(order: _Order | None) -> None:
        if order is None:
            return

        def write(progress: Progress) -> Written:
            campaign = screen.read(lambda done, total, _: progress(done, total))
            progress(1, 1)  # The last chance to cancel.
            return write_campaign(Analysis(campaign, choices), *order, screen.sources)

        screen.run_job("Exporting", write, lambda written: screen.notify(str(written), timeout=10))

    screen.app.push_screen(_ExportDialog(screen.sources), start)
