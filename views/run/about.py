"""The run as a whole: outcomes, the question, the set-up and what is wrong with the record."""

from collections.abc import Sequence

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.endings import ending_text
from reverpi_tui.forensics.hashing import canonical
from reverpi_tui.forensics.model import Arm, Problem, Run
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.excerpt import Excerpt
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Place, heading
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.table import Cell, pairs, table
from reverpi_tui.views.run.lists import ending_cell

_FIGURES = ("requests", "tokens", "logical", "uncached", "cached", "cache write", "output")


def outcome_figures(parts: Sequence[Track]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of a table of each part's requests and tokens, without unneeded columns."""
    header = list(_FIGURES)
    if not any(part.run.prefix.requests for part in parts):
        header.remove("logical")
    if not any(part.arm.usage and part.arm.usage.cache_write for part in parts):
        header.remove("cache write")
    cells = (_figures(part.run, part.arm) for part in parts)
    return header, [[row[title] for title in header] for row in cells]


def _figures(run: Run, part: Arm) -> dict[str, str]:
    usage = part.usage
    spent_nothing = not part.executed or (part.on_record and not part.requests and usage is None)
    cells = dict.fromkeys(_FIGURES, "–" if spent_nothing else words.UNKNOWN)
    if part.executed and part.on_record:
        cells["requests"] = f"{len(part.requests):,}" + ("" if part.cap is None else f"/{part.cap:,}")
    if part.executed and usage is not None:
        cells["tokens"] = f"{words.at_least(part)}{usage.total:,}"
        cells["logical"] = "" if part is run.prefix else words.logical_tokens(run, part)
        cells["uncached"], cells["output"] = words.uncached(usage), f"{usage.output:,}"
        if usage.cache_known:
            cells["cached"] = f"{usage.cached:,}"
        if usage.cache_known or usage.cache_write:
            cells["cache write"] = f"{usage.cache_write:,}"
    return cells


def outcome_blocks(run: Run) -> list[Block]:
    parts = [
        part for part in run.parts if part is not run.prefix or part.requests or run.kind != "trajectory"
    ]
    tracks = [Track(run, part) for part in parts]
    targets = [LineTarget(Place(run, part.name)) for part in parts]
    header, figures = outcome_figures(tracks)
    rows: list[list[Cell]] = [
        [Text(one_line(track.arm.name), "bold"), ending_cell(track), *cells]
        for track, cells in zip(tracks, figures, strict=True)
    ]
    blocks = table(["", "ending", *header], rows, right=range(2, len(header) + 2), targets=targets)
    for part, target in zip(parts, targets, strict=True):
        if part is not run.prefix or part.ending.detail or part.ending.endpoint != "boundary":
            sentence = styled((f"{one_line(part.name)}: ", "bold"), one_line(ending_text(part), 1_000))
            blocks.append(Line(sentence, target, indent=2))
    return blocks


def about_blocks(run: Run, warnings: Sequence[Problem]) -> list[Block]:
    target = LineTarget(Place(run))
    blocks: list[Block] = []
    if warnings:
        blocks += [
            heading("Warnings"),
            *(Line(safe(f"▲ {item}", palette.WARNING), indent=2) for item in warnings),
            Line(),
        ]
    blocks += [heading("Outcome"), *outcome_blocks(run), Line()]
    if run.question:
        blocks += [heading("Question"), Excerpt(run.question.text, target, prose=True), Line()]
    if run.gold is not None:
        blocks += [
            heading("Gold"),
            *pairs([(name, canonical(value)) for name, value in run.gold.items()]),
            Line(),
        ]
    setup: list[tuple[str, Cell]] = [("read from", run.location), ("format", f"{run.format}, {run.kind}")]
    setup.append(("model", f"{run.model} (scripted)".strip() if run.scripted else words.model(run)))
    if run.history_bytes is not None:
        setup.append(("history at the boundary (bytes)", f"{run.history_bytes:,}"))
    setup += [*run.settings.items(), *((f"{name} hash", value) for name, value in run.hashes.items())]
    return [*blocks, heading("Set-up"), *pairs(setup), Line()]
