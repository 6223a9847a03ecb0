"""What `fork` and `bisect` share: the options of their trials, and what they say before and after them."""

import sys
from collections.abc import Sequence
from pathlib import Path
from shlex import join, quote
from typing import Any

import click

from reverpi_tui.cli.common import say, together, warn
from reverpi_tui.recorder.gateway.site import Original, TrialSite

trial_options = together(
    click.option("--arm", "arm_name", metavar="ARM", help="Where DIR is itself a fork: the arm to fork."),
    click.option(
        "--jobs",
        type=click.IntRange(1, 64),
        default=1,
        metavar="N",
        help="Trials at once, each in a private copy.",
    ),
    click.option(
        "--in-place", is_flag=True, help="Run in the workspace itself, even where bubblewrap works."
    ),
    click.option(
        "--reset",
        metavar="COMMAND",
        help="A shell command to run before each trial, in place of the kept state.",
    ),
    click.option(
        "--may-differ",
        metavar="GLOB",
        multiple=True,
        help="Files that need not equal the original's at the fork.",
    ),
    click.option(
        "--max-drift",
        type=click.FloatRange(0, 1),
        default=0,
        metavar="SHARE",
        help="How much of a replayed message may differ beyond times, temporary names and ids.  [default: 0]",
    ),
    click.option("-y", "--yes", is_flag=True, help="Do not ask before the agent runs."),
)


def choose_site(original: Original, words: Sequence[str], options: dict[str, Any]) -> TrialSite:
    may_copy = bool(words) and not options["in_place"]
    site = TrialSite.choose(original, options["reset"], options["jobs"], may_copy=may_copy)
    if options["jobs"] > 1 and options["port"]:
        raise click.UsageError("Several trials cannot share one --port; leave out --jobs.")
    if options["jobs"] > site.jobs:
        warn(["trials run one by one: --jobs needs a tape with --workspace, and bubblewrap"])
    return site


def describe_site(site: TrialSite, words: Sequence[str], trials: int) -> None:
    say(f"The agent runs again: {join(words)}" if words else "The agent runs again.")
    if site.workspace is None:
        say("Its tools really run again, from the first request on, and change what they changed before.")
        if trials > 1 and not site.reset:
            warn(["without --reset, each trial finds the workspace as the one before left it"])
        return
    if site.is_private:
        say(f"Each trial gets a private copy of {site.workspace}, as it was when the original began.")
    else:
        say(f"Each trial runs in {site.workspace} itself, as it was when the original began. Leave it alone.")
    say("Its tools really run again. Whatever they do outside that folder, such as a push, happens again.")


def ask_to_go_on(*, yes: bool) -> None:
    if not yes:
        if not sys.stdin.isatty():
            raise click.UsageError("There is no terminal to ask on. Add --yes to go on.")
        click.confirm("Go on?", abort=True, err=True)


def say_what_next(output: Path) -> None:
    say(f"Next: reverpi-tui open {quote(str(output))}, or why {quote(str(output))}")
