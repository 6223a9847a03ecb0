"""The table of runs for a terminal. Its columns follow the width, and a row is drawn when it is looked at."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from rich.cells import cell_len
from rich.style import Style
from rich.text import Text

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.listing import CampaignListing
from reverpi_tui.forensics.campaign.model import PairRow
from reverpi_tui.forensics.campaign.rule import HISTORY_BYTES
from reverpi_tui.forensics.model import FULL, PROJECTED, Endpoint
from reverpi_tui.views.campaign import figures
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Drawn, Lazy, Line, LineTarget, aside, fit, heading
from reverpi_tui.views.kit.sanitise import one_line, safe

_WIDE = 112
_WIDEST = 140
_NARROWEST_NAME = 12
_LONGEST_TITLE = 16
_MEASURED_ROWS = 2_000


@dataclass(frozen=True)
class _Column:
    key: str
    title: str
    cell: Callable[[PairRow], str | Text]
    right: bool = False

    def text(self, row: PairRow) -> Text:
        return Text(cell) if isinstance(cell := self.cell(row), str) else cell


_Layout = tuple[list[tuple[_Column, int]], int]
"""Each column with its width, and the gap between them."""


def _arm(side: int, row: PairRow) -> Text:
    if not row.at_boundary:
        return Text(figures.without_boundary(row)[side], palette.MUTED)
    arm = row.arms[side]
    if row.kind != "paired" and arm.endpoint is Endpoint.UNEXECUTED:  # Unpaired: never meant to run.
        return Text("–", palette.MUTED)
    return Text.assemble(
        palette.ENDPOINT_MARKS[arm.endpoint or Endpoint.UNEXECUTED], f" {figures.ending(arm)}"
    )


def _count(number: int | None, style: str) -> Text:
    return Text(f"{number:,}", style) if number else Text("?" if number is None else "0", palette.MUTED)


class RunTable:
    def __init__(
        self,
        rows: Sequence[PairRow],
        names: tuple[str, str],
        listing: CampaignListing | None = None,
        indent: int = 0,
    ) -> None:
        """Take the columns and their widths from `rows`, leaving `indent` cells free at either side."""
        self._indent = indent
        self._rows = rows
        self._names = names
        self._listing = listing
        self._layouts: dict[int, _Layout] = {}

    @cached_property
    def _measured(self) -> Sequence[PairRow]:
        return self._rows[:: len(self._rows) // _MEASURED_ROWS + 1]

    def _columns(self, width: int) -> list[_Column]:
        wide, rows = width >= _WIDE, self._rows
        first = {FULL: self._names[0], PROJECTED: self._names[1], None: ""}
        columns = [
            _Column("run", "run", lambda row: one_line(figures.run_name(row))),
            _Column(FULL, one_line(self._names[0], _LONGEST_TITLE), partial(_arm, 0)),
            _Column(PROJECTED, one_line(self._names[1], _LONGEST_TITLE), partial(_arm, 1)),
            _Column("requests", "requests" if wide else "req.", figures.requests, right=True),
            _Column("tokens", "tokens", partial(figures.tokens, short=not wide), right=True),
            _Column(
                "ratio", "ratio", lambda row: "" if row.ratio is None else f"{row.ratio:.2f}", right=True
            ),
        ]
        if any(row.findings is not None for row in rows):
            title = "findings" if wide else "find."
            columns.append(_Column("findings", title, lambda row: _count(row.findings, ""), right=True))
        if any(row.notes is not None for row in rows):
            columns.append(
                _Column("notes", "notes", lambda row: _count(row.notes, palette.ACCENT), right=True)
            )
        sorted_by_history = self._listing is not None and self._listing.sort == "history"
        if (wide or sorted_by_history) and any(HISTORY_BYTES in row.features for row in rows):
            columns.append(_Column("history", "history", _history, right=True))
        if wide and any(row.first for row in rows):
            columns.append(_Column("", "first", lambda row: one_line(first[row.first])))
        if width >= _WIDEST and any(row.source for row in rows):
            columns.append(_Column("", "source", lambda row: Text(one_line(row.source, 28), palette.MUTED)))
        return columns

    def _title(self, column: _Column) -> str:
        listing = self._listing
        if listing is None or listing.sort != column.key:
            return column.title
        return column.title + ("↓" if listing.descending else "↑")

    def _layout(self, width: int) -> _Layout:
        if width not in self._layouts:
            columns = self._columns(width)
            rooms = [
                max([cell_len(self._title(column)), *(column.text(row).cell_len for row in self._measured)])
                for column in columns
            ]
            free, gaps = width - 2 * self._indent, len(rooms) - 1
            gap = 2 if sum(rooms) + 2 * gaps <= free or width >= _WIDE else 1
            spare = free - sum(rooms[1:]) - gap * gaps
            rooms[0] = min(rooms[0], max(spare, _NARROWEST_NAME))
            self._layouts[width] = list(zip(columns, rooms, strict=True)), gap
        return self._layouts[width]

    def _join(self, cell: Callable[[_Column], Text], width: int) -> Text:
        cells = []
        columns, gap = self._layout(width)
        for column, room in columns:
            text = cell(column)
            if column.key == "run" and text.cell_len > room and "/" in text.plain:
                text = Text("…") + text[1 - room :]  # The end of a path tells runs apart.
            cells.append(
                Text(" " * (room - text.cell_len)) + text if column.right else fit(text, room, pad=True)
            )
        return Text(" " * self._indent) + Text(" " * gap).join(cells)

    def header(self, width: int) -> Text:
        """The header row. Each title carries its sort key, so that a click can sort by it."""

        def title(column: _Column) -> Text:
            style = Style.parse(palette.MUTED) + Style(meta={"sort": column.key})
            return Text.assemble((self._title(column), style))

        return self._join(title, width)

    def body(self, rows: Sequence[PairRow]) -> Block:
        def line(index: int) -> Block:
            row = rows[index]
            return Drawn(
                lambda width: [self._join(lambda column: column.text(row), width)], LineTarget(item=row)
            )

        return Lazy(len(rows), line)

    def header_block(self) -> Block:
        return Drawn(lambda width: [self.header(width)])


def _history(row: PairRow) -> str:
    return figures.threshold(row.features[HISTORY_BYTES]) if HISTORY_BYTES in row.features else ""


def all_runs(analysis: Analysis, listing: CampaignListing, table: RunTable) -> list[Block]:
    """The blocks that list the runs, with a legend. The header is left out: the screen keeps it in view."""
    paired, apart = listing.of(analysis.paired), listing.of(analysis.apart)
    blocks = [table.body(paired)]
    if apart:
        if paired:
            blocks.append(Line())
        blocks += [heading("Single-arm runs, apart from the paired frame"), table.body(apart)]
    if not paired and not apart:
        blocks.append(Line(safe(f"No run matches “{listing.query}”." if listing.query else "No run yet.")))
    said = [figures.PER_ARM, figures.legend(analysis.rows)]
    return [*blocks, Line(), aside(" ".join(said).strip())]
