"""The campaign as a document, and as a file in any of the export formats."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.listing import telling_first
from reverpi_tui.forensics.campaign.model import PairRow
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.atomic import atomic_file
from reverpi_tui.views.campaign import charts, figures
from reverpi_tui.views.campaign.as_csv import run_table_csv
from reverpi_tui.views.campaign.as_json import campaign_json
from reverpi_tui.views.campaign.budget import budgets
from reverpi_tui.views.campaign.causes import causes_table
from reverpi_tui.views.campaign.items import (
    Causes,
    IntervalPlot,
    Item,
    RatioPlot,
    Runs,
    ThresholdPlot,
    figure_table,
    statement,
)
from reverpi_tui.views.campaign.overview import headline, reading_warnings, subtitle
from reverpi_tui.views.campaign.pages import sections
from reverpi_tui.views.export.destination import check_destination
from reverpi_tui.views.export.document import Document
from reverpi_tui.views.export.options import FORMATS, ExportOptions
from reverpi_tui.views.export.writing import Written, mode_for, write_document
from reverpi_tui.views.kit.prose import Block, Heading, Paragraph, Table

CAMPAIGN_FORMATS = (*FORMATS, ".csv")


def write_campaign(
    analysis: Analysis, destination: Path, options: ExportOptions, sources: Sequence[Source] = ()
) -> Written:
    """Write the campaign's report, or its run table if the destination ends in .csv."""
    check_destination(destination, options, sources, CAMPAIGN_FORMATS)
    if destination.suffix.lower() != ".csv":
        return write_document(campaign_document(analysis), destination, options, sources)
    redactor = options.redactor()
    text = run_table_csv(analysis, redactor.mask)
    with atomic_file(destination, force=options.force, allowed=mode_for(sources)) as file:
        file.write_bytes(text.encode())
    return Written([destination], dict(redactor.counts) if redactor.active else None)


def campaign_document(analysis: Analysis) -> Document:
    campaign = analysis.campaign
    items: list[Item] = [
        Heading("Completed pairs and the whole frame" if campaign.is_paired else "The answer"),
        *(statement(subject, result) for subject, result in headline(analysis)),
        *sections(analysis, budgets(analysis)),
    ]
    for title, rows in (("Paired runs", analysis.paired), ("Single-arm runs", analysis.apart)):
        if rows:
            items += [Heading(title), Runs(telling_first(rows))]
    items += reading_warnings(analysis)
    blocks = [block for item in items for block in _blocks(item, analysis.names)]
    name = (
        " and ".join(campaign.names) if campaign.kind == "sides" else Path(campaign.location).resolve().name
    )
    return Document(f"Campaign: {name}", blocks, subtitle(analysis), campaign_json(analysis))


def _blocks(item: Item, names: tuple[str, str]) -> Iterator[Block]:
    match item:
        case Runs():
            yield from _runs(item.rows, names)
        case Causes():
            yield from causes_table(item)
        case IntervalPlot():
            yield charts.interval_figure(item, names)
        case RatioPlot():
            yield from _ratios(item, names)
        case ThresholdPlot():
            yield from charts.threshold_figures(item)
        case _:
            yield item


def _runs(rows: Sequence[PairRow], names: tuple[str, str]) -> Iterator[Block]:
    counts = [name for name in ("findings", "notes") if any(getattr(row, name) for row in rows)]
    cells = [
        [
            figures.run_name(row),
            *(map(figures.ending, row.arms) if row.at_boundary else figures.without_boundary(row)),
            figures.requests(row),
            figures.tokens(row),
            "" if row.ratio is None else figures.ratio(row.ratio),
            *("?" if (number := getattr(row, name)) is None else f"{number:,}" for name in counts),
        ]
        for row in rows
    ]
    header = ["run", *names, "requests", "tokens", "ratio", *counts]
    yield Table(header, cells, right=range(3, len(header)))
    key = f"{figures.PER_ARM} {figures.legend(rows)}"
    yield Paragraph(key.strip(), "muted")


def _ratios(plot: RatioPlot, names: tuple[str, str]) -> Iterator[Block]:
    figure = charts.ratio_figure(plot, names)
    if figure.chart.series:
        yield figure
    rows = [
        [figures.run_name(pair.row), figures.ratio(pair.row.ratio), figures.ratio(pair.sum_ratio_without)]
        for pair in plot.joint.pairs
    ]
    yield figure_table(["pair", "ratio", "sum ratio without it"], rows)
