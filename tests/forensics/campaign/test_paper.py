"""Every value that the paper reports, from its table and from the runs that were scripted to match it."""

import json

import pytest
from click.testing import CliRunner
from pytest import approx

from reverpi_tui.cli.main import main
from reverpi_tui.fixtures import paper
from reverpi_tui.forensics.campaign.order import first_arm

PAPER = ["--rule", paper.RULE, "--fitting", ",".join(paper.FITTING)]


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """The command's JSON. One index serves the module, so that the runs are read once."""
    state = tmp_path_factory.mktemp("paper")
    environment = {"XDG_CACHE_HOME": str(state), "XDG_DATA_HOME": str(state)}

    def run(path, *options):
        result = CliRunner().invoke(
            main, ["campaign", str(path), "--json", *map(str, options)], env=environment
        )
        assert (result.exit_code, result.stderr) == (0, "")
        return json.loads(result.stdout)

    return run


@pytest.fixture(scope="module")
def runs(campaign, samples):
    return campaign(samples / "paper", *PAPER, "--prices", "2,0.5,8")


@pytest.fixture(scope="module", params=["table", "runs"])
def found(request, campaign):
    if request.param == "runs":
        return request.getfixturevalue("runs")
    return campaign(paper.TABLE, *PAPER, "--prices", "2,0.5,8")


def values(record, names):
    return [record[name] for name in names.split()]


def test_boundary_runs(found):
    assert (found["boundary_runs"], found["completed_pairs"], len(found["removed"])) == (27, 15, 12)
    assert values(found["flow"], "completed stopped_in_first stopped_in_second") == [15, 10, 2]


def test_completed_pairs_tie(found):
    assert values(found["completed"], "full_correct projected_correct") == [12, 12]
    assert values(found["completed"], "both neither full_only projected_only") == [11, 2, 1, 1]


def test_first_arms(found):
    assert values(found["first_arm"]["full"], "runs correct incorrect cap") == [15, 9, 3, 3]
    assert values(found["first_arm"]["projected"], "runs correct incorrect cap") == [12, 5, 0, 7]


def test_outcomes_and_bounds(found):
    assert found["outcomes"] == {
        "full": {"correct": 14, "failed": 6, "unknown": 7},
        "projected": {"correct": 12, "failed": 12, "unknown": 3},
    }
    assert found["bounds"] == {"lower": -9, "upper": 1}
    assert found["bounds_points"] == approx({"lower": -33.3, "upper": 3.7}, abs=0.05)
    assert found["bounds_kind"] == "identification interval"


def test_joint_stratum(found):
    joint = found["joint"]
    assert values(joint, "runs could_join full_tokens projected_tokens") == [11, 0, 1_267_036, 949_774]
    ratios = values(joint, "sum_ratio geometric_mean_ratio median_ratio mean_ratio")
    assert ratios == approx([0.750, 0.883, 1.292, 1.113], abs=5e-4)
    assert joint["sum_ratio"] == 949_774 / 1_267_036
    assert values(joint["tokens"], "more pairs") == [7, 11]
    assert joint["sign_test_p"] == approx(0.55, abs=5e-3)


def test_leave_one_out(found):
    without = {pair["run"]: pair["sum_ratio_without"] for pair in found["joint"]["pairs"]}
    assert without["more-itertools-recipes"] == approx(1.077, abs=5e-4)


def test_suffix_requests(found):
    assert values(found["joint"], "full_requests projected_requests") == [35, 55]
    assert values(found["joint"]["requests"], "more fewer same") == [8, 2, 1]


def test_token_categories_and_cost(found):
    categories = found["joint"]["categories"]
    assert values(categories["full"], "uncached cached output") == [264_132, 982_272, 20_632]
    assert values(categories["projected"], "uncached cached output") == [353_816, 574_592, 21_366]
    assert found["joint"]["cost"]["difference"] == approx((89_684 * 2 - 407_680 * 0.5 + 734 * 8) / 1e6)


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        ("fitting", [4, 1, 0, 404_703, 298_261]),
        ("outside", [13, 2, 3, 1_419_197, 1_541_879]),
        ("all", [17, 3, 3, 1_823_900, 1_840_140]),
    ],
)
def test_selector_frames(found, frame, expected):
    fields = "runs full_failures selector_failures full_tokens selector_tokens"
    assert values(found["selector"][frame], fields) == expected


def test_policies(found):
    policies = found["selector"]["policies"]
    assert values(policies["always_projected"], "failures tokens") == [5, 1_751_145]
    assert values(policies["hindsight"], "failures tokens") == [2, 1_787_343]
    assert found["selector"]["hindsight_threshold"] == 95_519


def test_leave_one_source_out(found):
    held = found["selector"]["leave_one_source_out"]
    assert values(held, "folds failures") == [14, 4]
    assert {choice["rule"]: choice["folds"] for choice in held["choices"]} == {
        "history_bytes>=95519": 12,
        "history_bytes>=96013": 1,
        "history_bytes>=93641": 1,
    }


def test_any_harm(found):
    assert values(found["selector"]["any_harm"], "runs sources lower upper") == [22, 17, 1, 4]


def test_zero_event_bounds(found):
    calibration = found["selector"]["calibration"]
    assert values(calibration, "runs projects sources events") == [11, 2, 9, 0]
    assert values(calibration, "upper upper_with_alpha_spent") == approx([0.283, 0.565], abs=5e-4)


def test_warnings(found):
    assert [warning["kind"] for warning in found["warnings"]] == ["companions_suppressed", "order_unbalanced"]


def test_run_flow(runs):
    assert values(runs["flow"], "submitted finished_early stopped_in_capture boundary") == [76, 44, 5, 27]
    assert runs["scripted_runs"] == 76
    assert runs["credit"] is None


def test_prefixes(runs):
    assert runs["selector"]["prefix_tokens"] == 510_392
    suffixes = [policy["suffix_tokens"] for policy in runs["selector"]["policies"].values()]
    assert suffixes == [1_313_508, 1_240_753, 1_329_748, 1_276_951]


def test_strict_scoring(campaign, samples):
    policies = campaign(samples / "paper", *PAPER, "--scoring", "strict")["selector"]["policies"]
    assert [policies[name]["failures"] for name in ("always_full", "always_projected", "rule")] == [4, 6, 4]


def test_refitting_gives_the_recorded_rule(runs, samples):
    recorded = json.loads((samples / "paper/fit/RULE.json").read_text())
    refit = runs["selector"]["refit"]
    assert values(refit, "rule candidates runs") == ["history_bytes>=93641", 36, 4]
    assert refit["ratio"] == approx(recorded["development_cost_ratio"])


def test_a_campaign_brings_its_own_rule_and_fitting_runs(campaign, samples, runs):
    assert campaign(samples / "paper")["selector"] == runs["selector"]
    assert (
        campaign(paper.TABLE, "--rule", samples / "paper/fit")["selector"]["all"] == runs["selector"]["all"]
    )


def test_branch_order(samples):
    plans = [json.loads(path.read_text()) for path in samples.glob("paper/*/run/PLAN.json")]
    assert len(plans) == 76
    for plan in plans:
        siblings = sorted(one["task_id"] for one in plans if one["source_group"] == plan["source_group"])
        rank = siblings.index(plan["task_id"])
        assert first_arm(plan["seed"], plan["source_group"], rank) == plan["branch_order"][0]


def test_the_table_is_credited_and_says_what_it_cannot_give(campaign, cli):
    found = campaign(paper.TABLE, "--rule", paper.RULE)
    assert "Guangzhe Zhang" in found["credit"]
    assert sorted(found["selector"]["fitting_runs"]) == sorted(paper.FITTING)
    assert found["selector"]["prefix_tokens"] is None
    assert values(found["selector"]["refit"], "rule candidates") == [paper.RULE, 10]
    assert found["not_defined"] == {"joint.cost": "no prices were given"}
    text = " ".join(cli("campaign", paper.TABLE, "--rule", paper.RULE).stdout.split())
    for expected in (
        "full 12/15, projected 12/15 correct: a tie",
        "projected − full: −9 to +1 (−33.3 to +3.7 points)",
        "identification interval, not a confidence interval",
        "(89,684 pu − 407,680 pc + 734 po) / 1,000,000",
        "1/17 to 4/17",
        "Clopper-Pearson confidence bounds",
        "Guangzhe Zhang",
    ):
        assert expected in text
