"""`reverpi-tui tap`"""

import asyncio
from contextlib import closing
from pathlib import Path
from shlex import quote
from typing import Any

import click

from reverpi_tui.cli.common import say, warn
from reverpi_tui.cli.tapping import gateway_options, report, setup_from
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import MAIN, ORIGINAL, PROJECTED
from reverpi_tui.loaders.formats.tap import STATES
from reverpi_tui.recorder.gateway.arm import LiveArm
from reverpi_tui.recorder.gateway.output import check_tap_output
from reverpi_tui.recorder.gateway.writing import TapeWriter
from reverpi_tui.recorder.workspace.states import Workspace, git_dir_of, ignore_rules, top_of
from reverpi_tui.recorder.workspace.store import StateStore


@click.command("tap", context_settings={"allow_interspersed_args": False})
@click.argument("words", metavar="[-- COMMAND...]", nargs=-1, type=click.UNPROCESSED)
@click.option(
    "--workspace",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    metavar="DIR",
    help="Keep this folder's state at each request, so that forks start from it.",
)
@click.option("--task", metavar="NAME", help="The task's name, for campaigns.  [default: from the prompt]")
@gateway_options
def command(
    words: tuple[str, ...],
    output: Path,
    workspace: Path | None,
    task: str | None,
    check: str | None,
    **options: Any,
) -> None:
    """Record what any agent sends to its model.

    COMMAND runs with OPENAI_BASE_URL, OPENAI_API_BASE and ANTHROPIC_BASE_URL pointing at a gateway on
    loopback, and its exit code is passed on. Without a command, the gateway serves until Ctrl-C.
    """
    setup = setup_from(options)
    from reverpi_tui.recorder.gateway.running import AgentCommand, run_alone  # It needs aiohttp, an extra.

    check_tap_output(output, workspace)
    if not workspace and (top := top_of(Path.cwd())):
        option = f"--workspace {quote(str(top))}"
        say(f"Tip: with {option}, forks start from the same files and leave yours alone.")
    with closing(TapeWriter(output, task=task)) as tape:
        arm = LiveArm(tape, MAIN, setup, words)
        arm.begin(PROJECTED if setup.policy else ORIGINAL)
        try:
            kept = _keep_start(arm, workspace, output) if workspace else None
            asyncio.run(run_alone(arm, AgentCommand(words, check, say), kept))
        except InputError:
            tape.discard()  # Nothing ran; free the output folder for a corrected command.
            raise
    report(arm)
    if not (arm.requests or arm.stop_reason or arm.last_failure):
        warn(["no model answered through the gateway; an agent with its address in a file needs --port"])
    say(f"Next: reverpi-tui open {quote(str(output))}")
    raise click.exceptions.Exit(arm.taped.fact("end", "exit_code") or 0)


def _keep_start(arm: LiveArm, folder: Path, output: Path) -> Workspace:
    store = StateStore(output / STATES)
    workspace = Workspace(store, folder, git_dir_of(folder), ignore_rules(folder))
    arm.record("workspace", folder=str(folder), cwd=str(Path.cwd()), start=store.put_json(workspace.save()))
    return workspace
