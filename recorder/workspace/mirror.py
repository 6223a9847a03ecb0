"""Saves and restores the content of one folder, with a git index of its own."""

import os
import shutil
import stat
import subprocess
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.scratch import scratch_folder
from reverpi_tui.recorder.workspace.store import StateStore, object_id, output_of, paths_in, start_git

MOST_BYTES = 1_024 * limits.MIB
MOST_FILES = 100_000
_EMPTY_BLOB = "e69de29bb2d1d6434b8b29ae775ad8c2e48c5391"


class Snapshot(NamedTuple):
    """All that it takes to restore a folder. Paths are relative to it."""

    tree: str
    folders: list[str]
    """The folders that hold no kept file, which a git tree cannot name."""
    ignored: list[str]
    modes: dict[str, int]
    """The permissions of each kept file and each folder."""


class Mirror:
    def __init__(self, store: StateStore, folder: Path, rules: str) -> None:
        """`rules` ignore files as a .gitignore does."""
        self._store = store
        self.folder = folder
        self.protected: set[str] = set()
        """The paths that stay ignored, whatever the rules say."""
        own = scratch_folder()
        rules_file = own / "rules"
        rules_file.write_bytes(os.fsencode(rules))
        self._exclusions = (f"--exclude-from={rules_file}", "--exclude-per-directory=.gitignore")
        places = {"GIT_WORK_TREE": str(folder), "GIT_INDEX_FILE": str(own / "index")}
        self._variables = store.variables | places
        self._tree = ""
        self._stored_bytes = 0

    def keep(self, forced: Iterable[str] = ()) -> str:
        """Store the files as they are now, and return their tree. `forced` ones are kept even if ignored."""
        if self._update_index(forced, store=True) or not self._tree:
            self._tree = self._git("write-tree").decode().strip()
        return self._tree

    def snapshot(self, forced: Iterable[str] = ()) -> Snapshot:
        tree = self.keep(forced)
        listed = [path.rstrip("/") for path in self._untracked("--ignored", "--directory")]
        # Git also lists a folder that merely has nothing but ignored files.
        above = _folders_above(listed)
        ignored = [path for path in listed if path not in above]
        folders = [inner for top in self._bare_folders() for inner in (top, *self._empty_folders(top))]
        paths = [*self._store.files(tree), *folders]
        modes = {}
        for path in sorted({*paths, *_folders_above(paths)}):
            mode = os.lstat(f"{self.folder}/{path}").st_mode
            if not stat.S_ISLNK(mode):
                modes[path] = stat.S_IMODE(mode)
        return Snapshot(tree, folders, ignored, modes)

    def restore(self, wanted: Snapshot, *, thorough: bool) -> None:
        """Make the folder match a snapshot.

        Ignored files stay, unless `thorough` and in a folder that the snapshot does not have.
        """
        self.folder.mkdir(exist_ok=True)
        self.protected.update(wanted.ignored)
        self._update_index(self._store.files(wanted.tree), store=False)
        self._git("read-tree", "--reset", "-u", object_id(wanted.tree))
        self._tree = wanted.tree
        needed = {*wanted.folders, *_folders_above([*wanted.folders, *wanted.ignored])}
        for top in self._bare_folders():
            if thorough and top not in needed:
                shutil.rmtree(self.folder / top, ignore_errors=True)
            for path in self._empty_folders(top):
                self._remove_upwards(path, needed)
        for path in filter(self._is_inside, wanted.folders):
            (self.folder / path).mkdir(parents=True, exist_ok=True)
        for path, mode in wanted.modes.items():
            with suppress(OSError):
                status = os.lstat(f"{self.folder}/{path}")
                if stat.S_IMODE(status.st_mode) != mode and self._is_inside(path):
                    (self.folder / path).chmod(mode)

    def make_oldest(self, path: str) -> None:
        if self._is_inside(path):
            os.utime(self.folder / path, (1, 1))

    def _update_index(self, forced: Iterable[str], *, store: bool) -> bool:
        """Bring the index up to date with the folder. Returns whether anything may have changed."""
        comparing = self._start("diff-files", "-z", "--name-status")  # It runs beside the next listing.
        paths = self._new_files()
        words = paths_in(output_of(comparing, self.folder))
        changes = list(zip(words[::2], words[1::2], strict=True))
        gone = [path for status, path in changes if status == "D"]
        paths += [path for status, path in changes if status != "D"]
        paths += filter(self._is_a_file, set(forced) - set(paths))
        if gone:
            self._git("update-index", "--force-remove", "-z", "--stdin", paths=gone)
        if paths:
            options = ["--add", "--remove", "--replace"]
            if store:
                self._count(paths)
            else:
                options.append("--info-only")
            self._git("update-index", *options, "-z", "--stdin", paths=paths)
        return bool(gone or paths)

    def _new_files(self) -> list[str]:
        """The files that the index lacks, including those of nested repositories.

        Git enters such a repository only once the index has a path in it, so a stand-in is added.
        """
        stand_ins: list[str] = []
        while True:
            found = [path for path in self._untracked() if not self._is_protected(path)]
            nested = [f"{path}.reverpi-tui-entered" for path in found if path.endswith("/")]
            if set(nested) <= set(stand_ins):
                return [path for path in found if not path.endswith("/")] + stand_ins
            entries = [f"100644 {_EMPTY_BLOB}\t{path}" for path in nested]
            self._git("update-index", "--replace", "-z", "--index-info", paths=entries)
            stand_ins += nested

    def _untracked(self, *options: str) -> list[str]:
        return paths_in(self._git("ls-files", "-z", "--others", *self._exclusions, *options))

    def _count(self, paths: list[str]) -> None:
        for path in paths:
            with suppress(OSError):
                self._stored_bytes += os.lstat(f"{self.folder}/{path}").st_size
        if self._stored_bytes > MOST_BYTES or len(paths) > MOST_FILES:
            limit = f"{limits.in_words(MOST_BYTES)} or {MOST_FILES:,} files"
            raise InputError(
                self.folder, f"its states would hold more than {limit}; ignore some in a .gitignore"
            )

    def _bare_folders(self) -> list[str]:
        """The topmost folders that hold no kept file, and are not ignored themselves."""
        found = self._untracked("--directory")
        return [path[:-1] for path in found if path.endswith("/") and not self._is_protected(path)]

    def _empty_folders(self, top: str) -> Iterator[str]:
        for parent, folders, files in os.walk(self.folder / top):
            if not folders and not files:
                yield os.path.relpath(parent, self.folder)
            folders[:] = [name for name in folders if name != ".git"]

    def _remove_upwards(self, path: str, needed: Collection[str]) -> None:
        with suppress(OSError):  # It is not empty.
            for folder in (path, *_parents(path)):
                if folder in needed or self._is_protected(folder):
                    break
                (self.folder / folder).rmdir()

    def _is_protected(self, path: str) -> bool:
        path = path.rstrip("/")
        return bool(self.protected) and not self.protected.isdisjoint((path, *_parents(path)))

    def _is_inside(self, path: str) -> bool:
        """Whether a path stays in the folder. One in a stranger's snapshot may lead out by `..` or a link."""
        return os.path.realpath(self.folder / path) == f"{os.path.realpath(self.folder)}/{path}"

    def _is_a_file(self, path: str) -> bool:
        place = self.folder / path
        parent = path.rpartition("/")[0]
        return (place.is_symlink() or place.is_file()) and (not parent or self._is_inside(parent))

    def _start(self, *words: str) -> subprocess.Popen[bytes]:
        return start_git(self.folder, *words, variables=self._variables)

    def _git(self, *words: str, paths: Iterable[str] = ()) -> bytes:
        given = b"".join(os.fsencode(path) + b"\0" for path in paths)
        return output_of(self._start(*words), self.folder, given)


def _parents(path: str) -> Iterator[str]:
    """The folders above a relative path, the nearest first."""
    while path := path.rpartition("/")[0]:
        yield path


def _folders_above(paths: Iterable[str]) -> set[str]:
    return {parent for path in paths for parent in _parents(path)}
