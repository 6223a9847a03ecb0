"""The state of a workspace: its files, and all of its repository but the objects."""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.recorder.workspace.mirror import Mirror, Snapshot
from reverpi_tui.recorder.workspace.store import StateStore, ask_repository, paths_in

BULK = ("objects", "lfs", "modules/**/objects")
"""The folders of a repository that only ever grow, and are in no state."""
_GIT_RULES = "".join(f"/{name}/\n" for name in BULK) + "/fsmonitor*\n"
_CACHES = "__pycache__/\n.pytest_cache/\n.mypy_cache/\n.ruff_cache/\n.DS_Store\n"
_SIGNS_OF_CHANGE = (".", "index", "logs/HEAD", "refs", "refs/heads", "refs/tags")
LONGEST_PATCH = 1 << 18


class State(NamedTuple):
    files: Snapshot
    git: Snapshot | None
    rules: str
    """The ignore rules that applied, besides those of the folder's .gitignore files."""

    @classmethod
    def read(cls, store: StateStore, name: str) -> "State":
        try:
            files, git, rules = store.get_json(name)
            return cls(Snapshot(*files), Snapshot(*git) if git else None, rules)
        except (InputError, ValueError, TypeError):
            raise InputError(store.path, "the saved state is missing or damaged") from None


def git_dir_of(folder: Path) -> Path:
    """Where a folder's repository is, or would be made: outside it for a linked worktree or a subfolder."""
    found = ask_repository(folder, "rev-parse", "--git-common-dir")
    return (folder / (found or ".git")).resolve()


def top_of(folder: Path) -> Path | None:
    """The top of the git tree that a folder lies in."""
    found = ask_repository(folder, "rev-parse", "--show-toplevel")
    return Path(found) if found else None


def ignore_rules(folder: Path) -> str:
    """The user's git ignore rules from outside the folder, and rules for the usual caches."""
    usual = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "git/ignore")
    own = ask_repository(folder, "config", "--path", "core.excludesFile")
    rules = _CACHES + _text_of(Path(own or usual)) + _text_of(git_dir_of(folder) / "info/exclude")
    top = top_of(folder)
    for above in reversed([parent for parent in folder.parents if top and parent.is_relative_to(top)]):
        lines = _text_of(above / ".gitignore").splitlines(keepends=True)
        rules += "".join(line for line in lines if "/" not in line.removeprefix("**/").rstrip("/\n"))
    return rules


def _text_of(path: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes()) + "\n"
    return ""


class Workspace:
    """A folder and its repository, where this process can reach them."""

    def __init__(self, store: StateStore, folder: Path, git_dir: Path, rules: str) -> None:
        self.store = store
        self._rules = rules
        self.files = Mirror(store, folder, rules)
        self.git = Mirror(store, git_dir, _GIT_RULES)
        self.start = self._latest = ""
        """The tree of the files that were saved or restored, and of those that were noted last."""
        self._git_times: list[int | None] = []
        self._git_tree: str | None = None

    def save(self, also: Iterable[str] = ()) -> State:
        """Store the present state. `also` names files to keep even if ignored, as git's tracked ones are."""
        listing = ("ls-files", "-z", "--cached", "--ignored", "--exclude-standard")
        tracked = ask_repository(self.files.folder, *listing)
        files = self.files.snapshot([*paths_in(tracked or ""), *also])
        self.files.protected.update(files.ignored)
        self.start = self._latest = files.tree
        return State(files, self.git.snapshot() if self.git.folder.is_dir() else None, self._rules)

    def restore(self, state: State, *, thorough: bool) -> None:
        self.files.restore(state.files, thorough=thorough)
        self.start = self._latest = state.files.tree
        if state.git:
            self.git.restore(state.git, thorough=thorough)
            # Git takes a file for unchanged by its size and time, unless it is as new as the index.
            for path in state.git.modes:
                if path.rpartition("/")[2] == "index":
                    self.git.make_oldest(path)
        elif self.git.folder.parent == self.files.folder and self.git.folder.is_dir():
            shutil.rmtree(self.git.folder)

    def note(self) -> Json:
        """Keep the present state, and return the tape's fields for it, with the patch since the last."""
        before = self._latest
        self._latest = self.files.keep()
        # The repository is stored anew only when one of a few change times moves.
        times = [_changed_at(self.git.folder / name) for name in _SIGNS_OF_CHANGE]
        if times != self._git_times:
            self._git_tree = self.git.keep() if times[0] else None
            self._git_times = times
        return {"state": self._latest, "git": self._git_tree, "patch": self.patch_since(before)}

    def patch_since(self, tree: str) -> str | None:
        """The patch from a tree to the latest state. A long one names all files, with the lines that fit."""
        if tree == self._latest:
            return None
        kept = []
        room = LONGEST_PATCH
        for file in f"\n{self.store.patch(tree, self._latest)}".split("\ndiff --git ")[1:]:
            part = file if len(file) <= room else file.partition("\n@@ ")[0]
            room -= len(part)
            kept.append("diff --git " + part.removesuffix("\n") + "\n")
        return "".join(kept)


def _changed_at(path: Path) -> int | None:
    with suppress(OSError):
        return path.stat().st_ctime_ns
    return None
