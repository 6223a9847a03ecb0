"""A cursor and a scrolling window on a page.

Movement is relative to the current position, never to the page's top, so only the units near the window are
ever wrapped.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from rich.text import Text

from reverpi_tui.views.kit.page import Page

_MOST_CACHED_UNITS = 1_000
_LEAD = 3
"""Rows left above a line that is jumped to."""


class PagePosition(NamedTuple):
    """A position on a page: a unit, and one of the rows that it wraps to."""

    unit: int = 0
    row: int = 0


class Viewport:
    def __init__(self, page: Page, width: int, height: int) -> None:
        self.page = page
        self.width, self.height = width, max(height, 1)
        self.top = self.cursor = PagePosition()
        self._rows: dict[int, list[Text]] = {}
        self.go(page.start)

    def resize(self, width: int, height: int) -> None:
        if width != self.width:
            self._rows.clear()
            self.top, self.cursor = PagePosition(self.top.unit), PagePosition(self.cursor.unit)
        self.width, self.height = width, max(height, 1)
        self._follow_cursor()

    def rows(self, unit: int) -> list[Text]:
        if unit not in self._rows:
            if len(self._rows) > _MOST_CACHED_UNITS:
                self._rows.clear()
            self._rows[unit] = self.page.rows(unit, self.width) if unit < len(self.page) else [Text()]
        return self._rows[unit]

    def visible(self) -> list[PagePosition]:
        return list(islice(self._walk(self.top, 1), self.height))

    def thumb(self) -> range:
        """The rows of a scroll bar that stand for the window; none when the whole page shows."""
        units = len(self.page)
        last = self.visible()[-1]
        more_below = last.unit < units - 1 or last.row < len(self.rows(last.unit)) - 1
        if self.top == PagePosition() and not more_below:
            return range(0)
        start = min(self.top.unit * self.height // units, self.height - 1)
        end = (last.unit + 1) * self.height // units
        if more_below:
            end -= 1  # The thumb reaches the bottom only when the window does.
        return range(start, max(end, start + 1))

    def move(self, rows: int) -> None:
        self.cursor = self._shifted(self.cursor, rows)
        self._follow_cursor()

    def scroll(self, rows: int) -> None:
        """Move the window; the cursor keeps its place on the screen."""
        self.top = self._shifted(self.top, rows)
        self.cursor = self._shifted(self.cursor, rows)
        self._fill_window()
        self._follow_cursor()

    def go(self, unit: int) -> None:
        self.cursor = self._clamped(PagePosition(unit))
        if self.cursor not in self.visible()[: max(self.height - _LEAD, 1)]:
            self.top = self._shifted(self.cursor, -min(_LEAD, self.height // 3))
            self._fill_window()

    def go_to_end(self) -> None:
        self.go(len(self.page))
        self.move(len(self.rows(self.cursor.unit)))

    def resume(self, earlier: "Viewport") -> None:
        """Restore the position of another viewport, on a newer version of its page."""
        self.top, self.cursor = self._clamped(earlier.top), self._clamped(earlier.cursor)
        self._fill_window()
        self._follow_cursor()

    def _clamped(self, position: PagePosition) -> PagePosition:
        unit = max(min(position.unit, len(self.page) - 1), 0)
        return PagePosition(unit, min(position.row, len(self.rows(unit)) - 1))

    def _walk(self, start: PagePosition, direction: int) -> Iterator[PagePosition]:
        unit, row = start
        while True:
            yield PagePosition(unit, row)
            row += direction
            if not 0 <= row < len(self.rows(unit)):
                unit += direction
                if not 0 <= unit < len(self.page):
                    return
                row = 0 if direction > 0 else len(self.rows(unit)) - 1

    def _shifted(self, position: PagePosition, rows: int) -> PagePosition:
        return list(islice(self._walk(position, 1 if rows > 0 else -1), abs(rows) + 1))[-1]

    def _fill_window(self) -> None:
        """Scroll up as far as needed to leave no blank rows below the end of the page."""
        self.top = self._shifted(self.top, len(self.visible()) - self.height)

    def _follow_cursor(self) -> None:
        if self.cursor < self.top:
            self.top = self.cursor
        elif self.cursor > self.visible()[-1]:
            self.top = self._shifted(self.cursor, 1 - self.height)
