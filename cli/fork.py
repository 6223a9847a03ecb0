"""`reverpi-tui fork`"""

import re
import sys
from contextlib import closing
from pathlib import Path
from shlex import join, quote
from typing import Any

import click

from reverpi_tui.cli.common import say, warn
from reverpi_tui.cli.tapping import gateway_options, run_and_report, setup_from
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import ORIGINAL, PREFIX, PROJECTED
from reverpi_tui.forensics.words import counted, listed
from reverpi_tui.loaders.formats import tap
from reverpi_tui.loaders.formats.tap.endings import DIVERGED, NOT_STARTED
from reverpi_tui.loaders.formats.tap.tape import Tape, TapedArm, read_tape
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.recorder.gateway.arm import LiveArm, Setup
from reverpi_tui.recorder.gateway.drift import DEFAULT_MAX_DRIFT
from reverpi_tui.recorder.gateway.replay import Prefix, Replay
from reverpi_tui.recorder.gateway.writing import TapeWriter


@click.command("fork")
@click.argument("path", metavar="DIR")
@click.argument("words", metavar="[-- COMMAND...]", nargs=-1, type=click.UNPROCESSED)
@click.option(
    "--at", required=True, type=click.IntRange(1), metavar="N", help="The first request that is live."
)
@click.option("--arm", "arm_name", metavar="ARM", help="Where DIR is itself a fork: the arm to fork.")
@click.option("--model", metavar="NAME", help="Ask this model from request N on.")
@click.option("--trials", type=click.IntRange(1), default=1, show_default=True, metavar="K", help="New arms.")
@click.option(
    "--reset", metavar="COMMAND", help="A shell command that restores the workspace before each arm."
)
@click.option(
    "--max-drift",
    type=click.FloatRange(0, 1),
    default=DEFAULT_MAX_DRIFT,
    show_default=True,
    metavar="SHARE",
    help="How much of a replayed message may differ, apart from numbers and ids.",
)
@click.option("-y", "--yes", is_flag=True, help="Do not ask before the agent runs.")
@gateway_options
def command(path: str, words: tuple[str, ...], at: int, output: Path, trials: int, **options: Any) -> None:
    """Make a twin of the tapped run in DIR.

    COMMAND runs again, and so do its tools. The requests before N are answered from the tape, and the rest by
    the endpoint. If the agent takes another path before N, nothing is sent and the exit code is 1.
    """
    setup = setup_from(options)
    source = _read(path)
    original = _pick(source, options["arm_name"], path)
    prefix = Prefix.of(original, at, path)
    if output.resolve().is_relative_to(Path(path).resolve()):
        raise InputError(output, "is inside the original, which is never written to; give another -o")
    if (output / tap.FILE).exists():
        raise InputError(output, "holds a tape already; give another -o")
    _ask(setup, words, at, trials, options)
    condition, code = _condition(setup), 0
    with closing(TapeWriter(output, forked_at=at, task=source.header.get("task"))) as tape:
        numbers = tape.copy(original, ORIGINAL)
        for trial in range(1, trials + 1):
            name = condition if trials == 1 else f"{condition}-{trial}"
            arm = LiveArm(tape, name, setup, words, Replay(prefix, options["max_drift"]), numbers)
            arm.begin(condition)
            if not _reset(arm, options["reset"]):
                code = 1
                continue
            ended = run_and_report(arm, words, options["check"])
            code = (arm.stop_reason == DIVERGED) or ended.code or code
            if ended.interrupted:
                break
    say(f"Next: reverpi-tui open {quote(str(output))}, or why {quote(str(output))}")
    raise click.exceptions.Exit(int(code))


def _read(path: str) -> Tape:
    source = open_source(path)
    source = source.inside(tap.FILE) if source.has(tap.FILE) else source
    if not tap.sniff(source):
        raise InputError(path, "is no tape. Only a run that `reverpi-tui tap` recorded can be forked")
    tape = read_tape(source)
    if tape.problems:
        raise InputError(tape.problems[0].file, f"line {tape.problems[0].line}: {tape.problems[0].detail}")
    warn(source.warnings)
    return tape


def _pick(tape: Tape, name: str | None, path: str) -> TapedArm:
    if name is None and len(tape.arms) == 1:
        [name] = tape.arms
    if name is None or name not in tape.arms:
        raise InputError(path, f"--arm must name one of its arms: {listed(list(tape.arms)) or 'it has none'}")
    return tape.arms[name]


def _condition(setup: Setup) -> str:
    model = re.sub(r"[^\w.-]+", "-", setup.model or "")
    name = "-".join(filter(None, [model, PROJECTED if setup.policy else ""]))
    return name if name not in ("", ORIGINAL, PREFIX) else "fork"


def _ask(setup: Setup, words: tuple[str, ...], at: int, trials: int, options: dict[str, Any]) -> None:
    limit = f"at most {counted(setup.cap, 'request')} each" if setup.cap else "with no cap (see --cap)"
    say(f"The agent runs again{f': {join(words)}' if words else ''}")
    say("Its tools really run again, from the first request on, and change what they changed before.")
    say(f"{counted(trials, 'arm')} will be live from request {at:,} at {setup.base_url}, {limit}.")
    if trials > 1 and not options["reset"]:
        warn(["without --reset, each trial finds the workspace as the one before left it"])
    if not options["yes"]:
        if not sys.stdin.isatty():
            raise click.UsageError("There is no terminal to ask on. Add --yes to go on.")
        click.confirm("Go on?", abort=True, err=True)


def _reset(arm: LiveArm, line: str | None) -> bool:
    from reverpi_tui.recorder.gateway.running import run_shell

    if line and (code := run_shell(line)):
        arm.stop(NOT_STARTED, f"The reset exited with {code}, so the agent was not started.")
        say(f"{arm.name}: {arm.stop_detail}")
    return not arm.stop_reason
