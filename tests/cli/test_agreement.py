"""Every command gives the same requests, tokens and dollars for one input."""

import json
import shutil

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from reverpi_tui.cli.main import main
from reverpi_tui.fixtures.job import JobReply, JobTrial, write_trial
from reverpi_tui.fixtures.scenarios import SCENARIOS
from support.document_files import FORMATS, mini_document, write
from support.session_files import BUILDERS, rich_session, small_session
from support.trials import call, messages_of

FIGURES = ("requests", "tokens", "cost")
SUMS = "select total(requests) requests, sum(tokens) tokens, sum(cost) cost from "


def ask(*arguments):
    """None where the command does not take this input."""
    result = CliRunner().invoke(main, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout) if result.exit_code == 0 else None


def added(records):
    known = [[record[name] for record in records if record[name] is not None] for name in FIGURES]
    return tuple(sum(values) if values else None for values in known)


def of_totals(printed):
    return printed["totals"]["requests"], printed["totals"]["total_tokens"], printed["cost"]


def assert_all_agree(path):
    """Returns the figures that they agree on."""
    expected = of_totals(ask("summary", path))
    requests, tokens, cost = expected
    found = {"cost": of_totals(ask("cost", path)), "list": added(ask("list", path, "--limit", 0)["runs"])}
    # A sum over no charge at all is NULL, and SQL's `total` gives 0 for unknown.
    countable = {f"sql {table}": ask("sql", SUMS + table, path)["rows"] for table in ("runs", "charges")}
    countable |= {f"by {key}": ask("cost", path, "--by", key)["groups"] for key in ("day", "model")}
    campaign = ask("campaign", path)
    if campaign and campaign["total"] and "only its ReVerPi run folders" not in str(campaign["warnings"]):
        found["campaign"] = added([campaign["total"]])
    assert found == {name: pytest.approx(expected) for name in found}, path
    for name, records in countable.items():
        count, *rest = added(records)
        assert (count or 0, *rest) == pytest.approx((requests or 0, tokens, cost)), (path, name)
    return expected


@pytest.mark.parametrize("name", SCENARIOS)
def test_on_a_scenario(scenario, name):
    assert_all_agree(scenario(name))


@pytest.mark.parametrize("kind", ["--job", "--twins"])
def test_on_a_demo(cli, tmp_path, kind):
    cli("demo", kind, "--out", tmp_path / "demo")
    assert_all_agree(tmp_path / "demo")


def test_on_every_format_with_copies_archives_and_reverpi_runs_among_them(cli, scenario, tmp_path):
    folder = tmp_path / "all"
    for name in BUILDERS:
        rich_session(name).write(folder / f"logs/{name}.jsonl")
    for name, document in FORMATS.items():
        write(folder / f"logs/{name}.traj.json", document())
    logs = assert_all_agree(folder)
    shutil.copytree(scenario("incorrect").parent, folder / "pair")
    both = assert_all_agree(folder)
    assert both[0] > logs[0]
    cli("pack", folder / "pair", "-o", folder / "pair.db")
    for name in BUILDERS:
        shutil.copy(folder / f"logs/{name}.jsonl", folder / f"again-{name}.jsonl")
    assert assert_all_agree(folder) == both


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(1, 4)), min_size=1, max_size=4))
@settings(max_examples=6)
def test_on_sessions_that_resume_each_other(tmp_path_factory, files):
    folder = tmp_path_factory.mktemp("resumed")
    for number, (name, steps) in enumerate(files):
        session = BUILDERS["claude-code"](sessionId=name)
        session.user("Go.")
        for _ in range(steps):
            session.step()
        session.write(folder / f"{number}.jsonl")
    longest = max(steps for _, steps in files)
    assert assert_all_agree(folder)[:2] == (longest, 115 * longest)


def test_on_a_file_that_counts_more_requests_than_it_holds(tmp_path):
    document = mini_document()
    document["info"]["model_stats"]["api_calls"] = 7
    write(tmp_path / "a.traj.json", document)
    write(tmp_path / "again/a.traj.json", document)
    assert assert_all_agree(tmp_path)[0] == 7


def test_a_recorded_total_is_a_charge_of_its_own(tmp_path):
    messages = messages_of([call("read"), "Done."])
    messages[-1]["usage"] = {"prompt_tokens": 1_000_000, "completion_tokens": 0}
    write(tmp_path / "a.json", {"task": "a", "model": "gpt-4o", "cost": 0.5, "messages": messages})
    assert assert_all_agree(tmp_path) == (2, 1_000_000, 0.5)
    rows = ask("sql", "select kind, cost from charges", tmp_path)["rows"]
    assert [tuple(row.values()) for row in rows] == [("request", None), ("request", None), ("total", 0.5)]


def test_a_campaigns_mean_holds_lower_bounds_and_the_helpers_of_a_trial(tmp_path):
    for name in ("one", "two"):
        folder = write_trial(tmp_path / name, JobTrial("tides", "Go.", [JobReply("Look.")] * 5, "1 passed"))
        session = small_session("claude-code")
        for record in session.records:
            if record["type"] == "assistant":
                record["message"]["model"] = "claude-sonnet-4-5"
        session.write(folder / "agent/helper.jsonl")
    cost = assert_all_agree(tmp_path)[2]
    [condition] = ask("campaign", tmp_path)["conditions"]
    assert (condition["runs"], 2 * condition["mean_cost"]) == (2, pytest.approx(cost))
    assert condition["cost_at_least"]


@pytest.mark.slow
def test_on_every_sample_folder(samples):
    folders = [folder for folder in sorted(samples.glob("*/*/")) if ask("summary", folder)]
    assert len(folders) > 100
    for folder in folders:
        assert_all_agree(folder)
