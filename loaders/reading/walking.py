"""Walks a folder, and reports every place in it that cannot be reached."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

_NEVER_EVIDENCE = frozenset({".git", ".venv", "node_modules", "__pycache__", "__MACOSX"})

OnUnreachable = Callable[[Path, str], None]
"""A callback that gets a path that cannot be reached, and the cause."""


class FolderListing(NamedTuple):
    folder: Path
    folders: list[str]
    """The subfolders. Remove a name to keep the walk out of that folder."""
    files: list[str]


def walk(top: Path, unreachable: OnUnreachable | None = None) -> Iterator[FolderListing]:
    """List each folder at or below `top` once, in path order. Follows links, except those to above `top`."""
    tell = unreachable or (lambda path, cause: None)
    seen = set()
    pending = [top]
    real_top = Path(os.path.realpath(top))
    while pending:
        listing = FolderListing(pending.pop(), [], [])
        try:
            status = listing.folder.stat()
            if (status.st_dev, status.st_ino) in seen:
                continue
            seen.add((status.st_dev, status.st_ino))
            entries = sorted(os.scandir(listing.folder), key=lambda entry: entry.name)
        except OSError as error:
            tell(listing.folder, error.strerror or str(error))
            continue
        for entry in (entry for entry in entries if entry.name not in _NEVER_EVIDENCE):
            try:
                if entry.is_symlink():
                    entry.stat()
                    if real_top.is_relative_to(os.path.realpath(entry)):
                        continue
                (listing.folders if entry.is_dir() else listing.files).append(entry.name)
            except OSError as error:
                dangling = isinstance(error, FileNotFoundError)
                tell(Path(entry), "a link that leads nowhere" if dangling else error.strerror or str(error))
        yield listing
        pending.extend(listing.folder / name for name in reversed(listing.folders))


def entries_of(folder: Path) -> list[os.DirEntry[str]]:
    """What a folder holds; nothing if it cannot be listed."""
    try:
        return list(os.scandir(folder))
    except (OSError, ValueError):
        return []
