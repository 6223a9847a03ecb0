import json
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.cost.bill import bill_of_recording, bill_of_runs
from reverpi_tui.forensics.cost.difference import difference, difference_text
from reverpi_tui.forensics.cost.ledger import UNRECORDED, InputSource, least_unrecorded
from reverpi_tui.forensics.cost.money import Pricer
from reverpi_tui.forensics.cost.prices import Prices, listed_prices
from reverpi_tui.forensics.cost.saving import saving_of
from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.forensics.mechanism.whatif import what_if
from reverpi_tui.forensics.model import Event
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.usage import Usage, read_usage
from reverpi_tui.loaders.opening import load
from support.trials import call, trial

GIVEN = Pricer(Prices(10, 1, 50))
WHEN = datetime(2026, 6, 1, tzinfo=UTC)


def metered(sizes, usages, **options):
    """Each result has so many bytes, and a last reply follows."""
    run = trial(
        *(call("read", f"{at}".ljust(size, "x"), path=f"f{at}") for at, size in enumerate(sizes)),
        "Done.",
        **options,
    )
    for request, usage in zip(run.arms["main"].requests, usages, strict=True):
        request.usage = usage
    return run


def growing(hidden=0, results=(40_000, 400, 400), per_byte=0.4):
    """Each request hits the cache for all of the one before."""
    inputs = [hidden + 30]
    for size in results:
        inputs.append(inputs[-1] + round((size + 74) * per_byte))
    usages = [Usage(now - before, before, 10) for before, now in zip([0, *inputs], inputs, strict=False)]
    return metered(results, usages)


def requests_of(run):
    return run.arms["main"].requests


@given(st.sampled_from(["claude-sonnet-4-5", "gpt-5.4", "gemini-2.5-pro"]), *[st.integers(0, 150_000)] * 5)
def test_an_estimate_is_what_the_price_list_calculates(model, uncached, cached, output, written, hourly):
    from genai_prices import Usage as Theirs
    from genai_prices import calc_price

    usage = Usage(uncached, cached, output, written + hourly, cache_write_1h=hourly)
    theirs = Theirs(
        input_tokens=usage.input,
        cache_read_tokens=cached,
        cache_write_tokens=usage.cache_write,
        cache_write_1h_tokens=hourly,
        output_tokens=output,
    )
    expected = calc_price(theirs, model, genai_request_timestamp=WHEN).total_price
    assert listed_prices(model, WHEN.timestamp(), usage.input).of(usage) == pytest.approx(float(expected))


@pytest.mark.parametrize(
    "name", ["anthropic/claude-opus-4-5", "claude-opus-4-5[1m]", "openai/claude-opus-4-5"]
)
def test_a_model_is_found_as_harnesses_name_it(name):
    assert listed_prices(name, None, 0) == listed_prices("claude-opus-4-5", None, 0) is not None


def test_recorded_comes_first_then_the_list_and_unknown_is_not_zero():
    usages = [read_usage({"input": 1_000_000, "output": 0, "cost": {"total": cost}}) for cost in (7, 0)]
    run = metered([1], usages, model="claude-opus-4-5")
    assert (Pricer().of_run(run).amount, Pricer().of_run(run).basis) == (12, "estimated")
    assert GIVEN.of_run(run).amount == 20
    run.model = "no-such-model"
    assert str(Pricer().of_run(run)) == "at least $7.00, as recorded; no price is known for no-such-model"
    run.scripted = True
    assert (Pricer().of_run(run).amount, Pricer().of_run(run).basis) == (None, None)


@given(st.lists(st.tuples(st.integers(1, 9_000), st.none() | st.integers(1, 50_000)), min_size=1, max_size=8))
def test_the_sources_add_up_whatever_was_billed(steps):
    usages = [Usage(7), *(billed and Usage(billed) for _, billed in steps)]
    bill = bill_of_runs([metered([size for size, _ in steps], usages)], GIVEN)
    assert bill.sources.total() == sum(usage.input for usage in usages if usage)
    assert min(bill.sources.values()) > 0
    assert sum(bill.source_dollars.values()) == pytest.approx(bill.money.amount)


@pytest.mark.parametrize("per_byte", [0.2, 0.5])
def test_the_split_follows_the_bill_and_not_a_fixed_ratio(per_byte):
    run = growing(20_000, per_byte=per_byte)
    bill = bill_of_runs([run], GIVEN)
    assert bill.sources[UNRECORDED] == pytest.approx(4 * 20_000, rel=0.01)
    assert bill.sources[InputSource("tool_result", "read")] == pytest.approx(121_200 * per_byte, rel=0.01)
    [heaviest] = bill.heaviest(1)
    assert (heaviest.call.arguments, heaviest.requests) == ({"path": "f0"}, 3)
    assert heaviest.dollars == pytest.approx(40_000 * per_byte * (10 + 1 + 1) / 1e6, rel=0.01)
    assert least_unrecorded(requests_of(run)[0]) > 0.99
    assert least_unrecorded(requests_of(growing(per_byte=0.3))[1]) == 0


def missing(**changes):
    run = growing()
    *_, before, last = requests_of(run)
    before.model, before.started, before.seconds, before.tools = "m", 0, 5, Body("[]")
    last.usage, last.started = Usage(last.usage.input, 0, 10), 10
    for name, value in changes.items():
        setattr(last, name, value)
    return run


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "unknown"),
        ({"started": 400}, "idle"),
        ({"model": "other"}, "model_changed"),
        ({"tools": Body("[1]")}, "tools_changed"),
        ({"cache_miss": "messages_changed"}, "context_changed"),
        ({"cache_miss": "unavailable"}, "recorded"),
    ],
)
def test_a_miss_has_its_cause_and_its_cost_beyond_a_hit(changes, cause):
    run = missing(**changes)
    [(_, miss, dollars)] = bill_of_runs([run], GIVEN).misses
    assert (miss.at, miss.cause, miss.tokens) == (3, cause, requests_of(run)[2].usage.input)
    assert dollars == pytest.approx(miss.tokens * 9 / 1e6)


def test_an_hours_cache_outlasts_a_pause_and_no_cache_has_no_miss():
    run = missing(started=400)
    requests_of(run)[0].usage = Usage(0, 0, 10, 30, cache_write_1h=30)
    assert bill_of_runs([run], GIVEN).misses[0].miss.cause == "unknown"
    assert bill_of_runs([metered([9], [Usage(9_000), Usage(9_100)])], GIVEN).misses == []


def test_time_goes_to_the_model_the_tools_or_a_person():
    run = growing()
    for request, started in zip(requests_of(run), (0, 10, 100, 103), strict=True):
        request.started, request.seconds = started, 2
    requests_of(run)[2].events.append(Event("user", "prompt"))
    bill = bill_of_runs([run], GIVEN)
    assert bill.seconds == {"model": 8, "tools": 9, "waiting": 88}
    assert bill.slowest(1)[0][1] == (0, "tools", 8)


def test_fewer_tokens_yet_dearer_is_one_sentence():
    whole, broken = (
        bill_of_runs([growing(results=(40_000, 400, 400, 400))], GIVEN),
        bill_of_runs([missing()], GIVEN),
    )
    assert sum(difference(whole, broken).values()) == pytest.approx(broken.money.amount - whole.money.amount)
    assert "fewer tokens than A, yet cost an estimated $0.13 more: cache misses +$0.15" in difference_text(
        ("A", "B"), whole, broken
    )


def test_a_saving_is_net_of_the_cache_that_it_breaks():
    run = growing(results=(40_000, 8_000, 8_000, 400, 400))
    result = what_if(Track(run, run.arms["main"]), Policy())
    saving, resent = (
        saving_of(result, GIVEN),
        sum(step.cache_break.resent_bytes for step in result.steps if step.cache_break),
    )
    assert saving == pytest.approx((result.saved_bytes * 0.4 / 1e6, resent * 0.4 * 9 / 1e6), rel=0.02)
    assert resent > 0
    assert saving_of(result, Pricer()) is None


def test_the_command_compares_two_arms_and_prices_no_script(cli, scenario):
    unpriced = json.loads(cli("cost", scenario("pathspec-util"), "--json").stdout)
    assert (unpriced["cost"], unpriced["basis"], unpriced["difference"]["cost"]) == (None, None, None)
    assert (
        sum(source["tokens"] for source in unpriced["sources"])
        == unpriced["totals"]["total_tokens"] - unpriced["totals"]["output"]
    )
    assert {"system", "tools", "tool_result"} <= {source["kind"] for source in unpriced["sources"]}
    text = cli("cost", scenario("pathspec-util"), "--prices", "1,0.1,5").stdout
    assert text.startswith("projected used")
    assert "[context changed]" in text


@pytest.mark.parametrize(
    ("name", "amount", "basis"),
    [
        ("pi/v3-gitclaw-errors", 1.5257, "recorded"),
        ("claude-code/auto-compaction", 4.4357, "estimated"),
        ("claude-code/microcompaction", 5.4933, "estimated"),
        ("codex/aborted-turn", 0.2356, "estimated"),
    ],
)
def test_real_sessions_cost_what_is_known(samples, cli, name, amount, basis):
    found = json.loads(cli("cost", samples / f"public/{name}.jsonl", "--json").stdout)
    assert (round(found["cost"], 4), found["basis"]) == (amount, basis)


def test_the_sources_of_every_real_sample_add_up(samples):
    bills = {}
    for path in samples.glob("public/*/*"):
        if path.name.startswith(("LICENSE", "NOTICE")):
            continue
        recording = load(path)
        bill = bills[path.name] = bill_of_recording(recording, Pricer())
        assert bill.sources.total() == (recording.totals.usage or Usage()).input, path
    hiding, plain = bills["auto-compaction.jsonl"], bills["sqlfluff-2419.run1.traj.json"]
    assert hiding.sources[UNRECORDED] > 0.6 * hiding.sources.total()
    assert plain.sources[UNRECORDED] < 0.1 * plain.sources.total()
    assert [item.miss.at + 1 for item in hiding.misses if item.miss.cause == "idle"] == [3, 4, 6]
    assert bills["v3-openclaw-compaction.jsonl"].money.amount > 0
