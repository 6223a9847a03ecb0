"""What `list`, `search` and `sql` print."""

from collections.abc import Sequence
from itertools import groupby

from reverpi_tui.store.library.entries import LibraryEntry, Listed
from reverpi_tui.store.library.search import SearchResult
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, Page, aside
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.table import table
from reverpi_tui.views.library import cells
from reverpi_tui.views.library.listing import FIGURES
from reverpi_tui.views.library.pages import more_hits

_HITS_OF_A_RUN = 3


def list_page(listed: Listed, shown: Sequence[LibraryEntry]) -> Page:
    if not shown:
        return Page()
    header = [name for name in cells.COLUMNS if name != "cause" or any(map(cells.cause, shown))]
    rows = [[cells.COLUMNS[name](entry) for name in header] for entry in shown]
    said = cells.tally(listed)
    if len(shown) < len(listed.entries):
        said += f"; these are the newest {len(shown):,}, and --limit 0 lists all"
    figures = [header.index(name) for name in FIGURES]
    return Page([*table(header, rows, right=figures), aside(f"{said}. --json has their paths.")])


def search_page(listed: Listed, found: SearchResult) -> Page:
    blocks: list[Block] = []
    for entry, group in groupby(found.hits, lambda hit: hit.entry):
        hits = list(group)
        title = styled((cells.task(entry), "bold"), f" · {cells.when(entry)} · ", cells.outcome(entry))
        blocks += [Line(title, clip=1), Line(styled((cells.place(entry), palette.ACCENT)))]
        blocks += [Line(cells.hit_line(hit), clip=1) for hit in hits[:_HITS_OF_A_RUN]]
        blocks += [*more_hits(len(hits) - _HITS_OF_A_RUN), Line()]
    return Page([*blocks, Line(styled(cells.verdict(listed, found)))])


def rows_page(names: Sequence[str], rows: Sequence[Sequence[object]]) -> Page:
    figures = [at for at in range(len(names)) if all(not isinstance(row[at], str) for row in rows)]
    texts = [list(map(_value, row)) for row in rows]
    return Page(table([one_line(name) for name in names], texts, right=figures) if names else [])


def _value(value: object) -> str:
    if value is None:
        return "NULL"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
