"""Asks where an export should go."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from textual.widget import Widget

from reverpi_tui.tui.screens.dialogs import Dialog, Tick, field, label
from reverpi_tui.views.export.options import ExportOptions


class ExportDialog(Dialog[tuple[Path, ExportOptions]]):
    """Asks for an export's file and masking. `check` raises InputError for an unusable destination."""

    SUBMIT_HINT = ("enter", "export")

    def __init__(
        self,
        title: str,
        file: str,
        formats: str,
        check: Callable[[Path, ExportOptions], object],
        *,
        study: bool = False,
    ) -> None:
        """With `study`, also ask for the case study's title and whether to keep only requests with notes."""
        super().__init__(title)
        self._formats, self._check, self._study = formats, check, study
        self._file = field(file)
        self._study_title = field(placeholder="the task's name")
        self._annotated = Tick("Only the requests that have notes")
        self._mask = Tick("Mask keys, provider URLs and home folders", value=True)
        self._warned_of: Path | None = None

    def fields(self) -> Iterable[Widget]:
        yield from (label(f"File: {self._formats}"), self._file)
        if self._study:
            yield from (label("Title"), self._study_title, self._annotated)
        yield from (self._mask, label("tab moves on; space ticks a box"))

    def value(self) -> tuple[Path, ExportOptions]:
        file = Path(os.path.expanduser(self._file.value.strip()))  # noqa: PTH111 - Path's raises on a bad ~name
        self._check(file, ExportOptions(force=True))
        replacing = self._warned_of == file
        self._warned_of = file if os.path.lexists(file) else None
        if self._warned_of and not replacing:
            raise ValueError(f"{file} exists. Press enter again to replace it.")
        title, annotated = self._study_title.value, self._annotated.value
        return file, ExportOptions(redact=self._mask.value, force=replacing, title=title, annotated=annotated)
