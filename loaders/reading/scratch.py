"""A private temporary folder for what is unpacked, gone when the program ends."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path


@cache
def _root() -> str:
    root = tempfile.mkdtemp(prefix="reverpi-tui-")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


def scratch_folder() -> Path:
    """A new empty folder. Raw records are read lazily, so it outlives the load that asked for it."""
    return Path(tempfile.mkdtemp(dir=_root()))
