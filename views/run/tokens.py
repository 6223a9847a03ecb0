"""Cumulative tokens of the tracks on one chart, and each request's tokens by category."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import count, pairwise

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.endings import ending_label
from reverpi_tui.forensics.totals import cumulative_tokens
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.canvas import Canvas
from reverpi_tui.views.kit.page import Block, Drawn, Lazy, Line, Page, Place, Target
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.run.timeline import step_mark

_POINTS = ("●", "○")
_AXIS = 10
_CATEGORIES = (
    ("uncached", "█", palette.WARNING),
    ("cached", "░", palette.ACCENT),
    ("cache write", "▓", "blue"),
    ("output", "▒", palette.GOOD),
)
_FIGURES_WIDTH = 36


def tokens_page(tracks: Sequence[Track], height: int = 14, cost: Sequence[Block] = ()) -> Page:
    """`height` is the number of rows for the chart's plot. `cost` follows the chart."""
    charted = [track for track in tracks if any(step.request.usage for step in track.steps)]
    blocks: list[Block] = []
    if charted:
        blocks += [Drawn(cache(partial(_chart, tracks, height))), *_legend(tracks), Line()]
    for track in tracks:
        if track not in charted and track.arm.executed:
            total = words.usage(track.arm.usage)
            blocks.append(
                Line(safe(f"{one_line(track.name)}: no usage is recorded per request. In all: {total}."))
            )
    blocks += cost
    if charted:
        blocks += _by_request(charted)
    return Page(blocks, Text("Cumulative tokens, and the cost below"))


def _chart(tracks: Sequence[Track], height: int, width: int) -> list[Text]:
    canvas = Canvas(max(width - _AXIS - 1, 10), height)
    series = [cumulative_tokens(track.run, track.arm) for track in tracks]
    top = max(values[-1] for values in series if values) or 1
    # Requests are counted from each track's boundary, so that both arms start together.
    first = -max(track.boundary for track in tracks)
    last = max(len(track.steps) - track.boundary for track in tracks)
    caps = {track.arm.cap for track in tracks if track.arm.cap and track.arm.cap <= 2 * last}
    last = max([last, *caps])
    span = last - first or 1
    for side, (track, values) in enumerate(zip(tracks, series, strict=True)):
        if values and values[-1]:
            points = [
                ((index - track.boundary - first) / span, value / top)
                for index, value in enumerate([0, *values])
            ]
            _draw_track(canvas, side, track, points)
    ticks = {last: "cap" if last in caps else "", **dict.fromkeys(caps, "cap")} | (
        {0: "boundary"} if first else {}
    )
    for position, label in ticks.items():
        if label:
            canvas.rule((position - first) / span, palette.MUTED)
    levels = range(0, top + 1, _round_step(top * 3 / height))
    labelled = {canvas.cell(0, level / top)[1]: level for level in levels}
    rows = []
    for number, row in enumerate(canvas.rows()):
        label = (
            f"{_short(labelled[number]):>{_AXIS - 2}} ┤" if number in labelled else " " * (_AXIS - 1) + "│"
        )
        rows.append(Text.assemble((label, palette.MUTED), row))
    return [*rows, *_x_axis(canvas, first, last, ticks)]


def _draw_track(canvas: Canvas, side: int, track: Track, points: list[tuple[float, float]]) -> None:
    style = palette.ARMS[side % 2]
    for index, (start, end) in enumerate(pairwise(points)):
        canvas.line(start, end, palette.MUTED if index < track.boundary else style)
    sparse = len(points) <= canvas.width // 2
    for index, point in enumerate(points[1:]):
        if (mark := step_mark(track, index)) and (sparse or mark[0] in "!rs"):
            canvas.write(*canvas.cell(*point), *mark)
        elif sparse:
            in_prefix = index < track.boundary
            canvas.write(
                *canvas.cell(*point),
                "•" if in_prefix else _POINTS[side % 2],
                palette.MUTED if in_prefix else style,
            )
    if track.arm.requests:
        column, row = canvas.cell(*points[-1])
        sign, ending_style = palette.ENDPOINT_MARKS[track.arm.ending.endpoint]
        canvas.write(column, row, sign, f"bold {ending_style}")
        name = f" {one_line(track.name, 18)} ".encode("ascii", "replace").decode()
        canvas.write(
            column + 1 if column + len(name) < canvas.width else column - len(name) - 3,
            row,
            name,
            f"bold {style}",
        )


def _round_step(least: float) -> int:
    """The first of 1, 2, 5, 10, 20 and so on that is large enough."""
    steps: Iterator[int] = (base * 10**power for power in count() for base in (1, 2, 5))
    return next(step for step in steps if step >= least)


def _short(value: int) -> str:
    return f"{value:,}" if value < 10**6 else f"{value / 1e6:,.2f}M"


def _x_axis(canvas: Canvas, first: int, last: int, ticks: dict[int, str]) -> list[Text]:
    span = last - first or 1
    stride = _round_step(span * 6 / canvas.width)
    labels = {position: f"{label} {position or ''}".strip() for position, label in ticks.items()}
    labels |= {position: str(position) for position in range(stride, last, stride) if position not in labels}
    line, names = ["─"] * canvas.width, [" "] * (canvas.width + 1)
    for position, label in labels.items():
        column, _ = canvas.cell((position - first) / span, 0)
        start = max(min(column - len(label) // 2, canvas.width - len(label)), 0)
        if set(names[max(start - 1, 0) : start + len(label) + 1]) == {" "}:
            line[column] = "┬"
            names[start : start + len(label)] = label
    return [
        Text(" " * (_AXIS - 1) + "└" + "".join(line), palette.MUTED),
        Text(f"{'request':>{_AXIS - 1}} " + "".join(names).rstrip(), palette.MUTED),
    ]


def _legend(tracks: Sequence[Track]) -> list[Block]:
    key = Text()
    for side, track in enumerate(tracks):
        spent = f"{words.logical_tokens(track.run, track.arm)}, " if track.arm.executed else ""
        drawn = any(step.request.usage for step in track.steps) or not track.arm.executed
        name = f"{_POINTS[side % 2] if drawn else 'not drawn:'} {one_line(track.name, 30)}"
        key.append_text(
            styled((name, f"bold {palette.ARMS[side % 2]}"), f" {spent}{ending_label(track.arm)}   ")
        )
    signs = "• shared prefix   r recover   s search   ! refusal   e error   ↓ replaced"
    blocks: list[Block] = [Line(key), Line(Text(signs, palette.MUTED))]
    if any(len({step.request.usage is None for step in track.steps}) > 1 for track in tracks):
        blocks.append(
            Line(Text("Requests with unknown usage add nothing: the line is a lower bound.", palette.WARNING))
        )
    return blocks


def _parts(usage: Usage) -> tuple[int, int, int, int]:
    return usage.uncached, usage.cached, usage.cache_write, usage.output


def _by_request(tracks: Sequence[Track]) -> list[Block]:
    usages = [step.request.usage for track in tracks for step in track.steps if step.request.usage]
    largest = max(usage.total for usage in usages) or 1
    key = styled(("Per request", "bold underline"))
    for position, (name, sign, style) in enumerate(_CATEGORIES):
        if any(_parts(usage)[position] for usage in usages):
            unsplit = position == 0 and not all(usage.cache_known for usage in usages)
            key.append("  ").append(sign, style).append(f" {name}{' or split unknown' * unsplit}")
    blocks: list[Block] = [Line(key, Target(landmark=True))]
    shown = set()
    for track in tracks:
        for part in (track.run.prefix, track.arm):
            if part.requests and (part, track.side) not in shown:
                shown.add((part, track.side))
                name = track.name if part is track.arm else f"{track.side} {part.name}".strip()
                blocks.append(
                    Line(
                        styled((one_line(name), "bold"), f"  {words.usage(part.usage)}"),
                        Target(landmark=True),
                    )
                )
                blocks.append(
                    Line(Text(f"{'':>5}{'uncached':>10}{'cached':>11}{'output':>8}", palette.MUTED))
                )
                steps = [Step(part, request) for request in part.requests]
                blocks.append(Lazy(len(steps), partial(_request_row, track, steps, largest)))
    return blocks


def _request_row(track: Track, steps: list[Step], largest: int, position: int) -> Block:
    part, request = steps[position]
    usage = request.usage

    def draw(width: int) -> list[Text]:
        row = Text(f"{request.number:>5}")
        if usage is None:
            return [row.append("   unknown", palette.WARNING)]
        cached = f"{usage.cached:,}" if usage.cache_known else words.UNKNOWN
        row.append(f"{words.uncached(usage):>10}{cached:>11}{usage.output:>8,}  ")
        room = max(width - _FIGURES_WIDTH - len(_CATEGORIES), 4)
        for tokens, (_, sign, style) in zip(_parts(usage), _CATEGORIES, strict=True):
            row.append(sign * max(round(tokens / largest * room), tokens > 0), style)
        return [row]

    return Drawn(draw, Target(Place(track.run, part.name, request.number)))
