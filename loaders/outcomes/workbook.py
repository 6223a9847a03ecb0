"""The sheets of an .xlsx workbook as rows of text."""

import zipfile
import zlib
from collections.abc import Iterator

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.loaders.reading.limits import MIB, in_words
from reverpi_tui.loaders.source import Source

MAX_WORKBOOK_BYTES = 256 * MIB
MAX_CELLS = 10_000_000
_ROW = regex(rb""" r=["'][A-Z]*(\d{4,10})["']""")
_FAR_COLUMN = regex(rb""" r=["']([A-Z]{2,4})\d""")


def sheets_of(source: Source) -> Iterator[tuple[str, list[list[object]]]]:
    """Formulas give the values that were saved with them."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        _refuse_past_limits(source)
        with source.open() as file:
            book = CalamineWorkbook.from_filelike(file)
        for sheet in book.sheets_metadata:
            if sheet.typ == SheetTypeEnum.WorkSheet:
                yield (
                    sheet.name,
                    [
                        list(row)
                        for row in book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                    ],
                )
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(source.label, f"not a readable workbook: {error}") from None


def _refuse_past_limits(source: Source) -> None:
    """The library fills the whole rectangle up to a sheet's farthest cell."""
    with source.open() as file, zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(
                source.label, f"holds more than {in_words(MAX_WORKBOOK_BYTES)}, the limit for a workbook"
            )
        for name in (name for name in archive.namelist() if "sheet" in name.lower()):
            text = archive.read(name)
            letters = max(set(_FAR_COLUMN.findall(text)), key=lambda found: (len(found), found), default=b"Z")
            columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
            if columns * max((int(row[1]) for row in _ROW.finditer(text)), default=999) > MAX_CELLS:
                raise InputError(
                    source.label, f"a sheet spans more than {MAX_CELLS:,} cells, which is the limit"
                )
