"""Finds the files that belong with a file, even when it was compressed or packed away from them."""

import glob
from dataclasses import replace
from pathlib import Path

from reverpi_tui.loaders.source import Source


def at_home(source: Source) -> Source:
    """The file where its neighbours are: for the copy of a compressed file, the original."""
    origin = source.origin
    if origin is None or not origin.name.startswith(f"{source.path.name}.") or source.path.is_dir():
        return source
    return replace(source, path=origin, root=None, origin=None)


def attached(source: Source, pattern: str) -> list[Source]:
    """A run.db keeps what was found outside the evidence as attachments."""
    if source.root is None or not source.path.is_relative_to(source.root / "evidence"):
        return []
    return [file.quietly() for file in source.matching(pattern, source.root / "attachments")]


def literally(name: str) -> str:
    """A recorded name as part of a pattern, in which it can neither match others nor name a folder."""
    return glob.escape(Path(name).name)
