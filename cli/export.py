"""`reverpi-tui export`."""

from pathlib import Path

import click

from reverpi_tui.cli.common import force_option, pick_arm, pick_run, run_option, scoring_options, warn
from reverpi_tui.forensics.model import Recording, Run, Scoring
from reverpi_tui.forensics.track import Track, default_tracks
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.views.export.case_study import export_case_study
from reverpi_tui.views.export.writing import ExportOptions, check_destination
from reverpi_tui.views.sanitise import visible


@click.command("export")
@click.argument("path")
@click.argument("path2", required=False)
@click.option(
    "-o",
    "--output",
    "destination",
    metavar="FILE",
    required=True,
    type=click.Path(path_type=Path),
    help="Ends in .html, .md, .tex or .json; for a campaign also .csv.",
)
@click.option("--title", metavar="TEXT", default="", help="The document's title.")
@click.option("--annotated", is_flag=True, help="Show only the requests that have notes.")
@click.option("--fragment", is_flag=True, help="LaTeX for \\input, without a preamble.")
@click.option(
    "--redact", "patterns", metavar="REGEX", multiple=True, help="Mask this too; give it again for more."
)
@click.option("--no-redact", is_flag=True, help="Keep keys, tokens, provider URLs and home-folder names.")
@run_option
@click.option("--run2", metavar="RUN", help="The run to compare with, of PATH2 or else of PATH.")
@click.option("--arm", metavar="ARM", help="Follow this arm. In one run, without --arm2, it stands alone.")
@click.option("--arm2", metavar="ARM", help="The arm to compare with.")
@scoring_options
@force_option
def command(
    path: str,
    path2: str | None,
    destination: Path,
    title: str,
    annotated: bool,
    fragment: bool,
    patterns: tuple[str, ...],
    no_redact: bool,
    run_name: str | None,
    run2: str | None,
    arm: str | None,
    arm2: str | None,
    gold: Path | None,
    scoring: Scoring,
    force: bool,
) -> None:
    """Write the case study of the run in PATH, or of the trajectories in PATH and PATH2.

    For a campaign, write its report, or with --run the case study of that run.
    """
    options = ExportOptions(title, annotated, fragment, not no_redact, patterns, force)
    loading = LoadOptions(gold=gold, scoring=scoring)
    sources = [open_source(item, loading) for item in (path, path2) if item is not None]
    check_destination(destination, options, sources)
    recordings = list(map(_load, sources))
    run = pick_run(recordings[0], run_name)
    other = None
    if path2 is not None or run2 is not None:
        other = pick_run(recordings[-1], run2 or (run_name if len(recordings[-1].runs) > 1 else None))
    tracks = _one_run(run, arm, arm2) if other is None or other is run else _two_runs(run, other, arm, arm2)
    attachments = [item for recording in recordings for item in recording.attachments]
    written = export_case_study(sources, tracks, destination, options, attachments=attachments)
    click.echo(visible(str(written)))


def _load(source: Source) -> Recording:
    recording = load_source(source)
    warn(recording.warnings)
    return recording


def _one_run(run: Run, arm: str | None, arm2: str | None) -> list[Track]:
    if arm is None and arm2 is not None:
        raise click.UsageError("--arm2 needs --arm when there is one run")
    arms = dict.fromkeys(pick_arm(run, name) for name in (arm, arm2) if name is not None)
    return [Track(run, part) for part in arms] or default_tracks(run)


def _two_runs(run: Run, other: Run, arm: str | None, arm2: str | None) -> list[Track]:
    """A side that is not named takes the other side's name, if it has such an arm."""
    tracks = []
    for usual, name, opposite in zip(default_tracks(run, other), (arm, arm2), (arm2, arm), strict=True):
        part = pick_arm(usual.run, name) if name else usual.run.part(opposite or "") or usual.arm
        tracks.append(Track(usual.run, part, usual.side))
    return tracks
