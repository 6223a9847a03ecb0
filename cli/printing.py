"""Prints JSON and pages to standard output."""

import json
import math
import re
import sys
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import click
import orjson

if TYPE_CHECKING:
    from rich.console import RenderableType

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_NOT_ASCII = re.compile(r"[^\x00-\x7e]")
_BATCH = 1_000


def print_json(value: object) -> None:
    """Print a value as JSON, in ASCII so that no recorded control character reaches a terminal.

    NaN, which JSON lacks, becomes null. An iterator, at the top or within objects, is written as a list
    without being held whole.
    """
    sys.stdout.writelines(_pieces(value, "\n"))
    click.echo()


def _pieces(value: object, line_start: str) -> Iterator[str]:
    if isinstance(value, Iterator):
        opening = "["
        while batch := list(islice(value, _BATCH)):
            yield opening
            yield _items(batch, len(line_start) // 2)
            opening = ","
        yield "[]" if opening == "[" else f"{line_start}]"
    elif isinstance(value, dict) and _is_lazy(value):
        for position, (key, item) in enumerate(value.items()):
            yield f"{',' if position else '{'}{line_start}  {_text(key)}: "
            yield from _pieces(item, f"{line_start}  ")
        yield f"{line_start}}}"
    else:
        yield _text(value).replace("\n", line_start)


def _items(batch: list[object], depth: int) -> str:
    """The JSON of a list's items, indented for `depth`, without the brackets.

    They are wrapped in lists so that orjson indents them, far faster than we could afterwards.
    """
    for _ in range(depth):
        batch = [batch]
    brackets = (depth + 1) * (depth + 2)  # The length of the brackets, with indents and line ends.
    return _text(batch)[brackets - 1 : -brackets]


def _is_lazy(value: object) -> bool:
    return isinstance(value, Iterator) or (isinstance(value, dict) and any(map(_is_lazy, value.values())))


def _text(value: object) -> str:
    try:
        text = orjson.dumps(value, option=orjson.OPT_INDENT_2).decode()
    except TypeError:  # A lone surrogate, a huge integer, or deep nesting.
        text = json.dumps(_finite(value), indent=2)
    if text.isascii() and "\x7f" not in text:
        return text
    return _NOT_ASCII.sub(lambda found: json.dumps(found[0])[1:-1].replace("\x7f", "\\u007f"), text)


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_rich(renderable: "RenderableType") -> None:
    from rich.console import Console

    class PlainConsole(Console):
        def on_broken_pipe(self) -> None:
            raise BrokenPipeError  # Rich would exit with 1, which here means a failed check.

    console = PlainConsole(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = max(console.width, 120)
    console.print(renderable)
