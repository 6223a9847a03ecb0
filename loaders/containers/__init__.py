"""Archives, compressed files and run.db: recognised by content, and read from an unpacked copy."""

from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.source import Source

APPLICATION_ID = b"RVPT"
"""Marks a run.db, at the place in the header that SQLite keeps for this."""

ZIP_MAGIC = b"PK\x03\x04"
WORKBOOK = "xl/workbook.xml"
INSPECT_HEADERS = ("header.json", "_journal/start.json")
MAX_LAYERS = 4
"""How deep containers may nest, as with a run.db in a tar in a zip."""


@dataclass
class PackedSource(Source):
    """Evidence that was restored from a run.db."""

    database: Source | None = None
    """The run.db. It has a `root` when it is itself only a copy, out of an archive or a pipe."""


def is_run_db(start: bytes) -> bool:
    return start.startswith(b"SQLite format 3\0") and start[68:72] == APPLICATION_ID


def is_run_db_file(path: Path) -> bool:
    return path.is_file() and is_run_db(Source(path, str(path)).magic)


def is_tar(start: bytes) -> bool:
    return start[257:263] in (b"ustar\0", b"ustar ")


def is_workbook(source: Source) -> bool:
    if not source.magic.startswith(ZIP_MAGIC):
        return False
    import zipfile

    with suppress(zipfile.BadZipFile, ValueError, NotImplementedError), source.open() as file:
        return WORKBOOK in zipfile.ZipFile(file).namelist()
    return False


def compression(start: bytes) -> str | None:
    if start.startswith(b"\x1f\x8b\x08"):
        return "gzip"
    # pzstd opens with a frame that readers skip.
    if start.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
        return "Zstandard"
    if start.startswith(b"\xfd7zXZ\0"):
        return "xz"
    return "bzip2" if start.startswith(b"BZh") and start[4:10] in (b"1AY&SY", b"\x17rE8P\x90") else None


def _reader(start: bytes) -> str | None:
    """The name of the module that unpacks a file with these first bytes; None if it is no container."""
    if is_run_db(start):
        return "run_db"
    if start.startswith((ZIP_MAGIC, b"PK\x05\x06")):
        return "zips"
    return "streams" if is_tar(start) or compression(start) else None


def unwrap(source: Source) -> Source:
    """A source on an unpacked copy of a container. Anything else comes back as it is."""
    for _ in range(MAX_LAYERS + 1):
        reader = _reader(source.magic) if source.path.is_file() else None
        if reader is None:
            return source
        inner: Source = import_module(f"{__name__}.{reader}").open_container(source)
        if inner is source:
            return source
        source = inner
    raise InputError(source.label, f"packed more than {MAX_LAYERS} layers deep, which is the limit")
