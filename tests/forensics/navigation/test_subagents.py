import random

from reverpi_tui.forensics.model import STARTED_BY, SUBAGENT_OF
from reverpi_tui.forensics.navigation.subagents import Family
from support.trials import call, trial


def agent(label, *prompts, parent=None, by=None, prompt="go"):
    """Its calls have the ids c0, c1 and so on."""
    run = trial(*(call("delegate", prompt=text) for text in prompts), "Done.", prompt=prompt)
    run.label, run.location = label, "file"
    run.settings = {name: value for name, value in ((SUBAGENT_OF, parent), (STARTED_BY, by)) if value}
    return run


def started(family, run):
    return [[child.label for child in family.started_by(made)] for _, made in run.arms["main"].calls()]


def test_an_id_that_several_runs_use_is_the_parents():
    runs = [agent("a", "x"), agent("b", "x"), agent("helper", parent="a", by="c0")]
    family = Family(runs)
    assert [started(family, run) for run in runs[:2]] == [[["helper"]], [[]]]
    assert [(run.label, depth) for run, depth in family.tree()] == [("a", 0), ("helper", 1), ("b", 0)]


def test_without_an_id_prompts_match_in_turn_and_the_rest_hang_under_no_call():
    main = agent("main", "look", "look", "other")
    helpers = [
        agent(name, parent="file", prompt=text)
        for name, text in zip("xyz", ["look", "look", "?"], strict=True)
    ]
    family = Family([main, *helpers])
    assert started(family, main) == [["x"], ["y"], []]
    assert [depth for _, depth in family.tree()] == [0, 1, 1, 1]


def test_a_subagent_of_a_subagent_is_found_by_its_call():
    runs = [agent("main", "outer"), agent("in", parent="file", prompt="inner")]
    runs.append(agent("out", "inner", parent="file", prompt="outer"))
    assert [(run.label, depth) for run, depth in Family(runs).tree()] == [("main", 0), ("out", 1), ("in", 2)]


def test_whatever_the_links_claim_each_run_is_listed_once():
    chance = random.Random(3)
    for _ in range(60):
        runs = [
            agent(
                name,
                chance.choice("pq"),
                parent=chance.choice([None, "file", *"abcde"]),
                by=chance.choice([None, "c0"]),
                prompt=chance.choice("pq"),
            )
            for name in "abcde"
        ]
        assert sorted(run.label for run, _ in Family(runs).tree()) == list("abcde")
