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
from reverpi_tui.views.kit.page import Block, Line, Place, Target, heading
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.table import Cell, pairs, table
from reverpi_tui.views.run.lists import ending_cell


def shown_parts(run: Run) -> list[Arm]:
    return [part for part in run.parts if part is not run.prefix or part.requests or run.kind != "trajectory"]


def outcome_blocks(run: Run) -> list[Block]:
    parts = shown_parts(run)
    targets = [Target(Place(run, part.name)) for part in parts]
    header = ["", "ending", "requests", "tokens", "logical", "uncached", "cached", "output"]
    rows = [_outcome_row(run, part) for part in parts]
    if any(part.usage and part.usage.cache_write for part in parts):
        header.insert(7, "cache write")
        for row, part in zip(rows, parts, strict=True):
            row.insert(7, f"{part.usage.cache_write:,}" if part.usage else row[3])
    if not run.prefix.requests:
        del header[4]
        rows = [row[:4] + row[5:] for row in rows]
    blocks = table(header, rows, right=range(2, len(header)), targets=targets)
    for part, target in zip(parts, targets, strict=True):
        if part is not run.prefix or part.ending.detail or part.ending.endpoint != "boundary":
            sentence = styled((f"{one_line(part.name)}: ", "bold"), one_line(ending_text(part), 1_000))
            blocks.append(Line(sentence, target, indent=2))
    return blocks


def _outcome_row(run: Run, part: Arm) -> list[Cell]:
    start: list[Cell] = [Text(one_line(part.name), "bold"), ending_cell(Track(run, part))]
    if not part.executed:
        return [*start, *["–"] * 6]
    requests = f"{len(part.requests):,}" + ("" if part.cap is None else f"/{part.cap:,}")
    usage = part.usage
    if usage is None:
        nothing = part.on_record and not part.requests
        return [
            *start,
            requests if part.on_record else words.UNKNOWN,
            *["–" if nothing else words.UNKNOWN] * 5,
        ]
    return [
        *start,
        requests,
        f"{words.at_least(part)}{usage.total:,}",
        "" if part is run.prefix else words.logical_tokens(run, part),
        words.uncached(usage),
        f"{usage.cached:,}" if usage.cache_known else words.UNKNOWN,
        f"{usage.output:,}",
    ]


def about_blocks(run: Run, warnings: Sequence[Problem]) -> list[Block]:
    target = Target(Place(run))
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
