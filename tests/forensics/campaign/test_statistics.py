import json
import math
from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from rich.console import Console

from reverpi_tui.forensics.campaign.binomial import at_most, sign_test, upper_limit
from reverpi_tui.forensics.campaign.listing import CampaignListing
from reverpi_tui.forensics.campaign.model import ArmRow, NotDefined, PairRow
from reverpi_tui.forensics.campaign.policies import follow
from reverpi_tui.forensics.campaign.rule import NEVER, SelectorRule, parse_rule
from reverpi_tui.forensics.cost.prices import parse_prices
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.views.campaign.as_json import campaign_json
from reverpi_tui.views.campaign.pages import whole_page
from reverpi_tui.views.campaign.report import campaign_document
from reverpi_tui.views.export.render.as_html import render_html
from support.campaigns import analysis_of, row

KNOWN = ["correct", "correct", "incorrect", "cap"]
ANY = [*KNOWN, "unexecuted", "error", "interrupted", "answered", None]
RULE = "history_bytes>=3"
TOKENS = st.integers(1, 50)


def frames(endings=ANY, tokens=TOKENS, least=1, most=5):
    one = st.builds(
        row,
        st.sampled_from(endings),
        st.sampled_from(endings),
        st.tuples(tokens, tokens),
        history=st.integers(1, 5),
        source=st.sampled_from("abc"),
        first=st.sampled_from(["full", "projected"]),
    )
    lists = st.lists(one, min_size=least, max_size=most)
    return lists.map(lambda rows: [replace(one, task=f"t{n}") for n, one in enumerate(rows)])


def worlds(rows):
    """Every way the unknown outcomes could have gone, as (full, projected) for each row."""
    arms = [[False, True] if arm.success is None else [arm.success] for one in rows for arm in one.arms]
    return [list(zip(world[::2], world[1::2], strict=True)) for world in product(*arms)]


def swapped(rows):
    return [replace(one, full=one.projected, projected=one.full) for one in rows]


def text_of(analysis, width=120):
    console = Console(width=width)
    with console.capture() as captured:
        console.print(whole_page(analysis, CampaignListing()))
    return " ".join(captured.get().split())


@given(frames())
def test_bounds_are_the_extremes_over_all_assignments(rows):
    differences = [sum(projected - full for full, projected in world) for world in worlds(rows)]
    bounds = analysis_of(rows).bounds
    assert (bounds.lower, bounds.upper, bounds.of) == (min(differences), max(differences), len(rows))


@given(frames())
def test_swapping_the_arms_mirrors_the_bounds(rows):
    one, other = analysis_of(rows).bounds, analysis_of(swapped(rows)).bounds
    assert (other.lower, other.upper) == (-one.upper, -one.lower)


@given(frames(["correct"]))
def test_swapping_the_arms_inverts_the_symmetric_ratios(rows):
    one, other = analysis_of(rows).joint, analysis_of(swapped(rows)).joint
    assert one.ratios.of_sums * other.ratios.of_sums == approx(1)
    assert one.ratios.geometric_mean * other.ratios.geometric_mean == approx(1)
    assert one.tokens.sign_test == other.tokens.sign_test


@given(frames(["correct"], least=2))
def test_leaving_one_out_is_the_analysis_of_the_others(rows):
    for pair in analysis_of(rows).joint.pairs:
        others = [one for one in rows if one.task != pair.row.task]
        assert pair.sum_ratio_without == approx(analysis_of(others).joint.ratios.of_sums)


@given(frames())
def test_the_stratum_could_grow_by_exactly_what_it_says(rows):
    sizes = [sum(full and projected for full, projected in world) for world in worlds(rows)]
    joint = analysis_of(rows).joint
    assert (joint.runs, joint.runs + joint.could_join) == (min(sizes), max(sizes))


@given(frames())
def test_any_harm_bounds_are_the_extremes_over_all_assignments(rows):
    def harmed(world):
        outcomes = zip(rows, world, strict=True)
        return {
            one.source
            for one, pair in outcomes
            if one.features["history_bytes"] >= 3 and pair == (True, False)
        }

    counts = [len(harmed(world)) for world in worlds(rows)]
    bounds = analysis_of(rows, RULE).selector.any_harm.sources
    assert (bounds.lower, bounds.upper) == (min(counts), max(counts))


def best_threshold(rows, test):
    rules = [NEVER, *(SelectorRule("history_bytes", test, one.features["history_bytes"]) for one in rows)]
    policies = [follow(rule, rows) for rule in rules]
    return min(policies, key=lambda policy: (policy.failures, policy.tokens, policy.projects))


@given(frames(KNOWN, st.integers(1, 3), most=8), st.sampled_from([">=", "<="]))
def test_thresholds_agree_with_trying_each_rule(rows, test):
    selector = analysis_of(rows, f"history_bytes{test}3").selector
    assert selector.thresholds.steps == [follow(step.rule, rows) for step in selector.thresholds.steps]
    assert selector.hindsight == best_threshold(rows, test)
    failures = 0
    for source in (sources := {one.source for one in rows}):
        rule = best_threshold([one for one in rows if one.source != source], test).rule
        failures += follow(rule, [one for one in rows if one.source == source]).failures
    if len(sources) > 1:
        assert (selector.held_out.folds, selector.held_out.failures) == (len(sources), failures)
    else:
        assert isinstance(selector.held_out, NotDefined)


@given(frames(KNOWN))
def test_a_refitted_rule_harms_no_fitting_run_and_costs_no_more(rows):
    fit = analysis_of(rows, fitting=frozenset(one.task for one in rows)).selector.refit
    chosen = [one for one in rows if fit.rule.projects(one.features)]
    assert not any(one.full.success and not one.projected.success for one in chosen)
    assert fit.ratio <= 1


def test_refitting_weighs_sources_equally():
    rows = [row("correct", "correct", (10, 12), task=f"a{n}", source="a", history=1) for n in range(9)]
    rows.append(row("correct", "correct", (10, 5), task="b", source="b", history=1))
    fit = analysis_of(rows, fitting=frozenset(one.task for one in rows)).selector.refit
    assert (str(fit.rule), fit.ratio) == ("always", approx(0.85))


@pytest.mark.parametrize(("test", "higher"), [(">=", "history_bytes>=30"), ("<=", "history_bytes<=30")])
def test_the_threshold_moves_by_observed_values_and_stops_at_the_ends(test, higher):
    rows = [row("correct", "cap", history=value) for value in (10, 20, 30)]
    selector = analysis_of(rows, f"history_bytes{test}20").selector
    assert str(selector.moved(1)) == higher
    assert {str(selector.moved(9)), str(selector.moved(-9))} == {
        "never",
        f"history_bytes{test}{10 if test == '>=' else 30}",
    }


@given(st.integers(0, 30), st.integers(1, 30))
def test_the_sign_test_is_the_exact_binomial(above, below):
    tail = sum(math.comb(above + below, k) for k in range(min(above, below) + 1))
    assert sign_test(above, below) == approx(min(1, 2 * tail / 2 ** (above + below)))


@given(st.integers(0, 20), st.integers(1, 200))
def test_the_upper_limit_leaves_alpha_in_the_tail(events, others):
    trials = events + others
    assert at_most(events, trials, upper_limit(events, trials)) == approx(0.05, abs=1e-6)
    assert upper_limit(0, trials) == approx(1 - 0.05 ** (1 / trials))
    assert upper_limit(trials, trials) == 1


@given(
    frames(tokens=st.sampled_from([None, 0, 1, 10**12]), least=0),
    st.sampled_from([None, RULE, "always"]),
    st.sampled_from([30, 80, 160]),
)
def test_any_frame_can_be_shown_and_every_missing_result_has_a_reason(rows, rule, width):
    analysis = analysis_of(rows, rule, fitting=frozenset(["t0"]))
    found = json.loads(json.dumps(campaign_json(analysis), allow_nan=False))
    assert all(
        value is not None or f"joint.{name}" in found["not_defined"] for name, value in found["joint"].items()
    )
    assert "completed" in text_of(analysis, width)
    assert "<table" in render_html(campaign_document(analysis))


@pytest.mark.parametrize(
    ("rows", "field", "reason"),
    [
        ([], "bounds.lower", "no paired run reached a boundary"),
        ([row("correct", "cap", (1, 1))], "joint.sum_ratio", "no pair is correct in both arms"),
        ([row("correct", "correct", (0, 0))], "joint.sum_ratio", "an arm used zero tokens"),
        ([row("correct", "correct", (5, 0))], "joint.geometric_mean_ratio", "an arm used zero tokens"),
        ([row("correct", "correct", (5, 5))], "joint.sign_test_p", "every pair ties"),
        ([row("error", None, history=1)], "selector.all", "no run has both outcomes known"),
    ],
)
def test_what_is_not_defined_says_so(rows, field, reason):
    analysis = analysis_of(rows, RULE)
    found = campaign_json(analysis)
    section, name = field.split(".")
    assert (found[section][name], found["not_defined"][field]) == (None, reason)
    assert reason in text_of(analysis)
    assert "not defined" in text_of(analysis)


def test_unscored_answers_are_not_failures():
    analysis = analysis_of([row("answered", "answered")] * 3)
    assert (analysis.full.unknown, analysis.bounds.lower, analysis.bounds.upper) == (3, -3, 3)
    text = text_of(analysis)
    assert "3 completed pairs not defined: none is scored" in text
    assert "not defined: no outcome is known, so anything from −3 to +3" in text


def test_an_unknown_token_total_is_never_summed_as_zero():
    rows = [row("correct", "correct", (10, 20), history=5), row("correct", "correct", (30, None), history=5)]
    analysis = analysis_of(rows, RULE)
    assert (analysis.joint.tokens.pairs, analysis.joint.tokens.full) == (1, 10)
    assert (analysis.selector.overall.tokens, analysis.selector.overall.full_tokens) == (None, 40)
    assert "leaves out the pairs that lack its figure" in text_of(analysis)


def test_cache_writes_are_not_free():
    arms = [ArmRow(Endpoint.CORRECT, tokens=n, usage=Usage(cache_write=n)) for n in (1_000_000, 3_000_000)]
    rows = [PairRow("task", *arms)]
    assert "fourth price" in analysis_of(rows, prices=parse_prices("1,1,1")).cost.reason
    assert analysis_of(rows, prices=parse_prices("1 1 1 $2.5")).cost.difference == 5


@pytest.mark.parametrize("text", ["", "1,2", "1,2,x", "1,2,-3", "nan,1,1", "inf,1,1", "1,2,3,4,5,6"])
def test_bad_prices_are_refused(text):
    with pytest.raises(ValueError, match="three prices"):
        parse_prices(text)


@given(st.sampled_from([">=", "<=", ">", "<"]), st.floats(allow_nan=False, allow_infinity=False))
def test_a_rule_reads_back_from_its_text(test, threshold):
    rule = SelectorRule("last_cached_fraction", test, threshold)
    assert parse_rule(str(rule)) == rule


@pytest.mark.parametrize(
    "text", ["History_Bytes ≥ 93,641", " history_bytes>=93_641 ", "history_bytes>=9.3641e4"]
)
def test_rules_as_people_type_them(text):
    assert parse_rule(text) == SelectorRule("history_bytes", ">=", 93_641)


@pytest.mark.parametrize("text", ["", "history_bytes", "x=3", "x>=0,500", "x>=1,5", "x>=1e999", "x>=nan"])
def test_what_is_no_rule_is_refused(text):
    with pytest.raises(ValueError, match="not a rule"):
        parse_rule(text)
