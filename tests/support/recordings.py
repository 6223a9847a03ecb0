"""Scripted runs, each recorded once for all workers. Copy one before changing it."""

import os
import shutil
from contextlib import suppress

import pytest

from reverpi_tui.fixtures.scenarios import write_pair, write_scenario
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.store.pack import pack


class Recordings:
    def __init__(self, tmp_path_factory):
        self._factory = tmp_path_factory
        base = tmp_path_factory.getbasetemp()
        self.root = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "recordings"
        self.root.mkdir(exist_ok=True)

    def _once(self, key, write):
        """The rename publishes a whole recording, and fails if another worker's came first."""
        folder = self.root / key
        if not folder.exists():
            write(draft := self._factory.mktemp("draft"))
            with suppress(OSError):
                draft.rename(folder)
        return folder

    def scenario(self, name):
        return self._once(name, lambda draft: write_scenario(name, draft / name)) / name / "run"

    def copy_packed(self, name, output):
        """A scenario as a run.db."""

        def write(draft):
            with pytest.MonkeyPatch.context() as patch:  # Or the notes of the test that asks first go in.
                patch.setenv("XDG_DATA_HOME", str(draft / "no notes"))
                pack(open_source(self.scenario(name)), draft / "run.db")

        output.parent.mkdir(parents=True, exist_ok=True)
        return shutil.copyfile(self._once(f"{name} packed", write) / "run.db", output)

    def copy_pair(self, folder, task, **shape):
        """As `write_pair`."""
        original = self._once(digest([task, shape])[:12], lambda draft: write_pair(draft, task, **shape))
        return shutil.copytree(original, folder) / "run"
