"""The statistics of a search."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import betabinom

from reverpi_tui.forensics.bisection import belief
from reverpi_tui.forensics.bisection.account import result_text
from reverpi_tui.forensics.bisection.belief import Belief, Shape
from reverpi_tui.forensics.bisection.search import BisectVerdict, ForkSearch, Probe
from reverpi_tui.views.run.forks import draw_forks, search_json

OUTCOMES = st.lists(st.tuples(st.integers(1, 7), st.booleans()), max_size=12)


def searched(requests, chance, seed=0, budget=60):
    dice, search = random.Random(seed), ForkSearch(requests, [])
    while len(search.probes) < budget and (probe := search.next_probe()):
        search = ForkSearch(
            requests, [*search.probes, probe._replace(success=dice.random() < chance(probe.point))]
        )
    return search


def likelihood(outcomes, first, last, prior):
    results = [success for point, success in outcomes if first <= point <= last]
    return betabinom.pmf(sum(results), len(results), *prior) / math.comb(len(results), sum(results))


@given(OUTCOMES)
def test_the_belief_is_what_summing_over_every_account_gives(outcomes):
    def weight(shape, *drops):
        probability, priors = belief._PRIORS[shape]
        stretches = zip((0, *drops), (*drops, 7), priors, strict=True)
        return probability * math.prod(
            likelihood(outcomes, before + 1, last, prior) for before, last, prior in stretches
        )

    drops = [weight(Shape.DROP, request) / 6 for request in range(1, 7)]
    declines = [
        weight(Shape.DECLINE, first, second) / 15 for second in range(7) for first in range(1, second)
    ]
    total = sum(drops) + sum(declines) + weight(Shape.FLAT) + weight(Shape.NEVER)
    found = Belief(6, outcomes)
    assert (found.best[1], found.of(Shape.DECLINE)) == pytest.approx(
        (max(drops) / total, sum(declines) / total), abs=1e-3
    )


@given(OUTCOMES)
def test_information_is_never_negative_and_a_range_is_never_empty(outcomes):
    found = Belief(6, outcomes)
    assert all(found.information_at(point) > -1e-3 for point in range(1, 8))
    assert set() < set(found.credible) <= set(range(1, 7))


@given(st.integers(1, 40).flatmap(lambda requests: st.tuples(st.just(requests), st.integers(1, requests))))
def test_a_clean_drop_is_found_and_confirmed_on_both_sides(case):
    requests, harmful = case
    search = searched(requests, lambda point: point <= harmful)
    assert (search.verdict, search.belief.best[0], search.belief.credible) == (
        BisectVerdict.FOUND,
        harmful,
        [harmful],
    )
    fresh = [probe.point for probe in search.probes if probe.confirms == harmful]
    assert min(fresh.count(harmful), fresh.count(harmful + 1)) >= 2


@pytest.mark.parametrize(
    ("chance", "verdict", "words"),
    [
        (lambda point: 0, BisectVerdict.NEVER_SUCCEEDS, "No reply is to blame"),
        (lambda point: 1, BisectVerdict.NO_DROP, "flaky"),
        (lambda point: 0.6, BisectVerdict.NO_DROP, "flaky"),
    ],
)
def test_without_one_drop_no_request_is_found(chance, verdict, words):
    search = searched(24, chance)
    assert search.verdict is verdict and words in result_text(search)
    assert search_json(search)["request"] is None


def test_a_gradual_decline_is_rarely_one_sure_request():
    verdicts = [searched(24, lambda point: 1 - point / 25, seed, budget=40).verdict for seed in range(10)]
    assert verdicts.count(BisectVerdict.UNDECIDED) >= 8


def test_two_drops_are_no_sure_request():
    outcomes = [(2, True)] * 12 + [(9, True), (9, False)] * 8 + [(10, False)] * 12
    search = ForkSearch(20, [Probe(point, 9, success) for point, success in outcomes])
    assert (search.verdict, search.is_over) == (BisectVerdict.UNDECIDED, True)
    assert "gradually or twice" in result_text(search)


def test_an_unknown_fork_is_no_failure():
    assert ForkSearch(9, [Probe(1)] * 20).belief.best == ForkSearch(9, []).belief.best


def test_forks_at_once_spread_out():
    under_way = []
    for _ in range(4):
        under_way.append(ForkSearch(100, []).next_probe(under_way))
    assert len({probe.point for probe in under_way}) == 4


@pytest.mark.parametrize(("requests", "width"), [(1, 80), (9, 80), (100, 80), (100, 160), (400, 40)])
def test_the_chart_fits_and_shows_both_sides_of_the_drop(requests, width):
    harmful = (requests + 1) // 2
    rows = draw_forks(searched(requests, lambda point: point <= harmful), [("·", "")] * requests, width)
    assert max(row.cell_len for row in rows) <= width
    good, line, bad = (
        next(row.plain for row in rows if row.plain.startswith(name)) for name in ("succ", "orig", "fail")
    )
    assert good.rindex("✓") == line.index("[") + 1 < bad.index("✗")
