"""Exports the campaign as it is shown: under the same scoring, rule, fitting tasks and prices."""

import os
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
from reverpi_tui.views.export.destination import check_destination
from reverpi_tui.views.export.options import ExportOptions
from reverpi_tui.views.export.writing import Written

_Order = tuple[Path, ExportOptions]


class _ExportDialog(Dialog[_Order]):
    SUBMIT_HINT = ("enter", "export")

    def __init__(self, sources: list[Source]) -> None:
        super().__init__("Export the campaign")
        self._sources = sources
        self._file = field("campaign.html")
        self._mask = Checkbox("Mask keys, provider URLs and home folders", value=True, compact=True)
        self._warned_of: Path | None = None

    def fields(self) -> Iterable[Widget]:
        yield label("File: .html, .md, .tex or .json for the report, .csv for the run table")
        yield from (self._file, self._mask)

    def value(self) -> _Order:
        file = Path(os.path.expanduser(self._file.value.strip()))  # noqa: PTH111 - pathlib raises on a bad ~name
        check_destination(file, ExportOptions(force=True), self._sources, CAMPAIGN_FORMATS)
        replacing, self._warned_of = self._warned_of == file, file if os.path.lexists(file) else None
        if self._warned_of and not replacing:
            raise ValueError(f"{file} exists. Press enter again to replace it.")
        return file, ExportOptions(redact=self._mask.value, force=replacing)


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
