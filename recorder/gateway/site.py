"""Decides where the trials of a fork run, from what the original's tape has kept."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem
from reverpi_tui.forensics.shapes import Json, as_str
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.formats import tap
from reverpi_tui.loaders.formats.tap.tape import Tape, TapedArm, read_tape
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.loaders.source import Source
from reverpi_tui.recorder.workspace import places
from reverpi_tui.recorder.workspace.states import State, git_dir_of, top_of
from reverpi_tui.recorder.workspace.store import StateStore

Warn = Callable[[Iterable[Problem]], None]


def read_intact_tape(path: str | Path, warn: Warn) -> tuple[Source, Tape]:
    """Read the tape at a path. Raises `InputError` unless it is a tape with an intact hash chain."""
    source = open_source(path)
    source = source.inside(tap.FILE) if source.has(tap.FILE) else source
    if not tap.sniff(source):
        raise InputError(path, "is no tape. Only a run that `reverpi-tui tap` recorded can be forked")
    tape = read_tape(source)
    if tape.problems:
        raise InputError(tape.problems[0].file, f"line {tape.problems[0].line}: {tape.problems[0].detail}")
    warn(source.warnings)
    return source, tape


@dataclass(frozen=True)
class Original:
    """The arm that is forked, and the tape that it is on."""

    source: Source
    header: Json
    arm: TapedArm

    @classmethod
    def read(cls, path: str, arm_name: str | None, warn: Warn) -> "Original":
        source, tape = read_intact_tape(path, warn)
        if arm_name is None and len(tape.arms) == 1:
            [arm_name] = tape.arms
        if arm_name not in tape.arms:
            names = listed(list(tape.arms)) or "it has none"
            raise InputError(path, f"--arm must name one of its arms: {names}")
        return cls(source, tape.header, tape.arms[arm_name])

    @property
    def folder(self) -> Path:
        return self.source.path.parent

    @property
    def has_own_folder(self) -> bool:
        """Whether the tape is in the folder that `tap` or `fork` wrote, and not a copy under another name."""
        return self.source.path.name == tap.FILE


@dataclass(frozen=True)
class TrialSite:
    """Where the trials of one command run."""

    original: Original
    workspace: Path | None
    """The original's workspace, if the trials start from its kept state."""
    is_private: bool = False
    """Whether each trial gets a copy of the workspace. Only then can there be several `jobs`."""
    jobs: int = 1
    reset: str | None = None

    @classmethod
    def choose(cls, original: Original, reset: str | None, jobs: int, *, may_copy: bool) -> "TrialSite":
        """Prefer a copy of the workspace, then the workspace itself, then the current folder."""
        kept = as_str(original.arm.fact("workspace", "folder"))
        if reset or not kept:
            return cls(original, None, reset=reset)
        if not (original.folder / tap.STATES).is_dir():
            cause = f"its folder `{tap.STATES}` is missing; bring it back, or give --reset"
            raise InputError(original.source.label, cause)
        workspace = Path(kept)
        if not workspace.is_dir():
            raise InputError(workspace, "the workspace of the original is gone; make that folder again")
        if may_copy and places.has_sandbox():
            return cls(original, workspace, is_private=True, jobs=jobs)
        return cls(original, workspace)

    @property
    def workspace_record(self) -> Json | None:
        """The fields of each trial's `workspace` record on the tape."""
        names = ("folder", "cwd", "start")
        return {name: self.original.arm.fact("workspace", name) for name in names} if self.workspace else None

    def is_in_reach(self, path: Path) -> bool:
        """Whether the agent would see a folder among its own files, or a reset could delete it."""
        folder = self.workspace or top_of(Path.cwd()) or Path.cwd()
        return not self.is_private and path.resolve().is_relative_to(folder)

    @contextmanager
    def preparation(self, output: Path, say: places.Say) -> Iterator[places.Preparation]:
        """Save what the trials put at risk, and yield the function that prepares the place of each."""
        if self.reset:
            at_risk = self.original.folder if self.original.has_own_folder else None
            yield places.after_reset(self.reset, at_risk, say)
        elif self.workspace is None:
            yield lambda: nullcontext(places.WorkingDirectory())
        elif self.is_private:
            yield partial(places.private_copy, self._start(self.workspace, output, say))
        else:
            with places.in_place(self._start(self.workspace, output, say), say) as prepare:
                yield prepare

    def _start(self, workspace: Path, output: Path, say: places.Say) -> places.Start:
        """Read the state in which the original began into a store beside the new tape."""
        arm = self.original.arm
        store = StateStore(output / tap.STATES, objects_of=self.original.folder / tap.STATES)
        state = State.read(store, as_str(arm.fact("workspace", "start")))
        git_dir = git_dir_of(workspace)
        if state.git and not git_dir.is_dir():
            raise InputError(workspace, "its repository is gone, and the original began with one")
        cwd = Path(as_str(arm.fact("workspace", "cwd")))
        if cwd != Path.cwd():
            say(f"The agent starts in {cwd}, as the original did.")
        return places.Start(store, workspace, git_dir, cwd, state)
