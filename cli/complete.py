"""`reverpi-tui complete`"""

from pathlib import Path
from typing import Any

import click

from reverpi_tui.cli.common import gold_option
from reverpi_tui.cli.spending import ProviderOptions, provider_options, warn_of
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.loaders.source import LoadOptions
from reverpi_tui.recorder.gaps import GapFinder


@click.command("complete")
@click.argument("path")
@click.option("--model", metavar="NAME", help="The model to ask for.  [default: the recorded one]")
@gold_option
@provider_options
def command(
    path: str, model: str | None, gold: Path | None, output: Path, force: bool, **provider: Any
) -> None:
    """Run the arm that was never executed.

    PATH is a run, or a campaign whose every such run is completed. The arm starts at the boundary with the
    recorded messages, tools, settings, cap and remaining quota. The result is a copy under DIR, marked as
    executed later; the original is not touched.
    """
    source = open_source(path, LoadOptions(gold=gold))
    ProviderOptions(**provider).run(GapFinder(source, output, warn_of, model, force).completions())
