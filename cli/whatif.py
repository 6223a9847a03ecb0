"""`reverpi-tui whatif`."""

from typing import Any

import click

from reverpi_tui.cli.common import load_recording, pick_arm, pick_run, prices_option, run_option
from reverpi_tui.cli.policy import policy_options
from reverpi_tui.cli.printing import json_option, print_json, print_rich
from reverpi_tui.forensics.cost.money import Pricer
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.cost.saving import saving_of
from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.forensics.mechanism.whatif import what_if
from reverpi_tui.forensics.model import FULL, Run
from reverpi_tui.forensics.track import Track, tracks_of
from reverpi_tui.views.run.whatif import whatif_page


@click.command("whatif")
@click.argument("path")
@run_option
@click.option(
    "--arm", metavar="ARM", help="The arm to follow. By default the full arm, or the last that ran."
)
@policy_options
@click.option("--decisions", is_flag=True, help="With --json, list every tool result of every request.")
@prices_option
@json_option
def command(
    path: str,
    run_name: str | None,
    arm: str | None,
    protect_unknown: bool,
    decisions: bool,
    prices: Prices | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Apply the projection rule to the trajectory in PATH.

    This is accounting on a fixed trajectory: it predicts nothing about what the model would have done.
    """
    if decisions and not as_json:
        raise click.UsageError("--decisions needs --json")
    run = pick_run(load_recording(path), run_name)
    track = _default_track(run) if arm is None else Track(run, pick_arm(run, arm))
    policy = Policy(**settings)
    if as_json:
        result = what_if(track, policy, protect_unknown=protect_unknown)
        saving = saving_of(result, Pricer(prices))
        money = {"basis": "estimated", "net": saving.net, **saving._asdict()} if saving else None
        print_json({"schema": 1, **result.as_json(decisions=decisions), "saved_cost": money})
    else:
        print_rich(whatif_page(track, policy, protect_unknown=protect_unknown, prices=prices))


def _default_track(run: Run) -> Track:
    """Of the arms that ran, the full one, or else the last."""
    tracks = tracks_of(run)
    ran = [track for track in tracks if track.arm.requests] or tracks
    return next((track for track in ran if track.arm.name == FULL), ran[-1])
