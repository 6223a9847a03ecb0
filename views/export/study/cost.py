"""What each track cost, and where its input came from."""

from collections.abc import Iterator
from itertools import accumulate

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import call_name
from reverpi_tui.forensics.cost.bill import Bill
from reverpi_tui.forensics.cost.difference import difference_text
from reverpi_tui.forensics.cost.ledger import UNRECORDED
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.export import chart
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.study.subject import Study
from reverpi_tui.views.run.cost import layers_of, source_rows, sources_note, time_text

_MOST_LISTED = 5


def cost_section(study: Study) -> Iterator[doc.Block]:
    bills = {track: bill for track, bill in study.bills.items() if bill.usage or bill.money.amount}
    names = [study.name(track.run, track.arm) for track in bills]
    if names[1:]:
        yield doc.Paragraph(difference_text((names[0], names[1]), *bills.values()))
    for number, (track, bill) in enumerate(bills.items()):
        name = "Cost" if study.is_lone_arm else names[number]
        yield doc.Paragraph([doc.Span(f"{name}: ", "strong"), f"{bill.money}."])
        if bill.sources:
            header = ["Source", "Tokens", "Share", *["Dollars"] * bill.priced]
            yield from study.table(header, source_rows(bill), range(1, len(header)), sources_note(bill))
            yield from _figure(bill, track, number)
        if items := list(_remarks(study, bill, track)):
            yield doc.Bullets(items)


def _figure(bill: Bill, track: Track, number: int) -> Iterator[doc.Block]:
    ledger = bill.ledgers[track]
    billed = [at for at, entry in enumerate(ledger.entries) if entry]
    if billed[1:]:
        layers = layers_of(ledger, len(chart.SERIES_COLOURS))
        tops = accumulate(
            (values for _, values in layers), lambda below, own: list(map(sum, zip(below, own, strict=True)))
        )
        colours = iter(chart.SERIES_COLOURS)
        series = [
            chart.Series(
                name,
                [(at + 1, top[at]) for at in billed],
                "grey" if name == UNRECORDED.kind else next(colours, "red"),
                filled=True,
            )
            for (name, _), top in zip(layers, tops, strict=True)
        ]
        axis = chart.Axis(
            "request" + ", from the start of the prefix" * bool(track.boundary), from_zero=False, whole=True
        )
        drawn = chart.Chart(axis, chart.Axis("billed input tokens"), series[::-1])
        yield doc.Figure(
            drawn,
            "Each request's billed input by source, stacked in the legend's order.",
            f"sources-{number + 1}",
        )


def _remarks(study: Study, bill: Bill, track: Track) -> Iterator[doc.Inline]:
    def link(at: int) -> doc.Span:
        return study.link(study.request_name(track.run, *track.steps[at]), track.steps[at].request)

    for item in bill.heaviest(3):
        cost = f", {words.dollars(item.dollars)}" * bill.priced
        tokens = words.counted(round(item.tokens), "token")
        carried = f" on, in {words.counted(item.requests, 'request')}: about {tokens}{cost}."
        yield [f"The result of {call_name(item.call)} was sent from ", link(item.at), carried]
    for _, miss, dollars in sorted(bill.misses, key=lambda item: -item.miss.tokens)[:_MOST_LISTED]:
        cost = "" if dollars is None else f", about {words.dollars(dollars)} beyond a hit"
        yield [
            "The cache missed at ",
            link(miss.at),
            f": {words.counted(miss.tokens, 'token')}{cost}. {miss.text}",
        ]
    if more := len(bill.misses[_MOST_LISTED:]):
        yield f"It missed in {words.counted(more, 'more request')}."
    if bill.spans:
        yield f"Time: {time_text(bill)}."
