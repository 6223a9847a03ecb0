"""`reverpi-tui sql`."""

from itertools import islice
from pathlib import Path

import click

from reverpi_tui.cli.library import paths_argument, up_to_date
from reverpi_tui.cli.printing import json_option, print_json, print_rich
from reverpi_tui.store.library.querying import FIRST_ROWS, query


@click.command("sql")
@click.argument("statement", metavar="QUERY")
@paths_argument
@json_option
def command(statement: str, paths: tuple[Path, ...], as_json: bool) -> None:
    """Run a read-only QUERY on the tables runs, charges, requests and calls."""
    with up_to_date(paths) as (library, _):
        columns, found = query(library, statement)
        rows = ([value.hex() if isinstance(value, bytes) else value for value in row] for row in found)
        names = [name if name not in columns[:at] else f"{name}:{at + 1}" for at, name in enumerate(columns)]
        if as_json:
            print_json({"schema": 1, "rows": (dict(zip(names, row, strict=True)) for row in rows)})
            return
        from reverpi_tui.views.library.pages import rows_page

        # A table must know its rows for their widths, so a long result is several tables.
        print_rich(rows_page(names, list(islice(rows, FIRST_ROWS))))
        while more := list(islice(rows, FIRST_ROWS)):
            print_rich(rows_page(names, more))
