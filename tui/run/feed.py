"""Keeps the inspection current: loads the rest of a large file, follows a growing run, checks evidence."""

import asyncio
import gc
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from textual.binding import Binding
from textual.worker import Worker, WorkerCancelled

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.loaders.reading.tails import Tails
from reverpi_tui.loaders.watching import mark_live
from reverpi_tui.tui.background.threads import in_thread
from reverpi_tui.tui.run.inspection import Inspection, Subject
from reverpi_tui.tui.screens.keymap import key_of
from reverpi_tui.tui.screens.shell import Shell

_LONG_RUN = 500
"""The request count above which a new step is shown before the findings are recomputed."""
_TIME_TO_DRAW = 0.5


@dataclass(eq=False, repr=False)
class RunFeed:
    inspection: Inspection
    shell: Shell
    following: bool
    status_changed: Callable[[], None]
    changed: Callable[[], None]
    moved_to_end: Callable[[], None]
    checking: str = "…"
    _unreadable: bool = False
    _check: Worker[None] | None = None
    _finding: Worker[None] | None = None
    _tails: Tails = field(default_factory=Tails)

    keys = (Binding("V", "verify", "Check the evidence again, or stop checking", id="verify"),)

    @property
    def modes(self) -> list[str]:
        """Labels of the active modes, such as what-if or following, for the title bar."""
        states = {
            " WHAT-IF, not recorded ": self.inspection.simulated,
            " start of the file only ": self.inspection.partial,
            " following ": self.following and not self._unreadable,
            " following: unreadable now ": self._unreadable,
            " apart ": not self.inspection.stepper.together,
        }
        return [label for label, holds in states.items() if holds]

    def start(self) -> None:
        if self.following:
            from reverpi_tui.tui.background.following import follow

            self._set_checking(_unchecked())  # Files that are being written disagree with each other.
            sources = [subject.source for subject in self.inspection.subjects]
            watch = partial(follow, sources, self._catch_up, incremental=lambda: bool(self._tails.kept))
            self.shell.spawn(watch, "follow")
        elif self.inspection.partial:
            self._load_the_rest()
        else:
            self._check = self.shell.spawn(self._verify, "verify")

    def _set_checking(self, checking: str) -> None:
        self.checking = checking
        self.status_changed()

    def _reread(self, progress: Progress = no_progress) -> list[Subject]:
        before = self.inspection.records
        subjects = [subject.reread(progress, self._tails if self.following else None) for subject in before]
        for subject, old in zip(subjects, before, strict=True):
            if self.following:
                mark_live(subject.recording)
                if subject.length > _LONG_RUN and not old.recording.partial and subject.continues(old):
                    subject.earlier_findings = old.findings
            _ = subject.findings  # Worked out here, off the UI thread.
        if self._tails.started:
            # A full garbage collection can take a second, so run one now and freeze what survives.
            self._tails.started = False
            gc.unfreeze()
            gc.collect()
            gc.freeze()
        return subjects

    @property
    def _findings_are_old(self) -> bool:
        return any(record.earlier_findings is not None for record in self.inspection.records)

    async def _renew_findings(self) -> None:
        while self._findings_are_old:
            await asyncio.sleep(_TIME_TO_DRAW)
            for record in self.inspection.records:
                found = await in_thread(partial(getattr, record, "own_findings"))
                record.earlier_findings = None
                for shown in self.inspection.records:
                    if shown.earlier_findings is not None and shown.continues(record):
                        shown.earlier_findings = found  # The run has grown meanwhile.
            self.inspection.keep_finding(self.inspection.finding)
            self.changed()

    def _show_reading(self, fresh: Sequence[Subject]) -> None:
        """Show reloaded subjects, applying the active what-if policy again."""
        subjects = [old.renewed(new) for old, new in zip(self.inspection.subjects, fresh, strict=True)]
        policy = self.inspection.subjects[0].policy
        self.inspection.renew([subject.simulated(policy) if policy else subject for subject in subjects])
        self.changed()
        if self._findings_are_old and (self._finding is None or self._finding.is_finished):
            self._finding = self.shell.spawn(self._renew_findings, "findings")

    def _load_the_rest(self) -> Worker[None]:
        def show(subjects: list[Subject]) -> None:
            self._show_reading(subjects)
            if not self.following:
                self.action_verify()

        self._set_checking(_unchecked())
        return self.shell.jobs.start("Loading the rest", self._reread, show)

    async def _catch_up(self) -> None:
        """Reload after a followed input changed. A cursor on the last request moves to the new last one."""
        if self.inspection.partial:
            with suppress(WorkerCancelled):
                await self._load_the_rest().wait()
            return
        before = self.inspection.subjects
        try:
            subjects = await in_thread(self._reread)
            self._unreadable = any(map(Subject.looks_cut_short, subjects, before))
        except (InputError, OSError):
            self._unreadable = True
        if self._unreadable:  # Most likely read between two writes; the next change tries again.
            self.status_changed()
            return
        at_end = self.inspection.stepper.at_end and before is self.inspection.subjects
        self._show_reading(subjects)
        if at_end and [subject.length for subject in subjects] != [subject.length for subject in before]:
            self.inspection.stepper.last()
            self.moved_to_end()

    def action_verify(self) -> None:
        if self.inspection.partial:
            self._load_the_rest()
        elif self._check and not self._check.is_finished and not self._check.is_cancelled:
            self._check.cancel()
            self._set_checking(_unchecked())
        else:
            for subject in self.inspection.subjects:
                subject.report = subject.recorded.report = None
            self._check = self.shell.spawn(self._verify, "verify")

    async def _verify(self) -> None:
        from reverpi_tui.tui.background.verifying import verify_apart

        subjects = self.inspection.subjects

        def progress(done: int, total: int) -> None:
            self._set_checking(f"… {done / total:.0%}" if total else "…")

        progress(0, 0)
        for subject in subjects:
            if subject.report:  # Already checked, on the screen below or for another run of its input.
                continue
            try:
                report = await verify_apart(subject.source, progress)
            except (InputError, OSError) as error:
                self.shell.notify(str(error), severity="warning")
                continue
            for shown in self.inspection.subjects:
                if shown.recording is subject.recording:
                    shown.report = shown.recorded.report = report
        self.checking = _unchecked()
        self.inspection.mark_timeline()
        self.changed()


def _unchecked() -> str:
    return f"not checked ({key_of('verify', 'V')})"
