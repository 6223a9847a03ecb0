"""Cumulative tokens of the tracks on one chart, and each request's tokens by category."""

from collections.abc import Sequence
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.model import Arm
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.naming import part_name
from reverpi_tui.views.kit.page import Block, Drawn, Lazy, Line, LineTarget, Page, Place, aside
from reverpi_tui.views.kit.plot import plot
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.run.token_chart import has_usage, token_figure

_CATEGORIES = (
    ("uncached", "█", palette.WARNING),
    ("cached", "░", palette.ACCENT),
    ("cache write", "▓", "blue"),
    ("output", "▒", palette.GOOD),
)
_COLUMNS = f"{'':>5}{'uncached':>10}{'cached':>11}{'output':>8}"
_FIGURES_WIDTH = 36


def tokens_page(tracks: Sequence[Track], height: int = 14, cost: Sequence[Block] = ()) -> Page:
    """The page of tokens: a chart whose plot is `height` rows high, the `cost` blocks, then each request."""
    charted = list(filter(has_usage, tracks))
    blocks: list[Block] = []
    if figure := token_figure(tracks, [one_line(track.name) for track in tracks]):
        blocks += [*plot(figure.chart, height), aside(figure.caption), Line()]
    for track in tracks:
        if track not in charted and track.arm.executed:
            text = f"no usage is recorded per request. In all: {words.usage(track.arm.usage)}."
            blocks.append(Line(safe(f"{one_line(track.name)}: {text}")))
    blocks += cost
    if charted:
        blocks += _by_request(charted)
    return Page(blocks, Text("Cumulative tokens, and the cost below"))


def _parts(usage: Usage) -> tuple[int, int, int, int]:
    return usage.uncached, usage.cached, usage.cache_write, usage.output


def _by_request(tracks: Sequence[Track]) -> list[Block]:
    usages = [step.request.usage for track in tracks for step in track.steps if step.request.usage]
    largest = max(usage.total for usage in usages) or 1
    key = styled(("Per request", "bold underline"))
    for position, (name, sign, style) in enumerate(_CATEGORIES):
        if any(_parts(usage)[position] for usage in usages):
            unsplit = position == 0 and not all(usage.cache_known for usage in usages)
            key.append("  ").append(sign, style).append(f" {name}{' or split unknown' if unsplit else ''}")
    blocks: list[Block] = [Line(key, LineTarget(landmark=True))]
    shown = set()
    for track in tracks:
        for part in (track.run.prefix, track.arm):
            if part.requests and (part, track.side) not in shown:
                shown.add((part, track.side))
                title = styled((one_line(part_name(track, part)), "bold"), f"  {words.usage(part.usage)}")
                rows = Lazy(len(part.requests), partial(_request_row, track, part, largest))
                blocks += [Line(title, LineTarget(landmark=True)), aside(_COLUMNS), rows]
    return blocks


def _request_row(track: Track, part: Arm, largest: int, position: int) -> Block:
    request = part.requests[position]
    usage = request.usage

    def draw(width: int) -> list[Text]:
        row = Text(f"{request.number:>5}")
        if usage is None:
            return [row.append("   unknown", palette.WARNING)]
        cached = f"{usage.cached:,}" if usage.cache_known else words.UNKNOWN
        row.append(f"{words.uncached(usage):>10}{cached:>11}{usage.output:>8,}  ")
        room = max(width - _FIGURES_WIDTH - len(_CATEGORIES), 4)
        for tokens, (_, sign, style) in zip(_parts(usage), _CATEGORIES, strict=True):
            if tokens > 0:
                row.append(sign * max(round(tokens / largest * room), 1), style)
        return [row]

    return Drawn(draw, LineTarget(Place(track.run, part.name, request.number)))
