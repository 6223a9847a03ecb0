"""The pages of the library's screen, and those that `list`, `search` and `sql` print."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import groupby

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.causes import CAUSE_LABELS, Cause
from reverpi_tui.store.library.entries import LibraryEntry, Listed
from reverpi_tui.store.library.homes import Home
from reverpi_tui.store.library.search import SearchResult
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Page, aside, fit, heading, wrap
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.table import table
from reverpi_tui.views.library import cells
from reverpi_tui.views.library.listing import FIGURES, LibraryListing, place_of

_CELLS = cells.COLUMNS | {"started": lambda entry: Text(cells.when(entry), palette.MUTED)}
_WIDTHS = {"started": 17, "outcome": 13, "cost": 8, "requests": 9, "project": 14, "tokens": 7, "model": 20}
"""The width of each column. When the task would have too little room, columns are dropped from the end."""
_CAUSE_WIDTH = 15
_SAMPLED = 200
_LEAST_FOR_TASK = 24
_MARGINS = 4
_HITS_SHOWN = 20
_HITS_PRINTED = 3
"""The most hits of one run, on the screen and in the output of `search`."""


class LibraryRows(Block):
    """The list of runs on the screen. A row is made only when it is drawn."""

    def __init__(
        self,
        entries: Sequence[LibraryEntry],
        width: int,
        listing: LibraryListing | None = None,
        marked: Collection[tuple[str, int]] = (),
        likeness: Mapping[LibraryEntry, float] | None = None,
    ) -> None:
        self._entries = entries
        self._listing = listing
        self._marked = marked
        self._likeness = likeness
        room = width - _MARGINS - (len("alike ") if likeness else 0)
        self._widths = _column_widths(entries, room, listing.sort if listing else None)

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def header(self) -> Text:
        listing = self._listing
        arrows = {listing.sort: "↓" if listing.descending else "↑"} if listing else {}
        names = self._joined(lambda name: name + arrows.get(name, ""))
        return Text.assemble("alike " if self._likeness else "", names, style=palette.HEADING)

    def _joined(self, cell: Callable[[str], str | Text]) -> Text:
        parts = []
        for name, width in self._widths.items():
            parts.append(text := fit(styled(cell(name)), width))
            text.align("right" if name in FIGURES else "left", width)
        return Text(" ").join(parts)

    def rows(self, index: int, width: int) -> list[Text]:
        entry = self._entries[index]
        mark = ("*" if place_of(entry) in self._marked else " ", f"bold {palette.WARNING}")
        alike = f"{self._likeness[entry]:5.0%} " if self._likeness else ""
        return [fit(styled(mark, alike, self._joined(lambda name: _CELLS[name](entry))), width)]

    def plain(self, index: int) -> str:
        return f"{self._entries[index].path}\n"

    def target(self, index: int) -> LineTarget:
        return LineTarget(item=self._entries[index], landmark=not self._entries[index].subagent)


def _column_widths(entries: Sequence[LibraryEntry], room: int, sorted_by: str | None) -> dict[str, int]:
    """The columns that fit, in their order. The sorted one always stays, and the task takes what is left."""
    widths = dict(_WIDTHS)
    if not any(entry.project for entry in entries):
        del widths["project"]
    sample = entries[:_SAMPLED]
    explained = sum(entry.cause is not None and bool(cells.cause(entry)) for entry in sample)
    if explained and explained >= len(sample) / 5:  # As in a job: the column is dropped last.
        widths = {"cause": _CAUSE_WIDTH} | widths
    elif explained or sorted_by == "cause":
        widths["cause"] = _CAUSE_WIDTH
    for name in reversed(list(widths)):
        if sum(widths.values()) + len(widths) + _LEAST_FOR_TASK > room and name != sorted_by:
            del widths[name]
    widths["task"] = max(room - sum(widths.values()) - len(widths), 1)
    return {name: widths[name] for name in _CELLS if name in widths}


def preview_rows(entry: LibraryEntry, question: str, width: int, height: int) -> list[Text]:
    requests = "? requests" if entry.requests is None else words.counted(entry.requests, "request")
    figures = (requests, words.tokens_text(words.compact(entry.tokens)))
    facts = " · ".join(filter(None, (cells.project(entry), cells.model(entry), *figures, entry.format)))
    path = cells.place(entry)
    path = path if len(path) < width - 1 else f"…{path[3 - width :]}"
    prompt = wrap(styled(one_line(question, 1_000) or cells.task(entry)), width - 2)
    rows = [styled(cells.outcome(entry), f" · {facts}"), styled((path, palette.MUTED)), *prompt]
    if entry.cause and not entry.live:
        detail = f": {one_line(entry.cause_detail)}" if entry.cause_detail else ""
        rows.insert(1, styled((CAUSE_LABELS[Cause(entry.cause)], "bold"), detail))
    return [fit(styled(" ", row), width) for row in rows[:height]]


def unreadable_blocks(listed: Listed) -> list[Block]:
    lines = [
        Line(styled(" ", (item.file, palette.WARNING), f": {item.detail}"), indent=3)
        for item in listed.unreadable
    ]
    return [Line(), heading("Unreadable"), *lines] if lines else []


def nothing_found(homes: Sequence[Home], demo_key: str) -> list[Block]:
    places = [Line(styled(f"  {owner:<14}", (str(path), palette.MUTED)), indent=16) for owner, path in homes]
    offer = styled("No runs were found. Press ", (demo_key, f"bold {palette.ACCENT}"), " to open the demo.")
    advice = styled("`reverpi-tui open PATH` opens any other file or folder.")
    return [Line(offer), Line(advice), Line(), heading("Looked in"), *places]


def _more_hits(left_out: int) -> list[Block]:
    return [aside(f"  and in {words.counted(left_out, 'more request')}")] if left_out > 0 else []


def hits_page(text: str, listed: Listed, found: SearchResult) -> Page:
    blocks: list[Block] = [Line(styled(cells.verdict(listed, found)))]
    groups = [(entry, list(hits)) for entry, hits in groupby(found.hits, lambda hit: hit.entry)]
    for entry, hits in groups:
        title = styled(cells.outcome(entry), f" · {cells.when(entry)} · ", (cells.task(entry), "bold"))
        blocks += [Line(), Line(title, LineTarget(item=hits[0], landmark=True), clip=1)]
        blocks += [
            Line(cells.hit_line(hit), LineTarget(item=hit), indent=4, clip=2) for hit in hits[:_HITS_SHOWN]
        ]
        blocks += _more_hits(len(hits) - _HITS_SHOWN)
    if len(groups) < len(found.matched):
        blocks += [Line(), aside(f"These are the newest {words.counted(len(groups), 'run')}.")]
    return Page(blocks, styled(f"“{one_line(text)}” in all runs"), start=2 if groups else 0)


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
        blocks += [Line(cells.hit_line(hit), clip=1) for hit in hits[:_HITS_PRINTED]]
        blocks += [*_more_hits(len(hits) - _HITS_PRINTED), Line()]
    return Page([*blocks, Line(styled(cells.verdict(listed, found)))])


def rows_page(names: Sequence[str], rows: Sequence[Sequence[object]]) -> Page:
    figures = [at for at in range(len(names)) if all(not isinstance(row[at], str) for row in rows)]
    texts = [list(map(_value, row)) for row in rows]
    return Page(table([one_line(name) for name in names], texts, right=figures) if names else [])


def _value(value: object) -> str:
    if value is None:
        return "NULL"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
