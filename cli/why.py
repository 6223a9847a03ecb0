"""`reverpi-tui why`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click

from reverpi_tui.cli.common import load_recording, load_twins, pick_runs, run_option, scoring_options, warn
from reverpi_tui.cli.printing import json_option, print_json, print_rich
from reverpi_tui.forensics.causes import Cause, by_cause
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.explanation import Explanation, explain, explanations
from reverpi_tui.forensics.explanation.doubts import passes_to_doubt
from reverpi_tui.forensics.explanation.twins import Twins
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.notes import TagCount, count_tags
from reverpi_tui.forensics.track import Track, attempts, final_arm
from reverpi_tui.loaders.source import LoadOptions
from reverpi_tui.store.notes import NoteStore
from reverpi_tui.views.causes import causes_json
from reverpi_tui.views.kit.page import Line, Page
from reverpi_tui.views.run.job import doubt_blocks, doubt_json, job_page, job_tracks
from reverpi_tui.views.run.why import explanation_json, why_page

_MOST_IN_FULL = 4
_HOW_TO_GO_ON = "--cause NAME explains one group, --run TASK one task, and --all every run."


@click.command("why")
@click.argument("path")
@click.argument("twin", nargs=-1)
@run_option
@click.option(
    "--cause", metavar="NAME", type=click.Choice(list(map(str, Cause))), help="Explain the runs of one group."
)
@click.option("--all", "everything", is_flag=True, help="Explain every run, after the groups.")
@scoring_options
@json_option
def command(
    path: str,
    twin: tuple[str, ...],
    run_name: str | None,
    cause: str | None,
    everything: bool,
    loading: LoadOptions,
    as_json: bool,
) -> None:
    """Say what went wrong in each run of PATH, from its verifier, its own record and its good twins.

    Many runs are first counted in groups by their cause. Twins are the other arm, and other trials or
    conditions of the task. Each TWIN is taken as good, and PATH then as failed. No model is called.
    """
    recording = load_recording(path, loading)
    chosen = recording.runs if run_name is None else pick_runs(recording, run_name)
    found = explanations(recording.runs, load_twins(twin, loading), only=chosen)
    shown = [item for item in found if cause in (None, item.diagnosis.failure.cause)]
    unscored = [] if found else _unscored(chosen, recording.runs)
    doubts = [] if cause else passes_to_doubt(chosen)
    tags = _tags(path, chosen)
    if as_json:
        record = {
            "schema": 1,
            "causes": causes_json(by_cause((item.diagnosis.failure, item) for item in found)),
            "tags": [count._asdict() for count in tags],
            "explanations": list(map(explanation_json, shown)),
            "unscored": list(map(explanation_json, unscored)),
            "doubts": list(map(doubt_json, doubts)),
        }
        print_json(record)
        return
    tracks = job_tracks(chosen)
    in_groups = len(found) > _MOST_IN_FULL and run_name is None and cause is None
    in_full = everything or not in_groups
    if in_groups or (found and not shown):
        print_rich(Page([job_page(Path(path).resolve().name, tracks, found, tags), Line()]))
    print_rich(Page(doubt_blocks(doubts, everything=in_full)))
    if not found:
        print_rich(why_page(unscored))
        click.echo(_nothing_failed(tracks))
    elif not shown:
        click.echo(f"No run has the cause {cause}.")
    elif in_full:
        print_rich(why_page(shown))
    else:
        click.echo(_HOW_TO_GO_ON)


def _tags(path: str, runs: Sequence[Run]) -> list[TagCount]:
    try:
        return count_tags(NoteStore.for_path(path).on_each(runs).values())
    except InputError as error:
        warn([f"{error}; notes are not counted"])
        return []


def _unscored(chosen: Sequence[Run], runs: Sequence[Run]) -> list[Explanation]:
    """Explain a lone run that has no verdict, so that asking about it still gets an answer."""
    tracks = [Track(run, final_arm(run)) for run in attempts(chosen)]
    if len(tracks) != 1 or tracks[0].arm.ending.endpoint.success:
        return []
    return [explain(tracks[0], Twins(runs).of(tracks[0]))]


def _nothing_failed(tracks: Sequence[Track]) -> str:
    outcomes = Counter(track.arm.ending.endpoint.success for track in tracks)
    correct, unjudged = outcomes[True], outcomes[None]
    text = f"No run is known to have failed: {correct:,} correct, {unjudged:,} without a verdict."
    if unjudged:
        text += " Name a good twin, or give verdicts with --results."
    return text
