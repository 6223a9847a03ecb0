"""Saves the user's present state outside their folder, so that it outlasts a trial, a reset and a kill."""

import json
import os
import shutil
import time
from collections.abc import Iterable
from pathlib import Path
from shlex import quote

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.recorder.workspace.states import BULK, State, Workspace, git_dir_of, ignore_rules
from reverpi_tui.recorder.workspace.store import StateStore, link_missing
from reverpi_tui.store.config import user_folder

VERSION = 1
_ABOUT = "rescue.json"


class Rescue:
    def __init__(self, path: Path) -> None:
        """Open what `save` wrote. Raises `InputError`."""
        self.path = path
        try:
            about = json.loads((path / _ABOUT).read_bytes())
            version = about["version"]
            self.folder = Path(about["folder"])
            self.git_dir = Path(about["git_dir"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(path, "holds no state that `fork` saved") from None
        if version != VERSION:
            raise InputError(path, f"its version {version} is not {VERSION}, the one that is read")
        self._store = StateStore(path / "states")
        self.state = State.read(self._store, about.get("state", ""))

    @classmethod
    def save(cls, folder: Path, also: Iterable[str] = ()) -> "Rescue":
        """Save a folder's state. `also` names files that a trial will overwrite, kept even if ignored now."""
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(3).hex()}"
        path = user_folder("data") / "saved" / name
        git_dir = git_dir_of(folder)
        path.mkdir(mode=0o700, parents=True)
        try:
            if path.is_relative_to(folder):
                raise InputError(folder, f"holds {path.parent}, where its state would be saved")
            store = StateStore(path / "states")
            state = Workspace(store, folder, git_dir, ignore_rules(folder)).save(also)
            _link_bulk(git_dir, path / "git")  # An agent may prune the repository, or delete it.
            about = {"version": VERSION, "folder": str(folder), "git_dir": str(git_dir)}
            (path / _ABOUT).write_text(json.dumps(about | {"state": store.put_json(state)}))
        except BaseException:
            shutil.rmtree(path)
            raise
        return cls(path)

    @property
    def command(self) -> str:
        return f"reverpi-tui restore {quote(str(self.path))}"

    def put_back(self, protected: Iterable[str] = (), *, thorough: bool = True) -> None:
        """Restore the saved state. With `thorough`, newer folders are deleted with their ignored files."""
        workspace = Workspace(self._store, self.folder, self.git_dir, self.state.rules)
        workspace.files.protected.update(protected)
        workspace.restore(self.state, thorough=thorough)
        _link_bulk(self.path / "git", self.git_dir)

    def discard(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


def _link_bulk(source: Path, destination: Path) -> None:
    for pattern in BULK:
        for folder in filter(Path.is_dir, source.glob(pattern)):
            link_missing(folder, destination / folder.relative_to(source))
