"""The rows of an alignment: what each side did, with the relation between them."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import groupby

from rich.cells import cell_len
from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import verb_of
from reverpi_tui.forensics.alignment.rows import AlignedRow, Alignment, Relation
from reverpi_tui.forensics.mechanism.archive_calls import archive_use, refusal_kind
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.views.diff.context import context_diff_page
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Beside, Block, Drawn, Lazy, LineTarget, Page, Place
from reverpi_tui.views.kit.sanitise import one_line, styled

RELATION_MARKS = {
    Relation.SAME: ("=", palette.MUTED, "same"),
    Relation.SIMILAR: ("≈", palette.WARNING, "similar"),
    Relation.DIFFERENT: ("≠", palette.BAD, "different"),
    Relation.LEFT_ONLY: ("<", palette.ARMS[0], "only left"),
    Relation.RIGHT_ONLY: (">", palette.ARMS[1], "only right"),
}
"""The sign, the style and the name of each relation."""

_CALLS_SHOWN = 6
_NARROW = 50
_SHORT_VERBS = {"recover_evidence": "recover", "search_evidence": "search", "exec_command": "exec"}
_ABRIDGEMENTS = (
    (re.compile(r"^cd \S+ && "), "… "),
    (re.compile(r"(?<!\S)/?(?:[\w.@-]+/){2,}(?=[\w.@-]+/[\w.@-]+(?:\s|$))"), "…/"),
    (re.compile(r"(?<!\S)[/…]*(?:[\w.@-]+/)+(?=[\w.@-]+(?:\s|$))"), "…/"),
    (re.compile(r" lines(?= \d+–\w+$)"), ""),
)


class DiffRows:
    def __init__(self, alignment: Alignment) -> None:
        self._alignment = alignment
        self._tracks = (alignment.left, alignment.right)
        self._digits = max(
            len(self._number(side, index))
            for side, track in enumerate(self._tracks)
            for index in range(-1, len(track.steps))
        )
        # Where a track has a gap, its next request is the one to compare with.
        self._next: list[tuple[int, int]] = []
        left = right = 0
        for row in alignment.rows:
            self._next.append((left, right))
            left, right = left + (row.left is not None), right + (row.right is not None)

    def blocks(self, folded: bool) -> Iterator[Block]:
        rows = self._alignment.rows
        for equal, group in groupby(range(len(rows)), key=lambda index: is_equal(rows[index])):
            indices = list(group)
            yield from self._stretch(range(indices[0], indices[-1] + 1), equal and folded)

    def _stretch(self, indices: range, fold: bool) -> Iterator[Block]:
        first = self._alignment.divergence
        if first is not None and first in indices:
            yield self._lazy(range(indices.start, first))
            yield Drawn(lambda width: [Text(" first divergence ".center(width, "─"), palette.WARNING)])
            indices = range(first, indices.stop)
        if not fold or len(indices) == 1:
            yield self._lazy(indices)
            return
        start, end = (self._alignment.rows[index] for index in (indices[0], indices[-1]))
        numbers = (
            f"{self._number(side, start[:2][side])}–{self._number(side, end[:2][side])}" for side in (0, 1)
        )
        label = f"{words.counted(len(indices), 'equal request')}: {' and '.join(dict.fromkeys(numbers))}"
        if self._number(0, start.left).startswith("p"):
            label += " (p is the prefix)"
        target = self.target(indices[0])
        unfolded = LineTarget(target.place, lambda: Page([self._lazy(indices)], Text(label)), target.item)
        yield Drawn(lambda width: [Text(f" = {label} ".center(width, "┄"), palette.MUTED)], unfolded)

    def _lazy(self, indices: range) -> Block:
        return Lazy(len(indices), lambda position: self._row(indices[position]))

    def target(self, index: int) -> LineTarget:
        row = self._alignment.rows[index]
        side = int(row.right is not None)
        left, right = self._tracks
        one, other = (
            min(at, len(track.steps) - 1) for at, track in zip(self._next[index], self._tracks, strict=True)
        )
        detail = partial(context_diff_page, left, one, right, other) if min(one, other) >= 0 else None
        place = Place.of(self._tracks[side], self._next[index][side])
        before = self._alignment.rows[index - 1]
        begins = index == 0 or is_equal(before) or before.relation is not row.relation
        return LineTarget(place, detail, (row.left, row.right), landmark=begins and not is_equal(row))

    def _row(self, index: int) -> Block:
        row = self._alignment.rows[index]
        sign, style, _ = RELATION_MARKS[row.relation]
        left, right = (Drawn(partial(self._draw, row, side)) for side in (0, 1))
        return Beside(left, right, self.target(index), Text(f" {sign} ", f"bold {style}"))

    def _number(self, side: int, index: int | None) -> str:
        track = self._tracks[side]
        if index is None or index < 0:
            return ""
        part, request = track.steps[index]
        return f"{'p' if part is not track.arm else ''}{request.number}"

    def _draw(self, row: AlignedRow, side: int, width: int) -> list[Text]:
        index = (row.left, row.right)[side]
        if index is None:
            return []
        track = self._tracks[side]
        lines = _doings(track, track.steps[index], width - self._digits - 1)
        if row.results_differ and side:
            lines.append(Text("! same call, another result", palette.WARNING))
        if (twin := row.elsewhere[side]) is not None:
            there = f"{self._tracks[1 - side].name} {self._number(1 - side, twin)}"
            lines.append(styled((f"↕ the same as {one_line(there)}", palette.MUTED)))
        number = Text(self._number(side, index).rjust(self._digits), f"bold {palette.ARMS[side]}")
        return [
            Text.assemble(" " * self._digits if position else number, " ", line)
            for position, line in enumerate(lines)
        ]


def is_equal(row: AlignedRow) -> bool:
    """Whether both sides did the same, with the same results."""
    return row.relation is Relation.SAME and not row.results_differ


def _doings(track: Track, step: Step, width: int) -> list[Text]:
    request = step.request
    calls = request.calls
    shown = calls if len(calls) <= _CALLS_SHOWN + 1 else calls[:_CALLS_SHOWN]
    lines = [_call(track, call, width) for call in shown]
    if len(shown) < len(calls):
        lines.append(Text(f"⋯ {words.counted(len(calls) - len(shown), 'more call')}", palette.MUTED))
    if request.error:
        lines.append(styled(("▲ ", palette.WARNING), one_line(request.error)))
    elif not calls:
        text = one_line(request.reply.text.text) if request.reply else ""
        lines.append(
            styled(("says ", palette.ACCENT), text) if text else Text("no text, no call", palette.MUTED)
        )
    return lines


def _call(track: Track, call: ToolCall, width: int) -> Text:
    failed = bool(refusal_kind(call) or (call.result and call.result.is_error))
    verb = _SHORT_VERBS.get(call.name, verb_of(call)) if width < _NARROW else verb_of(call)
    name = styled(("✗ " if failed else "", palette.BAD), (one_line(verb, 30), palette.ACCENT), " ")
    target = one_line(archive_use(track.run, track.arm).target(call), 400)
    return Text.assemble(name, _shortened(target, width - name.cell_len))


def _shortened(target: str, width: int) -> str:
    """Shorten a call's target towards `width`, dropping a leading `cd` first, then the folders of paths."""
    for pattern, stand_in in _ABRIDGEMENTS:
        if cell_len(target) > width:
            target = pattern.sub(stand_in, target)
    return target
