"""`reverpi-tui campaign`, and the export of campaigns for `export`."""

import gc
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from reverpi_tui.cli.common import (
    INPUT_FILE,
    force_option,
    json_option,
    open_sources,
    prices_option,
    print_json,
    print_rich,
    scoring_options,
    together,
    warn,
)
from reverpi_tui.cli.launching import launch, theme_option
from reverpi_tui.cli.main import exiting_with
from reverpi_tui.cli.progress import progress_bar
from reverpi_tui.fixtures.paper import credit_for
from reverpi_tui.forensics.campaign.analysis import Analysis, Choices, mistaken_choice, parse_tasks
from reverpi_tui.forensics.campaign.listing import SORT_KEYS, CampaignListing
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.outcomes.detect import is_table
from reverpi_tui.loaders.outcomes.roles import ROLES, parse_column
from reverpi_tui.loaders.outcomes.rule_file import campaign_rule, given_rule
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.store.campaign import Inputs
from reverpi_tui.views.kit.sanitise import visible

if TYPE_CHECKING:
    from reverpi_tui.views.export.options import ExportOptions
    from reverpi_tui.views.export.writing import Written

_COLUMN_HELP = f"A table's column, or several joined by +, for a role: {', '.join(ROLES)}."


@dataclass(frozen=True)
class CampaignOptions:
    """The values of the options that `campaign_options` adds."""

    rule: str | None = None
    fitting: frozenset[str] | None = None
    prices: Prices | None = None
    results_a: Path | None = None
    results_b: Path | None = None
    conditions: tuple[str, ...] = ()
    cap: int | None = None
    within: tuple[int, ...] | None = None
    columns: tuple[tuple[str, str], ...] = ()

    def choices(self, source: Source) -> Choices:
        frozen = campaign_rule(source) if self.rule is None else given_rule(self.rule)
        paired = Choices(source.options.scoring, frozen, fitting=self.fitting, prices=self.prices)
        return replace(paired, conditions=self.conditions, cap=self.cap, within=self.within or ())

    def inputs(self, sources: Sequence[Source]) -> Inputs:
        if len(sources) == 1 and (self.results_a or self.results_b):
            raise click.UsageError("--results-a and --results-b need two sides to compare")
        return Inputs(list(sources), (self.results_a, self.results_b), dict(self.columns))


def _budgets(text: str) -> tuple[int, ...]:
    parts = text.replace(",", " ").split()
    if not parts or not all(part.isdecimal() and len(part) < 10 for part in parts):
        raise ValueError("give numbers of requests, such as 25,50,100")
    return tuple(map(int, parts))


campaign_options = together(
    click.option(
        "--condition",
        "conditions",
        metavar="NAME",
        multiple=True,
        help="Compare only these; the first is the baseline.",
    ),
    click.option(
        "--cap", metavar="N", type=click.IntRange(min=1), help="A run of N requests or more is capped."
    ),
    click.option(
        "--within", metavar="N,…", type=_budgets, help="Budgets of requests to count the solved runs at."
    ),
    click.option(
        "--column", "columns", metavar="ROLE=NAME", type=parse_column, multiple=True, help=_COLUMN_HELP
    ),
    click.option("--rule", metavar="RULE", help="A selector such as 'history_bytes>=93641', or a RULE.json."),
    click.option(
        "--fitting", metavar="TASK,…", type=parse_tasks, help="The tasks that the rule was fitted on."
    ),
    prices_option,
    click.option(
        "--results-a",
        metavar="FILE",
        type=INPUT_FILE,
        help="The first side's verdicts: a SWE-bench report or a table.",
    ),
    click.option("--results-b", metavar="FILE", type=INPUT_FILE, help="The same for the second side."),
)
"""Adds one parameter for each field of `CampaignOptions`."""


@click.command("campaign")
@click.argument("paths", metavar="PATH…", nargs=-1, required=True)
@json_option
@campaign_options
@scoring_options
@click.option(
    "--max-drop",
    metavar="POINTS",
    type=click.FloatRange(0, 100),
    help="Exit 1 if a condition may be worse than the baseline by more, given its unknown runs.",
)
@click.option("--all", "everything", is_flag=True, help="List every run, and draw every budget.")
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
    paths: tuple[str, ...],
    as_json: bool,
    loadings: list[LoadOptions],
    max_drop: float | None,
    everything: bool,
    sort: str,
    query: str,
    findings: bool,
    interactive: bool,
    output: Path | None,
    force: bool,
    theme: str,
    **chosen: Any,
) -> None:
    """Compare conditions over many tasks and trials, with capped and unknown runs counted.

    Each PATH is a folder, a job, a log, a run.db or a table. Of several folders or logs each is a
    condition, and the first is the baseline.
    """
    if [as_json, interactive, output is not None].count(True) > 1:
        raise click.UsageError("give only one of --json, --open and --output")
    if interactive and max_drop is not None:
        raise click.UsageError("--max-drop is for scripts, and does not go with --open")
    options = CampaignOptions(**chosen)
    listing = CampaignListing(sort, query=query)
    sources = open_sources(*zip(paths, loadings, strict=True))
    if interactive:
        open_campaign(sources, options, theme, listing=listing)
        return
    if all(map(is_table, sources)):
        gc.disable()  # Rows are many and hold no cycles.
        click.get_current_context().call_on_close(gc.enable)
    if output is not None:
        from reverpi_tui.views.export.options import ExportOptions

        click.echo(visible(str(export_campaign(sources, output, ExportOptions(force=force), options))))
        if max_drop is None:
            return
    analysis = analyse(sources, options, findings=findings)
    if max_drop is not None and not analysis.contrasts:
        raise InputError(analysis.campaign.location, "has no two conditions for --max-drop to compare")
    objections = [] if max_drop is None else _too_far_below(analysis, max_drop)
    with exiting_with(1 if objections else 0):
        if as_json:
            from reverpi_tui.views.campaign.as_json import campaign_json

            print_json(campaign_json(analysis, listing.of(analysis.rows), lazily=True))
        elif output is None:
            from reverpi_tui.views.campaign.pages import whole_page

            print_rich(whole_page(analysis, listing, everything=everything))
        if objections:
            click.echo("\n".join(objections), err=True)


def _too_far_below(analysis: Analysis, max_drop: float) -> list[str]:
    """A sentence for each condition that may be worse than the baseline by more than `max_drop` points."""
    drops = {one.other.name: -one.bounds.points[0] for one in analysis.contrasts}
    return [
        f"{visible(name)} may be worse by {drop:.1f} points, which is over {max_drop:g}."
        for name, drop in drops.items()
        if round(drop, 9) > max_drop
    ]


def analyse(sources: Sequence[Source], options: CampaignOptions, *, findings: bool = False) -> Analysis:
    """Load and analyse a campaign, with progress and warnings on standard error."""
    inputs, choices = options.inputs(sources), options.choices(sources[0])
    with progress_bar("Reading runs") as progress:
        campaign = inputs.load(findings=findings, watcher=lambda done, total, _: progress(done, total))
    warn([*campaign.warnings, *campaign.unreadable])
    if mistake := mistaken_choice(campaign, choices):
        raise InputError(campaign.location, mistake)
    return Analysis(replace(campaign, credit=credit_for(sources[0].path)), choices)


def export_campaign(
    sources: Sequence[Source],
    destination: Path,
    export: "ExportOptions",
    options: CampaignOptions | None = None,
) -> "Written":
    """Write the campaign's report, or its run table if the destination ends in .csv."""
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
    listing: CampaignListing | None = None,
) -> None:
    """Run the TUI on a campaign. A table or a rule that cannot be read is refused before it starts."""
    from reverpi_tui.tui.campaign.screen import CampaignScreen

    inputs, choices = options.inputs(sources), options.choices(sources[0])
    if all(map(is_table, sources)):
        inputs.load()
    launch(lambda: CampaignScreen(inputs, choices, listing), theme, follow=follow)
