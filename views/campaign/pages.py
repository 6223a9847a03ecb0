"""The sections of the analysis as pages for a terminal."""

from collections.abc import Iterable, Iterator

from rich.text import Text

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.listing import Listing
from reverpi_tui.views.campaign import figures, plots
from reverpi_tui.views.campaign.items import IntervalPlot, Item, RatioPlot, Runs, ThresholdPlot
from reverpi_tui.views.campaign.overview import headline, overview, subtitle
from reverpi_tui.views.campaign.run_table import RunTable, all_runs
from reverpi_tui.views.campaign.selection import selection
from reverpi_tui.views.campaign.stratum import stratum
from reverpi_tui.views.export.document import Heading, Inline, Paragraph, Table, plain, spans
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, Page, heading
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.table import table

_TONES = {
    "": "",
    "good": palette.GOOD,
    "bad": palette.BAD,
    "warning": palette.WARNING,
    "muted": palette.MUTED,
}
_LONGEST_TITLE = 16


def blocks(items: Iterable[Item], analysis: Analysis) -> list[Block]:
    drawn: list[Block] = []
    for item in items:
        if isinstance(item, Heading) and drawn:
            drawn.append(Line())
        drawn.extend(_blocks(item, analysis))
    return drawn


def _blocks(item: Item, analysis: Analysis) -> Iterator[Block]:
    match item:
        case Heading():
            yield heading(one_line(item.text))
        case Paragraph(tone="warning"):
            yield Line(styled(("▲ ", palette.WARNING), plain(item.text)), indent=2)
        case Paragraph():
            yield Line(_text(item.text, _TONES[item.tone]), indent=0 if item.tone else 2)
        case Table():
            header = [one_line(title, _LONGEST_TITLE) for title in item.header]
            yield from table(header, [[plain(cell) for cell in row] for row in item.rows], right=item.right)
        case Runs():
            runs = RunTable(item.rows, analysis.names)
            yield from (runs.header_block(), runs.body(item.rows))
            if legend := figures.legend(list(item.rows)):
                yield Line(Text(legend, palette.MUTED))
        case IntervalPlot():
            yield plots.interval_plot(item, analysis.names)
        case RatioPlot():
            yield from plots.ratio_plot(item)
            legend = figures.legend([pair.row for pair in item.joint.pairs])
            yield Line(
                Text(
                    f"log scale · sum w/o: the sum ratio without that pair · {legend}".rstrip(" ·"),
                    palette.MUTED,
                )
            )
        case ThresholdPlot():
            yield plots.threshold_plot(item)


def _text(inline: Inline, tone: str) -> Text:
    return styled(
        *((span.text, "bold" if span.style else _TONES[span.tone] or tone) for span in spans(inline))
    )


def title_row(analysis: Analysis, location: str) -> Text:
    return styled((one_line(location), "bold"), f" · {subtitle(analysis)}")


def headline_rows(analysis: Analysis) -> list[Text]:
    results = headline(analysis)
    room = max(len(subject) for subject, _ in results) + 2
    return [styled(subject.ljust(room), (result.replace("\n", " "), "bold")) for subject, result in results]


def whole_page(analysis: Analysis, listing: Listing) -> Page:
    """Every section, for the `campaign` command."""
    items = [
        *overview(analysis),
        *stratum(analysis, "Give them with --prices."),
        *selection(analysis, "Give one with --rule."),
    ]
    runs = RunTable(analysis.rows, analysis.names, listing)
    return Page(
        [
            Line(title_row(analysis, analysis.campaign.location)),
            Line(),
            *map(Line, headline_rows(analysis)),
            Line(),
            *blocks(items, analysis),
            Line(),
            heading("Runs"),
            runs.header_block(),
            *all_runs(analysis, listing, runs),
        ]
    )
