"""Reads CSV, TSV, JSON or JSON Lines into named cells, however a spreadsheet saved it."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import islice
from typing import Any, NamedTuple

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.containers import is_workbook
from reverpi_tui.loaders.outcomes.detect import HEADER_WITHIN, JSON_START, WRAPPED_WITHIN
from reverpi_tui.loaders.outcomes.headings import TASK_COLUMNS, column_name, column_names
from reverpi_tui.loaders.reading.limits import MIB, refuse_past
from reverpi_tui.loaders.reading.parsing import check_nesting, detect_encoding, parse_json
from reverpi_tui.loaders.source import Source

MAX_TABLE_BYTES = 64 * MIB
MAX_TABLE_ROWS = 100_000
MAX_TABLE_COLUMNS = 500

_DELIMITERS = ",;\t|"
_END = "\ud800"
"""A sentinel last row, which an unclosed quote would swallow. No decoded text contains it."""
_GUARDED_FORMULA = regex(r"""(^|;)'(?=[ "]*[=+\-@'＝＋－＠])""")
_STRAY_BYTE = regex("[\udc80-\udcff]")
SUMS = ("total", "totals", "subtotal", "sum", "overall", "all", "summe", "gesamt")
MEANS = ("mean", "average", "avg")
_TOTAL = regex(rf"(?i)(?:{'|'.join(SUMS + MEANS)}):?|(?:.{{1,80}} )?(?:sub-?)?totals?(?::?| .{{1,80}})")
_VALUE_START = regex(r"[^\s\ufeff]")

_Rows = Iterator[tuple[int, list[str]]]
HeaderCheck = Callable[[Collection[str]], str | None]
"""Given column names, says which columns are missing."""


class SheetRow(NamedTuple):
    number: int
    cells: dict[str, str]
    """The cells by column name; empty ones are left out."""

    @property
    def named_like_total(self) -> bool:
        """Whether the task is named like a total or, if a subtotal leaves the task empty, any cell is."""
        if "task" in self.cells:
            return bool(_TOTAL.fullmatch(self.cells["task"]))
        return any(map(_TOTAL.fullmatch, self.cells.values()))


@dataclass
class Sheet:
    source: Source
    columns: list[str]
    lines: list[SheetRow]
    delimiter: str = ""
    titles: dict[str, str] = field(default_factory=dict)
    """The headings as they are written, by column name."""
    caveat: str = ""
    """A note on what could not be read, added to each refusal since it may be the true cause."""

    def refusal(self, cause: str, line: SheetRow | None = None, column: str = "") -> InputError:
        """An error that names the file, and the row and the cell where they are given."""
        if line and column:
            cause = f"{self.titles.get(column, column)} {line.cells[column][:60]!r} {cause}"
        if line:
            cause = f"row {line.number}: {cause}"
        return InputError(self.source.label, f"{cause}. {self.caveat}" if self.caveat else cause)

    def name_tasks(self, columns: list[str]) -> None:
        """Set each line's `task` cell from the given columns, joined by slashes."""
        if columns == ["task"]:
            return
        for line in self.lines:
            task = "/".join(filter(None, map(line.cells.get, columns)))
            line.cells.pop("task", None)
            if task:
                line.cells["task"] = task


def read_sheet(source: Source, missing: HeaderCheck) -> Sheet:
    if is_workbook(source):
        sheet = _workbook_sheet(source, missing)
    elif not (text := _text(source)).strip():
        raise InputError(source.label, "the file is empty")
    elif JSON_START.match(text):
        sheet = records_sheet(source, _json_records(source, text, missing), missing)
    else:
        csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_TABLE_BYTES))
        try:
            sheet = _first_table(source, ((_rows(text, mark), mark) for mark in _DELIMITERS), missing)
        except csv.Error as error:
            raise InputError(source.label, f"not a readable table: {error}") from None
    _settle_tasks(sheet)
    return sheet


def records_sheet(source: Source, records: Iterable[tuple[int, Any]], missing: HeaderCheck) -> Sheet:
    """The table of JSON objects, each given with its row's number."""
    lines = _bounded(source, _json_lines(source, records))
    if not lines:
        raise InputError(source.label, "the table has no rows")
    columns = list(dict.fromkeys(name for line in lines for name in line.cells))
    if absent := missing(columns):
        raise InputError(source.label, f"its records lack {absent}")
    return Sheet(source, columns, [SheetRow(line.number, _filled(line.cells)) for line in lines])


def _workbook_sheet(source: Source, missing: HeaderCheck) -> Sheet:
    """The first visible sheet that holds such a table. Every other that holds one is named in a warning."""
    from reverpi_tui.loaders.outcomes.workbook import Worksheet, sheets_of

    def rows(sheet: Worksheet) -> _Rows:
        return ((number, list(map(_json_cell, row))) for number, row in enumerate(sheet.rows, 1))

    def has_header(sheet: Worksheet) -> bool:
        early = (cells[:MAX_TABLE_COLUMNS] for _, cells in islice(rows(sheet), HEADER_WITHIN))
        return any(missing(column_names(cells)) is None for cells in early)

    sheets = sorted(sheets_of(source), key=lambda sheet: sheet.hidden)
    tables = list(filter(has_header, sheets))
    if not tables:  # For the refusal, which says what the nearest header lacks.
        return _first_table(source, ((rows(sheet), "") for sheet in sheets), missing)
    chosen, *others = tables
    if chosen.hidden:
        raise InputError(source.label, f"its only table is on the hidden sheet {chosen.name!r}; unhide it")
    for other in others:
        kind = "hidden sheet" if other.hidden else "sheet"
        advice = "to read it, save it as a file of its own"
        source.warn(f"the {kind} {other.name!r} is left out, and only {chosen.name!r} is read; {advice}")
    table = _first_table(source, iter([(rows(chosen), "")]), missing)
    if chosen.uncomputed:
        table.caveat = (
            f"The formulas in {listed(chosen.uncomputed, 3)} have no saved value, and are read as empty; "
            "recalculate the workbook in a spreadsheet program and save it"
        )
        source.warn(table.caveat)
    return table


def _settle_tasks(sheet: Sheet) -> None:
    """Choose the task in a table with an id and a name: the id, unless it is empty or just numbers them."""
    other = next((name for name in TASK_COLUMNS[1:] if name in sheet.columns), None)
    if other is None:
        return
    pairs = {
        (line.cells["task"], line.cells[other])
        for line in sheet.lines
        if "task" in line.cells and other in line.cells and not line.named_like_total
    }
    numbered = all(task.isdecimal() for task, _ in pairs) and len({name for _, name in pairs}) == len(pairs)
    for line in sheet.lines:
        if other in line.cells and ("task" not in line.cells or (numbered and not line.named_like_total)):
            line.cells["task"] = line.cells[other]


def _text(source: Source) -> str:
    with source.open() as file:
        data = file.read(MAX_TABLE_BYTES + 1)
    refuse_past(MAX_TABLE_BYTES, len(data), source.label, "larger than {}, the limit for a table")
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


def _bounded(source: Source, lines: Iterator[SheetRow]) -> list[SheetRow]:
    kept = list(islice(lines, MAX_TABLE_ROWS + 1))
    if len(kept) > MAX_TABLE_ROWS:
        raise InputError(source.label, f"has more than {MAX_TABLE_ROWS:,} rows, which is the limit")
    return kept


def _clean(cell: str) -> str:
    if cell.isascii() and "'" not in cell:
        return cell.strip()
    cell = unicodedata.normalize("NFC", cell.replace("\ufeff", "").replace("\u200b", "").strip())
    return _GUARDED_FORMULA.sub(r"\1", cell) if "'" in cell else cell


def _filled(cells: dict[str, str]) -> dict[str, str]:
    return {name: cell for name, cell in cells.items() if cell and name}


def _json_records(source: Source, text: str, missing: HeaderCheck) -> Iterable[tuple[int, Any]]:
    records = _json_values(source, text)
    rows = _rows_within(records[0][1], missing) if len(records) == 1 else None
    return records if rows is None else enumerate(rows, 1)


def _json_lines(source: Source, records: Iterable[tuple[int, Any]]) -> Iterator[SheetRow]:
    names = cache(column_names)
    for number, record in records:
        if not isinstance(record, dict):
            raise InputError(source.label, f"row {number}: not a JSON object")
        _refuse_wide(source, record)
        yield SheetRow(number, dict(zip(names(tuple(record)), map(_json_cell, record.values()), strict=True)))


def _json_values(source: Source, text: str) -> list[tuple[int, Any]]:
    """Parse consecutive JSON values, each on one line or many, with the line where each starts."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    decoder = json.JSONDecoder(strict=False)
    values: list[tuple[int, Any]] = []
    number, start, end = 1, 0, 0
    while len(values) <= MAX_TABLE_ROWS and (found := _VALUE_START.search(text, end)):
        number += text.count("\n", start, found.start())
        start = found.start()
        try:
            value, end = decoder.raw_decode(text, start)
            values.append((number, check_nesting(value)))
        except (ValueError, RecursionError):
            try:  # Again, for a cause that is fit to show.
                if not values:
                    return [(number, parse_json(text))]
                line = text[start:].partition("\n")[0]
                values.append((number, parse_json(text[start:] if line == "{" else line)))
                end = start + len(line)
            except ValueError as error:
                cause = f"row {number}: {str(error).replace('line 1, ', '')}" if values else str(error)
                raise InputError(source.label, cause) from None
    return values


def _rows_within(document: Any, missing: HeaderCheck) -> list[Any] | None:
    """The array of rows in a JSON document, or None.

    It is the document itself or, of the arrays in an object, the first with all the required columns, or else
    with some.
    """

    def lacking(rows: list[Any]) -> str | None:
        titles = dict.fromkeys(key for row in rows[:HEADER_WITHIN] if isinstance(row, dict) for key in row)
        return missing(column_names(list(titles)[:MAX_TABLE_COLUMNS]))

    if isinstance(document, list):
        return document
    if lacking([document]) is None:
        return None
    level, nearest = [document], None
    for _ in range(WRAPPED_WITHIN):
        level = [value for wrapper in level if isinstance(wrapper, dict) for value in wrapper.values()]
        for rows in (value for value in level if isinstance(value, list)):
            if (absent := lacking(rows)) is None:
                return rows
            if nearest is None and absent != missing([]):
                nearest = rows
    return nearest


def _json_cell(value: object) -> str:
    if isinstance(value, float):
        # Unlike 1.234, the second form cannot be taken for grouped digits.
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.17e}"
    return "" if value is None else _clean(str(value))


def _rows(text: str, delimiter: str) -> _Rows:
    file = io.StringIO(f"{text}\n{_END}", newline="")
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
    clean = str.strip if text.isascii() and "'" not in text else lru_cache(maxsize=4096)(_clean)
    return ((number, list(map(clean, cells))) for number, cells in enumerate(reader, 1))


def _first_table(source: Source, readings: Iterator[tuple[_Rows, str]], missing: HeaderCheck) -> Sheet:
    """The table under the first delimiter, or on the first sheet, that gives the required header."""
    nearest = ""
    widest: list[str] = []
    for rows, delimiter in readings:
        try:
            for number, cells in islice(rows, HEADER_WITHIN):
                columns = column_names(cells[: MAX_TABLE_COLUMNS + 1])
                if (absent := missing(columns)) is None:
                    header = _checked_header(source, number, columns)
                    break
                if not nearest and absent != missing([]):
                    nearest = f"row {number}: the header lacks {absent}"
                widest = max(widest, list(filter(None, columns)), key=len)
            else:
                continue
        except csv.Error:
            continue  # Another delimiter may make sense of the quotes.
        lines = _bounded(source, _delimited(source, header, rows, missing))
        return Sheet(source, header, lines, delimiter, dict(zip(header, cells, strict=False)))
    cause = f"not a table: no early row names {missing([])}"
    if len(widest) > 1:
        cause += f"; its columns seem to be {listed([name[:40] for name in widest], 12)}"
    raise InputError(source.label, nearest or cause)


def _refuse_wide(source: Source, columns: Collection[str]) -> None:
    if len(columns) > MAX_TABLE_COLUMNS:
        raise InputError(source.label, f"has more than {MAX_TABLE_COLUMNS} columns, which is the limit")


def _checked_header(source: Source, number: int, columns: list[str]) -> list[str]:
    _refuse_wide(source, columns)
    if twice := next((name for name in columns if name and columns.count(name) > 1), None):
        raise InputError(source.label, f"row {number}: two columns are named {twice}")
    return columns


def _repeats_header(cells: list[str], columns: list[str]) -> bool:
    at = next((at for at, name in enumerate(columns[: len(cells)]) if name), 0)
    if column_name(cells[at]) not in (column_name(columns[at]), *TASK_COLUMNS, "source_group"):
        return False  # Most rows, without naming every cell.
    return column_names(cells[: len(columns)]) == columns[: len(cells)]


def _delimited(source: Source, columns: list[str], rows: _Rows, missing: HeaderCheck) -> Iterator[SheetRow]:
    named = all(columns) and columns[-1][-1].isalpha()
    for number, cells in rows:
        # A full row that ends in a figure, as most do, is none of the special cases below.
        if named and len(cells) == len(columns) and all(cells) and cells[-1][-1].isdecimal():
            yield SheetRow(number, dict(zip(columns, cells, strict=True)))
            continue
        if cells == [_END]:
            return
        if cells and cells[-1].endswith(_END):
            raise InputError(source.label, f"row {number}: a quote is never closed")
        if not any(cells) or (cells[0].startswith(("#", "```")) and not any(cells[1:])):
            continue
        if _repeats_header(cells, columns):
            continue  # The header again, where tables were joined.
        if any(cells[len(columns) :]):
            cause = f"has {len(cells)} cells, but the header has {len(columns)}"
            raise InputError(source.label, f"row {number}: {cause}; quote any cell with a separator")
        line = SheetRow(number, _filled(dict(zip(columns, cells, strict=False))))
        absent = missing(columns[: len(cells)]) if len(cells) < len(columns) else None
        if absent and not line.named_like_total:
            raise InputError(source.label, f"row {number}: ends before {absent}")
        yield line
