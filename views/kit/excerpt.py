"""Recorded text as a block: sanitised, coloured and wrapped one visible line at a time."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, LineTarget, wrap
from reverpi_tui.views.kit.sanitise import visible
from reverpi_tui.views.kit.syntax import colouring_for

_LONGEST_UNIT = 2_000
_PREVIEW_CHARS_PER_LINE = 120


class Mark(NamedTuple):
    """A range of the text to highlight, with a style and a sign in the margin."""

    start: int
    end: int
    style: str
    sign: str = "▌"


class Excerpt(Block):
    def __init__(
        self,
        text: str,
        target: LineTarget | None = None,
        *,
        language: str = "",
        style: str = "",
        margin: str = "",
        first_line: int | None = None,
        marks: Sequence[Mark] = (),
        prose: bool = False,
    ) -> None:
        """Split the text into units. `first_line` turns line numbers on; `prose` wraps at words."""
        self._text = text
        self._leads_to = target
        self._style = style
        self._margin = margin
        self._first_line = first_line
        self._marks = marks
        self._prose = prose
        lengths = [len(line) + 1 for line in text.removesuffix("\n").split("\n")] if text else []
        self._line_starts = self._starts = [0, *accumulate(lengths)]
        if lengths and max(lengths) > _LONGEST_UNIT:
            language = ""  # A lexer's regular expressions can take for ever on such lines.
            self._starts = [
                unit
                for start, length in zip(self._line_starts, lengths, strict=False)
                for unit in range(start, start + max(length - 1, 1), _LONGEST_UNIT)
            ] + self._line_starts[-1:]
        self._colouring = colouring_for(text, language)

    def __len__(self) -> int:
        return len(self._starts) - 1

    def unit_at(self, offset: int) -> int:
        return max(0, min(bisect_right(self._starts, offset), len(self)) - 1)

    def plain(self, index: int) -> str:
        unit = self._text[self._starts[index] : self._starts[index + 1]]
        return unit if index < len(self) - 1 or unit.endswith("\n") else unit + "\n"

    def rows(self, index: int, width: int) -> list[Text]:
        start = self._starts[index]
        unit = self._text[start : self._starts[index + 1]]
        content = unit[:-2] if unit.endswith("\r\n") else unit.removesuffix("\n")
        line = Text(visible(content), self._style)
        if self._colouring:
            for first, last, style in self._colouring.spans(start, start + len(content)):
                line.stylize(style, first, last)
        marks = [mark for mark in self._marks if mark.start < start + len(unit) and mark.end > start]
        for mark in marks:
            line.stylize(mark.style, max(mark.start - start, 0), mark.end - start)
        blank = " " if self._marks else ""
        sign = marks[-1].sign if marks else blank
        number = self._number(start)
        rows = wrap(line, width - len(self._margin) - len(number) - len(sign), words=self._prose)
        return [
            Text.assemble(
                (self._margin + (" " * len(number) if position else number), palette.MUTED), sign, row
            )
            for position, row in enumerate(rows)
        ]

    def _number(self, offset: int) -> str:
        if self._first_line is None:
            return ""
        line = bisect_right(self._line_starts, offset) - 1
        digits = len(str(self._first_line + len(self._line_starts)))
        return f"{self._first_line + line if self._line_starts[line] == offset else '':>{digits}} "


def preview(
    text: str,
    lines: int | None,
    target: LineTarget | None = None,
    *,
    language: str = "",
    style: str = "",
    margin: str = "  │ ",
    prose: bool = False,
) -> list[Block]:
    """The first lines of a text, and how much more there is. With `lines` None, all of it."""
    start = text
    if lines is not None:
        start = "\n".join(text[: lines * _PREVIEW_CHARS_PER_LINE].split("\n", lines)[:lines])
        if len(text) - len(start) < _PREVIEW_CHARS_PER_LINE and "\n" not in text[len(start) + 1 : -1]:
            start = text  # The rest takes no more room than saying that there is more.
    shown = start.removesuffix("\r") if text.startswith("\n", len(start)) else start
    blocks: list[Block] = [Excerpt(shown, target, language=language, style=style, margin=margin, prose=prose)]
    if len(start) < len(text):
        rest = words.counted(len(text) - len(start), "more character")
        if more_lines := text.count("\n", len(start), len(text) - 1):
            rest = words.counted(more_lines, "more line")
        blocks.append(Line(Text(f"{margin}… {rest}", palette.MUTED), target, clip=1))
    return blocks
