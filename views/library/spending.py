"""Spending in groups, as a table with bars and as JSON."""

from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.cost.prices import price_list
from reverpi_tui.forensics.cost.spending import INCOMPLETE_COST, Spending, marked_dollars
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.store.library.periods import Grouped
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Drawn, Line, Page, aside, fit
from reverpi_tui.views.kit.sanitise import one_line
from reverpi_tui.views.run.cost_json import spending_json

_EIGHTHS = " ▏▎▍▌▋▊▉"
_LONGEST_BAR = 40
_SHORTEST_BAR = 12
_GAP = "  "


def grouped_json(by: str, found: Grouped) -> Json:
    return {
        "schema": 1,
        "by": by,
        "groups": [{"key": key, **spending_json(spent)} for key, spent in found.groups.items()],
        "total": spending_json(found.total),
        "undated": spending_json(found.undated) if found.undated else None,
    }


def grouped_page(by: str, found: Grouped) -> Page:
    """A table of spending by group, with bars for dollars or, where no cost is known at all, for tokens."""
    if not found.groups:
        return Page([Line(Text("Nothing was spent in that time.")), *_notes(found)])
    in_dollars = found.total.cost is not None
    sizes = [(spent.cost if in_dollars else spent.tokens) or 0 for spent in found.groups.values()]
    unnamed = "undated" if by in ("day", "month") else f"no {by}"
    rows = [
        [by, "requests", "tokens", "cost"],
        *([one_line(key or unnamed), *_figures(spent)] for key, spent in found.groups.items()),
        ["in all", *_figures(found.total)],
    ]
    widths = [max(Text(cell).cell_len for cell in column) for column in zip(*rows, strict=True)]
    shares = [0, *(size / (max(sizes) or 1) for size in sizes), 0]
    styles = [palette.MUTED, *[""] * len(sizes), "bold"]
    lines = [
        Drawn(partial(_line, row, widths, share, style))
        for row, share, style in zip(rows, shares, styles, strict=True)
    ]
    return Page([*lines, *_notes(found)])


def _figures(spent: Spending) -> list[str]:
    cost = marked_dollars(spent.cost, spent.basis, at_least=spent.at_least)
    return [words.figure(spent.requests), words.compact(spent.tokens), cost]


def _line(cells: list[str], widths: list[int], share: float, style: str, width: int) -> list[Text]:
    figures = "".join(_GAP + cell.rjust(room) for cell, room in zip(cells[1:], widths[1:], strict=True))
    room = width - len(figures) - len(_GAP)
    name_width = max(min(widths[0], room - _SHORTEST_BAR), 6)
    # Cut a long name at its start: the end of a project's path says most.
    name = cells[0] if len(cells[0]) <= name_width else "…" + cells[0][1 - name_width :]
    line = Text.assemble(fit(Text(name), name_width, pad=True), figures, style=style)
    if share > 0:
        whole, part = divmod(max(round(8 * share * min(room - name_width, _LONGEST_BAR)), 1), 8)
        line.append(_GAP + ("█" * whole + _EIGHTHS[part]).rstrip(), palette.ACCENT)
    return [line]


def _notes(found: Grouped) -> list[Block]:
    notes = []
    if found.total.basis == "estimated":
        notes.append(f"~ Estimated with {price_list()}, or at your prices.")
    if found.total.at_least and found.total.cost is not None:
        notes.append(INCOMPLETE_COST)
    if found.groups and found.total.cost is None:
        notes.append("No cost is known, so the bars show tokens.")
    if found.undated:
        requests, tokens, cost = _figures(found.undated)
        notes.append(f"Left out for lack of a date: requests {requests}, tokens {tokens}, cost {cost}.")
    return [aside(note) for note in notes]
