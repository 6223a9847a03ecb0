"""Reads the members of a ZIP by their own headers.

`zipfile` lists them but cannot extract Zstandard in several frames, nor the start of a damaged member.
"""

import io
import itertools
import mmap
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

from reverpi_tui.loaders.containers import ZIP_MAGIC
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.loaders.source import Source

HEADER = struct.Struct("<4s2xHH4xIIIHH")
ENCRYPTED = 0x1
_SIZE_ELSEWHERE = (0, 0xFFFFFFFF)
_ZSTANDARD = 93

BROKEN = (zlib.error, zstd.ZstdError, EOFError, struct.error)


class ZipMember(NamedTuple):
    name: str
    offset: int
    packed_size: int
    size: int
    checksum: int | None


def list_members(source: Source) -> tuple[dict[str, ZipMember], bool]:
    """The latest member of each name, and whether the directory at the end of the file was readable."""
    with source.open() as file:
        try:
            listed = zipfile.ZipFile(file).infolist()
        except (zipfile.BadZipFile, struct.error, OSError, ValueError, NotImplementedError, OverflowError):
            return {member.name: member for member in _scan(source, file)}, False
    members = (ZipMember(m.filename, m.header_offset, m.compress_size, m.file_size, m.CRC) for m in listed)
    return {member.name: member for member in members}, True


def _scan(source: Source, file: IO[bytes]) -> Iterator[ZipMember]:
    """Find the members by their own headers, from the front, for a zip that is cut off or being written."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        offset = 0
        for found in itertools.count():
            limits.refuse_too_many_members(found, source.label)
            offset = content.find(ZIP_MAGIC, offset)
            if offset < 0 or offset + HEADER.size > len(content):
                return
            _, _, _, checksum, packed_size, size, name_size, extra_size = HEADER.unpack_from(content, offset)
            name = content[offset + HEADER.size : offset + HEADER.size + name_size]
            start = offset + HEADER.size + name_size + extra_size
            if packed_size in _SIZE_ELSEWHERE:
                following = content.find(ZIP_MAGIC, start)
                end = len(content) if following < 0 else following
                packed_size, size = max(0, end - start), 0
            yield ZipMember(name.decode("utf-8", "replace"), offset, packed_size, size, checksum or None)
            offset = start + packed_size


class Extractor:
    """Extracts members, keeping their total within the limit for the file's size, whatever they claim."""

    def __init__(self, source: Source) -> None:
        self._source = source
        with source.open() as file:
            self._file_size = file.seek(0, io.SEEK_END)
        self._limit = limits.expansion_limit(self._file_size)
        self._extracted = 0

    def refuse_past_limits(self, total: int, largest: int) -> None:
        limits.refuse_past(self._limit, total, self._source.label, limits.EXPANDS_TOO_FAR)
        cause = "holds a member larger than {}, the limit for one"
        limits.refuse_past(limits.MAX_DOCUMENT_BYTES, largest, self._source.label, cause)

    def extract(self, member: ZipMember) -> tuple[bytes, bool]:
        """As much of a member as can be read, and whether it is intact."""
        content = io.BytesIO()
        try:
            for piece in self._pieces(member):
                self._extracted += content.write(piece)
                self.refuse_past_limits(self._extracted, content.tell())
        except BROKEN:
            return content.getvalue(), False
        data = content.getvalue()
        return data, member.checksum in (None, zlib.crc32(data))

    def _pieces(self, member: ZipMember) -> Iterator[bytes]:
        with self._source.open() as file:
            file.seek(min(max(0, member.offset), self._file_size))
            signature, flags, method, *_, name_size, extra_size = HEADER.unpack(file.read(HEADER.size))
            if signature != ZIP_MAGIC or flags & ENCRYPTED:
                raise EOFError
            file.seek(name_size + extra_size, io.SEEK_CUR)
            packed = file.read(min(member.packed_size, self._file_size))
        if method == zipfile.ZIP_STORED:
            yield packed
        elif method == zipfile.ZIP_DEFLATED:
            yield from _inflate(packed)
        elif method == _ZSTANDARD:
            with zstd.ZstdFile(io.BytesIO(packed)) as frames:
                yield from iter(lambda: frames.read1(limits.MIB), b"")
        else:
            raise EOFError


def _inflate(packed: bytes) -> Iterator[bytes]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    step = 1 << 14  # Deflate expands about a thousandfold at most, which bounds each piece.
    for start in range(0, len(packed), step):
        yield inflater.decompress(packed[start : start + step])
        if inflater.eof:
            return
