"""`reverpi-tui verify`."""

import click

from reverpi_tui.cli.common import json_option, print_json, print_rich, warn
from reverpi_tui.cli.main import exiting_with
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.loaders.verify import verify
from reverpi_tui.views.verify import report_json, report_page


@click.command("verify")
@click.argument("path")
@json_option
def command(path: str, as_json: bool) -> None:
    """Check that the evidence in PATH is whole and agrees with itself.

    Exits with 1 if it does not. An interrupted run is incomplete, not damaged, and a missing file only
    means that some checks cannot run. A seal is a hash, not a signature: a thorough forger could redo it.
    """
    source = open_source(path)
    report = verify(source)
    with exiting_with(0 if report.ok else 1):
        warn(warning for warning in source.warnings if warning not in report.problems)
        if as_json:
            print_json(report_json(report))
        else:
            print_rich(report_page(report))
