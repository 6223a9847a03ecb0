"""The line diff of two texts, side by side or inline. Words are compared only for the lines shown."""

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
from reverpi_tui.views.kit.page import Beside, Block, Lazy, Line, LineTarget, Page, Place, wrap
from reverpi_tui.views.kit.sanitise import visible

SIGNS = (("−", palette.BAD), ("+", palette.GOOD))
"""The sign and the style of what only the left has, and of what only the right has."""

_CONTEXT = 2
_CHANGED_SHOWN = 12
_CHANGED_WORD = "bold underline"


def text_diff(left: str, right: str, title: Text, place: Place | None = None, *, folded: bool = True) -> Page:
    """A side-by-side diff. If `folded`, a long stretch becomes a line that opens the whole diff there."""
    return _TextDiff(split_lines(left), split_lines(right), title, place).page(folded)


def inline_diff(left: str, right: str, target: LineTarget, *, context: int | None, margin: str = "") -> Page:
    """A diff with removed lines above added ones, and `context` equal lines around them (None: all)."""
    ends = [text.removesuffix("\n") for text in (left, right)]
    ends = [left, right] if ends[0] == ends[1] else ends
    return _TextDiff(split_lines(ends[0]), split_lines(ends[1]), Text(), None).inline(target, context, margin)


class _TextDiff:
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

    def inline(self, target: LineTarget, context: int | None, margin: str) -> Page:
        def lines(hunk: LineRange, side: int, offsets: range) -> Block:
            return Lazy(len(offsets), lambda index: _Piece(self, hunk, offsets[index], side, margin, target))

        blocks: list[Block] = []
        for hunk in self._hunks:
            length = len(hunk.left)
            if not hunk.equal:
                blocks += [lines(hunk, 0, range(length)), lines(hunk, 1, range(len(hunk.right)))]
                continue
            before, after = (0 if hunk is self._hunks[end] else context or 0 for end in (0, -1))
            if context is None or length - before - after < 2 * bool(context):
                blocks.append(lines(hunk, 0, range(length)))
                continue
            gap = Text(f"{margin}⋯ {words.counted(length - before - after, 'equal line')}", palette.MUTED)
            between = hunk not in (self._hunks[0], self._hunks[-1]) or len(self._hunks) == 1
            blocks += [lines(hunk, 0, range(before)), *([Line(gap, target)] if between else [])]
            blocks.append(lines(hunk, 0, range(length - after, length)))
        return Page(blocks)

    def _hidden(self, hunk: LineRange, length: int) -> range:
        if hunk.equal:
            before, after = (0 if hunk is self._hunks[end] else _CONTEXT for end in (0, -1))
        else:
            paired = min(len(hunk.left), len(hunk.right))
            before, after = min(max(paired, _CHANGED_SHOWN), 10 * _CHANGED_SHOWN), _CONTEXT
        return range(before, length - after) if length - before - after > 1 else range(length, length)

    def _fold(self, hunk: LineRange, hidden: range, unit: int) -> Block:
        target = LineTarget(self._place, partial(self.page, False, unit))
        counts = [len(side[hidden.start : hidden.stop]) for side in (hunk.left, hunk.right)]
        margin = " " * self._digits
        if hunk.equal:
            return Line(Text(f"{margin} ⋯ {words.counted(counts[0], 'equal line')}", palette.MUTED), target)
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
            return Beside(_Piece(self, hunk, offset, 0), _Piece(self, hunk, offset, 1), target)

        return Lazy(len(offsets), make)

    def texts(self, hunk: LineRange, offset: int) -> list[str | None]:
        places = zip(self._sides, (hunk.left, hunk.right), strict=True)
        return [side.pieces[lines[offset]] if offset < len(lines) else None for side, lines in places]

    def margin(self, hunk: LineRange, offset: int, side: int) -> str:
        number = self._sides[side].numbers[(hunk.left, hunk.right)[side][offset]]
        return f"{number or '':>{self._digits}} "


class _Piece(Block):
    """One side of one line."""

    def __init__(
        self,
        diff: _TextDiff,
        hunk: LineRange,
        offset: int,
        side: int,
        margin: str | None = None,
        target: LineTarget | None = None,
    ) -> None:
        """Use `margin` in an inline diff; without one, the margin shows the line number."""
        self._target, self._inline = target, margin is not None
        self._texts = diff.texts(hunk, offset)
        self._side = side
        self._equal = hunk.equal
        if margin is None:
            margin = "" if self._texts[side] is None else diff.margin(hunk, offset, side)
        self._margin = margin

    def target(self, index: int) -> LineTarget | None:
        return self._target

    def __len__(self) -> int:
        return int(self._texts[self._side] is not None)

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
                (f"{'↪' if position and self._inline else sign} ", style),
                row,
            )
            for position, row in enumerate(wrap(line, width - len(self._margin) - 2))
        ]
