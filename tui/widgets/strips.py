"""From a row of text to what the Line API draws."""

from rich.style import Style
from rich.text import Text
from textual.strip import Strip
from textual.widget import Widget


def to_strip(widget: Widget, row: Text, width: int, base: Style) -> Strip:
    # Assembling turns the row's own style into a span; `render` would ignore it otherwise.
    segments = Text.assemble(row).render(widget.app.console)
    return Strip(segments).adjust_cell_length(width, base).apply_style(base)
