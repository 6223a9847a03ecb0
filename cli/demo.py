"""`reverpi-tui demo`."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import click

from reverpi_tui.cli.common import force_option
from reverpi_tui.cli.launching import theme_option
from reverpi_tui.cli.open import open_runs
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.loaders.reading.scratch import scratch_folder, temporary_folder
from reverpi_tui.store.atomic import keep_mode, move_into


@click.command()
@click.option("--out", metavar="DIR", type=click.Path(path_type=Path), help="Write it there and exit.")
@click.option("--campaign", is_flag=True, help="The paper's 27 boundary runs, from its published tables.")
@click.option("--twins", is_flag=True, help="Scripted trials that differ as samples do, at one that failed.")
@click.option("--job", is_flag=True, help="A scripted evaluation job, by the causes of its failures.")
@click.option("--bisect", is_flag=True, help="Search a scripted failure for the reply that did the harm.")
@force_option
@theme_option
def command(
    out: Path | None, campaign: bool, twins: bool, job: bool, bisect: bool, force: bool, theme: str
) -> None:
    """Open a pair shaped like the paper's pathspec-util, recorded just now with a scripted model."""
    if campaign + twins + job + bisect > 1:
        raise click.UsageError("--campaign, --twins, --job and --bisect are separate examples; choose one")
    folder = scratch_folder() / "demo"
    if campaign:
        from reverpi_tui.fixtures import paper

        folder.mkdir()
        example = Path(shutil.copy(paper.TABLE, folder))
    elif twins:
        from reverpi_tui.fixtures.twins import FIRST_FAILURE, write_trials

        example = write_trials(folder)
    elif job:
        from reverpi_tui.fixtures.job import write_job

        example = write_job(folder)
    elif bisect:
        from reverpi_tui.fixtures.bisection import write_search

        example = write_search(folder)
    else:
        from reverpi_tui.fixtures.scenarios import DEMO, write_scenario

        example = write_scenario(DEMO, folder)
    if out is not None:
        _deliver(folder, out, force=force)
        click.echo(out / example.name)
        return
    source = replace(open_source(example), label=f"demo/{example.name}")
    if campaign or job:
        from reverpi_tui.cli.campaign import CampaignOptions, open_campaign

        options = CampaignOptions(paper.RULE, frozenset(paper.FITTING)) if campaign else CampaignOptions()
        open_campaign([source], options, theme)
    else:
        open_runs([source], [load_source(source)], theme, run_name=FIRST_FAILURE if twins else None)


def _deliver(written: Path, out: Path, *, force: bool) -> None:
    """Move the example into a folder, whose other contents stay."""
    if out.exists() and not out.is_dir():
        raise InputError(out, "is a file, not a folder")
    taken = [out / entry.name for entry in written.iterdir() if os.path.lexists(out / entry.name)]
    if taken and not force:
        raise InputError(taken[0], "already exists; add --force to replace it")
    out.mkdir(parents=True, exist_ok=True)
    with temporary_folder(".demo-", out) as staging:
        shutil.copytree(written, staging, dirs_exist_ok=True)
        for path in sorted(staging.rglob("*"), reverse=True):
            keep_mode(out / path.relative_to(staging), path)
        if (out / "run") in taken:
            shutil.rmtree(out / "run")
        move_into(staging, out)
