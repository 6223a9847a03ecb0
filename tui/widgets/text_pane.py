"""The one widget for text: a page under a title rule, with a line cursor, a selection and a scroll bar."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from reverpi_tui.forensics import words
from reverpi_tui.tui.viewport import PagePosition, Viewport
from reverpi_tui.tui.widgets.bar import row_segments
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import LineTarget, Page, fit
from reverpi_tui.views.kit.sanitise import visible

_WHEEL_ROWS = 3
_MARGINS = 2
"""One column for the cursor's sign and one for the scroll bar."""


class TextPane(Widget, can_focus=True):
    ALLOW_SELECT = False
    COMPONENT_CLASSES: ClassVar[set[str]] = {"text-pane--cursor", "text-pane--selection"}
    DEFAULT_CSS = """
    TextPane { width: 1fr; height: 1fr; }
    TextPane > .text-pane--cursor { background: $primary 18%; }
    TextPane > .text-pane--selection { background: $primary 40%; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("j,down", "move(1)", "Next line", id="pane.down"),
        Binding("k,up", "move(-1)", "Previous line", id="pane.up"),
        Binding("space,pagedown,ctrl+d", "turn(1)", "Page down", id="pane.page_down"),
        Binding("pageup,ctrl+u", "turn(-1)", "Page up", id="pane.page_up"),
        Binding("g,home", "top", "Top of the page", id="pane.top"),
        Binding("G,end", "bottom", "Bottom of the page", id="pane.bottom"),
        Binding(
            "right_square_bracket,right_curly_bracket",
            "landmark(1)",
            "Next item or difference",
            id="pane.next",
        ),
        Binding(
            "left_square_bracket,left_curly_bracket",
            "landmark(-1)",
            "Previous item or difference",
            id="pane.previous",
        ),
        Binding("enter", "choose", "Open the item, or go to it", id="pane.choose"),
        Binding("v", "select", "Start or end a selection of lines", id="pane.select"),
        Binding("y", "copy", "Copy the selection, or the line", id="pane.copy"),
        Binding("Y", "copy_page", "Copy the whole page", id="pane.copy_page"),
    ]

    @dataclass
    class Chosen(Message):
        """Posted on Enter or a double click on a line that has a target."""

        target: LineTarget

    def __init__(self, page: Page | None = None, *, moved: Callable[[], None] | None = None) -> None:
        """`moved` is called when the cursor is drawn on another unit."""
        super().__init__()
        self._moved = moved
        self._reported_unit = 0
        self.highlight: re.Pattern[str] | None = None
        self._viewport = Viewport(Page(), 1, 1)
        self._pending: Callable[[], Page] | None = None
        self._keep_place = False
        self._anchor: int | None = None
        self._dragged_from: int | None = None
        self._frame: list[Strip] | None = None
        self.show(Page() if page is None else page)

    def show(self, page: Page | Callable[[], Page], *, keep_place: bool = False) -> None:
        """Show a page. A callable is called only at the next draw, so a held key builds no stale pages."""
        self._keep_place = keep_place and (self._pending is None or self._keep_place)
        self._pending = (lambda: page) if isinstance(page, Page) else page
        self._anchor = self._anchor if keep_place else None
        self.refresh()

    @property
    def viewport(self) -> Viewport:
        width = max((self.size.width or 80) - _MARGINS, 1)
        height = max((self.size.height or 24) - 1, 1)
        if self._pending is not None:
            earlier, self._viewport = self._viewport, Viewport(self._pending(), width, height)
            self._pending = None
            if self._keep_place:
                self._viewport.resume(earlier)
        if (self._viewport.width, self._viewport.height) != (width, height):
            self._viewport.resize(width, height)
        return self._viewport

    @property
    def page(self) -> Page:
        return self.viewport.page

    @property
    def target(self) -> LineTarget | None:
        """What the line under the cursor stands for."""
        return self.page.target(self.viewport.cursor.unit) if len(self.page) else None

    @property
    def selected_text(self) -> str:
        return "".join(map(self.page.plain, self._selection)).removesuffix("\n")

    @property
    def _selection(self) -> range:
        if self._anchor is None:
            return range(0)
        ends = (self._anchor, self.viewport.cursor.unit)
        return range(min(ends), min(max(ends) + 1, len(self.page)))

    def clear_selection(self) -> bool:
        """Clear the selection, and return whether there was one."""
        selected = self._anchor is not None
        self._anchor = None
        self.refresh()
        return selected

    def go(self, unit: int, *, above: int | None = None) -> None:
        """Move the cursor to a unit. `above` is how many units to show before it."""
        self.viewport.go(unit)
        if above is not None:
            self.viewport.top = PagePosition(max(unit - above, 0))
        self.refresh()

    def seek(self, wanted: Callable[[int], bool], direction: int = 1, *, wrap: bool = False) -> bool:
        """Go to the next unit that `wanted` accepts, if there is one."""
        here = self.viewport.cursor.unit
        units = range(len(self.page))
        if direction > 0:
            ahead, behind = units[here + 1 :], units[: here + 1]
        else:
            ahead, behind = units[:here][::-1], units[here:][::-1]
        found = next(filter(wanted, chain(ahead, behind if wrap else ())), None)
        if found is not None:
            self.go(found)
        return found is not None

    def render_lines(self, crop: Region) -> list[Strip]:
        self._frame = None
        if self._moved and self._reported_unit != (unit := self.viewport.cursor.unit):
            self._reported_unit = unit
            self.call_later(self._moved)
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        if self._frame is None:
            self._frame = self._draw()
        return self._frame[y] if y < len(self._frame) else Strip.blank(self.size.width, self.rich_style)

    def _draw(self) -> list[Strip]:
        """Draw all rows at once: asking a widget for its size or style costs as much as drawing a row."""
        viewport, width, base, console = self.viewport, self.size.width, self.rich_style, self.app.console
        positions, selection, thumb = viewport.visible(), self._selection, viewport.thumb()
        cursor = viewport.cursor if self.has_focus else None
        muted, accent = base + Style.parse(palette.MUTED), Style.parse(palette.ACCENT)
        thumb_cell = Segment("┃", base + accent if cursor else muted)
        track_cell = Segment("│" if thumb else " ", muted)
        strips = [Strip(row_segments(console, self._title_rule(width), width, base), width)]
        for y in range(viewport.height):
            sign, style, row = " ", base, Text()
            if y < len(positions):
                position = positions[y]
                row = viewport.rows(position.unit)[position.row]
                if position.unit in selection:
                    sign, style = "┃", base + self._background("text-pane--selection")
                elif position == cursor:
                    sign, style = "▸", base + self._background("text-pane--cursor")
            if self.highlight is not None:
                row = row.copy()
                row.highlight_regex(self.highlight, palette.HIGHLIGHT)
            text = row_segments(console, row, viewport.width, style)
            segments = [Segment(sign, style + accent), *text, thumb_cell if y in thumb else track_cell]
            strips.append(Strip(segments, viewport.width + _MARGINS))
        return strips

    def _background(self, component: str) -> Style:
        return Style(bgcolor=self.get_component_rich_style(component).bgcolor)

    def _title_rule(self, width: int) -> Text:
        line, style = ("━", palette.ACCENT) if self.has_focus else ("─", palette.MUTED)
        title = Text.assemble(" ", fit(self.page.title, width - 4), " ") if self.page.title else Text()
        return Text.assemble((line, style), title, (line * (width - title.cell_len - 2), style))

    def action_move(self, rows: int) -> None:
        self.viewport.move(rows)
        self.refresh()

    def action_turn(self, pages: int) -> None:
        self.viewport.scroll(pages * max(self.viewport.height - 1, 1))
        self.refresh()

    def action_top(self) -> None:
        self.go(0)

    def action_bottom(self) -> None:
        self.viewport.go_to_end()
        self.refresh()

    def action_landmark(self, direction: int) -> None:
        page = self.page
        self.seek(lambda unit: (page.target(unit) or LineTarget()).landmark, direction)

    def action_choose(self) -> None:
        if (target := self.target) is not None:
            self.post_message(self.Chosen(target))

    def action_select(self) -> None:
        self._anchor = self.viewport.cursor.unit if self._anchor is None else None
        self.refresh()

    def action_copy(self) -> None:
        if self._anchor is None:
            self._anchor = self.viewport.cursor.unit
        self._copy(self.selected_text)

    def action_copy_page(self) -> None:
        self._copy("".join(map(self.page.plain, range(len(self.page)))))

    def _copy(self, text: str) -> None:
        # Recorded escape codes must not reach a terminal by way of the clipboard either.
        self.app.copy_to_clipboard(visible(text.replace("\r\n", "\n")))
        self.notify(f"Copied {words.counted(len(text), 'character')}.", timeout=2)
        self.clear_selection()

    def on_mouse_scroll_down(self) -> None:
        self.viewport.scroll(_WHEEL_ROWS)
        self.refresh()

    def on_mouse_scroll_up(self) -> None:
        self.viewport.scroll(-_WHEEL_ROWS)
        self.refresh()

    def on_mouse_down(self, event: events.MouseDown) -> None:
        self._anchor = None
        if event.x == self.size.width - 1:
            self.go((event.y - 1) * len(self.page) // max(self.viewport.height - 1, 1))
        else:
            self._point_at(event.y)
            self._dragged_from = self.viewport.cursor.unit

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if not event.button:
            self._dragged_from = None
        elif self._dragged_from is not None:
            self._anchor = self._dragged_from
            self._point_at(event.y)

    def on_click(self, event: events.Click) -> None:
        if event.chain == 2:
            self.action_choose()

    def _point_at(self, y: int) -> None:
        frame = self.viewport.visible()
        self.viewport.cursor = frame[max(min(y - 1, len(frame) - 1), 0)]
        self.refresh()
