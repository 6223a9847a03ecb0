"""`reverpi-tui export`."""

import os
from pathlib import Path
from typing import Any

import click

from reverpi_tui.cli.campaign import CampaignOptions, campaign_options, export_campaign
from reverpi_tui.cli.common import (
    force_option,
    open_sources,
    pick_arm,
    pick_run,
    pick_tracks,
    run_option,
    scoring_options,
    warn,
)
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.explanation.twins import failures
from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.track import Track, attempts, default_tracks, final_arm
from reverpi_tui.loaders.campaign.detect import is_campaign
from reverpi_tui.loaders.formats.reverpi import run_folders
from reverpi_tui.loaders.formats.reverpi.locate import is_paired_run
from reverpi_tui.loaders.opening import load_source
from reverpi_tui.loaders.outcomes.detect import is_table
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.views.export.case_study import export_case_study
from reverpi_tui.views.export.writing import ExportOptions, check_destination
from reverpi_tui.views.kit.sanitise import visible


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
@campaign_options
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
    loading: LoadOptions,
    loading2: LoadOptions,
    force: bool,
    **analysis: Any,
) -> None:
    """Write the case study of the run in PATH, or of the trajectories in PATH and PATH2.

    For a campaign or a job, write its report, or with --run the case study of that run. With two folders of
    trajectories and no --run, the report pairs them by task.
    """
    options = ExportOptions(
        title, annotated, fragment, not no_redact, patterns, force, prices=analysis["prices"]
    )
    sources = open_sources((path, loading), (path2, loading2))
    asks_for_study = annotated or any(item is not None for item in (run_name, run2, arm, arm2))
    report_flags = {name for name, value in analysis.items() if value not in (None, ())}
    if asks_for_study or not any(source.path.is_dir() for source in sources):
        report_flags.discard("prices")  # Prices apply to a case study too.
    asks_for_report = destination.suffix.lower() == ".csv" or bool(report_flags)
    if asks_for_study and asks_for_report:
        raise click.UsageError(
            "--run, --arm and --annotated are for a case study; .csv, --rule, --fitting, --condition and "
            "--results-a or -b are for a campaign's report"
        )
    if not asks_for_report:
        check_destination(destination, options, sources)
    if asks_for_report or (not asks_for_study and any(map(is_campaign, sources))):
        written = export_campaign(sources, destination, options, CampaignOptions(**analysis))
    else:
        recordings = _load_all(sources, run_name, run2)
        if not asks_for_study and _need_a_report(recordings):
            written = export_campaign(sources, destination, options)
        else:
            tracks = _tracks(recordings, run_name, run2, arm, arm2)
            attachments = [item for recording in recordings for item in recording.attachments]
            others = [run for recording in recordings for run in recording.runs]
            written = export_case_study(
                sources, tracks, destination, options, attachments=attachments, others=others
            )
    click.echo(visible(str(written)))


def _need_a_report(recordings: list[Recording]) -> bool:
    """Whether they are two sets of runs to pair by task, or a job: a folder of several scored runs."""
    if len(recordings) == 2:
        return all(len(recording.runs) > 1 for recording in recordings)
    [recording] = recordings
    scored = [run for run in attempts(recording.runs) if final_arm(run).ending.endpoint.success is not None]
    are_trajectories = all(run.kind == "trajectory" for run in recording.runs)
    return are_trajectories and len(scored) > 1 and Path(recording.location).is_dir()


def _load_all(sources: list[Source], run_name: str | None, run2: str | None) -> list[Recording]:
    if len(sources) == 2:
        return [_load(sources[0], run_name), _load(sources[1], run2 or run_name)]
    return [_load(sources[0], None if run2 else run_name)]  # Two runs of one input need all of it.


def _load(source: Source, label: str | None) -> Recording:
    """Load a source. A run named by its folder is read without its campaign, unless it needs twins."""
    if is_table(source):
        cause = "an outcome table holds no requests, so it has a report but no case study"
        raise InputError(source.label, cause)
    folders = run_folders(source) if label and source.path.is_dir() else []
    named = [path for path in folders if is_paired_run(path) and _label(path, source) == label]
    recording = load_source(source.at(named[0]) if named else source)
    if named:
        run = recording.runs[0]
        run.label = _label(named[0], source)
        if failures([run]):
            recording.runs += [other for other in load_source(source).runs if other.identity != run.identity]
    warn(recording.warnings)
    return recording


def _label(folder: Path, source: Source) -> str:
    return Path(os.path.relpath(folder, source.path)).as_posix().removesuffix("/run")


def _tracks(
    recordings: list[Recording], run_name: str | None, run2: str | None, arm: str | None, arm2: str | None
) -> list[Track]:
    """The tracks of the case study: one of each of two runs, or the arms of one."""
    run = other = pick_run(recordings[0], run_name)
    if len(recordings) == 2 or run2 is not None:
        second = recordings[-1]
        other = pick_run(second, run2 or (run_name if len(second.runs) > 1 else None), "--run2")
    if other is not run:
        return pick_tracks(run, other, arm, arm2)
    if arm is None and arm2 is not None:
        raise click.UsageError("--arm2 needs --arm when there is one run")
    arms = dict.fromkeys(pick_arm(run, name) for name in (arm, arm2) if name is not None)
    return [Track(run, part) for part in arms] or default_tracks(run)
