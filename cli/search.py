"""`reverpi-tui search`."""

from pathlib import Path

import click

from reverpi_tui.cli.library import limit_option, paths_argument, period_options, up_to_date, within
from reverpi_tui.cli.printing import json_option, print_json, print_rich
from reverpi_tui.store.library.periods import Period
from reverpi_tui.store.library.search import SearchResult, search
from reverpi_tui.views.library.as_json import search_json


@click.command("search")
@click.argument("text")
@paths_argument
@limit_option(help="Give the hits of so many runs; 0 of all.")
@period_options
@json_option
def command(text: str, paths: tuple[Path, ...], limit: int, period: Period, as_json: bool) -> None:
    """Find TEXT in prompts, replies, calls and results. It is literal, and letter case is ignored."""
    if not text.strip():
        raise click.UsageError("TEXT is empty")
    with up_to_date(paths) as (library, everything):
        first = library.database
        listed = within(period, everything)

        def look() -> SearchResult:
            # A rebuilt index renumbers its runs.
            entries = (listed if library.database is first else within(period, library.listed())).entries
            return search(library, entries, text, most_runs=limit or None)

        found = library.rebuilding_if_damaged(look)
    if as_json:
        print_json(search_json(listed, found))
    else:
        from reverpi_tui.views.library.pages import search_page

        print_rich(search_page(listed, found))
