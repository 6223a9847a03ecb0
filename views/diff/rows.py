"""The rows of an alignment: what each side did, with the relation between them."""

import re
from collections.abc import Iterator, Sequence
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
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.naming import short_name
from reverpi_tui.views.kit.page import Beside, Block, Drawn, Lazy, LineTarget, Page, Place
from reverpi_tui.views.kit.sanitise import one_line
from reverpi_tui.views.kit.terminal import as_text

RELATION_MARKS = {
    Relation.SAME: ("=", palette.MUTED, "same"),
    Relation.SIMILAR: ("≈", palette.WARNING, "similar"),
    Relation.DIFFERENT: ("≠", palette.BAD, "different"),
    Relation.LEFT_ONLY: ("<", palette.ARMS[0], "only {left}"),
    Relation.RIGHT_ONLY: (">", palette.ARMS[1], "only {right}"),
}
"""The sign, the style and the name of each relation. A name may have a place for that of a track."""

_CALLS_SHOWN = 6
_NARROW = 50
_LONGEST_IN_A_DOCUMENT = 60
_LONGEST_ON_A_PAGE = 400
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
            (len(short_name(track, step)) for track in self._tracks for step in track.steps), default=0
        )
        # Where a track has a gap, its next request is the one to compare with.
        self._next: list[tuple[int, int]] = []
        left = right = 0
        for row in alignment.rows:
            self._next.append((left, right))
            if row.left is not None:
                left += 1
            if row.right is not None:
                right += 1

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
        rows = self._alignment.rows[indices.start : indices.stop]
        numbers = number_ranges(self._alignment, rows)
        label = f"{words.counted(len(rows), 'equal request')}: {' and '.join(dict.fromkeys(numbers))}"
        if numbers[0].startswith("p"):
            label += " (p is the prefix)"
        target = self.target(indices[0])
        unfolded = LineTarget(target.place, lambda: Page([self._lazy(indices)], Text(label)), target.item)
        yield Drawn(lambda width: [Text(f" = {label} ".center(width, "┄"), palette.MUTED)], unfolded)

    def _lazy(self, indices: range) -> Block:
        return Lazy(len(indices), lambda position: self._row(indices[position]))

    def target(self, index: int) -> LineTarget:
        row = self._alignment.rows[index]
        side = 0 if row.right is None else 1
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

    def _draw(self, row: AlignedRow, side: int, width: int) -> list[Text]:
        names = [track.name for track in self._tracks]
        lines = side_lines(self._alignment, row, side, names, width - self._digits - 1)
        name = short_name(self._tracks[side], self._alignment.steps(row)[side])
        number = Text(name.rjust(self._digits), f"bold {palette.ARMS[side]}")
        return [
            Text.assemble(" " * self._digits if position else number, " ", as_text(line))
            for position, line in enumerate(lines)
        ]


def is_equal(row: AlignedRow) -> bool:
    """Whether both sides did the same, with the same results."""
    return row.relation is Relation.SAME and not row.results_differ


def number_ranges(alignment: Alignment, rows: Sequence[AlignedRow]) -> list[str]:
    """The requests that some consecutive equal rows cover, as "p1–p3", for the left and the right track."""
    ends = zip(
        (alignment.left, alignment.right), alignment.steps(rows[0]), alignment.steps(rows[-1]), strict=True
    )
    return [f"{short_name(track, first)}–{short_name(track, last)}" for track, first, last in ends]


def side_lines(
    alignment: Alignment, row: AlignedRow, side: int, names: Sequence[str], width: int | None = None
) -> list[doc.Inline]:
    """What the left (0) or the right (1) track did in a row. A page gives the `width` to abridge to."""
    tracks, step = (alignment.left, alignment.right), alignment.steps(row)[side]
    if step is None:
        return []
    limit = _LONGEST_IN_A_DOCUMENT if width is None else _LONGEST_ON_A_PAGE
    request = step.request
    calls = request.calls
    shown = calls if len(calls) <= _CALLS_SHOWN + 1 else calls[:_CALLS_SHOWN]
    lines = [_call(tracks[side], call, limit, width) for call in shown]
    if len(shown) < len(calls):
        lines.append(doc.Phrase(f"and {words.counted(len(calls) - len(shown), 'more call')}", tone="muted"))
    if request.error:
        failed = doc.Phrase("failed: ", tone="bad", sign=("▲", palette.WARNING))
        lines.append([failed, doc.Phrase(request.error, limit=limit)])
    elif not calls:
        lines.append(_reply(step, limit))
    if row.results_differ and side:
        lines.append(doc.Phrase("same call, another result", tone="warning", sign=("!", palette.WARNING)))
    if (at := row.elsewhere[side]) is not None:
        other = tracks[1 - side]
        there = f"the same as {names[1 - side]} {short_name(other, other.steps[at])}"
        lines.append(doc.Phrase(there, tone="muted", limit=200, sign=("↕", palette.MUTED)))
    return lines


def _reply(step: Step, limit: int) -> doc.Inline:
    """A reply without a call, in a line."""
    part, request = step
    is_answer = request is part.requests[-1] and part.ending.answer
    if request.reply and request.reply.text.text.strip():
        verb = doc.Phrase("answers" if is_answer else "says", "emphasis", look=palette.ACCENT)
        return [verb, " ", doc.Phrase(request.reply.text.text, limit=limit)]
    if is_answer:
        return doc.Phrase("final answer", "emphasis", "muted")
    return doc.Phrase("no text, no call" if request.reply else "reply not on record", "emphasis", "muted")


def _call(track: Track, call: ToolCall, limit: int, width: int | None) -> doc.Inline:
    verb, target = verb_of(call), archive_use(track.run, track.arm).target(call)
    failure = " (error)" if call.result and call.result.is_error else ""
    if refusal_kind(call):
        failure = " (refused)"
    sign = ("✗", palette.BAD) if failure else None
    if width is not None:  # A document's texts stay whole until they are masked.
        verb = one_line(_SHORT_VERBS.get(call.name, verb) if width < _NARROW else verb, 30)
        room = width - cell_len(f"✗ {verb} " if sign else f"{verb} ")
        target = _shortened(one_line(target, limit), room)
        if cell_len(target + failure) > room:
            failure = ""  # The sign alone must do.
    name = doc.Phrase(verb, limit=limit, sign=sign, look=palette.ACCENT)
    line: list[str | doc.Phrase] = [name, " ", doc.Phrase(target, "code", limit=limit)]
    return [*line, doc.Phrase(failure, tone="bad")] if failure else line


def _shortened(target: str, width: int) -> str:
    """Shorten a call's target towards `width`, dropping a leading `cd` first, then the folders of paths."""
    for pattern, stand_in in _ABRIDGEMENTS:
        if cell_len(target) > width:
            target = pattern.sub(stand_in, target)
    return target
