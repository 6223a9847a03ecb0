"""Text, tables and figures that are built once, and drawn both on a page and in a document."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from reverpi_tui.views.kit.chart import Chart
    from reverpi_tui.views.kit.page import LineTarget

Tone = Literal["", "good", "bad", "warning", "muted"]


class Quote(str):
    """A sentence that quotes from `Document.quoted`, perhaps without the context that reveals a secret."""

    __slots__ = ()


@dataclass(frozen=True)
class Phrase:
    text: str
    style: Literal["", "strong", "emphasis", "code", "break"] = ""
    tone: Tone = ""
    link: str = ""
    """The anchor of the heading or panel to link to. Documents never link outside themselves."""
    limit: int | None = None
    """The most characters to show."""
    target: "LineTarget | None" = None
    """What its line leads to. Only a terminal uses this field and the next two."""
    sign: tuple[str, str] | None = None
    """A sign to put before the text, and the style of that sign."""
    look: str = ""
    """A style to use in place of what `style` and `tone` give."""


BREAK = Phrase("; ", "break")
"""A line break within a table cell or a list item; shown as "; " where no break is possible."""

Inline = str | Phrase | Sequence[str | Phrase]


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[1, 2] = 1
    anchor: str = ""
    """The id that links refer to: lower-case letters, digits and hyphens; never recorded text."""


@dataclass(frozen=True)
class Paragraph:
    text: Inline
    tone: Tone = ""
    """The tone of the whole paragraph. A warning is set apart as a box."""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Inline]
    numbered: bool = False


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    """The column titles; empty for a list of names and values."""
    rows: Sequence[Sequence[Inline]]
    right: Sequence[int] = ()
    """The indices of the right-aligned columns, which hold numbers."""
    caption: str = ""


@dataclass(frozen=True)
class Figure:
    chart: "Chart"
    caption: str
    anchor: str = "figure"
    """The figure's id, which also starts the name of its SVG file."""


Block = Heading | Paragraph | Bullets | Table | Figure


def spans(text: Inline) -> list[Phrase]:
    parts = [text] if isinstance(text, str | Phrase) else text
    return [Phrase(part) if isinstance(part, str) else part for part in parts if part]


def plain(text: Inline) -> str:
    return "".join(span.text for span in spans(text))
