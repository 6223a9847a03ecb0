"""What two requests sent, side by side."""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.alignment.context_diff import Change, MessagePair, diff_messages, message_text
from reverpi_tui.forensics.mechanism.archive_calls import ArchiveUse, archive_use
from reverpi_tui.forensics.model import Context, Message
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.diff.text import SIGNS, text_diff
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.excerpt import Excerpt
from reverpi_tui.views.kit.page import Beside, Block, Drawn, Lazy, Line, LineTarget, Page, Place, aside, fit
from reverpi_tui.views.kit.sanitise import one_line, safe, styled

# Beyond these limits, a changed message is compared only when it is opened.
_BYTES_COMPARED_UNASKED = 12_000_000
_MESSAGES_COMPARED_UNASKED = 300
_PREVIEW_LINES = 3
_CHANGES: dict[Change, tuple[str, str]] = {
    "same": ("=", "equal"),
    "changed": ("~", "changed"),
    "left_only": ("−", "only left"),
    "right_only": ("+", "only right"),
}


class _Side(NamedTuple):
    name: str
    place: Place
    context: Context
    archive: ArchiveUse

    def label(self, message: Message) -> str:
        call = message.answers
        if call is not None and call in self.archive.calls:
            return one_line(f"{call.name} {self.archive.target(call)}")
        return one_line(message_name(message))


def context_diff_page(
    left: Track, left_index: int, right: Track, right_index: int, *, folded: bool = True
) -> Page:
    """The page that compares the contexts of any two steps, of two tracks or of one.

    Unless `folded`, every message is shown in full.
    """
    names, sides = [], []
    for track, index in ((left, left_index), (right, right_index)):
        part, request = track.steps[index]
        names.append(f"{track.side} {words.request_name(part, request.number)}".strip())
        if request.context is not None:
            place = Place(track.run, part.name, request.number)
            sides.append(_Side(names[-1], place, request.context, archive_use(track.run, track.arm)))
    title = safe(f"Context: {names[0]} → {names[1]}")
    if len(sides) < 2:
        missing = " and ".join(name for name in names if name not in [side.name for side in sides])
        return Page([Line(safe(f"What {missing} sent is not on record, so nothing can be compared."))], title)
    return Page(_ContextDiff(sides[0], sides[1], folded).blocks(), title)


class _ContextDiff:
    def __init__(self, left: _Side, right: _Side, folded: bool) -> None:
        self._sides = (left, right)
        self._folded = folded
        self._bytes_compared = 0
        self._messages_compared = 0

    def blocks(self) -> list[Block]:
        left, right = self._sides
        pairs = diff_messages(left.context, right.context)
        blocks: list[Block] = [Beside(_summary(left, palette.ARMS[0]), _summary(right, palette.ARMS[1]))]
        blocks += [Line(Text(_tally(pairs))), Line()]
        for change, group in groupby(pairs, key=lambda pair: pair.change):
            stretch = list(group)
            if change == "changed":
                blocks += [block for pair in stretch for block in self._changed(pair)]
            elif not self._folded:
                blocks += [block for pair in stretch for block in (self._header(pair), self._open(pair))]
            elif change == "same":
                blocks.append(self._equal(stretch))
            else:
                blocks.append(Lazy(len(stretch), partial(self._previewed, stretch)))
        return blocks

    def _messages(self, pair: MessagePair) -> list[Message | None]:
        places = zip(self._sides, (pair.left, pair.right), strict=True)
        return [None if index is None else side.context.messages[index] for side, index in places]

    def _target(self, pair: MessagePair) -> LineTarget:
        side = 0 if pair.right is None else 1
        there = replace(self._sides[side].place, message=self._messages(pair)[side])
        return LineTarget(there, partial(self._open, pair), landmark=pair.change != "same")

    def _open(self, pair: MessagePair, *, folded: bool = False) -> Page:
        messages = self._messages(pair)
        title = Text(one_line(message_name(next(filter(None, messages)))))
        left, right = (message_text(message) if message else "" for message in messages)
        if pair.change == "same":
            return Page([Excerpt(left, first_line=1)], title)
        side = self._sides[0 if pair.right is None else 1]
        return text_diff(left, right, title, side.place, folded=folded)

    def _header(self, pair: MessagePair, *, preview: bool = False) -> Block:
        left, right = (Drawn(partial(self._draw_side, pair, side, preview)) for side in (0, 1))
        return Beside(left, right, self._target(pair))

    def _previewed(self, stretch: list[MessagePair], index: int) -> Block:
        return self._header(stretch[index], preview=True)

    def _draw_side(self, pair: MessagePair, side: int, preview: bool, width: int) -> list[Text]:
        index = (pair.left, pair.right)[side]
        if index is None:
            return [Text()]
        message = self._sides[side].context.messages[index]
        mark = {"same": ("=", palette.MUTED), "changed": ("~", palette.WARNING)}.get(pair.change, SIGNS[side])
        note = "" if message.original is None else " replaced"
        size = f" {words.size(message.body.size)}" if message.body or not message.calls else ""
        facts = Text.assemble((size, palette.MUTED), (note, palette.ARCHIVE))
        name = styled(mark, (f" {index + 1} {self._sides[side].label(message)}", "bold"))
        rows = [Text.assemble(fit(name, width - facts.cell_len), facts)]
        if preview and (text := message_text(message)):
            lines = text[:2_000].split("\n", _PREVIEW_LINES)[:_PREVIEW_LINES]
            sign, style = SIGNS[side]
            rows += [safe(f"  {sign} {line[:width].expandtabs(4)}", style) for line in lines]
            if (more := text.count("\n", 0, -1) + 1 - len(lines)) > 0:
                rows.append(Text(f"  {sign} ⋯ {words.counted(more, 'more line')}", style))
        return rows

    def _equal(self, stretch: list[MessagePair]) -> Block:
        headers = Lazy(len(stretch), lambda index: self._header(stretch[index]))
        if len(stretch) == 1:
            return headers
        size = sum(message.body.size for pair in stretch for message in self._messages(pair)[:1] if message)
        label = words.counted(len(stretch), "equal message")
        target = LineTarget(detail=lambda: Page([headers], Text(label)))
        return aside(f"= {label}, {words.size(size)}", target)

    def _changed(self, pair: MessagePair) -> list[Block]:
        self._bytes_compared += sum(message.body.size for message in self._messages(pair) if message)
        self._messages_compared += 1
        if self._folded and (
            self._bytes_compared > _BYTES_COMPARED_UNASKED
            or self._messages_compared > _MESSAGES_COMPARED_UNASKED
        ):
            return [self._header(pair)]
        return [self._header(pair), self._open(pair, folded=self._folded)]


def _summary(side: _Side, style: str) -> Block:
    context = side.context
    facts = [words.counted(len(context.messages), "message"), words.size(context.size)]
    if context.replaced:
        facts.append(f"{context.replaced:,} replaced")
    facts.append("recorded" if context.recorded else "reconstructed")
    if side.place.run.scripted:
        facts.append("scripted model")
    return Page([Line(safe(side.name, f"bold {style}")), aside(" · ".join(facts))])


def _tally(pairs: list[MessagePair]) -> str:
    counts = Counter(pair.change for pair in pairs)
    if counts.keys() <= {"same"}:
        return "Both requests sent the same messages."
    return "  ".join(
        f"{sign} {counts[change]:,} {name}" for change, (sign, name) in _CHANGES.items() if counts[change]
    )
