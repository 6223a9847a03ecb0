"""Keeps the run screen's data current: the rest of a large file, a run that grows, the evidence check."""

from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.worker import Worker, WorkerCancelled

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.mechanism.archive_calls import archive_use
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.loaders.watching import mark_live
from reverpi_tui.tui.inspection import Inspection, Subject
from reverpi_tui.tui.screens.stepping import SteppingScreen
from reverpi_tui.tui.tabs import STEPPING
from reverpi_tui.tui.threads import in_thread

_UNCHECKED = "not checked (V)"


class LoadingScreen(SteppingScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("V", "verify", "Check the evidence again, or stop checking", id="verify"),
    ]

    def __init__(
        self, subjects: Sequence[Subject], names: Sequence[str] = (), *, follow: bool = False
    ) -> None:
        self._following = follow
        self._behind = False
        self._notes_error = ""
        super().__init__(self.inspect(subjects, names))

    def inspect(self, subjects: Sequence[Subject], names: Sequence[str] = ()) -> Inspection:
        for subject in subjects:
            if self._following:
                mark_live(subject.recording)
            try:
                subject.read_notes()
            except InputError as error:
                self._notes_error = f"Notes cannot be read. {error}"
        return Inspection(subjects, names)

    def modes(self) -> list[str]:
        states = {
            " WHAT-IF, not recorded ": self.inspection.simulated,
            " start of the file only ": self.inspection.partial,
            " following ": self._following and not self._behind,
            " following: unreadable now ": self._behind,
        }
        return [label for label, holds in states.items() if holds] + super().modes()

    def on_mount(self) -> None:
        self.call_after_refresh(self._start_background_work)

    def _start_background_work(self) -> None:
        if self._notes_error:
            self.notify(self._notes_error, severity="warning", timeout=10)
        if self._following:
            from reverpi_tui.tui.following import follow

            self.checking = _UNCHECKED  # Files that are being written disagree with each other.
            self.redraw_header()
            sources = [subject.source for subject in self.inspection.subjects]
            self.run_worker(follow(sources, self._catch_up), group="follow")
        else:
            self.action_verify()

    def _reread(self, progress: Progress = no_progress) -> list[Subject]:
        subjects = [subject.reread(progress, changed=self._following) for subject in self.inspection.subjects]
        for subject in subjects:
            if self._following:
                mark_live(subject.recording)
            _ = subject.findings  # Worked out here, off the UI thread.
        return subjects

    def _show_reading(self, fresh: Sequence[Subject]) -> None:
        subjects = [old.renewed(new) for old, new in zip(self.inspection.subjects, fresh, strict=True)]
        if self.inspection.simulated:
            subjects = [subject.simulated(self.policy) for subject in subjects]
        self.renew(subjects)

    def _load_the_rest(self) -> Worker[None]:
        def show(subjects: list[Subject]) -> None:
            self._show_reading(subjects)
            if not self._following:
                self.action_verify()

        self.checking = _UNCHECKED
        self.redraw_header()
        return self.run_job("Loading the rest", self._reread, show)

    async def _catch_up(self) -> None:
        if self.inspection.partial:
            with suppress(WorkerCancelled):
                await self._load_the_rest().wait()
            return
        before = self.inspection.subjects
        try:
            subjects = await in_thread(self._reread)
            self._behind = any(new.looks_cut_short(old) for new, old in zip(subjects, before, strict=True))
        except (InputError, OSError):
            self._behind = True
        if self._behind:  # Most likely caught between two writes; the next change brings it back.
            self.redraw_header()
            return
        at_end = self.inspection.stepper.at_end and before is self.inspection.subjects
        self._show_reading(subjects)
        if at_end and [subject.length for subject in subjects] != [subject.length for subject in before]:
            self.inspection.stepper.last()
            self.refresh_view(keep_place=self.tab not in STEPPING)

    def renew(self, subjects: Sequence[Subject]) -> None:
        """Show a newer reading of the same runs, or a what-if copy."""
        archive_use.cache_clear()
        names = [track.name for track in self.inspection.tracks]
        self.replace_inspection(self.inspect(subjects, names), same_run=True)

    def action_verify(self) -> None:
        if self.inspection.partial:
            self._load_the_rest()
        elif self.workers.cancel_group(self, "verify"):
            self.checking = _UNCHECKED
            self.redraw_header()
        else:
            # Not a coroutine, which would warn if it were cancelled before its start.
            self.run_worker(self._verify, group="verify")  # type: ignore[arg-type]

    async def _verify(self) -> None:
        from reverpi_tui.tui.verifying import verify_apart

        subjects = self.inspection.subjects

        def progress(done: int, total: int) -> None:
            self.checking = f"… {done / total:.0%}" if total else "…"
            self.redraw_header()

        for subject in subjects:
            subject.report = subject.recorded.report = None
        progress(0, 0)
        for subject in subjects:
            try:
                report = await verify_apart(subject.source, progress)
            except (InputError, OSError) as error:
                self.notify(str(error), severity="warning")
                continue
            for shown in self.inspection.subjects:
                if shown.recording is subject.recording:
                    shown.report = shown.recorded.report = report
        self.checking = _UNCHECKED
        self.inspection.mark_timeline()
        self.refresh_view(keep_place=True)
