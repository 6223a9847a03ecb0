"""Tells an outcome table by its header, cheaply."""

import re

from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.source import Source

_ENDPOINT_COLUMN = re.compile(r"(?<=\w)[ _.-]+endpoint\b", re.IGNORECASE)

_CELL_BREAK = re.compile(r"[,;\t|]")

_TASK_COLUMN = re.compile(r"""[\s"']*(task|(task|instance)[ _.-]*(id|name))[\s"']*""", re.IGNORECASE)

HEADER_WITHIN = 50
"""How many rows may come before the header."""


def is_outcome_table(source: Source) -> bool:
    """Whether an early line names a task column and an endpoint column."""
    if source.path.is_dir():
        return False
    lines = source.head.strip().splitlines()
    if lines and lines[0].startswith("{"):
        record = parse_or_none(lines[0])
        return isinstance(record, dict) and _is_header(list(record))
    return any(_is_header(_CELL_BREAK.split(line[:4096])) for line in lines[:HEADER_WITHIN])


def _is_header(cells: list[str]) -> bool:
    short = [cell for cell in cells if len(cell) < 100]
    return any(map(_TASK_COLUMN.fullmatch, short)) and any(map(_ENDPOINT_COLUMN.search, short))
