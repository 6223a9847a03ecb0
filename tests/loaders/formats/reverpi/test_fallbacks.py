"""What is read when a record is lost, older than usual, or saved another way."""

import errno
import json
import os
import shutil

import pytest

from reverpi_tui.loaders.opening import load
from support.evidence_edits import editing, sql
from support.trees import copy_of, summary


@pytest.fixture
def paired(scenario, tmp_path):
    return copy_of(scenario("chat-completions"), tmp_path)


@pytest.fixture
def gateway(scenario, tmp_path):
    return copy_of(scenario("gateway-only"), tmp_path)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("PLAN.json", "{}"),
        ("summary.json", "{}"),
        ("capture/events.json", "[]"),
        ("projected/events.json", "[]"),
        ("projected/phase.json", "{}"),
        ("projected/wire/index.json", "{}"),
    ],
)
def test_an_emptied_record_is_named_and_changes_nothing(cli, paired, name, content):
    clean = summary(cli, paired)
    (paired / name).write_text(content)
    found = summary(cli, paired)
    assert found["runs"] == clean["runs"]
    assert [f"{name}: " in warning for warning in found["warnings"]] == [True]


def test_an_edited_plan_is_named(cli, paired):
    with editing(paired / "PLAN.json") as plan:
        plan["max_suffix_requests"] += 1
    assert "PLAN.json: not the plan that summary.json names" in summary(cli, paired)["warnings"][0]


def test_an_older_run_has_its_question_and_files_in_a_fixture(paired):
    for name in ("TASK.json", "PUBLIC.json", "EXECUTOR.json", "summary.json"):
        (paired / name).unlink()
    with editing(paired / "PLAN.json") as plan:
        plan["schema"] = "rc7.paired-prefix.v1"
        for key in ("task_id", "source_group", "task_sha256", "snapshot_sha256", "gold_sha256"):
            del plan[key]
    (paired / "FIXTURE.json").write_text(json.dumps({"prompt": "Find the marker.", "files": {"a.txt": "0"}}))
    [run] = load(paired).runs
    assert (run.task, run.question.text, run.allowlist) == ("chat-completions", "Find the marker.", {"a.txt"})
    assert [arm.ending.endpoint for arm in run.arms.values()] == ["answered", "answered"]


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_gold_saved_another_way_still_scores(cli, paired, tmp_path, encoding, end):
    [gold] = paired.parent.rglob("*.gold.json")
    text = gold.read_text().replace("\n", end).rstrip() + end * 2
    (tmp_path / "key.json").write_bytes(text.encode(encoding))
    alone = shutil.copytree(paired, tmp_path / "elsewhere/run")
    found = summary(cli, alone, "--gold", tmp_path / "key.json")
    assert (found["runs"][0]["arms"]["full"]["endpoint"], found["warnings"]) == ("correct", [])


def test_a_gateway_without_its_ledger_has_its_calls_and_no_failed_request(cli, gateway):
    clean = summary(cli, gateway)
    (gateway / "ledger.sqlite").unlink()
    found = summary(cli, gateway)
    assert found["totals"]["tool_calls"] == clean["totals"]["tool_calls"] > 0
    assert found["totals"]["total_tokens"] is None
    assert "request_failed" not in [item["kind"] for run in found["runs"] for item in run["findings"]]


def test_a_gateways_own_job_stands_where_it_happened(gateway):
    [(name, before), *_] = load(gateway).runs[0].arms.items()
    ledger = gateway / "ledger.sqlite"
    sql(ledger, "update operations set rowid = -rowid where rowid = 1")
    job = json.dumps({"payload": {"text": "A summary."}})
    columns = "rowid, op, payload_sha, cell, state, result, created"
    sql(
        ledger,
        f"insert into operations({columns}) values (0, 'compact:1', '', ?, 'complete', ?, 0)",
        name,
        job,
    )
    after = load(gateway).runs[0].arms[name]
    assert [request.number for request in after.requests] == list(range(1, len(before.requests) + 2))
    assert after.requests[1].reply.text.text == "A summary."
    assert after.ending.answer.text == before.ending.answer.text


def test_a_retried_request_counts_once_and_says_so(cli, gateway):
    clean = summary(cli, gateway)
    ledger = gateway / "ledger.sqlite"
    sql(ledger, "update attempts set id = -id")
    sql(ledger, "update attempts set id = 1 - id")
    sql(
        ledger,
        "insert into attempts select 1, op, cell, provider, 'unknown', started, reserve_tokens, reserve_nano,"
        "null, null, null, null, 503, 'server_error' from attempts where id = 2",
    )
    assert summary(cli, gateway)["totals"] == clean["totals"]
    [event] = json.loads(cli("show", gateway, "--run", 1, "--request", 1, "--json").stdout)["events"]
    assert "(server_error, HTTP 503); its usage is unknown" in event["title"]
    cli("verify", gateway)


def test_a_phase_that_may_not_be_entered_costs_only_a_warning(cli, paired, monkeypatch):
    clean = summary(cli, paired)["totals"]["total_tokens"]
    stat = os.stat

    def refusing(path, **options):  # File modes would not bind a test that runs as root.
        if str(path).startswith(f"{paired}/full/"):
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return stat(path, **options)

    monkeypatch.setattr(os, "stat", refusing)
    found = summary(cli, paired)
    assert found["totals"]["total_tokens"] == clean
    assert "full/events.json: Permission denied" in found["warnings"][0]
    assert "Permission denied" in cli("summary", paired / "full/events.json", code=2).stderr


@pytest.mark.parametrize(("name", "lower_bound"), [("provider-error", True), ("chat-completions", False)])
def test_a_total_with_unknown_parts_is_a_lower_bound(cli, scenario, name, lower_bound):
    assert ("at least" in cli("summary", scenario(name)).stdout.partition("In all")[2]) is lower_bound
