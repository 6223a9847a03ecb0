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
        case doc.Paragraph(tone="warning"):
            yield Line(styled(("▲ ", palette.WARNING), doc.plain(item.text)), indent=2)
        case doc.Paragraph():
            spans = doc.spans(item.text)
            yield Line(_text(spans, item.tone), _target(spans), indent=2 if len(spans) > 1 else 0)
        case doc.Bullets():
            for number, entry in enumerate(item.items, 1):
                yield from _entry(f"{number:>2}. " if item.numbered else "  ", doc.spans(entry))
        case doc.Table():
            header = [one_line(title, _LONGEST_TITLE) for title in item.header]
            rows = [[doc.plain(cell) for cell in row] for row in item.rows]
            targets = [_target(span for cell in row for span in doc.spans(cell)) for row in item.rows]
            yield from table(header, rows, right=item.right, targets=targets)
        case doc.Figure():
            from reverpi_tui.views.kit.plot import plot

            yield from plot(item.chart)


def _entry(marker: str, spans: Sequence[doc.Phrase]) -> Iterator[Line]:
    """The lines of a list item. All lead to its target, but only the first is a landmark."""
    first, *rest = (list(line) for broken, line in groupby(spans, doc.BREAK.__eq__) if not broken)
    target = _target(first)
    yield Line(styled(marker, _text(first)), target, indent=4)
    for line in rest:
        yield Line(styled("    ", _text(line)), target and replace(target, landmark=False), indent=4)


def _target(spans: Iterable[doc.Phrase]) -> LineTarget | None:
    return next((span.target for span in spans if span.target), None)


def _text(spans: Iterable[doc.Phrase], tone: doc.Tone = "") -> Text:
    text = Text()
    for span in spans:
        is_recorded = span.limit or isinstance(span.text, doc.Quote)
        shown = one_line(span.text, span.limit or _LONGEST_QUOTE) if is_recorded else span.text
        text.append_text(styled((shown, "bold" if span.style else _TONES.get(span.tone or tone, ""))))
    return text
