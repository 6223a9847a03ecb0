"""Exports the shown tracks as a case study, always as recorded and never as a what-if."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from textual.binding import Binding

from reverpi_tui.forensics.progress import Progress
from reverpi_tui.tui.run.inspection import Inspection
from reverpi_tui.tui.screens.shell import Shell


@dataclass(eq=False, repr=False)
class RunExport:
    inspection: Inspection
    shell: Shell

    keys = (Binding("x", "export", "Export a case study", id="export"),)

    def action_export(self) -> None:
        from reverpi_tui.tui.screens.export import ExportDialog
        from reverpi_tui.views.export.destination import check_destination
        from reverpi_tui.views.export.options import ExportOptions

        if self.inspection.partial:
            self.shell.notify("Only the start of the file is loaded, so a case study would be incomplete.")
            return
        shown = self.inspection
        records, tracks, prices = shown.records, shown.recorded_tracks, shown.prices
        sources = [shown.subject_of(track.run).source for track in shown.tracks]
        attachments = [item for record in records for item in record.recording.attachments]
        others = [run for record in records for run in record.recording.runs]

        def check(file: Path, options: ExportOptions) -> None:
            check_destination(file, options, [record.source for record in records], attachments=attachments)

        def write(file: Path, options: ExportOptions, progress: Progress) -> str:
            from reverpi_tui.views.export.case_study import export_case_study

            options = replace(options, progress=progress, prices=prices)
            return str(
                export_case_study(sources, tracks, file, options, attachments=attachments, others=others)
            )

        name = re.sub(r"[^\w.-]+", "-", records[0].run.task[:40]).strip("-.") or "case-study"
        formats = ".html, .md, .tex or .json"
        self.shell.form(
            ExportDialog("Export a case study", f"{name}.html", formats, check, study=True),
            lambda answer: self.shell.jobs.start("Exporting", partial(write, *answer), self.shell.notify),
        )
