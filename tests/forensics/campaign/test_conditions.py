import json
import random
from itertools import combinations
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.campaign.analysis import Analysis, Choices
from reverpi_tui.forensics.campaign.budget import Curve
from reverpi_tui.forensics.campaign.conditions import Condition
from reverpi_tui.forensics.campaign.contrasts import contrasts_of, holm
from reverpi_tui.forensics.campaign.model import ArmRow, Campaign, Trial
from reverpi_tui.forensics.campaign.student import quantile, two_sided_p
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.store.campaign import load_campaign
from support.rounds import slow

ENDS = {"1": Endpoint.CORRECT, "0": Endpoint.INCORRECT, "c": Endpoint.CAP, "?": None}


def condition(name, tasks):
    """Each task is a string of its trials' outcomes."""
    trials = [Trial(f"t{at}", name, ArmRow(ENDS[end])) for at, ends in enumerate(tasks) for end in ends]
    return Condition(name, trials)


def contrast(baseline, other):
    return contrasts_of([condition("a", baseline), condition("b", other)])[0]


def share(ends):
    return ends.count("1") / len(ends)


@pytest.fixture(scope="module")
def stats():
    from scipy import stats

    return stats


@given(st.floats(0.01, 40), st.integers(1, 100_000))
def test_the_t_distribution_agrees_with_scipy(stats, t, freedom):
    assert two_sided_p(t, freedom) == pytest.approx(2 * stats.t.sf(t, freedom), rel=1e-6, abs=1e-300)
    assert quantile(0.975, freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-7)


TASK = st.text("10c", min_size=2, max_size=4)


@given(st.lists(st.tuples(TASK, TASK), min_size=2, max_size=25))
def test_several_trials_are_compared_by_task_as_scipy_does(stats, tasks):
    found = contrast(*zip(*tasks, strict=True))
    ours, theirs = ([share(pair[side]) for pair in tasks] for side in (0, 1))
    assert found.baseline.success.error == pytest.approx(stats.sem(ours), abs=1e-12)
    assert found.known.difference == pytest.approx(sum(theirs) - sum(ours), abs=1e-9)
    if len({round(b - a, 9) for a, b in zip(ours, theirs, strict=True)}) == 1:
        assert found.known.mean.interval is None
    else:
        expected = stats.ttest_rel(theirs, ours)
        assert found.known.p == pytest.approx(expected.pvalue, rel=1e-6)
        assert found.known.mean.interval == pytest.approx(tuple(expected.confidence_interval()), abs=1e-7)


@given(st.integers(0, 60), st.integers(1, 60), st.integers(0, 9))
def test_single_trials_get_the_exact_mcnemar_test(stats, lost, won, same):
    found = contrast("1" * lost + "0" * won + "1" * same, "0" * lost + "1" * won + "1" * same).known
    assert (found.only_baseline, found.only_other, found.test) == (lost, won, "exact McNemar test")
    assert found.p == pytest.approx(stats.binomtest(won, lost + won).pvalue)


@given(st.lists(st.text("10", min_size=4, max_size=4), min_size=1, max_size=6))
def test_pass_rates_are_those_of_every_choice_of_k_trials(tasks):
    for k, passes in enumerate(condition("a", tasks).passes, 1):
        choices = [chosen for task in tasks for chosen in combinations(task, k)]
        assert passes == pytest.approx(
            (fmean("1" in one for one in choices), fmean("0" not in one for one in choices))
        )


def test_holm_steps_down_and_never_falls():
    assert holm([0.04, None, 0.01, 0.03, 0.9]) == pytest.approx([0.09, None, 0.04, 0.09, 0.9])


@given(
    st.lists(st.tuples(*[st.text("10?", min_size=1, max_size=3)] * 2), min_size=1, max_size=8), st.randoms()
)
def test_the_bounds_hold_whatever_the_unknown_runs_were(tasks, chance):
    ours, theirs = zip(*tasks, strict=True)
    bounds = contrast(ours, theirs).bounds

    def filled(side, pick):
        return ["".join(pick() if end == "?" else end for end in task) for task in side]

    def difference(a, b):
        return contrast(filled(ours, a), filled(theirs, b)).known.difference

    assert (bounds.lower, bounds.upper) == (
        difference(lambda: "1", lambda: "0"),
        difference(lambda: "0", lambda: "1"),
    )
    assert bounds.lower <= difference(*[lambda: chance.choice("01")] * 2) <= bounds.upper


def test_unknown_is_no_failure_and_a_missing_task_is_unknown():
    found = contrast(["1", "1", "1", "1"], ["?", "c", "1"])
    assert (found.other.success.value, found.known.tasks, found.known.difference) == (0.5, 2, -1)
    assert (found.bounds.lower, found.bounds.upper, found.bounds.of, found.missing) == (-3, -1, 4, 1)
    assert (found.uncapped.tasks, found.uncapped.difference) == (1, 0)


@pytest.mark.parametrize("studies", [300, slow(4_000)])
def test_the_interval_covers_95_percent_with_clustered_trials(studies):
    """Tasks differ in difficulty, and in how much the change helps."""
    chance, covered = random.Random(1), 0
    for _ in range(studies):
        base = [0.7 * chance.betavariate(0.5, 0.5) for _ in range(40)]
        other = [one + chance.choice((0, 0.3)) for one in base]
        sides = (
            ["".join("01"[chance.random() < p] for _ in range(4)) for p in side] for side in (base, other)
        )
        low, high = contrast(*sides).known.mean.interval
        covered += low <= 0.15 <= high
    assert covered / studies == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / studies) ** 0.5)


def spending(name, *runs):
    return [Trial(f"t{at}", name, ArmRow(ENDS[end], requests)) for at, (end, requests) in enumerate(runs)]


def analysis_of(*trials, **choices):
    names = tuple(dict.fromkeys(trial.condition for trial in trials))
    return Analysis(
        Campaign("c", (), "trials", trials=trials, conditions=names, caps_known=False), Choices(**choices)
    )


def test_the_order_can_depend_on_the_budget():
    quick = spending("quick", ("1", 2), ("1", 3), ("0", 3), ("0", 4))
    slow = spending("slow", *[("1", 20)] * 4)
    [found] = analysis_of(*slow, *quick).reversals
    assert (found.early.name, found.early_budget, found.late.name, found.late_budget) == (
        "quick",
        3,
        "slow",
        20,
    )
    curve = Curve(found.early, "requests")
    assert [(curve.correct(budget), curve.share(budget)) for budget in (1, 2, 99)] == [
        (0, 0),
        (1, 0.25),
        (2, 0.5),
    ]
    assert analysis_of(*slow, *spending("worse", ("1", 30), ("0", 1), ("0", 1), ("0", 1))).reversals == []


def test_a_pile_up_is_pointed_out_until_a_cap_is_given():
    trials = spending("a", *(("1", n) for n in range(5, 45)), *[("0", 50)] * 6)
    unmarked, marked = analysis_of(*trials), analysis_of(*trials, cap=50)
    assert (unmarked.conditions[0].capped, marked.conditions[0].capped) == (None, 6)
    assert "--cap 50" in unmarked.cautions[0].text
    assert marked.cautions == analysis_of(*trials[:40]).cautions == []


def test_every_published_experiment_and_comparison(samples):
    folder = samples / "corpora/complexity-trap"
    expected = json.loads((folder / "expected.json").read_text())
    files = {item["file"]: None for item in expected["experiments"] + expected["comparisons"]}
    files = {
        name: Analysis(load_campaign(open_source(folder / name)), Choices(cap=250)).conditions
        for name in files
    }

    def named(item, key):
        return next(one for one in files[item["file"]] if one.name == item[key])

    def within(one, wanted):
        return {budget: Curve(one, "requests").correct(int(budget)) for budget in wanted}

    for item in expected["experiments"]:
        one = named(item, "experiment")
        counts = (
            one.total.runs,
            one.total.correct,
            one.capped,
            one.capped - one.total.capped_unsolved,
            Curve(one, "requests").end,
        )
        assert counts == tuple(
            item[key] for key in ("n", "solved", "capped", "capped_and_solved", "max_turns")
        )
        assert (one.mean_cost, within(one, item["solved_within"])) == (
            pytest.approx(item["mean_cost"]),
            item["solved_within"],
        )
    for item in expected["comparisons"]:
        a, b = named(item, "a"), named(item, "b")
        [found] = contrasts_of([a, b])
        assert found.missing == item["tasks_only_in_a"] + item["tasks_only_in_b"]
        strata = {
            "all_pairs": found.known,
            "neither_capped": found.uncapped,
            "neither_capped_unsolved": found.uncapped_or_solved,
        }
        fields = (
            "tasks",
            "baseline_correct",
            "other_correct",
            "difference",
            "both",
            "only_baseline",
            "only_other",
            "neither",
            "p",
        )
        for name, paired in strata.items():
            assert [getattr(paired, field) for field in fields] == pytest.approx(list(item[name].values()))
        for side, one, other in (("a", a, b), ("b", b, a)):
            shared = Condition(side, [trial for trial in one.trials if trial.task in other.scores], 250)
            assert (shared.capped, shared.mean_cost) == pytest.approx(
                (item[f"capped_{side}"], item[f"mean_cost_{side}"])
            )
            assert within(shared, item["solved_within"][side]) == item["solved_within"][side]
