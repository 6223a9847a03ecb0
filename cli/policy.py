"""The options of the projection rule, for `whatif`, `tap` and `fork`."""

from collections.abc import Callable
from typing import Any

import click

from reverpi_tui.cli.common import count_option, together
from reverpi_tui.forensics.mechanism.projection import Policy


def _setting(name: str, text: str) -> Callable[[Any], Any]:
    return count_option(f"--{name.replace('_', '-')}", getattr(Policy(), name), text, 0, 10**12)


policy_options = together(
    _setting("min_observation_bytes", "Size: smaller tool results are never replaced."),
    _setting("full_exposures", "Exposure: how often a result is sent whole first."),
    _setting("keep_recent_results", "Recency: how many of the latest results stay whole."),
    _setting("excerpt_bytes", "Excerpt: the bytes of head and tail that a replacement keeps."),
    click.option("--protect-unknown", is_flag=True, help="Never replace a result that has no error flag."),
)
