import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.mechanism.projection import Observation, Policy, Projector
from reverpi_tui.forensics.mechanism.whatif import simulated_run, what_if
from reverpi_tui.forensics.track import Track
from reverpi_tui.loaders.opening import load
from reverpi_tui.views.run.whatif import whatif_page
from support.analysis_runs import bash, call, compact, elide, printed, read, targets, track

LARGE = "0123456789\n" * 1_000
RESULTS = st.builds(
    call,
    st.sampled_from(["read", "recover_evidence"]),
    st.sampled_from(["small", "m" * 300, "x" * 2_000]),
    st.sampled_from([False, False, True, None]),
)
POLICIES = st.builds(Policy, st.sampled_from([0, 1_000]), st.integers(0, 3), st.integers(0, 3), st.just(64))


def rebuild(history):
    history.edit(lambda message: message)


@given(
    st.lists(st.lists(RESULTS, max_size=3) | st.sampled_from([rebuild, compact]), max_size=12),
    POLICIES,
    st.sets(st.integers(0, 11)),
)
def test_the_short_cuts_agree_with_the_rule_applied_afresh(steps, policy, failed):
    line = track(*steps)
    for index, (_, request) in enumerate(line.steps):
        request.error = "failed" if index in failed else ""
    projector = Projector(policy)
    for item in what_if(line, policy, protect_unknown=True).steps:
        results = [message.answers for message in item.step.request.context.messages if message.answers]
        outcomes = projector.decide(
            [Observation(one.id, one.name, one.result.body.text, one.result.is_error) for one in results]
        )
        if not item.step.request.error:
            projector.complete(outcomes)
        messages = list(item.context.messages)
        assert list(item.context.decisions.values()) == [outcome.decision for outcome in outcomes]
        assert [one.body.text for one in messages if one.answers] == [outcome.sent for outcome in outcomes]
        assert item.context.size == sum(message.body.size for message in messages)
        assert item.context.replaced == sum(message.original is not None for message in messages)


def check_reproduced(run):
    for arm in run.arms.values():
        result = what_if(Track(run, arm), Policy())
        agreed, recorded = result.agreement()
        assert agreed == recorded
        for item in result.steps if arm.name == "projected" else ():
            assert dict(item.context.decisions) == item.step.request.context.decisions
            assert item.context.size == item.step.request.context.size
        if arm.requests:
            assert result.boundary.step.request is arm.requests[0]


@pytest.mark.parametrize("name", ["pathspec-util", "chat-completions", "provider-error", "no-boundary"])
def test_recorded_decisions_are_reproduced(scenario, name):
    check_reproduced(load(scenario(name)).runs[0])


def test_recorded_decisions_of_every_sample_are_reproduced(samples):
    folders = [plan.parent for plan in samples.rglob("summary.json") if (plan.parent / "capture").is_dir()]
    assert len(folders) > 80
    for folder in folders:
        check_reproduced(load(folder).runs[0])


def test_the_boundary_the_saving_and_the_cache_break():
    result = what_if(track(read("a", LARGE), bash("ls", "12345"), bash("pwd"), "Done."), Policy())
    first = result.boundary
    assert (first.step.request.number, first.new) == (4, (2,))
    stand_in = first.context.messages[2].body.size
    assert result.saved_bytes == len(LARGE) - stand_in
    assert first.cache_break == (2, stand_in + 5)


def test_unknown_flags_count_as_successes_unless_protected():
    line = track(bash("cat a", LARGE, None), bash("ls"), bash("pwd"), "Done.")
    assert what_if(line, Policy()).boundary
    assert what_if(line, Policy(), protect_unknown=True).boundary is None
    assert "Not recorded for 1 result. They count as successes" in printed(whatif_page(line, Policy()), 200)


def test_the_harness_s_own_elision_stays():
    first = read("a", LARGE)
    result = what_if(track(first, elide(first), bash("ls"), bash("pwd"), "Done."), Policy())
    assert result.boundary is None
    assert result.steps[-1].context.messages[2].change == "elided"


def test_the_simulated_run_says_so_and_leaves_the_record_alone(scenario):
    run = load(scenario("pathspec-util")).runs[0]
    context = simulated_run(run, Policy()).arms["full"].requests[0].context
    assert not context.recorded
    assert {message.change for message in context.messages if message.original} == {"what-if"}
    assert run.arms["full"].requests[0].context.replaced == 0


def test_a_request_opens_its_decisions():
    page = whatif_page(track(read("a.py", LARGE), bash("ls"), bash("pwd"), "Done."), Policy())
    decisions = targets(page)[-1].detail()
    assert "replaced: large and old enough" in printed(decisions)
    assert "[middle omitted]" in printed(targets(decisions)[0].detail())


def test_the_command(scenario, cli):
    path = scenario("pathspec-util")
    result = json.loads(cli("whatif", path, "--json", "--decisions").stdout)
    assert result["first_boundary"] == {"arm": "full", "request": 1}
    assert result["recorded_decisions"]["count"] == sum(len(item["decisions"]) for item in result["requests"])
    assert "predicts nothing" in cli("whatif", path).stdout
    sooner = json.loads(cli("whatif", path, "--json", "--full-exposures", 0).stdout)
    assert sooner["first_boundary"]["arm"] == "prefix"
    assert sooner["recorded_decisions"]["reproduced"] < sooner["recorded_decisions"]["count"]
    cli("whatif", path, "--excerpt-bytes", -1, code=2)


def test_without_contexts_nothing_is_zero():
    line = track(read("a"), "Done.")
    for _, request in line.steps:
        request.context = None
    result = what_if(line, Policy()).as_json()
    assert (result["saved_bytes"], result["requests"][0]["saved_bytes"]) == (None, None)
    assert "Unknown" in printed(whatif_page(line, Policy()))
