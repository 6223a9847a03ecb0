"""Exports the campaign as it is shown: under the same scoring, rule, fitting tasks and prices."""

from pathlib import Path

from reverpi_tui.forensics.campaign.analysis import Analysis, Choices
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.tui.campaign.feed import FeedingScreen
from reverpi_tui.tui.screens.export import ExportDialog
from reverpi_tui.views.campaign.report import CAMPAIGN_FORMATS, write_campaign
from reverpi_tui.views.export.destination import check_destination
from reverpi_tui.views.export.options import ExportOptions
from reverpi_tui.views.export.writing import Written


def export_from(screen: FeedingScreen, choices: Choices) -> None:
    def start(order: tuple[Path, ExportOptions] | None) -> None:
        if order is None:
            return

        def write(progress: Progress) -> Written:
            campaign = screen.read(lambda done, total, _: progress(done, total))
            progress(1, 1)  # The last chance to cancel.
            return write_campaign(Analysis(campaign, choices), *order, screen.sources)

        screen.run_job("Exporting", write, lambda written: screen.notify(str(written), timeout=10))

    def check(file: Path) -> None:
        check_destination(file, ExportOptions(force=True), screen.sources, CAMPAIGN_FORMATS)

    formats = ".html, .md, .tex or .json for the report, .csv for the run table"
    screen.app.push_screen(ExportDialog("Export the campaign", "campaign.html", formats, check), start)
