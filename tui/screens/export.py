"""Asks where an export should go, and writes a case study in the background."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from textual.widget import Widget

from reverpi_tui.forensics.progress import Progress
from reverpi_tui.tui.inspection import Inspection
from reverpi_tui.tui.screens.base import PaneScreen
from reverpi_tui.tui.screens.dialogs import Dialog, Tick, field, label
from reverpi_tui.views.export.destination import check_destination
from reverpi_tui.views.export.options import ExportOptions

_Order = tuple[Path, ExportOptions]


class ExportDialog(Dialog[_Order]):
    """The file and the masking. `check` raises InputError for a destination that will not do."""

    SUBMIT_HINT = ("enter", "export")

    def __init__(self, title: str, file: str, formats: str, check: Callable[[Path], None]) -> None:
        super().__init__(title)
        self._formats = formats
        self._check = check
        self._file = field(file)
        self._mask = Tick("Mask keys, provider URLs and home folders", value=True)
        self._warned_of: Path | None = None

    def more_fields(self) -> Iterable[Widget]:
        return ()

    def fields(self) -> Iterable[Widget]:
        yield from (label(f"File: {self._formats}"), self._file, *self.more_fields())
        yield from (self._mask, label("tab moves on; space ticks a box"))

    def value(self) -> _Order:
        file = Path(os.path.expanduser(self._file.value.strip()))  # noqa: PTH111 - Path's raises on a bad ~name
        self._check(file)
        replacing, self._warned_of = self._warned_of == file, file if os.path.lexists(file) else None
        if self._warned_of and not replacing:
            raise ValueError(f"{file} exists. Press enter again to replace it.")
        return file, ExportOptions(redact=self._mask.value, force=replacing)


class _CaseStudyDialog(ExportDialog):
    def __init__(self, inspection: Inspection) -> None:
        def check(file: Path) -> None:
            sources = [subject.source for subject in inspection.subjects]
            check_destination(file, ExportOptions(force=True), sources, attachments=_attachments(inspection))

        name = re.sub(r"[^\w.-]+", "-", inspection.subjects[0].run.task[:40]).strip("-.") or "case-study"
        super().__init__("Export a case study", f"{name}.html", ".html, .md, .tex or .json", check)
        self._title = field(placeholder="the task's name")
        self._annotated = Tick("Only the requests that have notes")

    def more_fields(self) -> Iterable[Widget]:
        return label("Title"), self._title, self._annotated

    def value(self) -> _Order:
        file, options = super().value()
        return file, replace(options, title=self._title.value, annotated=self._annotated.value)


def export_from(screen: PaneScreen, inspection: Inspection) -> None:
    def start(order: _Order | None) -> None:
        if order is not None:
            screen.run_job("Exporting", lambda progress: _export(inspection, *order, progress), screen.notify)

    screen.app.push_screen(_CaseStudyDialog(inspection), start)


def _attachments(inspection: Inspection) -> list[str]:
    return [item for subject in inspection.subjects for item in subject.recording.attachments]


def _export(inspection: Inspection, path: Path, options: ExportOptions, progress: Progress) -> str:
    from reverpi_tui.views.export.case_study import export_case_study

    sources = [inspection.subject_of(track.run).source for track in inspection.tracks]
    options = replace(options, progress=progress)
    return str(
        export_case_study(sources, inspection.tracks, path, options, attachments=_attachments(inspection))
    )
