"""`reverpi-tui tap`"""

from contextlib import closing
from pathlib import Path
from shlex import quote
from typing import Any

import click

from reverpi_tui.cli.common import say
from reverpi_tui.cli.tapping import gateway_options, run_and_report, setup_from
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import MAIN, ORIGINAL, PROJECTED
from reverpi_tui.loaders.formats.tap import FILE
from reverpi_tui.recorder.gateway.arm import LiveArm
from reverpi_tui.recorder.gateway.writing import TapeWriter


@click.command("tap", context_settings={"allow_interspersed_args": False})
@click.argument("words", metavar="[-- COMMAND...]", nargs=-1, type=click.UNPROCESSED)
@click.option("--task", metavar="NAME", help="The task's name, for campaigns.  [default: from the prompt]")
@gateway_options
def command(
    words: tuple[str, ...], output: Path, task: str | None, check: str | None, **options: Any
) -> None:
    """Record what any agent sends to its model.

    COMMAND runs with OPENAI_BASE_URL, OPENAI_API_BASE and ANTHROPIC_BASE_URL pointing at a gateway on
    loopback, and its exit code is passed on. Without a command, the gateway serves until Ctrl-C.
    """
    setup = setup_from(options)
    with closing(TapeWriter(output, task=task)) as tape:
        arm = LiveArm(tape, MAIN, setup, words)
        arm.begin(PROJECTED if setup.policy else ORIGINAL)
        try:
            ended = run_and_report(arm, words, check)
        except InputError:
            (output / FILE).unlink()  # Nothing ran, and the corrected command needs the place.
            raise
    say(f"Next: reverpi-tui open {quote(str(output))}")
    raise click.exceptions.Exit(ended.code or 0)
