"""A page is a list of blocks whose lines are styled and wrapped only when they are shown.

The TUI's text pane and the commands' text output both draw pages. A block is counted in units, about one
line each; a unit becomes one or more rows at a given width.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, zip_longest

from rich.cells import cell_len, chop_cells
from rich.console import Console, ConsoleOptions
from rich.text import Text

from reverpi_tui.forensics.model import Message, Run, ToolCall
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.sanitise import safe

_WRAPPING_CONSOLE = Console()
_NARROWEST = 4


@dataclass(frozen=True)
class Place:
    """A location in a run: the whole run, or an arm, request, call or message, as far as fields are set."""

    run: Run
    arm: str | None = None
    request: int | None = None
    call_id: str | None = None
    message: Message | None = None
    """An observation, as the request's context holds it."""

    @classmethod
    def of(cls, track: Track, at: int, call: ToolCall | None = None) -> "Place":
        """The place of a track's step, or of one of its calls."""
        part, request = track.steps[at]
        return cls(track.run, part.name, request.number, call.id if call else None)


@dataclass(frozen=True)
class LineTarget:
    """What the line under the cursor stands for. Enter opens `detail`, or failing that goes to `place`."""

    place: Place | None = None
    detail: "Callable[[], Page] | None" = None
    item: object = None
    """Any other object that the screen showing the page needs, such as a note."""
    landmark: bool = False
    """Whether the keys for the next and the previous item stop here."""


def jump(track: Track, at: int, call: ToolCall | None = None) -> LineTarget:
    """A landmark that leads to a step of a track, or to one of its calls."""
    return LineTarget(Place.of(track, at, call), landmark=True)


class Block(ABC):
    """A piece of a page: a sequence of units, about a line each, that are drawn on demand."""

    _leads_to: LineTarget | None = None
    """The target of every unit, in a block that has only one."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def rows(self, index: int, width: int) -> list[Text]:
        """Draw one unit as at least one row, none wider than `width`."""

    @abstractmethod
    def plain(self, index: int) -> str:
        """The plain text of one unit, for copying and searching, with its line end."""

    def target(self, index: int) -> LineTarget | None:
        return self._leads_to


class _Composite(Block):
    """A block whose units are those of other blocks."""

    @abstractmethod
    def _locate(self, index: int) -> tuple[Block, int]:
        """The block that holds a unit, and the unit's index in it."""

    def rows(self, index: int, width: int) -> list[Text]:
        block, offset = self._locate(index)
        return block.rows(offset, width)

    def plain(self, index: int) -> str:
        block, offset = self._locate(index)
        return block.plain(offset)

    def target(self, index: int) -> LineTarget | None:
        block, offset = self._locate(index)
        return block.target(offset)


def wrap(text: Text, width: int, *, words: bool = True, indent: int = 0) -> list[Text]:
    """Break text into rows; those after the first hang by `indent`."""
    width = max(width, _NARROWEST)
    plain = text.plain
    if "\n" in plain:
        return [
            row
            for line in text.split(allow_blank=True)
            for row in wrap(line, width, words=words, indent=indent)
        ]
    if "\t" in plain:
        text = text.copy()
        text.expand_tabs(4)
        plain = text.plain
    if cell_len(plain) <= width:
        return [text]
    if not words:
        return list(text.divide(list(accumulate(map(len, chop_cells(plain, width))))[:-1]))
    indent = min(indent, width // 2)
    rows = list(text.wrap(_WRAPPING_CONSOLE, width, overflow="fold"))
    if indent:
        rest = text[len(plain) - len(plain[len(rows[0]) :].lstrip()) :]
        hanging = rest.wrap(_WRAPPING_CONSOLE, width - indent, overflow="fold") if rest else ()
        rows = [rows[0], *(Text.assemble(" " * indent, row) for row in hanging)]
    return rows


def fit(text: Text, width: int, *, pad: bool = False) -> Text:
    """Cut text to `width` cells with an ellipsis."""
    fitted = text.copy()
    fitted.truncate(max(width, 1), overflow="ellipsis", pad=pad)
    return fitted


class Line(Block):
    """One paragraph of sanitised text, wrapped at words. `clip` cuts it to that many rows."""

    def __init__(
        self, text: Text | None = None, target: LineTarget | None = None, *, indent: int = 0, clip: int = 0
    ) -> None:
        self._text = Text() if text is None else text
        self._leads_to = target
        self._indent = indent
        self._clip = clip

    def __len__(self) -> int:
        return 1

    def rows(self, index: int, width: int) -> list[Text]:
        if self._clip == 1:
            return [fit(self._text, width)]
        rows = wrap(self._text, width, indent=self._indent)
        if 0 < self._clip < len(rows):
            return [*rows[: self._clip - 1], fit(Text(" ").join([rows[self._clip - 1], Text("…")]), width)]
        return rows

    def plain(self, index: int) -> str:
        return self._text.plain + "\n"


class Drawn(Block):
    """One unit that lays itself out for the width, such as a chart or a row of a table."""

    def __init__(self, draw: Callable[[int], Sequence[Text]], target: LineTarget | None = None) -> None:
        self._draw = draw
        self._leads_to = target

    def __len__(self) -> int:
        return 1

    def rows(self, index: int, width: int) -> list[Text]:
        return [fit(row, width) for row in self._draw(width)] or [Text()]

    def plain(self, index: int) -> str:
        return "".join(row.plain.rstrip() + "\n" for row in self._draw(120))


class Lazy(_Composite):
    """A sequence of one-unit blocks, each made only when it is needed."""

    def __init__(self, length: int, make: Callable[[int], Block]) -> None:
        self._length = length
        self._make = make

    def __len__(self) -> int:
        return self._length

    def _locate(self, index: int) -> tuple[Block, int]:
        return self._make(index), 0


class BlockSlice(_Composite):
    """Some consecutive units of another block."""

    def __init__(self, whole: Block, start: int, end: int) -> None:
        self._whole = whole
        self._units = range(len(whole))[start:end]

    def __len__(self) -> int:
        return len(self._units)

    def _locate(self, index: int) -> tuple[Block, int]:
        return self._whole, self._units[index]


class Beside(Block):
    """Two blocks side by side, unit against unit, so that they scroll as one."""

    def __init__(
        self, left: Block, right: Block, target: LineTarget | None = None, divider: Text | None = None
    ) -> None:
        self._sides = (left, right)
        self._leads_to = target
        self._divider = divider or Text(" │ ", palette.MUTED)

    def __len__(self) -> int:
        return max(map(len, self._sides))

    def rows(self, index: int, width: int) -> list[Text]:
        half = max((width - self._divider.cell_len) // 2, _NARROWEST)
        left, right = (side.rows(index, half) if index < len(side) else [] for side in self._sides)
        return [
            Text.assemble(fit(one, half, pad=True), self._divider, other)
            for one, other in zip_longest(left, right, fillvalue=Text())
        ]

    def plain(self, index: int) -> str:
        sides = (side.plain(index).rstrip("\n") if index < len(side) else "" for side in self._sides)
        return "\t".join(sides) + "\n"


class Page(_Composite):
    """Blocks one below the other. A page is a block itself, and a Rich renderable."""

    def __init__(self, blocks: Iterable[Block] = (), title: Text | None = None, start: int = 0) -> None:
        """Stack the blocks that are not empty. `start` is the unit to show first."""
        self.title = title or Text()
        self.start = start
        self.raw: Callable[[], Page] | None = None
        """Makes the page of the text as recorded, if this page shows it with redrawn lines folded."""
        self._blocks = [block for block in blocks if len(block)]
        self._starts = [0, *accumulate(map(len, self._blocks))]

    def __len__(self) -> int:
        return self._starts[-1]

    def _locate(self, index: int) -> tuple[Block, int]:
        position = bisect_right(self._starts, index) - 1
        return self._blocks[position], index - self._starts[position]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        for index in range(len(self)):
            for row in self.rows(index, options.max_width):
                line = row.copy()
                line.rstrip()
                line.no_wrap, line.end = True, "\n"
                yield line


def heading(title: str) -> Line:
    """A section's title. It is the program's own text, so it needs no sanitising."""
    return Line(Text(title, "bold underline"), LineTarget(landmark=True))


def aside(text: str, target: LineTarget | None = None) -> Line:
    """A muted remark."""
    return Line(safe(text, palette.MUTED), target)


def warning(text: str, target: LineTarget | None = None) -> Line:
    """A remark that should be noticed."""
    return Line(safe(text, palette.WARNING), target)
