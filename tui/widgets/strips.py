"""From a row of text to what the Line API draws."""

from rich.console import Console
from rich.segment import Segment
from rich.style import Style
from rich.text import Text


def row_segments(console: Console, row: Text, width: int, base: Style) -> list[Segment]:
    """Exactly `width` cells, over the base style."""
    if row.spans:
        parts = [Segment(text, base + style) for text, style, _ in row.render(console)]
    else:  # `render` would ignore the row's own style here.
        parts = [Segment(row.plain, base + console.get_style(row.style) if row.style else base)]
    return Segment.adjust_line_length(parts, width, base)
