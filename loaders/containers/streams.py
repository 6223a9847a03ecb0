"""Tar archives and compressed files, read in one pass so that what precedes a cut is kept."""

import gzip
import io
import tarfile
import zlib
from typing import IO, cast

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.containers import compression, is_tar
from reverpi_tui.loaders.containers.extraction import Extraction, inner_name, limited
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.loaders.source import Source

_PIECE = 1 << 16


def open_container(source: Source) -> Source:
    extraction = Extraction.in_scratch(source)
    with source.open() as file:
        stream = _Stream(file, extraction)
        if is_tar(stream.start):
            _extract_tar(stream, extraction)
            return extraction.result()
        path = extraction.root / inner_name(source)
        if not extraction.write(path, stream.read):
            raise InputError(source.label, stream.damage or "it is empty once decompressed")
    if stream.damage:
        extraction.damaged(f"{stream.damage}; what comes before that is read")
    return extraction.source_at(path, source.label)


def _decompressed(file: IO[bytes], kind: str | None) -> tuple[io.BufferedIOBase, type[Exception]]:
    """A decompressing reader, and the exception by which it reports bad data."""
    if kind == "gzip":
        return gzip.GzipFile(fileobj=file), zlib.error
    if kind == "xz":
        import lzma  # Some Pythons are built without lzma or bz2, and should still read the rest.

        return lzma.LZMAFile(file), lzma.LZMAError
    if kind == "bzip2":
        import bz2

        return bz2.BZ2File(file), OSError
    if kind == "Zstandard":
        # `zstd --long` writes windows that are refused by default.
        options: dict[int, int] = {zstd.DecompressionParameter.window_log_max: 31}
        return zstd.ZstdFile(file, options=options), zstd.ZstdError
    return cast(io.BufferedIOBase, file), OSError


class _Stream:
    """Reads the decompressed bytes. Damage ends them and is noted in `damage`; passing the limit raises."""

    def __init__(self, file: IO[bytes], extraction: Extraction) -> None:
        self._file = file
        self._extraction = extraction
        self._kind = compression(extraction.source.magic)
        self._plain, self._error = _decompressed(file, self._kind)
        self._packed_size = extraction.source.path.stat().st_size
        self.damage = ""
        self.length = 0
        self.end_of_content = 0
        """The offset just past the last non-zero byte."""
        self.start = b""
        while len(self.start) < tarfile.BLOCKSIZE and (piece := self._next(tarfile.BLOCKSIZE)):
            self.start += piece
        self._unread = self.start

    def read(self, most: int) -> bytes:
        piece, self._unread = self._unread[:most], self._unread[most:]
        return piece or self._next(most)

    def _next(self, most: int) -> bytes:
        if self.damage:
            return b""
        try:
            piece = self._plain.read1(most)
        except EOFError:
            self.damage = f"the {self._kind} data is cut off"
            return b""
        except (OSError, self._error) as error:
            self.damage = f"the {self._kind or 'tar'} data is damaged ({error})"
            return b""
        if content := len(piece.rstrip(b"\0")):
            self.end_of_content = self.length + content
        self.length += len(piece)
        self._extraction.refuse_past_limits(self.length)
        self._extraction.source.options.progress(self._file.tell(), self._packed_size)
        return piece


def _extract_tar(stream: _Stream, extraction: Extraction) -> None:
    end = 0
    name = ""
    try:
        with tarfile.open(fileobj=cast(IO[bytes], stream), mode="r|", bufsize=_PIECE) as archive:
            while (member := archive.next()) is not None and member.size >= 0:
                name, end = member.name, archive.offset
                extraction.refuse_past_limits(max(end, member.size))
                _extract_member(archive, member, extraction)
    except (tarfile.TarError, ValueError, OverflowError, RecursionError):
        pass  # Reported below, with the damage that tarfile takes for the end of the archive.
    while stream.read(_PIECE):
        pass  # A checksum stands at the very end.
    if stream.damage:
        damage = stream.damage
    elif stream.length < end + tarfile.BLOCKSIZE:
        damage = "the archive is cut off"
    elif stream.end_of_content > end:
        damage = "the archive is damaged"
    else:
        return
    place = f" at {name[:200]!r}" if name else ""
    extraction.damaged(f"{damage}{place}; what comes before that is read")


def _extract_member(archive: tarfile.TarFile, member: tarfile.TarInfo, extraction: Extraction) -> None:
    if member.isdir():
        extraction.add_folder(member.name)
    elif member.islnk():
        extraction.add_copy(member.name, member.linkname)
    elif not member.isfile():
        extraction.skip(member.name, "links and devices are not unpacked")
    elif member.issparse() and (file := archive.extractfile(member)):
        extraction.add_file(member.name, file.read)
    else:
        # `extractfile` would drop the last piece of a member that is cut off.
        extraction.add_file(member.name, limited(archive.fileobj.read, member.size))
