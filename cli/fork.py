"""`reverpi-tui fork`"""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from reverpi_tui.cli.common import say, warn
from reverpi_tui.cli.forking import ask_to_go_on, choose_site, describe_site, say_what_next, trial_options
from reverpi_tui.cli.tapping import gateway_options, report, setup_from
from reverpi_tui.forensics.campaign.binomial import interval
from reverpi_tui.forensics.model import ORIGINAL, PREFIX, PROJECTED
from reverpi_tui.forensics.words import counted, dollars, listed
from reverpi_tui.loaders.formats.tap.endings import NEVER_SCORED, ending_by_facts, why_unknown
from reverpi_tui.loaders.formats.tap.tape import TapedArm
from reverpi_tui.recorder.gateway.arm import LiveArm, Setup
from reverpi_tui.recorder.gateway.forking import ForkPlan
from reverpi_tui.recorder.gateway.output import check_fork_output, out_of_reach
from reverpi_tui.recorder.gateway.replay import TapedPrefix
from reverpi_tui.recorder.gateway.site import Original
from reverpi_tui.recorder.gateway.writing import TapeWriter


@click.command("fork")
@click.argument("path", metavar="DIR")
@click.argument("words", metavar="[-- COMMAND...]", nargs=-1, type=click.UNPROCESSED)
@click.option(
    "--at", required=True, type=click.IntRange(1), metavar="N", help="The first request that is live."
)
@click.option("--model", metavar="NAME", help="Ask this model from request N on.")
@click.option("--hint", metavar="TEXT", help="Add this as a user's message at request N.")
@click.option("--trials", type=click.IntRange(1), default=1, show_default=True, metavar="K", help="New arms.")
@trial_options
@gateway_options
def command(path: str, words: tuple[str, ...], at: int, output: Path, trials: int, **options: Any) -> None:
    """Make a twin of the tapped run in DIR.

    COMMAND runs again, and so do its tools. The requests before N are answered from the tape, and the rest by
    the provider. If the agent takes another path before N, nothing is sent and the exit code is 1.
    """
    setup = setup_from(options)
    original = Original.read(path, options["arm_name"], warn)
    prefix = TapedPrefix.of(original.arm, at, path)
    site = choose_site(original, words, options)
    check_fork_output(output, original)
    if prefix.boundary:
        setup.purse.dearest = setup.purse.cost_like(prefix.boundary, setup.model) or 0
    describe_site(site, words, trials)
    say(f"{counted(trials, 'arm')} will be live from request {at:,} at {setup.base_url}, {_limits(setup)}.")
    if (setup.policy or setup.model) and any(item.answer.turn.reasoning for item in prefix.main):
        warn(["the prefix holds thinking, which a provider may refuse after --project or with another model"])
    ask_to_go_on(yes=options["yes"])
    from reverpi_tui.recorder.gateway.trials import Trials  # It needs aiohttp, an extra.

    condition = _condition(setup, options["hint"])
    arms: list[LiveArm] = []
    with (
        out_of_reach(output, site, say) as folder,
        closing(TapeWriter(folder, forked_at=at, task=original.header.get("task"))) as tape,
    ):
        numbers = tape.copy(original.arm, ORIGINAL)
        plan = ForkPlan(prefix, numbers, options["max_drift"], options["hint"], options["may_differ"])

        def next_arm() -> LiveArm | None:
            if len(arms) == trials:
                return None
            name = condition if trials == 1 else f"{condition}-{len(arms) + 1}"
            arms.append(LiveArm(tape, name, setup, words, plan))
            arms[-1].begin(condition, site.workspace_record)
            return arms[-1]

        try:
            running = Trials(site, words, options["check"], folder, say, quiet=False)
            running.run(next_arm, report)
        finally:
            if not arms:  # Free the output folder for a corrected command.
                tape.discard()
    if len(arms) < trials:
        say(f"{counted(trials - len(arms), 'trial')} did not start, because {running.halted}.")
    say(_successes([arm.taped for arm in arms], original.arm))
    say_what_next(output)
    raise click.exceptions.Exit(running.signals.exit_code or _exit_code(arms))


def _condition(setup: Setup, hint: str | None) -> str:
    """Name the fork's condition after what it changes: the model, projection, a hint."""
    model = re.sub(r"[^\w.-]+", "-", setup.model or "")
    name = "-".join(filter(None, [model, PROJECTED if setup.policy else "", "hint" if hint else ""]))
    return name if name not in ("", ORIGINAL, PREFIX) else "fork"


def _limits(setup: Setup) -> str:
    limits = [f"at most {counted(setup.cap, 'request')} each"] if setup.cap else []
    if setup.purse.limit:
        limits.append(f"at most {dollars(setup.purse.limit)} in all")
    return listed(limits) or "with no cap (see --cap and --max-cost)"


def _successes(arms: Sequence[TapedArm], original: TapedArm) -> str:
    """Say how many trials succeeded. Unknown outcomes are counted separately, by reason."""
    endings = list(map(ending_by_facts, arms))
    known = [one.endpoint.success for one in endings if one.endpoint.success is not None]
    text = "No trial has a known outcome."
    if known:
        low, high = interval(sum(known), len(known))
        text = f"{sum(known):,} of {counted(len(known), 'trial')} succeeded"
        text += f" (95% interval {low:.0%} to {high:.0%})."
    if unknown := Counter(why_unknown(one) for one in endings if one.endpoint.success is None):
        text += f" Unknown: {listed([f'{count:,} {reason}' for reason, count in unknown.items()], 8)}."
    if (succeeded := ending_by_facts(original).endpoint.success) is not None:
        text += " The original succeeded." if succeeded else " The original failed."
    return text


def _exit_code(arms: Sequence[LiveArm]) -> int:
    """The exit code: 1 if a trial could not be scored fairly, or else the agent's last nonzero code, or 0."""
    if any(arm.stop_reason in NEVER_SCORED for arm in arms):
        return 1
    codes = (arm.taped.fact("end", "exit_code") for arm in reversed(arms))
    return next(filter(None, codes), 0)
