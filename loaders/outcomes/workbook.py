"""The sheets of an .xlsx workbook as rows of values."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple
from xml.etree import ElementTree

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.loaders.reading.limits import MIB, refuse_past
from reverpi_tui.loaders.source import Source

MAX_WORKBOOK_BYTES = 256 * MIB
MAX_CELLS = 10_000_000
_ROW = regex(rb""" r=["'][A-Z]*(\d{4,10})["']""")
_FAR_COLUMN = regex(rb""" r=["']([A-Z]{2,4})\d""")
_FORMULA_CELL = regex(rb"<(?:\w+:)?c ([^<>]*)>\s*<(?:\w+:)?f\b[^<]*(?:</[^<]*)?(?:<(?:\w+:)?v>([^<]*))?")
_PLACE = regex(rb"""\br=["']([A-Z]+)(\d+)""")


class Worksheet(NamedTuple):
    name: str
    hidden: bool
    rows: list[list[object]]
    uncomputed: list[str]
    """The cells, such as D2, whose formula has no saved value. They are empty in `rows`."""


def sheets_of(source: Source) -> Iterator[Worksheet]:
    """The worksheets in order. Formulas give the values that were saved with them."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    damage = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, KeyError, ElementTree.ParseError)
    try:
        with source.open() as file, zipfile.ZipFile(file) as archive:
            _refuse_past_limits(source, archive)
            uncomputed = dict(_uncomputed(archive))
        with source.open() as file:
            book = CalamineWorkbook.from_filelike(file)
        for sheet in (sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet):
            values = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            rows: list[list[object]] = [list(row) for row in values]
            cells = uncomputed.get(sheet.name, [])
            for letters, number in cells:
                with suppress(IndexError):  # The library leaves out the empty cells at the edges.
                    rows[int(number) - 1][_column_number(letters) - 1] = ""
            names = [b"".join(cell).decode() for cell in cells]
            yield Worksheet(sheet.name, sheet.visible != SheetVisibleEnum.Visible, rows, names)
    except (CalamineError, *damage) as error:
        raise InputError(source.label, f"not a readable workbook: {error}") from None


def _uncomputed(archive: zipfile.ZipFile) -> Iterator[tuple[str, list[tuple[bytes, bytes]]]]:
    """Each sheet's name, with the column and the row of its formulas that were never calculated."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): link.get("Target", "").removeprefix("/").removeprefix("xl/") for link in links}
    stale = book.find("{*}calcPr[@fullCalcOnLoad]") is not None
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        part = parts[next((value for key, value in sheet.items() if key.endswith("}id")), "")]
        cells = _FORMULA_CELL.findall(archive.read(f"xl/{part}"))
        # XlsxWriter saves 0 for every formula, and asks for a calculation. An empty text is a true result.
        if not (stale and all(value in (b"", b"0") for _, value in cells)):
            cells = [(tag, value) for tag, value in cells if not value and b"str" not in tag]
        yield sheet.get("name", ""), [place for tag, _ in cells for place in _PLACE.findall(tag)]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * int(26**place) for place, letter in enumerate(reversed(letters)))


def _refuse_past_limits(source: Source, archive: zipfile.ZipFile) -> None:
    """Refuse a workbook too large for memory: the library fills each sheet up to its farthest cell."""
    size = sum(member.file_size for member in archive.infolist())
    refuse_past(MAX_WORKBOOK_BYTES, size, source.label, "holds more than {}, the limit for a workbook")
    for text in (archive.read(name) for name in archive.namelist() if "sheet" in name.lower()):
        columns = max(map(_column_number, set(_FAR_COLUMN.findall(text))), default=26)
        if columns * max((int(row[1]) for row in _ROW.finditer(text)), default=999) > MAX_CELLS:
            raise InputError(source.label, f"a sheet spans more than {MAX_CELLS:,} cells, which is the limit")
