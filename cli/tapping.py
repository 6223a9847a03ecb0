"""What `tap` and `fork` share: the gateway's options, and the report on an arm."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from reverpi_tui.cli.common import output_folder_option, say, together, warn
from reverpi_tui.cli.policy import policy_options
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.mechanism.projection import NO_ARCHIVE, Policy
from reverpi_tui.forensics.words import counted
from reverpi_tui.recorder.gateway.arm import LiveArm, Setup
from reverpi_tui.recorder.gateway.routes import LOOPBACK, checked_url

if TYPE_CHECKING:
    from reverpi_tui.recorder.gateway.running import Exit

gateway_options = together(
    output_folder_option("Write the tape here."),
    click.option(
        "--base-url", required=True, metavar="URL", help="The endpoint, as the agent would be given it."
    ),
    click.option(
        "--port",
        type=click.IntRange(0, 65_535),
        default=0,
        metavar="N",
        help="For an agent that takes the address from a config file.  [default: a free one]",
    ),
    click.option(
        "--cap", type=click.IntRange(1), metavar="N", help="The most requests that an arm may pay for."
    ),
    click.option(
        "--token-budget", type=click.IntRange(1), metavar="N", help="End an arm once it has used as many."
    ),
    click.option(
        "--check", metavar="COMMAND", help="A shell command to run afterwards. Exit code 0 is correct."
    ),
    click.option(
        "--project", is_flag=True, help="Replace old tool results with excerpts, by the options below."
    ),
    policy_options,
)


def setup_from(options: dict[str, Any]) -> Setup:
    if find_spec("aiohttp") is None:
        raise InputError(
            "aiohttp", "this package is not installed; install reverpi-tui with its `record` extra"
        )
    context = click.get_current_context()
    for name in [*Policy().settings(), "protect_unknown"]:
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE and not options["project"]:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --project")
    policy = Policy.from_settings(options | {"recovery_interface": NO_ARCHIVE})
    return Setup(
        checked_url(options["base_url"]),
        options["port"],
        options.get("model"),
        policy if options["project"] else None,
        options["protect_unknown"],
        options["cap"],
        options["token_budget"],
    )


def run_and_report(arm: LiveArm, words: Sequence[str], check: str | None) -> "Exit":
    from reverpi_tui.recorder.gateway.running import run_arm

    def announce(port: int) -> None:
        if not words:
            say(f"Listening on http://{LOOPBACK}:{port}/v1 (for Anthropic, without /v1). Ctrl-C ends it.")

    ended = run_arm(arm, words, check, announce)
    facts = [f"{counted(arm.requests, 'request')} sent"]
    if arm.requests > arm.unmetered:
        facts.append(f"{'at least ' * bool(arm.unmetered)}{arm.tokens:,} tokens")
    if arm.replay:
        facts.insert(0, f"{arm.replayed:,} replayed with {counted(arm.drift, 'difference')}")
    if ended.check_code is not None:
        facts.append(f"the check exited with {ended.check_code}")
    say(f"{arm.name}: {', '.join(facts)}. {arm.stop_detail}".strip())
    if arm.unmetered and arm.setup.token_budget:
        warn([f"{counted(arm.unmetered, 'reply', 'replies')} gave no usage for the budget to count"])
    if not (arm.requests or arm.replayed or arm.stop_reason):
        warn(["no model answered through the gateway; an agent with its address in a file needs --port"])
    return ended
