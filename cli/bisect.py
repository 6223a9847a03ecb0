"""`reverpi-tui bisect`"""

import math
import sys
from collections.abc import Sequence
from contextlib import closing
from itertools import accumulate
from pathlib import Path
from shlex import join
from typing import Any

import click

from reverpi_tui.cli.common import json_option, print_json, print_rich, say, warn
from reverpi_tui.cli.forking import ask_to_go_on, choose_site, describe_site, say_what_next, trial_options
from reverpi_tui.cli.main import exiting_with
from reverpi_tui.cli.tapping import arm_options, require_a_gateway, setup_from
from reverpi_tui.forensics.bisection.account import both_sides, percent, point_name, result_text, search_of
from reverpi_tui.forensics.bisection.search import BisectVerdict, ForkSearch, Probe
from reverpi_tui.forensics.model import ORIGINAL
from reverpi_tui.forensics.shapes import as_count, as_list, as_str
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import counted, dollars
from reverpi_tui.loaders.formats import tap
from reverpi_tui.loaders.formats.tap.endings import ending_by_facts
from reverpi_tui.loaders.formats.tap.tape import TapedArm
from reverpi_tui.loaders.opening import load
from reverpi_tui.recorder.gateway.arm import LiveArm, Setup
from reverpi_tui.recorder.gateway.forking import ForkPlan
from reverpi_tui.recorder.gateway.keys import REMOVED
from reverpi_tui.recorder.gateway.output import check_fork_output, out_of_reach
from reverpi_tui.recorder.gateway.purse import Purse
from reverpi_tui.recorder.gateway.replay import TapedPrefix
from reverpi_tui.recorder.gateway.searching import (
    Searcher,
    begun_search,
    numbers_in_copy,
    why_no_outcome,
)
from reverpi_tui.recorder.gateway.site import Original
from reverpi_tui.recorder.gateway.writing import TapeWriter
from reverpi_tui.views.kit.page import Line, Page
from reverpi_tui.views.kit.sanitise import styled
from reverpi_tui.views.run.forks import fork_chart, search_json

_USUAL_FORKS = 28
_OUTCOMES = {True: "succeeded", False: "failed"}


@click.command("bisect")
@click.argument("path", metavar="DIR")
@click.argument("words", metavar="[-- COMMAND...]", nargs=-1, type=click.UNPROCESSED)
@click.option("--base-url", metavar="URL", help="The provider's base URL, as the agent would be given it.")
@click.option(
    "--budget", type=click.IntRange(1), default=60, show_default=True, metavar="FORKS", help="The most forks."
)
@click.option("--resume", is_flag=True, help="Go on with the search that is in the output.")
@trial_options
@arm_options
@json_option
def command(
    path: str, words: Sequence[str], output: Path, resume: bool, as_json: bool, **options: Any
) -> None:
    """Find the reply after which the tapped run in DIR could no longer be saved.

    It forks the run at the requests that tell most, and scores each fork with --check. Where COMMAND,
    --base-url or --check is left out, it offers the tape's.
    """
    require_a_gateway()
    original = Original.read(path, options["arm_name"], warn)
    TapedPrefix.of(original.arm, 1, path)  # It raises for a run that cannot be forked.
    words = _fill_in_from_the_tape(original.arm, words, options)
    setup = setup_from(options)
    site = choose_site(original, words, options)
    check_fork_output(output, original, may_hold_a_tape=resume)
    identity = f"{original.header.get('hash')} {original.arm.name}"
    begun = begun_search(output, identity, warn)
    earlier = list(begun.arms.values())[1:] if begun else []
    # Once the budget is used up, resuming grants a new one.
    allowance = options["budget"] - len(earlier) % options["budget"]
    describe_site(site, words, allowance)
    _say_the_cost(original.arm, setup, allowance)
    _carry_over_spending(setup.purse, earlier)
    ask_to_go_on(yes=options["yes"])
    from reverpi_tui.recorder.gateway.trials import Trials  # It needs aiohttp, an extra.

    header = {"bisects": identity, "task": original.header.get("task")}
    with (
        out_of_reach(output, site, say) as folder,
        closing(TapeWriter(folder, begun.end if begun else None, **header)) as tape,
    ):
        numbers = numbers_in_copy(original.arm, begun) if begun else tape.copy(original.arm, ORIGINAL)

        def start(name: str, probe: Probe) -> LiveArm:
            prefix = TapedPrefix.of(original.arm, probe.point, path, may_be_whole=True)
            plan = ForkPlan(
                prefix, numbers, options["max_drift"], None, options["may_differ"], probe.confirms
            )
            arm = LiveArm(tape, name, setup, words, plan)
            arm.begin(f"from {probe.point}", site.workspace_record)
            return arm

        searcher = Searcher(original.arm, earlier, allowance, start)
        running = Trials(site, words, options["check"], folder, say, quiet=True)
        running.run(searcher.next_arm, lambda arm: _say_progress(arm, searcher.take(arm), searcher.search))
    halted = "" if searcher.search.is_over else running.halted or searcher.halted
    with exiting_with(running.signals.exit_code):
        _report(output, halted, as_json=as_json)


def _fill_in_from_the_tape(
    original: TapedArm, words: Sequence[str], options: dict[str, Any]
) -> Sequence[str]:
    """Fill missing options from the tape, and return the agent's command.

    A tape may be a stranger's, so a person at a terminal must accept its command, URL and check.
    """
    taped_words = [as_str(word) for word in as_list(original.fact("command", "words"))]
    lacking = {
        "the agent's command, after --": None if words else join(taped_words),
        "--base-url": None if options["base_url"] else as_str(original.fact("arm", "base_url")),
        "--check": None if options["check"] else as_str(original.fact("end", "check")),
    }
    for name, offered in lacking.items():
        if offered is None:
            continue
        if options["yes"] or not sys.stdin.isatty() or not offered or REMOVED in offered:
            raise click.UsageError(
                f"Give {name}. The tape's is taken only when a person at a terminal accepts it."
            )
        say(f"For {name} the tape has:")
        say(f"  {offered}")
        click.confirm("Use this?", abort=True, err=True)
    if not words and not options["port"]:
        options["port"] = as_count(original.fact("arm", "port")) or 0
    options["base_url"] = options["base_url"] or lacking["--base-url"]
    options["check"] = options["check"] or lacking["--check"]
    if ending_by_facts(original).endpoint.success:
        warn(["the original passed its own check"])
    return words or taped_words


def _say_the_cost(original: TapedArm, setup: Setup, allowance: int) -> None:
    """Print a cost estimate, assuming that a fork costs what the original did from the same request on."""
    purse = setup.purse
    costs = [purse.cost_like(item) for item in original.exchanges if item.protocol and item.answer.usage]
    say(f"At most {counted(allowance, 'fork')} will be live at {setup.base_url}.")
    if not costs or None in costs:
        say("What they cost is unknown, since the original has no price or no usage. See --prices.")
        return
    remaining = list(accumulate(cost or 0 for cost in reversed(costs)))
    purse.dearest = max(filter(None, costs), default=0)
    usual = min(_USUAL_FORKS, allowance)
    likely = usual * math.fsum(remaining) / len(remaining)
    say(f"At the original's prices, {counted(usual, 'fork')} cost about {dollars(likely)}.")
    say(f"If all were as long as the whole original, they would cost {dollars(allowance * remaining[-1])}.")
    if purse.limit:
        say(f"It stops at {dollars(purse.limit)}.")
    else:
        say("A fork may run longer still; see --cap and --max-cost.")


def _carry_over_spending(purse: Purse, earlier: Sequence[TapedArm]) -> None:
    """Count what earlier forks spent towards --max-cost. A limit that was reached starts again from zero."""
    paid = [item for arm in earlier for item in arm.exchanges if item.protocol and item.replays is None]
    if purse.limit and paid:
        purse.spent = math.fsum(purse.cost_like(item) or 0 for item in paid) % purse.limit
        if purse.objection:
            purse.spent = 0
        say(f"Of that, {dollars(purse.spent)} counts as spent by the forks so far.")


def _say_progress(arm: LiveArm, probe: Probe, search: ForkSearch) -> None:
    outcome = f"unknown, {why_no_outcome(arm)}" if probe.success is None else _OUTCOMES[probe.success]
    request, probability = search.belief.best
    guess = f" Best guess: request {request:,} ({percent(probability)})." if search.known else ""
    say(f"Fork {len(search.probes):,}, from {point_name(search, probe.point)}: {outcome}.{guess}")
    warn(dict.fromkeys(arm.warnings))


def _report(output: Path, halted: str, *, as_json: bool) -> None:
    """Print the search's result, read back from the tape as every other command would read it."""
    run = load(output / tap.FILE).runs[0]
    search = search_of(run)
    assert search is not None
    if halted:
        say(f"The search stopped, because {halted}. The same command with --resume goes on.")
    if as_json:
        print_json({"schema": 1, **search_json(search), "stopped": halted or None, "scripted": run.scripted})
    else:
        text = result_text(search)
        if search.verdict is BisectVerdict.FOUND:
            text += f" {both_sides(search)}"
        if run.scripted:
            text += " The model is scripted."
        print_rich(Page([fork_chart(Track(run, run.arms[ORIGINAL])), Line(styled((text, "bold")))]))
    say_what_next(output)
