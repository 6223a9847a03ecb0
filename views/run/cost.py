"""A bill as a page: money, sources, the heaviest results, cache misses and time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import call_name
from reverpi_tui.forensics.cost.bill import Bill
from reverpi_tui.forensics.cost.difference import CAUSES, difference, difference_text, signed_dollars, split
from reverpi_tui.forensics.cost.ledger import UNRECORDED, Ledger, Source
from reverpi_tui.forensics.cost.times import Use
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.legend import legend
from reverpi_tui.views.kit.page import Block, Drawn, Line, Place, Target, heading
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.table import table

SOURCE_NAMES = {
    "system": "system prompt",
    "tools": "tool definitions",
    "reply": "replies",
    "unsplit": "not split: only a total is recorded",
    "other_calls": "summaries and other calls",
}
USES: dict[Use, str] = {
    "model": "model",
    "tools": "tools",
    "waiting": "waiting for a person",
    "unsplit": "not split",
}
MOST_LISTED = 8
_LAYERS = (
    ("█", "blue"),
    ("▓", palette.WARNING),
    ("▒", palette.GOOD),
    ("#", palette.ARCHIVE),
    ("=", palette.ACCENT),
)
_REST, _HIDDEN = ("+", ""), ("░", palette.MUTED)
_AXIS = 8
_ORDER = ("unrecorded", "system", "tools", "user", "reply", "reasoning", "tool_result")


def source_name(source: Source) -> str:
    if source.kind == "tool_result":
        return f"results of {source.tool}" if source.tool else "tool results"
    return SOURCE_NAMES.get(source.kind, source.kind)


def layers_of(ledger: Ledger, most: int) -> list[tuple[str, list[int]]]:
    """From the bottom up: the unrecorded, the `most` largest other sources, and the rest. A figure a step."""
    totals: Counter[Source] = Counter()
    for entry in filter(None, ledger.entries):
        totals.update(entry.sources)
    largest = [source for source, _ in totals.most_common() if source != UNRECORDED]
    named = [UNRECORDED] * (UNRECORDED in totals) + sorted(
        largest[:most], key=lambda source: _ORDER.index(source.kind)
    )
    groups = [(source_name(source), [source]) for source in named] + [("the rest", largest[most:])] * bool(
        largest[most:]
    )
    return [
        (
            name,
            [
                sum(entry.sources.get(source, 0) for source in sources) if entry else 0
                for entry in ledger.entries
            ],
        )
        for name, sources in groups
    ]


def sources_note(bill: Bill) -> str:
    calibrated = any(ledger.calibrated for ledger in bill.ledgers.values())
    text = "The split is an estimate, " + (
        "calibrated on how the bill grew." if calibrated else "at a usual 3.7 bytes a token."
    )
    return text + " Unrecorded is what was billed but is not in the log." * (UNRECORDED in bill.sources)


def source_rows(bill: Bill) -> list[list[str]]:
    whole = bill.sources.total()
    ranked = bill.sources.most_common()
    rows = [(source_name(source), tokens, bill.source_dollars.get(source, 0)) for source, tokens in ranked]
    if rest := rows[MOST_LISTED + 2 :]:
        rows[MOST_LISTED + 2 :] = [
            (f"{len(rest)} more", sum(row[1] for row in rest), sum(row[2] for row in rest))
        ]
    return [
        [name, f"{tokens:,}", f"{tokens / whole:.0%}", *[words.dollars(cost)] * bill.priced]
        for name, tokens, cost in rows
    ]


def time_text(bill: Bill) -> str:
    seconds = bill.seconds
    return ", ".join(f"{name} {clock(seconds[use])}" for use, name in USES.items() if use in seconds)


def clock(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else words.duration(seconds)


def bill_blocks(bill: Bill, name: str = "") -> list[Block]:
    blocks: list[Block] = [
        Line(
            styled((f"{one_line(name) or 'Cost'}: ", "bold"), one_line(str(bill.money), 400)),
            Target(landmark=True),
            indent=2,
        )
    ]
    if (parts := split(bill)) and bill.money.amount:
        shown = (
            f"{CAUSES[cause]} {words.dollars(part)}"
            for cause, part in parts.items()
            if abs(part) >= 0.005 * bill.money.amount
        )
        blocks.append(_aside(f"Estimated parts: {', '.join(shown)}."))
    for section in (_sources, _heaviest, _misses, _time):
        if found := list(section(bill)):
            blocks += [Line(), *found]
    return blocks


def difference_blocks(names: tuple[str, str], one: Bill, other: Bill) -> list[Block]:
    blocks: list[Block] = [Line(safe(one_line(difference_text(names, one, other), 600), "bold"), indent=2)]
    ours, theirs, gaps = split(one), split(other), difference(one, other)
    if ours and theirs and gaps:
        rows = [
            [name, words.dollars(ours[cause]), words.dollars(theirs[cause]), signed_dollars(gaps[cause])]
            for cause, name in CAUSES.items()
            if max(abs(ours[cause]), abs(theirs[cause])) >= 0.00005
        ]
        blocks += table(
            ["estimated", *(one_line(name, 20) for name in names), "difference"], rows, right=(1, 2, 3)
        )
    return [*blocks, Line()]


def _aside(text: str) -> Line:
    return Line(safe(text, palette.MUTED), indent=0)


def _jump(track: Track, at: int, call_id: str | None = None) -> Target:
    part, request = track.steps[at]
    return Target(Place(track.run, part.name, request.number, call_id), landmark=True)


def step_name(bill: Bill, track: Track, at: int) -> str:
    part, request = track.steps[at]
    several = len({item.run for item in bill.ledgers}) > 1
    return f"{words.brief_path(track.run.label or track.run.task, 28)} " * several + words.request_name(
        part, request.number
    )


def _sources(bill: Bill) -> Iterator[Block]:
    if not bill.sources:
        return
    yield heading(f"Billed input by source: {words.counted(bill.sources.total(), 'token')}")
    charted = [item for item in bill.ledgers.items() if sum(map(bool, item[1].entries)) > 1]
    if charted and len({track.run for track in bill.ledgers}) == 1:
        track, ledger = charted[-1]
        yield from [_aside(f"The chart follows {one_line(track.name)}.")] * bool(charted[1:])
        yield from _chart(ledger)
    header = ["source", "tokens", "share", *["dollars"] * bill.priced]
    yield from table(header, source_rows(bill), right=range(1, len(header)))
    yield _aside(sources_note(bill))


def _chart(ledger: Ledger) -> list[Block]:
    layers = layers_of(ledger, len(_LAYERS))
    signs = iter(_LAYERS)
    marks = [_HIDDEN if name == UNRECORDED.kind else next(signs, _REST) for name, _ in layers]
    keys = [
        Text.assemble(mark, f" {one_line(name, 30)}") for (name, _), mark in zip(layers, marks, strict=True)
    ]
    return [Drawn(partial(_columns, [values for _, values in layers], marks)), legend(keys[::-1])]


def _columns(layers: Sequence[list[int]], marks: Sequence[tuple[str, str]], width: int) -> list[Text]:
    """Where a column stands for several requests, it shows the largest."""
    totals = [sum(column) for column in zip(*layers, strict=True)]
    count, room, top = len(totals), max(min(width, 120) - _AXIS - 1, 4), max(totals) or 1
    height, each = 8 if width < 100 else 12, min(max(room // count, 1), 6)
    columns = min(count, room)
    steps = [
        max(range(at * count // columns, (at + 1) * count // columns), key=totals.__getitem__)
        for at in range(columns)
    ]
    rows = []
    for level in range(height - 1, -1, -1):
        label = words.compact(top) if level == height - 1 else "0" if level == 0 else ""
        row = Text(f"{label:>{_AXIS - 2}} {'┤' if label else '│'}", palette.MUTED)
        row = Text.assemble(row)
        for step in steps:
            below = (level + 0.5) * top / height if level or totals[step] > top / height else totals[step] / 2
            sign, style = " ", ""
            for layer, mark in zip(layers, marks, strict=True):
                if (below := below - layer[step]) < 0:
                    sign, style = mark
                    break
            row.append((sign * (each - (each > 2))).ljust(each), style)
        rows.append(row)
    span = columns * each
    axis = f"{'request':>{_AXIS - 1}} 1" + f"{count:,}".rjust(max(span - 1 - (each > 2), len(str(count)) + 1))
    return [*rows, Text(" " * (_AXIS - 1) + "└" + "─" * span, palette.MUTED), Text(axis, palette.MUTED)]


def _heaviest(bill: Bill) -> Iterator[Block]:
    if heaviest := bill.heaviest(MOST_LISTED):
        rows = [
            [
                call_name(item.call),
                step_name(bill, item.track, item.at),
                f"{item.size:,.0f}",
                f"{item.requests:,}",
                f"{item.tokens:,.0f}",
            ]
            + [words.dollars(item.dollars)] * bill.priced
            for item in heaviest
        ]
        header = ["result of", "from", "size", "times", "tokens", *["dollars"] * bill.priced]
        targets = [_jump(item.track, max(item.at - 1, 0), item.call.id) for item in heaviest]
        yield heading("Heaviest results, estimated")
        yield from table(header, rows, right=range(2, len(header)), targets=targets)


def _misses(bill: Bill) -> Iterator[Block]:
    if not bill.misses:
        return
    cost = (
        f", an estimated {words.dollars(sum(item.dollars or 0 for item in bill.misses))} beyond hits"
        * bill.priced
    )
    yield heading(f"{words.counted(len(bill.misses), 'cache miss', 'cache misses')}{cost}")
    largest = sorted(bill.misses, key=lambda item: -item.miss.tokens)[:MOST_LISTED]
    for track, miss, dollars in (item for item in bill.misses if item in largest):
        figures = f" {words.counted(miss.tokens, 'token')}" + (
            "" if dollars is None else f", {words.dollars(dollars)}"
        )
        cause = (f" [{miss.cause.replace('_', ' ')}] ", palette.WARNING)
        text = styled(
            (one_line(step_name(bill, track, miss.at)), "bold"), figures, cause, one_line(miss.text, 300)
        )
        yield Line(text, _jump(track, miss.at), indent=2)
    if bill.misses[MOST_LISTED:]:
        causes = Counter(item.miss.cause.replace("_", " ") for item in bill.misses).most_common()
        yield _aside(
            f"These are the largest. In all: {', '.join(f'{count:,} {cause}' for cause, count in causes)}."
        )


def _time(bill: Bill) -> Iterator[Block]:
    if not bill.spans:
        return
    yield from (heading("Time"), Line(Text(time_text(bill))))
    if slowest := bill.slowest(5):
        rows = [
            [
                words.listed([call_name(call) for call in track.steps[span.at].request.calls], 1)
                if span.use == "tools"
                else "the model's reply",
                step_name(bill, track, span.at),
                clock(span.seconds),
            ]
            for track, span in slowest
        ]
        yield from table(
            ["slowest", "at", "time"],
            rows,
            right=(2,),
            targets=[_jump(track, span.at) for track, span in slowest],
        )
