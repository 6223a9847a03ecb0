"""`reverpi-tui why`."""

from collections import Counter
from collections.abc import Sequence

import click

from reverpi_tui.cli.common import (
    json_option,
    load_recording,
    load_twins,
    pick_run,
    print_json,
    print_rich,
    run_option,
    scoring_options,
)
from reverpi_tui.forensics.explanation import Explanation, explain, explanations
from reverpi_tui.forensics.explanation.twins import Twins, attempts
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.track import Track, final_arm, tracks_of
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.source import LoadOptions
from reverpi_tui.views.run.why import explanation_json, why_page


@click.command("why")
@click.argument("path")
@click.argument("twin", nargs=-1)
@run_option
@scoring_options
@json_option
def command(
    path: str, twin: tuple[str, ...], run_name: str | None, loading: LoadOptions, as_json: bool
) -> None:
    """Rank the suspects for each failed run in PATH, against its good twins.

    Twins are the other arm, and other trials or conditions of the task. Each TWIN is taken as good, and PATH
    then as failed. No model is called.
    """
    recording = load_recording(path, loading)
    chosen = (
        recording.runs
        if run_name is None
        else _chosen(recording.runs, run_name) or [pick_run(recording, run_name)]
    )
    found = explanations(recording.runs, load_twins(twin, loading), only=chosen)
    unscored = [] if found else _unscored(chosen, recording.runs)
    if as_json:
        listed = {"explanations": found, "unscored": unscored}
        print_json(
            {"schema": 1} | {name: list(map(explanation_json, items)) for name, items in listed.items()}
        )
    else:
        print_rich(why_page([*found, *unscored]))
        click.echo(_tally(chosen, found))


def _chosen(runs: Sequence[Run], name: str) -> list[Run]:
    """A task stands for all its trials, where its name could not be a run's number."""
    return [] if name.isdecimal() else [run for run in runs if run.task == name]


def _unscored(chosen: Sequence[Run], runs: Sequence[Run]) -> list[Explanation]:
    """Someone who asks about one run without a verdict still gets what there is to say."""
    tracks = [Track(run, final_arm(run)) for run in attempts(chosen)]
    if len(tracks) != 1 or tracks[0].arm.ending.endpoint.success:
        return []
    return [explain(tracks[0], Twins(runs).of(tracks[0]))]


def _tally(runs: Sequence[Run], found: Sequence[Explanation]) -> str:
    if found:
        alone = sum(not item.twins for item in found)
        return (
            f"Explained: {counted(len(found), 'run')}, {alone or 'none'} of them without a good twin."
            * bool(found[1:])
        )
    outcomes = Counter(
        track.arm.ending.endpoint.success for run in attempts(runs) for track in tracks_of(run)
    )
    text = (
        f"No run is known to have failed: {outcomes[True]:,} correct, {outcomes[None]:,} without a verdict."
    )
    return text + " Name a good twin, or give verdicts with --results." * bool(outcomes[None])
