"""Tells an outcome table by its header, cheaply."""

import re

from reverpi_tui.loaders.source import Source

_ENDPOINT_COLUMN = re.compile(r"(?<=\S)[ _.-]+endpoint\b", re.IGNORECASE)

_CELL_BREAK = re.compile(r"[,;\t|]")

_TASK_COLUMN = re.compile(r"""[\s"']*(task|(task|instance)[ _.-]*(id|name))[\s"']*""", re.IGNORECASE)

_JSON_TOKEN = re.compile(r'"((?:[^"\\]|\\.)*+)"?(\s*:)?|[][{}]')

JSON_START = re.compile(r"\s*(\{|\[\s*([]{]|$))")
WRAPPED_WITHIN = 3
"""How many objects may lie around an array of rows."""

HEADER_WITHIN = 50
"""How many rows may come before the header."""


def is_outcome_table(source: Source) -> bool:
    """Whether an early line names a task column and an endpoint column."""
    if source.path.is_dir():
        return False
    if JSON_START.match(source.head):
        return "endpoint" in source.head.lower() and _has_json_row(source.head)
    lines = source.head.strip().splitlines()
    return any(_is_header(_CELL_BREAK.split(line[:4096])) for line in lines[:HEADER_WITHIN])


def _has_json_row(start: str) -> bool:
    """Goes by keys and brackets, since the start of a long document cannot be parsed."""
    brackets = ""
    keys: list[list[str]] = []
    for token in _JSON_TOKEN.finditer(start):
        if token[0] in ("[", "{"):
            brackets += token[0]
            keys.append([])
        elif token[0] in ("]", "}"):
            brackets = brackets[:-1]
            keys.pop()
            if not keys:
                break
        elif token[2] and (brackets == "{" or _is_row(brackets)):
            keys[-1].append(token[1])
            if (_TASK_COLUMN.fullmatch(token[1]) or "endpoint" in token[1].lower()) and _is_header(keys[-1]):
                return True
    return False


def _is_row(brackets: str) -> bool:
    return len(brackets) <= WRAPPED_WITHIN + 2 and brackets.lstrip("{") == "[{"


def _is_header(cells: list[str]) -> bool:
    short = [cell for cell in cells if len(cell) < 100]
    return any(map(_TASK_COLUMN.fullmatch, short)) and any(map(_ENDPOINT_COLUMN.search, short))
