"""Where a trial runs: in a private copy of the workspace, in the workspace itself, or after a reset."""

import os
import shutil
import stat
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import sha256
from reverpi_tui.loaders.formats.tap import FILE
from reverpi_tui.loaders.reading.scratch import scratch_folder, temporary_folder
from reverpi_tui.recorder.workspace.rescue import Rescue
from reverpi_tui.recorder.workspace.states import State, Workspace, top_of
from reverpi_tui.recorder.workspace.store import StateStore, ask_repository, link_missing
from reverpi_tui.recorder.writing.disk import try_to_lock
from reverpi_tui.store.config import user_folder

_SANDBOX = ("bwrap", "--die-with-parent", "--dev-bind", "/", "/")
_TAPE_PATTERNS = (f"*/{FILE}", f"*/*/{FILE}", f"*/*/*/{FILE}")


class WorkingDirectory(NamedTuple):
    wrapper: Sequence[str] = ()
    """The words before a command that make it see the trial's files."""
    cwd: Path | None = None
    workspace: Workspace | None = None


Preparation = Callable[[], AbstractContextManager[WorkingDirectory]]
"""Makes the place of one trial, and clears it away afterwards. It may raise `InputError`."""
Say = Callable[[str], None]


@dataclass(frozen=True)
class Start:
    """The state in which the original began."""

    store: StateStore
    folder: Path
    git_dir: Path
    cwd: Path
    state: State


def has_sandbox() -> bool:
    with suppress(OSError, subprocess.TimeoutExpired):
        attempt = subprocess.run([*_SANDBOX, "true"], capture_output=True, timeout=10, check=False)
        return attempt.returncode == 0
    return False


def tapes_in(folder: Path) -> list[Path]:
    """The folders of the tapes that lie near the top of a folder."""
    return [tape.parent for pattern in _TAPE_PATTERNS for tape in folder.glob(pattern)]


@contextmanager
def private_copy(start: Start) -> Iterator[WorkingDirectory]:
    """Give a trial a copy of the folder and its repository, which bubblewrap lays over the real ones."""
    with temporary_folder("reverpi-tui-trial-") as own:
        copies = {start.folder: own / "files"}
        if start.git_dir.is_relative_to(start.folder):
            git_copy = own / "files" / start.git_dir.relative_to(start.folder)
        else:
            git_copy = copies[start.git_dir] = own / "git"
        for real, copy in copies.items():
            _copy(real, copy, without=[own, start.store.path.parent])
        workspace = Workspace(start.store, own / "files", git_copy, start.state.rules)
        workspace.restore(start.state, thorough=True)
        bindings = [word for real, copy in copies.items() for word in ("--bind", str(copy), str(real))]
        yield WorkingDirectory([*_SANDBOX, *bindings, "--chdir", str(start.cwd), "--"], None, workspace)


def _copy(source: Path, destination: Path, without: Sequence[Path]) -> None:
    def passed_over(folder: str, names: list[str]) -> list[str]:
        return [path.name for path in without if str(path.parent) == folder and path.name in names]

    def copy_file(old: str, new: str) -> None:
        with suppress(FileNotFoundError):  # The user may be at work in it.
            if stat.S_ISREG(os.lstat(old).st_mode):
                shutil.copy2(old, new)

    try:
        shutil.copytree(source, destination, symlinks=True, ignore=passed_over, copy_function=copy_file)
    except shutil.Error as error:
        _, _, cause = error.args[0][0]
        raise InputError(source, f"cannot be copied ({cause}); --in-place needs no copy") from None


@contextmanager
def in_place(start: Start, say: Say) -> Iterator[Preparation]:
    """Run each trial in the user's folder, whose present state is saved first and put back after it."""
    with _alone_in(start.folder):
        rescue = Rescue.save(start.folder, also=start.store.files(start.state.files.tree))
        say(f"The present state of {start.folder} is saved. If this is killed, get it back with:")
        say(f"  {rescue.command}")
        tapes = _Tapes(tapes_in(start.folder))
        is_back = True

        @contextmanager
        def prepare() -> Iterator[WorkingDirectory]:
            nonlocal is_back
            workspace = Workspace(start.store, start.folder, rescue.git_dir, start.state.rules)
            workspace.files.protected.update(rescue.state.files.ignored)
            is_back = False
            try:
                workspace.restore(start.state, thorough=False)
                yield WorkingDirectory((), start.cwd, workspace)
            finally:
                rescue.put_back()
                tapes.put_back()
                is_back = True

        try:
            yield prepare
        finally:
            if is_back:
                rescue.discard()
            else:
                say(f"{start.folder} is not as it was. Get it back with: {rescue.command}")


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    locks = user_folder("data") / "locks"
    locks.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (locks / sha256(os.fsencode(folder))).open("w") as lock:
        if not try_to_lock(lock.fileno()):
            raise InputError(folder, "another command is running trials in it; wait for that")
        yield


def after_reset(line: str, original: Path | None, say: Say) -> Preparation:
    """Run each trial in the current folder, after the user's reset. Work and tapes at risk are saved."""
    top = top_of(Path.cwd())
    folder = top or Path.cwd()
    _save_uncommitted_work(folder, is_repository=top is not None, say=say)
    tapes = _Tapes([original, *tapes_in(folder)] if original else tapes_in(folder))

    @contextmanager
    def prepare() -> Iterator[WorkingDirectory]:
        # Its output goes to standard error, since a caller may print JSON.
        code = subprocess.run(line, shell=True, stdout=2, check=False).returncode
        tapes.put_back()
        if code:
            raise InputError("--reset", f"it exited with {code}")
        yield WorkingDirectory()

    return prepare


def _save_uncommitted_work(folder: Path, *, is_repository: bool, say: Say) -> None:
    if is_repository and not ask_repository(folder, "status", "--porcelain"):
        return
    try:
        rescue = Rescue.save(folder)
    except InputError as error:
        if is_repository:
            raise InputError(folder, f"has uncommitted work that cannot be saved: {error.cause}") from None
        say(f"warning: nothing is saved before the reset: {error}")
    else:
        say(f"The reset may destroy uncommitted work, so {folder} is saved as it is now. Get it back with:")
        say(f"  {rescue.command}")


class _Tapes:
    """Keeps hard links to the files of some tapes, to bring back any that is deleted."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._spares = {folder.resolve(): scratch_folder() for folder in folders if folder.is_dir()}
        for folder, spare in self._spares.items():
            link_missing(folder, spare)

    def put_back(self) -> None:
        for folder, spare in self._spares.items():
            link_missing(spare, folder)
