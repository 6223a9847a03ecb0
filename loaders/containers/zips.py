"""Zip archives. One that has lost its directory, which stands last, is read from the front."""

import io
import lzma
import stat
import sys
from functools import partial
from typing import IO

from reverpi_tui.loaders.containers import INSPECT_HEADERS, WORKBOOK
from reverpi_tui.loaders.containers.extraction import Extraction
from reverpi_tui.loaders.containers.zip_members import BROKEN, ENCRYPTED, HEADER, Extractor, list_members
from reverpi_tui.loaders.source import Source

if sys.version_info >= (3, 14):
    import zipfile
else:
    from backports.zstd import zipfile  # It also reads Zstandard members.

_DAMAGE = (
    *BROKEN,
    zipfile.BadZipFile,
    lzma.LZMAError,
    OSError,
    OverflowError,
    ValueError,
    NotImplementedError,
)


def open_container(source: Source) -> Source:
    """Unpack a zip. An Inspect log or a workbook is returned as it is, since each has its own reader."""
    if source.magic.startswith(b"_journal/", HEADER.size):
        return source
    with source.open() as file:
        try:
            archive = zipfile.ZipFile(file)
        except _DAMAGE:
            extraction = Extraction.in_scratch(source)
            _salvage(extraction)
            extraction.damaged("the zip is cut off or damaged; what comes before that is read")
        else:
            if {*INSPECT_HEADERS, WORKBOOK} & set(archive.namelist()):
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
        elif member.flag_bits & ENCRYPTED:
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


def _salvage(extraction: Extraction) -> None:
    extractor = Extractor(extraction.source)
    for member in list_members(extraction.source)[0].values():
        if (name := member.name.replace("\\", "/")).endswith("/"):
            extraction.add_folder(name)
        else:
            extraction.add_file(name, io.BytesIO(extractor.extract(member)[0]).read)
