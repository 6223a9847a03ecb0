"""The items that the sections of the analysis are made of. The terminal and the report each draw them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from reverpi_tui.forensics.campaign.contrasts import Bounds
from reverpi_tui.forensics.campaign.joint import Joint
from reverpi_tui.forensics.campaign.model import NotDefined, PairRow, Trial
from reverpi_tui.forensics.campaign.policies import Thresholds
from reverpi_tui.forensics.campaign.rule import SelectorRule
from reverpi_tui.forensics.causes import Group
from reverpi_tui.forensics.notes import Note
from reverpi_tui.forensics.words import figure
from reverpi_tui.views.kit.prose import Block, Paragraph, Phrase, Table


@dataclass(frozen=True)
class Runs:
    """Rows of the run table, each of which can be opened."""

    rows: Sequence[PairRow]


@dataclass(frozen=True)
class IntervalPlot:
    """A plot of named differences in successes on one scale. A single value has equal bounds."""

    intervals: Sequence[tuple[str, Bounds]]


@dataclass(frozen=True)
class RatioPlot:
    joint: Joint
    each_pair: bool = True

    @property
    def summaries(self) -> list[tuple[str, float]]:
        """The averages of the ratios that are defined, by name."""
        named = self.joint.ratios.plotted
        return [(name, value) for name, value in named.items() if not isinstance(value, NotDefined)]


@dataclass(frozen=True)
class ThresholdPlot:
    thresholds: Thresholds
    rule: SelectorRule | None


@dataclass(frozen=True)
class Causes:
    """The trials of one condition that went wrong, in groups."""

    groups: Sequence[Group[Trial]]
    noted: Sequence[tuple[Trial, Sequence[Note]]] = ()
    """The condition's trials that have notes, each with its notes."""


Item = Block | Causes | Runs | IntervalPlot | RatioPlot | ThresholdPlot


def remark(text: str) -> Paragraph:
    return Paragraph(text, "muted")


def statement(subject: str, value: str | NotDefined) -> Paragraph:
    """A paragraph "subject: value", where an undefined value gives its reason."""
    missing = isinstance(value, NotDefined)
    return Paragraph([Phrase(f"{subject}: ", "strong"), Phrase(f"{value}.", tone="muted" if missing else "")])


def figure_table(header: Sequence[str], rows: Iterable[Sequence[str | int | None]]) -> Table:
    """A table with a column of names, then columns of numbers. None is shown as unknown."""
    cells = [[cell if isinstance(cell, str) else figure(cell) for cell in row] for row in rows]
    return Table(header, cells, right=range(1, len(header)))
