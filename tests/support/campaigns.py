"""Rows, tables and small trees of runs for the campaign's tests."""

import json

from reverpi_tui.forensics.campaign.analysis import Analysis, Choices, FrozenRule
from reverpi_tui.forensics.campaign.model import ArmRow, Campaign, PairRow
from reverpi_tui.forensics.campaign.rule import parse_rule
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.store.campaign import load_campaign

FULL_FIRST, PROJECTED_FIRST = ("full", "projected"), ("projected", "full")
PAIRS = {
    "alpha-one": {"source_group": "alpha", "zones": 240},
    "alpha-two": {
        "source_group": "alpha",
        "zones": 300,
        "order": PROJECTED_FIRST,
        "projected": "cap",
        "full": "unexecuted",
    },
    "beta-one": {"source_group": "beta", "zones": 360, "projected": "cap"},
    "beta-two": {"source_group": "beta", "zones": 420, "order": PROJECTED_FIRST, "full": "incorrect"},
}
"""Two completed pairs put projected one ahead; all four put it between one behind and level."""


def row(full, projected, tokens=(None, None), *, task="task", history=None, **fields):
    arms = (
        ArmRow(end and Endpoint(end), tokens=spent)
        for end, spent in zip((full, projected), tokens, strict=True)
    )
    return PairRow(task, *arms, features={} if history is None else {"history_bytes": history}, **fields)


def analysis_of(rows, rule=None, **choices):
    frozen = rule and FrozenRule(parse_rule(rule))
    return Analysis(Campaign("rows", tuple(rows)), Choices(frozen=frozen, **choices))


def read(path, other=None, options=None, **settings):
    return load_campaign(open_source(path, options), other and open_source(other, options), **settings)


def as_json(cli, *arguments):
    return json.loads(cli("campaign", *arguments, "--json").stdout)


def edit_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
