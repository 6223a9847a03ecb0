"""Exports the campaign as it is shown: under the same scoring, rule, fitting tasks and prices."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from textual.binding import Binding

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.tui.campaign.chooser import Chooser
from reverpi_tui.tui.campaign.feed import CampaignFeed
from reverpi_tui.tui.screens.shell import Shell


@dataclass(eq=False, repr=False)
class CampaignExport:
    feed: CampaignFeed
    chooser: Chooser
    shell: Shell

    keys = (Binding("x", "export", "Export the report or the run table", id="campaign.export"),)

    def action_export(self) -> None:
        from reverpi_tui.tui.screens.export import ExportDialog
        from reverpi_tui.views.campaign.report import CAMPAIGN_FORMATS, write_campaign
        from reverpi_tui.views.export.destination import check_destination
        from reverpi_tui.views.export.options import ExportOptions

        choices = self.chooser.analysis.choices
        tell = partial(self.shell.notify, timeout=10)

        def check(file: Path, options: ExportOptions) -> None:
            check_destination(file, options, self.feed.sources, CAMPAIGN_FORMATS)

        def write(file: Path, options: ExportOptions, progress: Progress) -> str:
            campaign = self.feed.read(lambda done, total, _: progress(done, total))
            progress(1, 1)  # The last chance to cancel.
            return str(write_campaign(Analysis(campaign, choices), file, options, self.feed.sources))

        formats = ".html, .md, .tex or .json for the report, .csv for the run table"
        dialog = ExportDialog("Export the campaign", "campaign.html", formats, check)
        self.shell.form(
            dialog, lambda order: self.shell.jobs.start("Exporting", partial(write, *order), tell)
        )
