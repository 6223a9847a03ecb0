"""A legend whose entries are never broken across rows."""

from collections.abc import Sequence

from rich.text import Text

from reverpi_tui.views.kit.page import Block, Drawn

_GAP = "  "


def legend(entries: Sequence[Text]) -> Block:
    def draw(width: int) -> list[Text]:
        rows: list[Text] = []
        for entry in entries:
            if rows and rows[-1].cell_len + len(_GAP) + entry.cell_len <= width:
                rows[-1] = Text.assemble(rows[-1], _GAP, entry)
            else:
                rows.append(entry)
        return rows

    return Drawn(draw)
