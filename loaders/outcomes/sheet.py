"""Reads CSV, TSV or JSON Lines into named cells, however a spreadsheet saved it."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import islice

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.outcomes.detect import HEADER_WITHIN
from reverpi_tui.loaders.reading.limits import MIB, in_words
from reverpi_tui.loaders.reading.parsing import detect_encoding, parse_json
from reverpi_tui.loaders.source import Source

MAX_TABLE_BYTES = 64 * MIB
MAX_TABLE_ROWS = 100_000
MAX_TABLE_COLUMNS = 500

_DELIMITERS = ",;\t|"
_END = "\ud800"
"""No decoded text holds this. It is added as a last row, which an open quote would swallow."""
_ALIASES = {"task_id": "task", "task_name": "task", "instance_id": "task", "source_group": "source"}
_GUARDED_FORMULA = re.compile(r"""(^|;)'(?=[ "]*[=+\-@'＝＋－＠])""")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_TOTALS = ("total", "totals", "sum", "grand total", "subtotal", "average", "mean")

_Rows = Iterator[tuple[int, list[str]]]
HeaderCheck = Callable[[Collection[str]], str | None]
"""Given column names, says which columns are missing."""


@dataclass(frozen=True)
class Line:
    number: int
    cells: dict[str, str]
    """By column name; empty cells are left out."""

    @property
    def is_total(self) -> bool:
        return self.cells.get("task", "").lower().rstrip(":") in _TOTALS


@dataclass(frozen=True)
class Sheet:
    columns: list[str]
    lines: list[Line]
    delimiter: str = ""


def column_name(title: str) -> str:
    name = re.sub(r"[\W_]+", "_", title.lower()).strip("_")
    return _ALIASES.get(name, name)


def read_sheet(source: Source, missing: HeaderCheck) -> Sheet:
    text = _text(source)
    if not text.strip():
        raise InputError(source.label, "the file is empty")
    if text.lstrip().startswith("{"):
        lines = _bounded(source, _json_lines(source, text))
        columns = list(dict.fromkeys(name for line in lines for name in line.cells))
        if absent := missing(columns):
            raise InputError(source.label, f"its records lack {absent}")
        return Sheet(columns, [Line(line.number, _filled(line.cells)) for line in lines])
    try:
        columns, rows, delimiter = _find_header(source, text, missing)
        return Sheet(columns, _bounded(source, _delimited(source, columns, rows, missing)), delimiter)
    except csv.Error as error:
        raise InputError(source.label, f"not a readable table: {error}") from None


def _text(source: Source) -> str:
    with source.open() as file:
        data = file.read(MAX_TABLE_BYTES + 1)
    if len(data) > MAX_TABLE_BYTES:
        raise InputError(source.label, f"larger than {in_words(MAX_TABLE_BYTES)}, the limit for a table")
    encoding = detect_encoding(data[:4])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding.startswith("utf-8"):
            advice = "bytes that are not UTF-8 are read as Windows-1252; save it as UTF-8 if names look wrong"
            source.warn(advice, data.count(b"\n", 0, error.start) + 1)
            text = _STRAY_BYTE.sub(_as_windows, data.decode(encoding, "surrogateescape"))
        else:
            text = data.decode(encoding, "replace")
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def _as_windows(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _bounded(source: Source, lines: Iterator[Line]) -> list[Line]:
    kept = list(islice(lines, MAX_TABLE_ROWS + 1))
    if len(kept) > MAX_TABLE_ROWS:
        raise InputError(source.label, f"has more than {MAX_TABLE_ROWS:,} rows, which is the limit")
    return kept


def _clean(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell.replace("\ufeff", "").replace("\u200b", "").strip())
    return _GUARDED_FORMULA.sub(r"\1", cell) if "'" in cell else cell


def _filled(cells: dict[str, str]) -> dict[str, str]:
    return {name: cell for name, cell in cells.items() if cell and name}


def _json_lines(source: Source, text: str) -> Iterator[Line]:
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if not line.strip():
            continue
        try:
            record = parse_json(line.lstrip("\ufeff"))
        except ValueError as error:
            raise InputError(source.label, f"row {number}: {str(error).replace('line 1, ', '')}") from None
        if not isinstance(record, dict):
            raise InputError(source.label, f"row {number}: not a JSON object")
        yield Line(number, {column_name(name): _json_cell(value) for name, value in record.items()})


def _json_cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.17e}"  # Unlike 1.234, this cannot be taken for grouped digits.
    return "" if value is None else _clean(str(value))


def _rows(text: str, delimiter: str) -> _Rows:
    reader = csv.reader(
        io.StringIO(f"{text}\n{_END}", newline=""), delimiter=delimiter, skipinitialspace=True
    )
    return ((number, [_clean(cell) for cell in cells]) for number, cells in enumerate(reader, 1))


def _find_header(source: Source, text: str, missing: HeaderCheck) -> tuple[list[str], _Rows, str]:
    """The delimiter is the one under which some early row names the required columns."""
    nearest = ""
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        try:
            for number, cells in islice(rows, HEADER_WITHIN):
                columns = [column_name(cell) for cell in cells[: MAX_TABLE_COLUMNS + 1]]
                absent = missing(columns)
                if absent is None:
                    return _checked_header(source, number, columns), rows, delimiter
                if not nearest and absent != missing([]):
                    nearest = f"row {number}: the header lacks {absent}"
        except csv.Error:
            continue  # Another delimiter may make sense of the quotes.
    raise InputError(source.label, nearest or f"not a table: no early row names {missing([])}")


def _checked_header(source: Source, number: int, columns: list[str]) -> list[str]:
    if len(columns) > MAX_TABLE_COLUMNS:
        raise InputError(source.label, f"has more than {MAX_TABLE_COLUMNS} columns, which is the limit")
    if twice := next((name for name in columns if name and columns.count(name) > 1), None):
        raise InputError(source.label, f"row {number}: two columns are named {twice}")
    return columns


def _delimited(source: Source, columns: list[str], rows: _Rows, missing: HeaderCheck) -> Iterator[Line]:
    for number, cells in rows:
        if cells == [_END]:
            return
        if cells and cells[-1].endswith(_END):
            raise InputError(source.label, f"row {number}: a quote is never closed")
        if not any(cells) or (cells[0].startswith(("#", "```")) and not any(cells[1:])):
            continue
        if all(column_name(cell) == name for cell, name in zip(cells, columns, strict=False)):
            continue  # The header again, where tables were joined.
        if any(cells[len(columns) :]):
            cause = (
                f"has {len(cells)} cells, but the header has {len(columns)}; quote any cell with a separator"
            )
            raise InputError(source.label, f"row {number}: {cause}")
        line = Line(number, _filled(dict(zip(columns, cells, strict=False))))
        if (absent := missing(columns[: len(cells)])) and not line.is_total:
            raise InputError(source.label, f"row {number}: ends before {absent}")
        yield line
