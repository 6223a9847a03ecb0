"""Takes the snapshot of a folder of sources that becomes a task's allowlist."""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.formats.reverpi.locate import is_paired_run
from reverpi_tui.loaders.reading.limits import MIB, in_words
from reverpi_tui.loaders.reading.parsing import detect_encoding

MOST_FILES = 2_000
LARGEST_FILE = 8 * MIB
LARGEST_SNAPSHOT = 64 * MIB

_NEVER_SOURCE = {"__pycache__", "node_modules"}
_MOST_NAMED = 5


def regular_files(folder: Path, skip: Callable[[Path], bool]) -> Iterator[Path]:
    """The files below a folder, in name order. Links are left out, so nothing outside it is reached."""
    pending = [folder]
    while pending:
        with os.scandir(pending.pop()) as listing:
            entries = sorted((entry for entry in listing if not skip(Path(entry))), key=lambda e: e.name)
        yield from (Path(entry) for entry in entries if entry.is_file(follow_symlinks=False))
        pending += [Path(entry) for entry in reversed(entries) if entry.is_dir(follow_symlinks=False)]


def snapshot(
    folder: Path, include: Sequence[str], private: Collection[Path], warn: Callable[[str], None]
) -> dict[str, bytes]:
    """Text files by relative path. Hidden files, where keys live, and `private` paths are never taken."""
    if not folder.is_dir():
        raise InputError(folder, "not a folder" if folder.exists() else "no such folder")
    root = folder.resolve()
    hidden = {path.resolve() for path in private}
    if root in hidden:
        raise InputError(folder, "is the output folder too; choose another for -o")
    files: dict[str, bytes] = {}
    left_out = []
    total = 0
    for path in regular_files(root, lambda path: path in hidden or _is_never_source(path)):
        name = path.relative_to(root).as_posix()
        if include and not any(fnmatchcase(name, pattern) for pattern in include):
            continue
        content = _text_of(path) if name.isprintable() else None
        if content is None:
            left_out.append(name)
            continue
        files[name] = content
        total += len(content)
        if len(files) > MOST_FILES or total > LARGEST_SNAPSHOT:
            limit = f"{MOST_FILES:,} files or {in_words(LARGEST_SNAPSHOT)}"
            raise InputError(folder, f"holds more than {limit}, which is the limit; narrow it with --include")
    if left_out:
        names = ", ".join(left_out[:_MOST_NAMED]) + (", …" if len(left_out) > _MOST_NAMED else "")
        cause = f"not Unicode text, or larger than {in_words(LARGEST_FILE)}"
        warn(f"{folder}: left out as {cause}: {names}")
    if not files:
        raise InputError(folder, "holds no text file" + (" that the patterns include" if include else ""))
    return files


def _is_never_source(path: Path) -> bool:
    """Whether a path is hidden, a cache, a gold file or a recorded run.

    An earlier recording below the sources would show the model the gold, or another model's answer.
    """
    name = path.name
    return name[0] == "." or name in _NEVER_SOURCE or name.endswith(".gold.json") or is_paired_run(path)


def _text_of(path: Path) -> bytes | None:
    """A file's text as UTF-8, which is all that the read tool shows; None if it is too large or no text."""
    if path.stat().st_size > LARGEST_FILE:
        return None
    text = strict_text(path.read_bytes())
    return None if text is None or "\0" in text else text.encode()


def strict_text(data: bytes) -> str | None:
    """Decode Unicode text; None for a legacy code page, which could only be guessed."""
    try:
        return data.decode(detect_encoding(data[:4]))
    except UnicodeDecodeError:
        return None
