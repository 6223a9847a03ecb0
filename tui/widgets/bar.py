"""Bars of a few rows, drawn for the current width: the title, the timeline, the tabs, the key hints."""

from collections.abc import Callable, Container, Mapping, Sequence

from rich.console import Console
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.strip import Strip
from textual.widget import Widget

from reverpi_tui.views.kit import palette

Hint = tuple[str, str, str]
"""A key, what it does in a word or two, and its action."""


class Bar(Widget):
    """A widget that shows the rows that `draw(width)` returns.

    A click on text whose style has `meta={"click": action}` runs that action of the screen. A list of actions
    has one for each cell of the text.
    """

    ALLOW_SELECT = False

    def __init__(self, draw: Callable[[int], Sequence[Text]], *, height: int = 1) -> None:
        super().__init__()
        self.styles.height = height
        self._draw = draw
        self._drawn: tuple[int, Sequence[Text]] | None = None

    def redraw(self) -> None:
        self._drawn = None
        self.refresh()

    def render_line(self, y: int) -> Strip:
        width = self.size.width
        if self._drawn is None or self._drawn[0] != width:
            self._drawn = (width, self._draw(width))
        rows = self._drawn[1]
        row = rows[y] if y < len(rows) else Text()
        return Strip(row_segments(self.app.console, row, width, self.rich_style), width)

    async def on_click(self, event: events.Click) -> None:
        action = event.style.meta.get("click")
        if isinstance(action, list):
            action = self._action_at(event, action)
        if action and self.screen is self.app.screen:
            await self.screen.run_action(action)

    def _action_at(self, click: events.Click, by_cell: list[str]) -> str | None:
        """The action of the cell that was clicked; None if the row has changed since."""
        start = 0
        for segment in self.render_line(click.y):
            if segment.style and segment.style.meta.get("click") == by_cell:
                return by_cell[min(max(click.x - start, 0), len(by_cell) - 1)]
            start += segment.cell_length
        return None


def tab_row(names: Mapping[str, str], active: str, width: int, dimmed: Container[str] = ()) -> Text:
    """The row of tabs, from their names by key. A click runs the screen's `tab(name)` action."""
    labels = {key: f"{key} {name}" for key, name in names.items()}
    if sum(len(label) + 1 for label in labels.values()) > width + 1:
        labels = {key: label if key == active else key for key, label in labels.items()}
    pad = " " if sum(len(label) + 2 for label in labels.values()) <= width else ""
    row = Text("" if pad else " ")
    for key, label in labels.items():
        click = Style(meta={"click": f"tab({names[key]!r})"})
        if key == active:
            row.append(f"{pad}{label}{pad}", Style(bold=True, reverse=True) + click)
        else:
            _, _, name = label.partition(" ")
            row.append(f"{pad}{key} " if name else f"{pad}{key}", Style.parse(palette.MUTED) + click)
            row.append(name + pad, Style.parse(palette.MUTED) + click if key in dimmed else click)
        row.append("" if pad else " ")
    return row


def hint_row(hints: Sequence[Hint], width: int) -> Text:
    """The footer's row of key hints. Those that do not fit are dropped from the end, except the last two."""
    shown = list(hints)
    while len(shown) > 2 and sum(len(key) + len(meaning) + 3 for key, meaning, _ in shown) > width + 1:
        del shown[-3]
    row = Text(" ")
    for key, meaning, action in shown:
        click = Style(meta={"click": action})
        row.append(key, Style.parse(f"bold {palette.ACCENT}") + click).append(f" {meaning}  ", click)
    return row


def progress_bar(share: float, cells: int) -> str:
    filled = round(share * cells)
    return f"{'█' * filled}{'░' * (cells - filled)} {share:.0%}"


def row_segments(console: Console, row: Text, width: int, base: Style) -> list[Segment]:
    """A row as the Line API draws it: exactly `width` cells, over the base style."""
    if row.spans:
        parts = [Segment(text, base + style) for text, style, _ in row.render(console)]
    else:  # `render` would ignore the row's own style here.
        parts = [Segment(row.plain, base + console.get_style(row.style) if row.style else base)]
    return Segment.adjust_line_length(parts, width, base)
