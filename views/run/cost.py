"""A bill, for a page and for a document: money, sources, the heaviest results, cache misses and time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import call_name
from reverpi_tui.forensics.cost.bill import Bill
from reverpi_tui.forensics.cost.difference import CAUSES, difference, difference_text, signed_dollars, split
from reverpi_tui.forensics.cost.ledger import UNRECORDED, InputLedger, InputSource
from reverpi_tui.forensics.cost.times import Use
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.views.kit import chart
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.naming import Refer, refer_on_page
from reverpi_tui.views.kit.page import Block, Line, LineTarget, jump
from reverpi_tui.views.kit.terminal import on_page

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
_MOST_LISTED = 8
_MOST_SOURCES = 10
_SIGNS = "█▓▒#="
_COLOURS: tuple[chart.Colour, ...] = ("red", "purple", "green", "orange", "blue")
"""The colours of the chart's layers. The last is for the highest layer, which is mostly the largest."""
_ORDER = ("system", "tools", "user", "reply", "reasoning", "tool_result")


def bill_blocks(bill: Bill, name: str = "") -> list[Block]:
    several_runs = len({track.run for track in bill.ledgers}) > 1
    return on_page(bill_items(bill, name, _refer_with_run if several_runs else refer_on_page))


def difference_blocks(names: tuple[str, str], one: Bill, other: Bill) -> list[Block]:
    return [*on_page(difference_items(names, one, other)), Line()]


def bill_items(bill: Bill, name: str, refer: Refer) -> Iterator[doc.Block]:
    title = doc.Phrase(name or "Cost", "strong", limit=200, target=LineTarget(landmark=True))
    yield doc.Paragraph([title, ": ", doc.Phrase(str(bill.money), limit=400)])
    if (parts := split(bill)) and bill.money.amount:
        shown = (
            f"{CAUSES[cause]} {words.dollars(part)}"
            for cause, part in parts.items()
            if abs(part) >= 0.005 * bill.money.amount
        )
        yield doc.Paragraph(f"Estimated parts: {', '.join(shown)}.", "muted")
    yield from _sources(bill)
    yield from _heaviest(bill, refer)
    yield from _misses(bill, refer)
    yield from _time(bill, refer)


def difference_items(names: tuple[str, str], one: Bill, other: Bill) -> Iterator[doc.Block]:
    yield doc.Paragraph(doc.Phrase(difference_text(names, one, other), "strong", limit=600))
    ours, theirs, gaps = split(one), split(other), difference(one, other)
    if ours and theirs and gaps:
        rows = [
            [name, words.dollars(ours[cause]), words.dollars(theirs[cause]), signed_dollars(gaps[cause])]
            for cause, name in CAUSES.items()
            if max(abs(ours[cause]), abs(theirs[cause])) >= 0.00005
        ]
        yield doc.Table(["estimated", *names, "difference"], rows, right=(1, 2, 3))


def _refer_with_run(run: Run, step: Step) -> doc.Phrase:
    name = refer_on_page(run, step)
    return replace(name, text=f"{words.brief_path(run.label or run.task, 28)} {name.text}")


def _priced_table(bill: Bill, header: list[str], rows: list[list[doc.Inline]], names: int) -> doc.Table:
    """A table of `names` text columns, then numbers. The last column, dollars, is dropped if unpriced."""
    end = len(header) if bill.priced else len(header) - 1
    return doc.Table(header[:end], [row[:end] for row in rows], range(names, end))


def _source_name(source: InputSource) -> str:
    if source.kind == "tool_result":
        return f"results of {source.tool}" if source.tool else "tool results"
    return SOURCE_NAMES.get(source.kind, source.kind)


def _sources(bill: Bill) -> Iterator[doc.Block]:
    if not bill.sources:
        return
    whole = bill.sources.total()
    yield doc.Heading(f"Billed input by source: {words.counted(whole, 'token')}", 2)
    charted = [
        (track, ledger) for track, ledger in bill.ledgers.items() if sum(map(bool, ledger.entries)) > 1
    ]
    if charted and len({track.run for track in bill.ledgers}) == 1:
        track, ledger = charted[-1]
        if len(charted) > 1:
            yield doc.Paragraph(doc.Phrase(f"The chart follows {track.name}.", limit=200), "muted")
        yield _figure(track, ledger)
    ranked = bill.sources.most_common()
    sums = [(_source_name(source), tokens, bill.source_dollars.get(source, 0)) for source, tokens in ranked]
    if rest := sums[_MOST_SOURCES:]:
        _, counts, costs = zip(*rest, strict=True)
        sums[_MOST_SOURCES:] = [(f"{len(rest)} more", sum(counts), sum(costs))]
    rows: list[list[doc.Inline]] = [
        [name, f"{tokens:,}", f"{tokens / whole:.0%}", words.dollars(cost)] for name, tokens, cost in sums
    ]
    yield _priced_table(bill, ["source", "tokens", "share", "dollars"], rows, 1)
    calibrated = any(ledger.calibrated for ledger in bill.ledgers.values())
    basis = "calibrated on how the bill grew" if calibrated else "at a usual 3.7 bytes a token"
    unrecorded = " Unrecorded is what was billed but is not in the log." if UNRECORDED in bill.sources else ""
    yield doc.Paragraph(f"The split is an estimate, {basis}.{unrecorded}", "muted")


def _figure(track: Track, ledger: InputLedger) -> doc.Figure:
    """The chart of billed input by source: from the bottom up, the unrecorded, the largest, the rest."""
    billed = {number: entry.sources for number, entry in enumerate(ledger.entries, 1) if entry}
    totals: Counter[InputSource] = Counter()
    for sources in billed.values():
        totals.update(sources)
    largest = [source for source, _ in totals.most_common() if source != UNRECORDED]
    named = sorted(largest[: len(_SIGNS)], key=lambda source: _ORDER.index(source.kind))
    stacked: list[InputSource] = []

    def layer(name: str, own: list[InputSource], colour: chart.Colour, sign: str) -> chart.Series:
        stacked.extend(own)
        tops = [(number, sum(sources.get(it, 0) for it in stacked)) for number, sources in billed.items()]
        return chart.Series(name, tops, colour, filled=True, sign=sign)

    layers = [layer(UNRECORDED.kind, [UNRECORDED], "grey", "░")] if UNRECORDED in totals else []
    looks = zip(_COLOURS[-len(named) :], _SIGNS, strict=False)
    layers += [layer(_source_name(it), [it], *look) for it, look in zip(named, looks, strict=False)]
    if rest := largest[len(_SIGNS) :]:
        layers.append(layer("the rest", rest, "ink", "+"))
    label = "request, from the start of the prefix" if track.boundary else "request"
    axes = chart.Axis(label, from_zero=False, whole=True), chart.Axis("billed input tokens")
    caption = "Each request's billed input by source, stacked in the legend's order."
    return doc.Figure(chart.Chart(*axes, layers[::-1]), caption, "sources")


def _heaviest(bill: Bill, refer: Refer) -> Iterator[doc.Block]:
    rows: list[list[doc.Inline]] = [
        [
            doc.Phrase(call_name(item.call), target=jump(item.track, max(item.at - 1, 0), item.call)),
            refer(item.track.run, item.track.steps[item.at]),
            *(f"{figure:,.0f}" for figure in (item.size, item.requests, item.tokens)),
            words.dollars(item.dollars),
        ]
        for item in bill.heaviest(_MOST_LISTED)
    ]
    if rows:
        yield doc.Heading("Heaviest results, estimated", 2)
        yield _priced_table(bill, ["result of", "from", "size", "times", "tokens", "dollars"], rows, 2)


def _misses(bill: Bill, refer: Refer) -> Iterator[doc.Block]:
    if not bill.misses:
        return
    title = words.counted(len(bill.misses), "cache miss", "cache misses")
    if bill.priced:
        title += f", an estimated {words.dollars(sum(item.dollars or 0 for item in bill.misses))} beyond hits"
    yield doc.Heading(title, 2)
    largest = sorted(bill.misses, key=lambda item: -item.miss.tokens)[:_MOST_LISTED]
    for track, miss, dollars in (item for item in bill.misses if item in largest):
        cost = "" if dollars is None else f", {words.dollars(dollars)}"
        where = replace(refer(track.run, track.steps[miss.at]), style="strong")
        size = words.counted(miss.tokens, "token")
        cause = doc.Phrase(f" [{miss.cause.replace('_', ' ')}] ", tone="warning")
        yield doc.Paragraph([where, f" {size}{cost}", cause, doc.Phrase(miss.text, limit=300)])
    if len(bill.misses) > _MOST_LISTED:
        causes = Counter(item.miss.cause.replace("_", " ") for item in bill.misses).most_common()
        counts = ", ".join(f"{count:,} {cause}" for cause, count in causes)
        yield doc.Paragraph(f"These are the largest. In all: {counts}.", "muted")


def _time(bill: Bill, refer: Refer) -> Iterator[doc.Block]:
    if not bill.spans:
        return
    seconds = bill.seconds
    yield doc.Heading("Time", 2)
    yield doc.Paragraph(
        ", ".join(f"{name} {_clock(seconds[use])}" for use, name in USES.items() if use in seconds)
    )
    rows: list[list[doc.Inline]] = []
    for track, span in bill.slowest(5):
        step = track.steps[span.at]
        calls = [call_name(call) for call in step.request.calls]
        what = words.listed(calls, 1) if span.use == "tools" else "the model's reply"
        rows.append([what, refer(track.run, step), _clock(span.seconds)])
    if rows:
        yield doc.Table(["slowest", "at", "time"], rows, right=(2,))


def _clock(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else words.duration(seconds)
