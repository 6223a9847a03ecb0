"""`reverpi-tui list`."""

from pathlib import Path

import click

from reverpi_tui.cli.library import limit_option, paths_argument, period_options, up_to_date, within
from reverpi_tui.cli.printing import json_option, print_json, print_rich
from reverpi_tui.store.library.periods import Period
from reverpi_tui.views.library.as_json import list_json


@click.command("list")
@paths_argument
@limit_option(help="0 lists all.")
@period_options
@json_option
def command(paths: tuple[Path, ...], limit: int, period: Period, as_json: bool) -> None:
    """List the runs in each PATH, newest first. Without one, those of your harnesses and your config."""
    with up_to_date(paths) as (_, everything):
        listed = within(period, everything)
    shown = listed.entries[: limit or None]
    if as_json:
        print_json(list_json(listed, shown))
    else:
        from reverpi_tui.views.library.pages import list_page

        print_rich(list_page(listed, shown))
