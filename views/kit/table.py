"""Aligned columns as blocks, a row to a unit, so that each row can be a target."""

from collections.abc import Collection, Sequence
from functools import partial

from rich.text import Text

from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Drawn, Line, LineTarget, fit
from reverpi_tui.views.kit.sanitise import one_line, styled

Cell = str | Text
_GAP = 2
_NARROWEST_COLUMN = 6


def table(
    header: Sequence[str],
    rows: Sequence[Sequence[Cell]],
    *,
    right: Collection[int] = (),
    targets: Sequence[LineTarget | None] | None = None,
) -> list[Block]:
    """A table as one block per row.

    Columns in `right` align right and are never cut; when room is short, the widest other one shrinks.
    """
    lines = [[Text(title, palette.MUTED) for title in header]]
    lines += [[Text(one_line(cell)) if isinstance(cell, str) else cell for cell in row] for row in rows]
    natural = [max(cell.cell_len for cell in column) for column in zip(*lines, strict=True)]
    return [
        Drawn(partial(_draw, cells, natural, right), target)
        for cells, target in zip(lines, [None, *(targets or [None] * len(rows))], strict=True)
    ]


def _draw(cells: list[Text], natural: list[int], right: Collection[int], width: int) -> list[Text]:
    widths = list(natural)
    flexible = [column for column in range(len(widths)) if column not in right]
    gap = _GAP if sum(widths) + _GAP * (len(widths) - 1) <= width else 1
    excess = sum(widths) + gap * (len(widths) - 1) - width
    for _ in range(excess if flexible else 0):
        widest = max(flexible, key=widths.__getitem__)
        if widths[widest] > _NARROWEST_COLUMN:
            widths[widest] -= 1
    fitted = []
    for column, (cell, room) in enumerate(zip(cells, widths, strict=True)):
        if column in right:
            fitted.append(Text.assemble(" " * (room - cell.cell_len), cell))
        else:
            fitted.append(fit(cell, room, pad=column < len(cells) - 1))
    return [Text(" " * gap).join(fitted)]


def pairs(items: Sequence[tuple[str, Cell]]) -> list[Block]:
    """A list of names and values, with the values wrapping in a column of their own."""
    width = min(max((len(name) for name, _ in items), default=0), 34) + _GAP
    return [
        Line(styled((f"{one_line(name)}  ".ljust(width), palette.MUTED), value), indent=width)
        for name, value in items
    ]
