"""A document, and the blocks that only a file has. Every string is plain text, which each renderer escapes.

Give texts whole and say how much to show (`Phrase.limit`, `Code.lines`): they are cut after masking,
so that no cut leaves half a secret.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from reverpi_tui.forensics.shapes import Json
from reverpi_tui.views.kit.prose import BREAK as BREAK
from reverpi_tui.views.kit.prose import Bullets as Bullets
from reverpi_tui.views.kit.prose import Figure as Figure
from reverpi_tui.views.kit.prose import Heading as Heading
from reverpi_tui.views.kit.prose import Inline as Inline
from reverpi_tui.views.kit.prose import Paragraph as Paragraph
from reverpi_tui.views.kit.prose import Phrase as Phrase
from reverpi_tui.views.kit.prose import Quote as Quote
from reverpi_tui.views.kit.prose import Table as Table
from reverpi_tui.views.kit.prose import Tone as Tone
from reverpi_tui.views.kit.prose import plain as plain
from reverpi_tui.views.kit.prose import spans as spans


@dataclass(frozen=True)
class Code:
    """A block of preformatted text, whose lines and spaces are kept."""

    text: str
    label: Inline = ""
    lines: int | None = None
    """The most lines to show; a very long line counts as several."""
    keep_end: bool = False
    """Whether shortening cuts out the middle rather than the end."""
    folded: bool = False
    cut: str = ""
    """The notice of what was left out between `text` and `end`. Shortening fills it in."""
    end: str = ""


@dataclass(frozen=True)
class SideBySide:
    left: Code
    right: Code


@dataclass(frozen=True)
class NoteBox:
    """A user's note in Markdown, set apart from everything generated."""

    text: str
    about: Inline = ""
    tags: Sequence[str] = ()
    quote: str = ""
    label: str = "Note"


@dataclass(frozen=True)
class Panel:
    title: str
    blocks: Sequence["Block"]
    anchor: str = ""


@dataclass(frozen=True)
class Slide:
    """One step of `Slides`: panels that stand side by side where there is room. None keeps a column empty."""

    label: str
    panels: Sequence[Panel | None]
    tone: Tone = ""
    noted: bool = False
    mark: str = ""
    """A few characters for the step's button. If empty, the button shows the step's position."""


@dataclass(frozen=True)
class Slides:
    """A sequence of steps, shown one at a time in a browser and column by column in other formats."""

    steps: Sequence[Slide]
    start: int = 0

    def by_column(self) -> list[Panel]:
        columns = zip_longest(*(step.panels for step in self.steps))
        return [panel for column in columns for panel in column if panel]


Block = Heading | Paragraph | Bullets | Table | Code | SideBySide | NoteBox | Figure | Slides


@dataclass(frozen=True)
class Document:
    title: str
    blocks: Sequence[Block]
    subtitle: str = ""
    data: Json | None = None
    """Machine-readable fields, written at the top level of a JSON export and in no other format."""
    quoted: Iterable[str] = ()
    """The texts that each `Quote` draws on. They are only searched for secrets, and never written."""


def walk(blocks: Sequence[Block]) -> Iterator[Block]:
    """Every block, those inside steps too."""
    for block in blocks:
        yield block
        if isinstance(block, Slides):
            for panel in block.by_column():
                yield from walk(panel.blocks)
