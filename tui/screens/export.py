"""Asks where a case study should go, and writes it in the background."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from textual.widget import Widget
from textual.widgets import Checkbox

from reverpi_tui.forensics.progress import Progress
from reverpi_tui.tui.inspection import Inspection
from reverpi_tui.tui.screens.base import PaneScreen
from reverpi_tui.tui.screens.dialogs import Dialog, field, label
from reverpi_tui.views.export.destination import check_destination
from reverpi_tui.views.export.options import ExportOptions

_Order = tuple[Path, ExportOptions]


class ExportDialog(Dialog[_Order]):
    SUBMIT_HINT = ("enter", "export")

    def __init__(self, inspection: Inspection) -> None:
        super().__init__("Export a case study")
        self._sources = [subject.source for subject in inspection.subjects]
        name = re.sub(r"[^\w.-]+", "-", inspection.subjects[0].run.task[:40]).strip("-.") or "case-study"
        self._file = field(f"{name}.html")
        self._title = field(placeholder="the task's name")
        self._annotated = Checkbox("Only the requests that have notes", compact=True)
        self._redact = Checkbox("Mask keys, provider URLs and home folders", value=True, compact=True)
        self._confirmed: Path | None = None

    def fields(self) -> Iterable[Widget]:
        yield from (label("File: .html, .md, .tex or .json"), self._file, label("Title"), self._title)
        yield from (self._annotated, self._redact, label("tab moves on; space ticks a box"))

    def value(self) -> _Order:
        path = Path(os.path.expanduser(self._file.value.strip()))  # noqa: PTH111 - Path's raises on a bad ~name
        options = ExportOptions(
            self._title.value, self._annotated.value, redact=self._redact.value, force=True
        )
        check_destination(path, options, self._sources)
        if path.exists() and self._confirmed != path:
            self._confirmed = path
            raise ValueError(f"{path} exists. Press enter again to replace it.")
        return path, replace(options, force=self._confirmed == path)


def export_from(screen: PaneScreen, inspection: Inspection) -> None:
    def start(order: _Order | None) -> None:
        if order is not None:
            screen.run_job("Exporting", lambda progress: _export(inspection, *order, progress), screen.notify)

    screen.app.push_screen(ExportDialog(inspection), start)


def _export(inspection: Inspection, path: Path, options: ExportOptions, progress: Progress) -> str:
    from reverpi_tui.views.export.case_study import export_case_study

    sources = [inspection.subject_of(track.run).source for track in inspection.tracks]
    attachments = [item for subject in inspection.subjects for item in subject.recording.attachments]
    options = replace(options, progress=progress)
    return str(export_case_study(sources, inspection.tracks, path, options, attachments=attachments))
