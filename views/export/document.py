"""What a document is made of. Every string is plain text, which each renderer escapes.

Give texts whole and say how much to show (`Span.limit`, `Code.lines`): they are cut after masking,
so that no cut leaves half a secret.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Literal

from reverpi_tui.forensics.shapes import Json
from reverpi_tui.views.export.chart import Chart

Tone = Literal["", "good", "bad", "warning", "muted"]


class Quote(str):
    """A sentence with pieces of `Document.quoted`, which may lack what marks them as secrets there."""

    __slots__ = ()


@dataclass(frozen=True)
class Span:
    text: str
    style: Literal["", "strong", "emphasis", "code", "break"] = ""
    tone: Tone = ""
    link: str = ""
    """The anchor of a heading or a panel. Documents never link outside themselves."""
    limit: int | None = None
    """The most characters to show."""


BREAK = Span("; ", "break")
"""A new line within a table cell or an item, or its text where there can be none."""

Inline = str | Span | Sequence[str | Span]


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[1, 2] = 1
    anchor: str = ""
    """Lower-case letters, digits and hyphens; never recorded text."""


@dataclass(frozen=True)
class Paragraph:
    text: Inline
    tone: Tone = ""
    """A warning is set apart as a box."""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Inline]
    numbered: bool = False


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    """Empty for a list of names and values."""
    rows: Sequence[Sequence[Inline]]
    right: Sequence[int] = ()
    """The columns of figures."""
    caption: str = ""


@dataclass(frozen=True)
class Code:
    """Text whose lines and spaces matter."""

    text: str
    label: Inline = ""
    lines: int | None = None
    """The most lines to show; a very long line counts as several."""
    keep_end: bool = False
    """Cut the middle rather than the end."""
    folded: bool = False
    cut: str = ""
    """Filled in by shortening: says what was left out between `text` and `end`."""
    end: str = ""


@dataclass(frozen=True)
class SideBySide:
    left: Code
    right: Code


@dataclass(frozen=True)
class Note:
    """A reader's own words, in Markdown, set apart from everything generated."""

    text: str
    about: Inline = ""
    tags: Sequence[str] = ()
    quote: str = ""


@dataclass(frozen=True)
class Figure:
    chart: Chart
    caption: str
    anchor: str = "figure"
    """Also the start of the SVG file's name."""


@dataclass(frozen=True)
class Panel:
    title: str
    blocks: Sequence["Block"]
    anchor: str = ""


@dataclass(frozen=True)
class Step:
    """Panels that stand side by side where there is room. None keeps a column empty."""

    label: str
    panels: Sequence[Panel | None]
    tone: Tone = ""
    noted: bool = False
    mark: str = ""
    """A few characters for the step's button; its position if empty."""


@dataclass(frozen=True)
class Steps:
    """Shown one at a time in a browser, and one column after the other everywhere else."""

    steps: Sequence[Step]
    start: int = 0

    def by_column(self) -> list[Panel]:
        columns = zip_longest(*(step.panels for step in self.steps))
        return [panel for column in columns for panel in column if panel]


Block = Heading | Paragraph | Bullets | Table | Code | SideBySide | Note | Figure | Steps


@dataclass(frozen=True)
class Document:
    title: str
    blocks: Sequence[Block]
    subtitle: str = ""
    data: Json | None = None
    """Fields for scripts. They stand at the top level of the JSON and in no other format."""
    quoted: Iterable[str] = ()
    """The texts that each `Quote` draws on. They are only searched for secrets, and never written."""


def spans(text: Inline) -> list[Span]:
    parts = [text] if isinstance(text, str | Span) else text
    return [Span(part) if isinstance(part, str) else part for part in parts if part]


def plain(text: Inline) -> str:
    return "".join(span.text for span in spans(text))


def walk(blocks: Sequence[Block]) -> Iterator[Block]:
    """Every block, those inside steps too."""
    for block in blocks:
        yield block
        if isinstance(block, Steps):
            for panel in block.by_column():
                yield from walk(panel.blocks)
