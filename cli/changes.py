"""`reverpi-tui changes`."""

import click

from reverpi_tui.cli.common import load_recording, load_twins, pick_arm, pick_run, run_option, scoring_options
from reverpi_tui.cli.printing import json_option, print_json, print_rich
from reverpi_tui.forensics import words
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.explanation import MOST_TWINS
from reverpi_tui.forensics.explanation.twins import Twins
from reverpi_tui.forensics.track import Track, final_arm
from reverpi_tui.loaders.source import LoadOptions
from reverpi_tui.views.kit.sanitise import styled
from reverpi_tui.views.run.changes import changes_json, changes_page


@click.command("changes")
@click.argument("path")
@click.argument("twin", nargs=-1)
@run_option
@click.option("--arm", metavar="ARM", help="The arm, if it is not the last.")
@click.option("--unfold", is_flag=True, help="Show every line of the patch.")
@scoring_options
@json_option
def command(
    path: str,
    twin: tuple[str, ...],
    run_name: str | None,
    arm: str | None,
    unfold: bool,
    loading: LoadOptions,
    as_json: bool,
) -> None:
    """List what the run in PATH changed, and lead each hunk of its patch back to a request.

    The files are compared with those of its good twins in PATH, and of each TWIN.
    """
    recording = load_recording(path, loading)
    run = pick_run(recording, run_name)
    track = Track(run, pick_arm(run, arm) if arm else final_arm(run))
    good = Twins(recording.runs, load_twins(twin, loading)).of(track)
    twins = [Changes(other) for other in good[:MOST_TWINS]]
    if as_json:
        print_json(changes_json(Changes(track), twins))
    else:
        print_rich(styled((words.brief(run.task), "bold"), f" · {words.brief(words.model(run))}\n"))
        print_rich(changes_page(Changes(track), twins, folded=not unfold))
