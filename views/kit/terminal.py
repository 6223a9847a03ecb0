"""Draws the blocks of a document on a terminal's page."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from rich.text import Text

from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.page import Block, Line, LineTarget, heading
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.table import table

_TONES = {"good": palette.GOOD, "bad": palette.BAD, "warning": palette.WARNING, "muted": palette.MUTED}
_LONGEST_TITLE = 16
_LONGEST_QUOTE = 1_000


def on_page(items: Iterable[doc.Block | Block]) -> list[Block]:
    """Convert a document's blocks to blocks of a page. Those that already are pass through unchanged."""
    blocks: list[Block] = []
    before = None
    for item in items:
        if blocks and isinstance(item, doc.Heading | doc.Bullets) and not isinstance(before, doc.Heading):
            blocks.append(Line())
        blocks += _blocks(item)
        before = item
    return blocks


def _blocks(item: doc.Block | Block) -> Iterator[Block]:
    match item:
        case Block():
            yield item
        case doc.Heading():
            yield heading(one_line(item.text))
        case doc.Paragraph(text, "warning"):
            yield Line(styled(("▲ ", palette.WARNING), as_text(text)), _target(text), indent=2)
        case doc.Paragraph(text, tone):
            yield Line(as_text(text, tone), _target(text), indent=2 if len(doc.spans(text)) > 1 else 0)
        case doc.Bullets():
            for number, entry in enumerate(item.items, 1):
                yield from _entry(f"{number:>2}. " if item.numbered else "  ", doc.spans(entry))
        case doc.Table():
            yield from table_blocks(item)
        case doc.Figure():
            from reverpi_tui.views.kit.plot import plot

            yield from plot(item.chart)


def table_blocks(item: doc.Table, longest_title: int = _LONGEST_TITLE) -> list[Block]:
    """A table without its caption, as a block for each row."""
    header = [one_line(title, longest_title) for title in item.header]
    rows = [[cell if isinstance(cell, str) else as_text(cell) for cell in row] for row in item.rows]
    return table(header, rows, right=item.right, targets=[_target(*row) for row in item.rows])


def _entry(marker: str, phrases: Sequence[doc.Phrase]) -> Iterator[Line]:
    """The lines of a list item. All lead to its target, but only the first is a landmark."""
    first, *rest = (list(line) for broken, line in groupby(phrases, doc.BREAK.__eq__) if not broken)
    target = _target(first)
    yield Line(styled(marker, as_text(first)), target, indent=4)
    for line in rest:
        yield Line(styled("    ", as_text(line)), target and replace(target, landmark=False), indent=4)


def _target(*texts: doc.Inline) -> LineTarget | None:
    return next((phrase.target for text in texts for phrase in doc.spans(text) if phrase.target), None)


def as_text(inline: doc.Inline, tone: doc.Tone = "") -> Text:
    """Phrases as styled and sanitised text. `tone` is for those that have none of their own."""
    parts: list[str | tuple[str, str]] = []
    for phrase in doc.spans(inline):
        if phrase.sign:
            sign, sign_style = phrase.sign
            parts.append((f"{sign} ", sign_style))
        is_recorded = phrase.limit or isinstance(phrase.text, doc.Quote)
        shown = one_line(phrase.text, phrase.limit or _LONGEST_QUOTE) if is_recorded else phrase.text
        style = palette.HEADING if phrase.style == "strong" else _TONES.get(phrase.tone or tone, "")
        parts.append((shown, phrase.look or style))
    return styled(*parts)
