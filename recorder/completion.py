"""Executes an arm that never ran, in a copy of its run."""

from dataclasses import dataclass
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import FULL, PROJECTED
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.recorder.agent import Experiment
from reverpi_tui.recorder.provider.link import ProviderLink
from reverpi_tui.recorder.provider.protocols import Provider
from reverpi_tui.recorder.run import is_settled, open_run, phase_state
from reverpi_tui.recorder.tasks.sources import regular_files
from reverpi_tui.recorder.writing.disk import Disk, empty, encode, exclusive, holds_files, read_object
from reverpi_tui.recorder.writing.transcript import iso_time

MARK = "COMPLETION.json"
SCHEMA = "reverpi-tui.completion.v1"

_PRIVATE = ("agent-config", "home")
"""The folders of Pi's settings in each phase. They can hold credentials, so they are not copied."""


@dataclass(frozen=True)
class Completion:
    original: Path
    identity: str
    arm: str
    experiment: Experiment
    provider: Provider
    folder: Path
    attachments: dict[Path, bytes]
    """The content of the gold or score files, by the path to write them to."""
    force: bool = False

    def open_caps(self, link: ProviderLink) -> list[int]:
        """The arm's cap if it may still send requests. Refuses a folder that holds something else."""
        settled = self._earlier_mark() and is_settled(phase_state(self.folder, self.arm), link)
        return [] if settled else [self.experiment.suffix_cap]

    def execute(self, link: ProviderLink) -> list[Json]:
        """Copy the run unless that is done, and run the arm. Returns its phase.json, in a list."""
        disk = Disk(durable=not self.provider.mock)
        with exclusive(self.folder):
            mark = self._earlier_mark()
            if mark.get("state") in (None, "copying"):
                mark = self._copy(disk, link)
            first = FULL if self.arm == PROJECTED else PROJECTED
            with open_run(self.folder, self.experiment, self.provider, link, (first, self.arm)) as run:
                if not is_settled(phase_state(self.folder, self.arm), link):
                    mark = self._write_mark(disk, {**mark, "state": "running"})
                state = run.phase(self.arm)
                run.summarise()
                answered = run.bench.ledger.provider(self.provider.name).get("model")
            if mark["state"] != "finished":
                mark |= {"model": answered or self.provider.model, "completed_at": iso_time(link.clock.now())}
                self._write_mark(disk, {**mark, "state": "finished"})
        return [state]

    def _earlier_mark(self) -> Json:
        """The COMPLETION.json of the completion that this one continues; empty when it starts afresh."""
        if not holds_files(self.folder):
            return {}
        mark = read_object(self.folder / MARK)
        if not mark:
            raise InputError(self.folder, "holds files that `complete` did not write; choose another folder")
        if self.force:
            return {}
        if mark.get("schema") != SCHEMA:
            raise InputError(self.folder / MARK, "written by a newer reverpi-tui; upgrade to continue it")
        is_same_run = mark.get("original_identity") == self.identity
        if not is_same_run or mark.get("requested_model") != self.provider.model:
            cause = "holds another run, or another model's arm; replace it with --force"
            raise InputError(self.folder, cause)
        return mark

    def _copy(self, disk: Disk, link: ProviderLink) -> Json:
        """Copy the original run. The mark is written first, so the copy never passes for the original."""
        started = iso_time(link.clock.now())
        mark = {
            "arm": self.arm,
            "base_url": link.transport.base_url,
            "completed_at": started,
            "mock": self.provider.mock,
            "model": self.provider.model,
            "original_identity": self.identity,
            "requested_model": self.provider.model,
            "schema": SCHEMA,
            "started_at": started,
            "tool": "reverpi-tui",
        }
        self._write_mark(disk, {**mark, "state": "copying"})
        empty(self.folder, keep=MARK)
        for path in regular_files(self.original, self._is_left_out):
            disk.stage(self.folder / path.relative_to(self.original), path.read_bytes)
        for path, content in self.attachments.items():
            if not path.exists():
                disk.stage(path, content)
        return self._write_mark(disk, {**mark, "state": "running"})

    def _is_left_out(self, path: Path) -> bool:
        top, *below = path.relative_to(self.original).parts
        if top == "workspace":
            return False
        # SQLite rebuilds its shared-memory index from the log, which is copied.
        return (top == self.arm and not below) or path.name in _PRIVATE or path.name.endswith(".sqlite-shm")

    def _write_mark(self, disk: Disk, mark: Json) -> Json:
        disk.stage(self.folder / MARK, encode(mark))
        disk.flush()
        return mark
