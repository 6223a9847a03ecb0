"""The run as a whole: outcomes, the question, the set-up and what is wrong with the record."""

from collections.abc import Sequence

from reverpi_tui.forensics import words
from reverpi_tui.forensics.endings import ending_text
from reverpi_tui.forensics.hashing import canonical
from reverpi_tui.forensics.model import Arm, Endpoint, Problem, Run
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.excerpt import Excerpt
from reverpi_tui.views.kit.naming import ending_phrase, requests_of_cap
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Place, heading
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.table import pairs
from reverpi_tui.views.kit.terminal import table_blocks

_FIGURES = ("requests", "tokens", "logical", "uncached", "cached", "cache write", "output")


def outcome_table(parts: Sequence[Track], names: Sequence[str]) -> doc.Table:
    """The table of each part's ending, requests and tokens, without the columns that none needs."""
    titles = list(_FIGURES)
    caption = "Requests, out of any cap, and reported tokens. The categories do not overlap"
    if any(part.run.prefix.requests for part in parts):
        caption += " and cover each part's own requests; logical tokens add the prefix"
    else:
        titles.remove("logical")
    if not any(part.arm.usage and part.arm.usage.cache_write for part in parts):
        titles.remove("cache write")
    if any(part.arm.usage and words.at_least(part.arm) for part in parts):
        caption += ". A sum marked ≥ lacks tokens that were not reported"
    rows: list[list[doc.Inline]] = []
    for part, name in zip(parts, names, strict=True):
        label = doc.Phrase(name, "strong", limit=200, target=LineTarget(Place(part.run, part.arm.name)))
        figures = _figures(part.run, part.arm)
        rows.append([label, ending_phrase(part.arm), *(figures[title] for title in titles)])
    return doc.Table(["", "ending", *titles], rows, range(2, len(titles) + 2), f"{caption}.")


def _figures(run: Run, part: Arm) -> dict[str, str]:
    usage = part.usage
    spent_nothing = not part.executed or (part.on_record and not part.requests and usage is None)
    cells = dict.fromkeys(_FIGURES, "–" if spent_nothing else words.UNKNOWN)
    if part.executed and part.on_record:
        cells["requests"] = requests_of_cap(part)
    if part.executed and usage is not None:
        cells["tokens"] = f"{words.at_least(part)}{usage.total:,}"
        cells["logical"] = "" if part is run.prefix else words.logical_tokens(run, part)
        cells["uncached"] = words.uncached(usage)
        cells["output"] = f"{usage.output:,}"
        if usage.cache_known:
            cells["cached"] = f"{usage.cached:,}"
        if usage.cache_known or usage.cache_write:
            cells["cache write"] = f"{usage.cache_write:,}"
    return cells


def outcome_blocks(run: Run) -> list[Block]:
    parts = [
        part for part in run.parts if part is not run.prefix or part.requests or run.kind != "trajectory"
    ]
    blocks = table_blocks(outcome_table([Track(run, part) for part in parts], [part.name for part in parts]))
    for part in parts:
        if part is not run.prefix or part.ending.detail or part.ending.endpoint is not Endpoint.BOUNDARY:
            sentence = styled((f"{one_line(part.name)}: ", "bold"), one_line(ending_text(part), 1_000))
            blocks.append(Line(sentence, LineTarget(Place(run, part.name)), indent=2))
    return blocks


def about_blocks(run: Run, warnings: Sequence[Problem]) -> list[Block]:
    blocks: list[Block] = []
    if warnings:
        lines = [Line(safe(f"▲ {item}", palette.WARNING), indent=2) for item in warnings]
        blocks += [heading("Warnings"), *lines, Line()]
    blocks += [heading("Outcome"), *outcome_blocks(run), Line()]
    if run.question:
        blocks += [
            heading("Question"),
            Excerpt(run.question.text, LineTarget(Place(run)), prose=True),
            Line(),
        ]
    if run.gold is not None:
        gold = [(name, canonical(value)) for name, value in run.gold.items()]
        blocks += [heading("Gold"), *pairs(gold), Line()]
    hashes = [(f"{name} hash", value) for name, value in run.hashes.items()]
    settings = [("read from", run.location), *settings_of(run).items(), *hashes]
    return [*blocks, heading("Settings"), *pairs(settings), Line()]


def settings_of(run: Run) -> dict[str, str]:
    """How a run was set up, in display order."""
    settings = {
        "format": f"{run.format}, {run.kind}",
        "model": f"{run.model} (scripted)".strip() if run.scripted else run.model or words.UNKNOWN,
    }
    if run.seed:
        settings["seed"] = run.seed
    if run.history_bytes is not None:
        settings["history at the boundary (bytes)"] = f"{run.history_bytes:,}"
    return settings | run.settings
