"""Zip archives. One that has lost its directory, which stands last, is read from the front."""

import io
import lzma
import stat
import struct
import sys
import zlib
from functools import partial
from typing import IO

from reverpi_tui.loaders.containers.extraction import Extraction, limited
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.loaders.source import Source

if sys.version_info >= (3, 14):
    import zipfile
else:
    from backports.zstd import zipfile  # It also reads Zstandard members.

_HEADER = struct.Struct("<4s2xHH8xI4xHH")
_SIGNATURE = b"PK\x03\x04"
_ENCRYPTED = 0x1
_SIZE_FOLLOWS = 0x8
_LONGEST_DESCRIPTOR = 24
_INSPECT_MEMBERS = {"header.json", "_journal/start.json"}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    zstd.ZstdError,
    struct.error,
    EOFError,
    OSError,
    OverflowError,
    ValueError,
    NotImplementedError,
)


def open_container(source: Source) -> Source:
    """An Inspect log is a zip too, but has a loader of its own and so is left as it is."""
    if source.magic.startswith(b"_journal/", _HEADER.size):
        return source
    with source.open() as file:
        try:
            archive = zipfile.ZipFile(file)
        except _DAMAGE:
            extraction = Extraction.in_scratch(source)
            _salvage(file, extraction)
            extraction.damaged("the zip is cut off or damaged; what comes before that is read")
        else:
            if _INSPECT_MEMBERS & set(archive.namelist()):
                return source
            extraction = Extraction.in_scratch(source)
            _extract(archive, extraction)
    return extraction.result()


def _extract(archive: zipfile.ZipFile, extraction: Extraction) -> None:
    members = archive.infolist()
    extraction.refuse_past_limits(sum(member.file_size for member in members), len(members))
    for done, member in enumerate(members):
        extraction.source.options.progress(done, len(members))
        name = member.filename.replace("\\", "/")
        if name.endswith("/"):
            extraction.add_folder(name)
        elif stat.S_ISLNK(member.external_attr >> 16):
            extraction.skip(name, "links and devices are not unpacked")
        elif member.flag_bits & _ENCRYPTED:
            extraction.skip(name, "it is encrypted")
        else:
            try:
                with archive.open(member) as content:
                    extraction.add_file(name, partial(_read, content))
            except _DAMAGE as error:
                extraction.damaged(f"{name[:200]!r} is damaged ({error})")


def _read(content: IO[bytes], most: int) -> bytes:
    try:
        return content.read(most)
    except OSError as error:  # From bzip2; not to be taken for a fault of the disk that is written to.
        raise zipfile.BadZipFile(str(error)) from None


def _salvage(file: IO[bytes], extraction: Extraction) -> None:
    file.seek(0)
    while len(header := file.read(_HEADER.size)) == _HEADER.size:
        signature, flags, method, size, name_size, extra_size = _HEADER.unpack(header)
        stored = method == zipfile.ZIP_STORED
        if signature != _SIGNATURE or flags & _ENCRYPTED or not (stored or method == zipfile.ZIP_DEFLATED):
            return
        name = file.read(name_size).decode("utf-8", "replace").replace("\\", "/")
        file.seek(extra_size, io.SEEK_CUR)
        read = limited(file.read, size) if stored else _Inflater(file, extraction).read
        if name.endswith("/"):
            extraction.add_folder(name)
        else:
            extraction.add_file(name, read)
        while read(1 << 16):
            pass  # A member that was left out.
        if flags & _SIZE_FOLLOWS:
            position = file.tell()
            file.seek(position + max(0, file.read(_LONGEST_DESCRIPTOR + 4).find(_SIGNATURE)))


class _Inflater:
    """Reads one deflated member, and leaves the file just after it."""

    def __init__(self, file: IO[bytes], extraction: Extraction) -> None:
        self._file = file
        self._extraction = extraction
        self._inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        self._length = 0

    def read(self, most: int) -> bytes:
        while not self._inflater.eof:
            data = self._inflater.unconsumed_tail or self._file.read(1 << 16)
            try:
                piece = self._inflater.decompress(data, most)
            except zlib.error:
                self._file.seek(0, io.SEEK_END)
                return b""
            if self._inflater.eof:
                self._file.seek(-len(self._inflater.unused_data), io.SEEK_CUR)
            self._length += len(piece)
            self._extraction.refuse_past_limits(self._length)
            if piece or not data:
                return piece
        return b""
