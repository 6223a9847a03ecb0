"""The line diff of two texts, side by side or inline. Words are compared only for the lines shown."""

from collections.abc import Sequence
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.alignment.context_diff import (
    LineRange,
    Lines,
    changed_words,
    diff_lines,
    split_lines,
)
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Beside, Block, Lazy, Line, LineTarget, Page, Place, aside, wrap
from reverpi_tui.views.kit.sanitise import visible

SIGNS = (("−", palette.BAD), ("+", palette.GOOD))
"""The sign and the style of what only the left has, and of what only the right has."""

_CONTEXT = 2
_CHANGED_SHOWN = 12
_CHANGED_WORD = "bold underline"


def text_diff(left: str, right: str, title: Text, place: Place | None = None, *, folded: bool = True) -> Page:
    """A side-by-side diff. If `folded`, a long stretch becomes a line that opens the whole diff there."""
    return _SideBySide(split_lines(left), split_lines(right), title, place).page(folded)


def inline_diff(left: str, right: str, target: LineTarget, *, context: int | None, margin: str = "") -> Page:
    """A diff with removed lines above added ones, and `context` equal lines around them (None: all)."""
    if left.removesuffix("\n") != right.removesuffix("\n"):  # Otherwise a line end may be all that changed.
        left, right = left.removesuffix("\n"), right.removesuffix("\n")
    sides = split_lines(left), split_lines(right)
    hunks = diff_lines(sides[0].pieces, sides[1].pieces)

    def lines(hunk: LineRange, side: int, start: int, stop: int) -> Block:
        return Lazy(stop - start, lambda index: _DiffLine(sides, hunk, start + index, side, margin, target))

    blocks: list[Block] = []
    for hunk in hunks:
        length = len(hunk.left)
        before, after = _context_of(hunk, hunks, context or 0)
        hidden = length - before - after
        if not hunk.equal:
            blocks += [lines(hunk, 0, 0, length), lines(hunk, 1, 0, len(hunk.right))]
        elif context is None or (context and hidden < 2):
            blocks.append(lines(hunk, 0, 0, length))
        else:
            blocks.append(lines(hunk, 0, 0, before))
            if hunk not in (hunks[0], hunks[-1]) or len(hunks) == 1:
                blocks.append(aside(f"{margin}⋯ {words.counted(hidden, 'equal line')}", target))
            blocks.append(lines(hunk, 0, length - after, length))
    return Page(blocks)


def _context_of(hunk: LineRange, hunks: Sequence[LineRange], context: int) -> tuple[int, int]:
    """How many lines to show at the start and at the end of an equal hunk: none at the text's own ends."""
    return 0 if hunk is hunks[0] else context, 0 if hunk is hunks[-1] else context


class _SideBySide:
    def __init__(self, left: Lines, right: Lines, title: Text, place: Place | None) -> None:
        self._sides = (left, right)
        self._title = title
        self._place = place
        self._hunks = diff_lines(left.pieces, right.pieces)
        self._digits = len(str(max(len(left.pieces), len(right.pieces))))

    def page(self, folded: bool, start: int = 0) -> Page:
        blocks: list[Block] = []
        unit = 0
        for hunk in self._hunks:
            length = max(len(hunk.left), len(hunk.right))
            hidden = self._hidden(hunk, length) if folded else range(length, length)
            blocks.append(self._lines(hunk, range(hidden.start), unit, folded))
            if hidden:
                blocks.append(self._fold(hunk, hidden, unit + hidden.start))
            blocks.append(self._lines(hunk, range(hidden.stop, length), unit, folded))
            unit += length
        return Page(blocks, self._title, start)

    def _hidden(self, hunk: LineRange, length: int) -> range:
        if hunk.equal:
            before, after = _context_of(hunk, self._hunks, _CONTEXT)
        else:
            paired = min(len(hunk.left), len(hunk.right))
            before, after = min(max(paired, _CHANGED_SHOWN), 10 * _CHANGED_SHOWN), _CONTEXT
        return range(before, length - after) if length - before - after > 1 else range(length, length)

    def _fold(self, hunk: LineRange, hidden: range, unit: int) -> Block:
        target = LineTarget(self._place, partial(self.page, False, unit))
        counts = [len(side[hidden.start : hidden.stop]) for side in (hunk.left, hunk.right)]
        margin = " " * self._digits
        if hunk.equal:
            return aside(f"{margin} ⋯ {words.counted(counts[0], 'equal line')}", target)
        left, right = (
            Line(Text(f"{margin} {sign} ⋯ {words.counted(count, 'more line')}" if count else "", style))
            for count, (sign, style) in zip(counts, SIGNS, strict=True)
        )
        return Beside(left, right, target)

    def _lines(self, hunk: LineRange, offsets: range, unit: int, folded: bool) -> Block:
        def make(index: int) -> Block:
            offset = offsets[index]
            whole = partial(self.page, False, unit + offset) if folded else None
            target = LineTarget(self._place, whole, landmark=not folded and not hunk.equal and offset == 0)
            return Beside(self._numbered(hunk, offset, 0), self._numbered(hunk, offset, 1), target)

        return Lazy(len(offsets), make)

    def _numbered(self, hunk: LineRange, offset: int, side: int) -> Block:
        lines = hunk.right if side else hunk.left
        if offset >= len(lines):
            return Page()
        number = self._sides[side].numbers[lines[offset]]
        return _DiffLine(self._sides, hunk, offset, side, f"{number or '':>{self._digits}} ")


class _DiffLine(Block):
    """One side of one line of a diff. Only a line of an inline diff has a target of its own."""

    def __init__(
        self,
        sides: tuple[Lines, Lines],
        hunk: LineRange,
        offset: int,
        side: int,
        margin: str,
        inline_target: LineTarget | None = None,
    ) -> None:
        self._leads_to = inline_target
        self._texts = [
            text.pieces[lines[offset]] if offset < len(lines) else None
            for text, lines in zip(sides, (hunk.left, hunk.right), strict=True)
        ]
        self._side = side
        self._equal = hunk.equal
        self._margin = margin

    def __len__(self) -> int:
        return 1

    def plain(self, index: int) -> str:
        return f"{self._texts[self._side]}\n"

    def rows(self, index: int, width: int) -> list[Text]:
        sign, style = (" ", "") if self._equal else SIGNS[self._side]
        line = Text(visible(self._texts[self._side] or ""), style)
        left, right = self._texts
        if not self._equal and left is not None and right is not None:
            for span in changed_words(left, right)[self._side]:
                line.stylize(_CHANGED_WORD, span.start, span.stop)
        return [
            Text.assemble(
                (" " * len(self._margin) if position else self._margin, palette.MUTED),
                (f"{'↪' if position and self._leads_to else sign} ", style),
                row,
            )
            for position, row in enumerate(wrap(line, width - len(self._margin) - 2))
        ]
