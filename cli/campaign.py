"""`reverpi-tui campaign`, and the campaign's side of `export`."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from reverpi_tui.cli.common import (
    INPUT_FILE,
    Decorated,
    force_option,
    json_option,
    open_sources,
    print_json,
    print_rich,
    scoring_options,
    warn,
)
from reverpi_tui.cli.launching import launch, theme_option
from reverpi_tui.fixtures.paper import credit_for
from reverpi_tui.forensics.campaign.analysis import Analysis, Choices, mistaken_choice, parse_tasks
from reverpi_tui.forensics.campaign.joint import Prices, parse_prices
from reverpi_tui.forensics.campaign.listing import SORT_KEYS, Listing
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.outcomes.rule_file import campaign_rule, given_rule
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.store.campaign import Watcher, load_campaign
from reverpi_tui.views.kit.sanitise import visible

if TYPE_CHECKING:
    from reverpi_tui.views.export.options import ExportOptions
    from reverpi_tui.views.export.writing import Written

_PROGRESS_STEPS = 100


@dataclass(frozen=True)
class CampaignOptions:
    """What `campaign_options` collects."""

    rule: str | None = None
    fitting: frozenset[str] | None = None
    prices: Prices | None = None
    results_a: Path | None = None
    results_b: Path | None = None


def campaign_options(command: Decorated) -> Decorated:
    """Adds one parameter for each field of `CampaignOptions`."""
    for option in (
        click.option("--results-b", metavar="FILE", type=INPUT_FILE, help="The same for the second side."),
        click.option(
            "--results-a",
            metavar="FILE",
            type=INPUT_FILE,
            help="The first side's verdicts: a SWE-bench report or a table.",
        ),
        click.option(
            "--prices",
            metavar="U,C,O",
            type=parse_prices,
            help="Per million uncached, cached and output tokens.",
        ),
        click.option(
            "--fitting", metavar="TASK,…", type=parse_tasks, help="The tasks that the rule was fitted on."
        ),
        click.option(
            "--rule", metavar="RULE", help="A selector such as 'history_bytes>=93641', or a RULE.json."
        ),
    ):
        command = option(command)
    return command


@click.command("campaign")
@click.argument("path")
@click.argument("path2", required=False)
@json_option
@campaign_options
@scoring_options
@click.option("--sort", type=click.Choice(SORT_KEYS), default="stage", help="The order of the run table.")
@click.option(
    "--filter", "query", metavar="TERMS", default="", help="Which runs to list, such as 'projected:cap'."
)
@click.option("--findings", is_flag=True, help="Count each run's findings, which reads it in full once.")
@click.option("--open", "interactive", is_flag=True, help="Show the analysis on the campaign screen.")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Write a report (.html, .md, .tex, .json) or the run table (.csv).",
)
@force_option
@theme_option
def command(
    path: str,
    path2: str | None,
    as_json: bool,
    loading: LoadOptions,
    loading2: LoadOptions,
    sort: str,
    query: str,
    findings: bool,
    interactive: bool,
    output: Path | None,
    force: bool,
    theme: str,
    **chosen: Any,
) -> None:
    """The paired analysis of a folder or an archive of runs, or of an outcome table.

    With PATH2, pair the trajectories of two folders or logs by task.
    """
    if as_json + interactive + (output is not None) > 1:
        raise click.UsageError("give only one of --json, --open and --output")
    options = CampaignOptions(**chosen)
    sources = open_sources((path, loading), (path2, loading2))
    listing = Listing(sort, query=query)
    if interactive:
        open_campaign(sources, options, theme, listing=listing)
    elif output is not None:
        from reverpi_tui.views.export.options import ExportOptions

        click.echo(visible(str(export_campaign(sources, output, ExportOptions(force=force), options))))
    elif as_json:
        from reverpi_tui.views.campaign.as_json import campaign_json

        analysis = analyse(sources, options, findings=findings)
        print_json(campaign_json(analysis, listing.of(analysis.rows)))
    else:
        from reverpi_tui.views.campaign.pages import whole_page

        print_rich(whole_page(analyse(sources, options, findings=findings), listing))


def analyse(sources: Sequence[Source], options: CampaignOptions, *, findings: bool = False) -> Analysis:
    """Of one campaign or of two sides, with progress and warnings on standard error."""
    source, other = _sides(sources, options)
    frozen = campaign_rule(source) if options.rule is None else given_rule(options.rule)
    with _progress_bar() as watcher:
        results = (options.results_a, options.results_b)
        campaign = load_campaign(source, other, results=results, findings=findings, watcher=watcher)
    warn([*campaign.warnings, *campaign.unreadable])
    choices = Choices(source.options.scoring, frozen, fitting=options.fitting, prices=options.prices)
    if mistake := mistaken_choice(campaign, choices):
        raise InputError(campaign.location, mistake)
    return Analysis(replace(campaign, credit=credit_for(source.path)), choices)


def export_campaign(
    sources: Sequence[Source],
    destination: Path,
    export: "ExportOptions",
    options: CampaignOptions | None = None,
) -> "Written":
    """The report, or for a name that ends in .csv the run table."""
    from reverpi_tui.views.campaign.report import CAMPAIGN_FORMATS, write_campaign
    from reverpi_tui.views.export.destination import check_destination

    check_destination(destination, export, sources, CAMPAIGN_FORMATS)
    analysis = analyse(sources, options or CampaignOptions(), findings=True)
    return write_campaign(analysis, destination, export, sources)


def open_campaign(
    sources: Sequence[Source],
    options: CampaignOptions,
    theme: str,
    *,
    follow: bool = False,
    listing: Listing | None = None,
) -> None:
    """Run the TUI on a campaign. A table or a rule that cannot be read is refused before it starts."""
    from reverpi_tui.tui.campaign.screen import CampaignScreen

    source, other = _sides(sources, options)
    if options.rule is not None:
        given_rule(options.rule)
    if other is None and source.path.is_file():
        load_campaign(source)

    def screen() -> CampaignScreen:
        results = (options.results_a, options.results_b)
        return CampaignScreen(
            source,
            other,
            options.rule,
            options.fitting,
            prices=options.prices,
            results=results,
            listing=listing,
        )

    launch(screen, theme, follow=follow)


def _sides(sources: Sequence[Source], options: CampaignOptions) -> tuple[Source, Source | None]:
    if len(sources) == 1 and (options.results_a or options.results_b):
        raise click.UsageError("--results-a and --results-b need two sides to compare")
    return sources[0], sources[1] if sources[1:] else None


@contextmanager
def _progress_bar() -> Iterator[Watcher | None]:
    """It appears only on a terminal, and only when there are runs to read."""
    with ExitStack() as stack:
        bars: list[Any] = []

        def watch(done: int, total: int, so_far: object) -> None:
            if not bars:
                bars.append(
                    stack.enter_context(
                        click.progressbar(length=_PROGRESS_STEPS, label="Reading runs", file=sys.stderr)
                    )
                )
            bars[0].update(max(done * _PROGRESS_STEPS // max(total, 1) - bars[0].pos, 0))

        yield watch if sys.stderr.isatty() else None
