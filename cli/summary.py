"""`reverpi-tui summary`."""

import click

from reverpi_tui.cli.common import load_recording, prices_option, scoring_options
from reverpi_tui.cli.printing import json_option, print_json, print_rich
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.loaders.source import LoadOptions
from reverpi_tui.views.run.summary import summary_json, summary_page


@click.command()
@click.argument("path")
@prices_option
@json_option
@scoring_options
def command(path: str, prices: Prices | None, as_json: bool, loading: LoadOptions) -> None:
    """Print how each arm ended, its requests and tokens, and the findings."""
    recording = load_recording(path, loading)
    if as_json:
        print_json(summary_json(recording, prices))
    else:
        print_rich(summary_page(recording, prices))
