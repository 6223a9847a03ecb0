"""What `tap` and `fork` share: the gateway's options, and the report on an arm."""

import sys
from typing import Any

import click
from click.core import ParameterSource

from reverpi_tui.cli.common import output_folder_option, prices_option, say, together, warn
from reverpi_tui.cli.extras import require_extra
from reverpi_tui.cli.policy import policy_options
from reverpi_tui.forensics.mechanism.projection import NO_ARCHIVE, Policy
from reverpi_tui.forensics.shapes import as_str
from reverpi_tui.forensics.words import counted
from reverpi_tui.recorder.addresses import checked_url
from reverpi_tui.recorder.gateway.arm import LiveArm, Setup
from reverpi_tui.recorder.gateway.purse import Purse

_MOST_DIFF_LINES = 14

arm_options = together(
    output_folder_option("Write the tape here."),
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
        "--max-cost",
        type=click.FloatRange(0, min_open=True),
        metavar="DOLLARS",
        help="The most that the whole command may spend.",
    ),
    prices_option,
    click.option("--any-key", is_flag=True, help="Let the keys of both providers go to the base URL."),
    click.option(
        "--check", metavar="COMMAND", help="A shell command to run afterwards. Exit code 0 is correct."
    ),
)
gateway_options = together(
    click.option(
        "--base-url",
        required=True,
        metavar="URL",
        help="The provider's base URL, as the agent would be given it.",
    ),
    arm_options,
    click.option(
        "--project", is_flag=True, help="Replace old tool results with excerpts, by the options below."
    ),
    policy_options,
)


def require_a_gateway() -> None:
    if sys.platform == "win32":
        raise click.UsageError("This needs Linux or macOS. On Windows, run it within WSL.")
    require_extra("aiohttp", "record")


def setup_from(options: dict[str, Any]) -> Setup:
    """Build the gateway's `Setup` from a command's options. Without `--project`, nothing is projected."""
    require_a_gateway()
    context = click.get_current_context()
    for name in [*Policy().settings(), "protect_unknown"]:
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE and not options["project"]:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --project")
    policy = None
    if options.get("project"):
        policy = Policy.from_settings(options | {"recovery_interface": NO_ARCHIVE})
    return Setup(
        checked_url(options["base_url"]),
        options["port"],
        options.get("model"),
        policy,
        options.get("protect_unknown", False),
        options["cap"],
        options["token_budget"],
        Purse(options["max_cost"], options["prices"]),
        options["any_key"],
    )


def report(arm: LiveArm) -> None:
    """Say what an arm sent and how it ended."""
    facts = [f"{counted(arm.requests, 'request')} sent"]
    if arm.requests > arm.unmetered:
        facts.append(f"at least {arm.tokens:,} tokens" if arm.unmetered else f"{arm.tokens:,} tokens")
    if arm.fork:
        facts.insert(0, f"{arm.replayed:,} replayed with {counted(arm.drift, 'difference')}")
    if (code := arm.taped.fact("end", "check_exit_code")) is not None:
        facts.append(f"the check exited with {code}")
    detail = as_str(arm.taped.fact("stop", "detail")) or arm.last_failure
    say(f"{arm.name}: {', '.join(facts)}. {detail}".strip())
    for line in as_str(arm.taped.fact("stop", "diff")).splitlines()[:_MOST_DIFF_LINES]:
        say(f"    {line[:200]}")
    warn(dict.fromkeys(arm.warnings))
    if arm.unmetered and arm.setup.token_budget:
        warn([f"{counted(arm.unmetered, 'reply', 'replies')} gave no usage for the budget to count"])
