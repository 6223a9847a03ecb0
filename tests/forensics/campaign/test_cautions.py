from dataclasses import replace

import pytest

from reverpi_tui.fixtures import paper
from reverpi_tui.forensics.campaign.analysis import Analysis
from reverpi_tui.forensics.campaign.listing import CampaignListing
from reverpi_tui.forensics.campaign.order import first_arm
from support.campaigns import analysis_of, read, row


def cautions(rows, **choices):
    return dict(analysis_of(rows, **choices).cautions)


def siblings(seed="seed"):
    return [
        row("correct", "cap", task=task, source="one", seed=seed, first=first_arm(seed, "one", rank))
        for rank, task in enumerate("ab")
    ]


def test_a_sound_campaign_has_none():
    assert cautions(siblings()) == {}


def test_suppressed_companions():
    rows = [row("cap", "unexecuted"), row("unexecuted", "error"), row("correct", "unexecuted")]
    assert "suppressed in 2 runs" in cautions(rows)["companions_suppressed"]


def test_unbalanced_order():
    rows = [row("correct", "correct", first=first) for first in ["full"] * 3 + ["projected"]]
    assert "full ran first in 3 boundary runs, projected in 1" in cautions(rows)["order_unbalanced"]
    assert cautions(rows[1:]) == {}


def test_order_that_departs_from_the_seed():
    one, other = siblings()
    assert cautions([one, replace(other, first=one.first)])["order_departs_from_seed"].endswith(": b.")
    assert cautions([other]) == {}, "a lone task's rank is unknown"


def test_mixed_models_and_caps():
    one, other = siblings()
    one = replace(one, models=("small",), full=replace(one.full, cap=12))
    other = replace(other, models=("large",), full=replace(other.full, cap=20))
    assert cautions([one, other]) == {
        "mixed_models": "Models are mixed: small (1 run), large (1 run).",
        "mixed_caps": "Request caps are mixed: 12 (1 run), 20 (1 run).",
    }


def test_strict_scoring_says_what_it_could_not_score():
    assert "2 verdicts" in cautions(siblings(), scoring="strict")["not_rescored"]


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ("", 27),
        ("PATHSPEC", 2),
        ("removed", 12),
        ("-removed", 15),
        ("projected:cap full:correct", 2),
        ("a:notrun", 7),
        ("unknown", 10),
        ("differ", 4),
        ("joint ratio>1", 7),
        ("history_bytes>=93641 comparable", 5),
        ("first:projected", 12),
        ("fitting", 4),
        ("nothing-like-it", 0),
    ],
)
def test_filters(query, count):
    assert len(CampaignListing(query=query).of(Analysis(read(paper.TABLE)).rows)) == count


def test_unknown_figures_sort_last_either_way():
    rows = read(paper.TABLE).rows
    for reverse, first in ((False, "pathspec-util"), (True, "more-itertools-recipes")):
        listed = CampaignListing("ratio", reverse).of(rows)
        assert listed[0].name == first
        assert [one.ratio for one in listed[17:]] == [None] * 10
