"""`reverpi-tui show`."""

import click

from reverpi_tui.cli.common import load_recording, pick_arm, pick_run, run_option, scoring_options
from reverpi_tui.cli.printing import json_option, print_json, print_rich
from reverpi_tui.forensics.endings import ending_text, request_count
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.navigation.subagents import Family
from reverpi_tui.forensics.track import Track
from reverpi_tui.loaders.source import LoadOptions
from reverpi_tui.views.run.request import request_json, request_page


@click.command()
@click.argument("path")
@click.option("--arm", metavar="ARM", help="An arm's name, or prefix. Not needed when there is only one.")
@click.option("--request", "number", metavar="N", type=int, required=True, help="From 1, within that arm.")
@click.option("--full", is_flag=True, help="Print every text whole. JSON always does.")
@run_option
@json_option
@scoring_options
def command(
    path: str,
    arm: str | None,
    number: int,
    full: bool,
    run_name: str | None,
    as_json: bool,
    loading: LoadOptions,
) -> None:
    """Print one request as it was sent, with its reply and its tool results."""
    recording = load_recording(path, loading)
    run = pick_run(recording, run_name)
    track = Track(run, pick_arm(run, arm))
    index = track.index(track.arm.name, number)
    if index is None:
        has = request_count(track.arm) if track.arm.executed else "none"
        why = "" if track.arm.requests else f" ({ending_text(track.arm)})"
        raise InputError(path, f"no request {number} in {track.arm.name}, which has {has}{why}")
    if as_json:
        print_json(request_json(track, index))
    else:
        print_rich(request_page(track, index, whole=full, family=Family(recording.runs)))
