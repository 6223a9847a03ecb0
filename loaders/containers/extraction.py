"""Writes a container's members into one folder: never outside it, never a link, never past the limits."""

import errno
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.containers.private import HOME, SETTINGS, is_private
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.scratch import scratch_folder
from reverpi_tui.loaders.source import Source

DAMAGE = "container"
"""The `check` of a warning that part of a container is lost."""

MAX_DEPTH = 100
"""How deep folders may nest in a member's path."""

Read = Callable[[int], bytes]

# Larger pieces get fresh pages from the system each time, which costs more than decompressing them.
_PIECE = 1 << 15
_BAD_NAME = {errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG, errno.EINVAL, errno.EILSEQ}
_LITTER = ("__MACOSX", ".DS_Store")
_SUFFIXES = (".gz", ".tgz", ".zst", ".zstd", ".tzst", ".xz", ".txz", ".bz2", ".tbz2", ".zip", ".tar")


def safe_parts(name: str) -> tuple[str, ...] | None:
    """The parts of a member's path, without a leading slash as in tar; None if the path is unsafe."""
    parts = tuple(part for part in name.split("/") if part not in ("", "."))
    unsafe = ".." in parts or "\0" in name or len(parts) > MAX_DEPTH
    if os.name == "nt":
        unsafe = unsafe or "\\" in name or ":" in name
    return None if unsafe else parts


def inner_name(source: Source) -> str:
    """The container's file name without its archive and compression suffixes."""
    name = source.path.name
    while name.lower().endswith(_SUFFIXES):
        name = name.rpartition(".")[0]
    return name if name.strip(".") else "content"


class Extraction:
    def __init__(self, source: Source, root: Path, limit: int | None = None) -> None:
        self.source = source
        self.root = root
        self.drops_litter = False
        """Whether to leave out what macOS adds to an archive."""
        # The limit follows the size of the user's own file, so nested containers cannot multiply the ratio.
        self._limit = limit or limits.expansion_limit((source.origin or source.path).stat().st_size)
        self._written = 0
        self._folders: set[tuple[str, ...]] = {()}
        self._members = 0
        self._agent_folders: set[tuple[str, ...]] = set()

    @classmethod
    def in_scratch(cls, source: Source) -> "Extraction":
        root = scratch_folder() / inner_name(source)
        root.mkdir()
        extraction = cls(source, root)
        extraction.drops_litter = True
        return extraction

    def refuse_past_limits(self, size: int, members: int = 0) -> None:
        limits.refuse_past(self._limit, size, self.source.label, limits.EXPANDS_TOO_FAR)
        limits.refuse_too_many_members(members, self.source.label)

    def damaged(self, detail: str) -> None:
        self.source.warn(detail, check=DAMAGE)

    def skip(self, name: str, why: str) -> None:
        if self._wanted(name) is not None:
            self.source.warn(f"skipped {name[:200]!r}: {why}")

    def add_folder(self, name: str) -> None:
        if (parts := self._wanted(name)) is not None:
            with self._skipping_bad_name(name):
                self._make_folders(parts)

    def add_file(self, name: str, read: Read) -> None:
        if parts := self._wanted(name):
            with self._skipping_bad_name(name):
                self._make_folders(parts[:-1])
                self.write(self.root.joinpath(*parts), read)

    def add_copy(self, name: str, of: str) -> None:
        """Unpack a hard link as a copy. It can only repeat a member that was already written."""
        parts = safe_parts(of)
        if not parts or not os.path.isfile(original := self.root.joinpath(*parts)):  # noqa: PTH113
            self.skip(name, "it links to a file that is not in the archive")
        elif parts != safe_parts(name):
            with original.open("rb") as file:
                self.add_file(name, file.read)

    def write(self, path: Path, read: Read) -> int:
        before = self._written
        with path.open("wb") as file:
            while piece := read(_PIECE):
                self._written += len(piece)
                self.refuse_past_limits(self._written)
                file.write(piece)
        return self._written - before

    def result(self) -> Source:
        """A source for the unpacked content, below any folders that hold nothing else."""
        path = self.root
        while path.is_dir() and len(children := list(path.iterdir())) == 1:
            path = children[0]
        if path.is_dir() and not any(path.iterdir()):
            causes = [warning.detail for warning in self.source.warnings[-1:]]
            raise InputError(self.source.label, ": ".join(["holds no readable file", *causes]))
        return self.source_at(path, str(Path(self.source.label, path.relative_to(self.root))))

    def source_at(self, path: Path, label: str) -> Source:
        outer = self.source
        return Source(path, label, outer.options, self.root, origin_of(outer), outer.texts, outer.warnings)

    def _wanted(self, name: str) -> tuple[str, ...] | None:
        """Count a member against the limits, and return its path's parts; None if it is to be left out."""
        self._members += 1
        self.refuse_past_limits(0, max(self._members, len(self._folders)))
        parts = safe_parts(name)
        if parts is None:
            self.source.warn(f"skipped {name[:200]!r}: its path leads outside the archive or is too deep")
            return None
        if self.drops_litter and any(part in _LITTER or part.startswith("._") for part in parts):
            return None
        return None if self._is_private(parts) else parts

    def _is_private(self, parts: tuple[str, ...]) -> bool:
        """Whether a member may hold credentials.

        A `home` beside Pi's settings is private too. The settings may come later in the archive, and then the
        `home` already written is removed.
        """
        if not is_private(parts):
            return any(name == HOME and parts[:at] in self._agent_folders for at, name in enumerate(parts))
        if SETTINGS in parts and (agent := parts[: parts.index(SETTINGS)]) not in self._agent_folders:
            self._agent_folders.add(agent)
            shutil.rmtree(self.root.joinpath(*agent, HOME), ignore_errors=True)
        return True

    def _make_folders(self, parts: tuple[str, ...]) -> None:
        if parts not in self._folders:
            self._make_folders(parts[:-1])
            self.root.joinpath(*parts).mkdir(exist_ok=True)
            self._folders.add(parts)

    @contextmanager
    def _skipping_bad_name(self, name: str) -> Iterator[None]:
        """Turn a name that the file system refuses into a warning. Any other `OSError` is fatal."""
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            if error.errno not in _BAD_NAME:
                raise InputError(self.source.label, f"cannot be unpacked: {cause}") from None
            self.source.warn(f"skipped {name[:200]!r}: {cause}")


def origin_of(container: Source) -> Path | None:
    """The file that the user gave, however many containers deep this one is. None for piped input."""
    return container.origin if container.root else container.path


def limited(read: Read, size: int) -> Read:
    """A reader of the next `size` bytes."""
    left = size

    def read_some(most: int) -> bytes:
        nonlocal left
        piece = read(min(most, left)) if left > 0 else b""
        left -= len(piece)
        return piece

    return read_some
