"""`reverpi-tui unpack`."""

from pathlib import Path

import click

from reverpi_tui.cli.common import force_option, warn
from reverpi_tui.loaders.containers.pipes import pipe_label
from reverpi_tui.loaders.containers.private import EXTRACT
from reverpi_tui.store.unpack import unpack
from reverpi_tui.views.kit.sanitise import visible

_FOLDER = click.Path(path_type=Path)


@click.command("unpack")
@click.argument("path", metavar="RUN_DB", type=click.Path(path_type=Path))
@click.option("-o", "--output", metavar="DIR", required=True, type=_FOLDER, help="The folder to write.")
@click.option("--attachments", metavar="DIR", type=_FOLDER, help="Write the gold and score files here.")
@click.option("--salvage", is_flag=True, help="Write what is readable of a damaged run.db.")
@force_option
def command(path: Path, output: Path, attachments: Path | None, salvage: bool, force: bool) -> None:
    """Restore the evidence in RUN_DB byte for byte: DIR becomes the folder that was packed.

    Its notes are copied to your data folder, so that they show on the restored run.
    """
    done = unpack(path, output, attachments=attachments, force=force, salvage=salvage)
    warn(f"{pipe_label(path)}: {damage}" for damage in done.damage)
    click.echo(f"Wrote {visible(str(output))} (files {done.files:,}, notes {done.notes})")
    for name in done.extracts:
        click.echo(f"{visible(name)} is {EXTRACT}.")
    if done.attachments and attachments is None:
        hint = "--attachments DIR writes them, and --gold DIR then scores with them"
        click.echo(f"Gold and score files not written: {done.attachments}; {hint}.", err=True)
