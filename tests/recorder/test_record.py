import json
import subprocess
import sys

import pytest

from reverpi_tui.fixtures.scripted import MODEL, ScriptedCall, ScriptedReply, read, search
from reverpi_tui.fixtures.staging import answer
from reverpi_tui.forensics.mechanism.projection import MARKER
from reverpi_tui.recorder.writing.disk import exclusive
from support.model_server import TASK, edited, status
from support.recorded_runs import attempts, contents, endpoints, read_json, the_run

KEY = "made-up/key-0123456789"


@pytest.mark.parametrize(("protocol", "path"), [("responses", "/responses"), ("chat", "/chat/completions")])
def test_the_second_arm_runs_after_the_first_caps(record, server, run, protocol, path):
    server.play(full="correct", projected="cap")
    result = record("--protocol", protocol)
    assert endpoints(run) == {"prefix": "boundary", "projected": "cap", "full": "correct"}
    assert "projected hit its cap after 4 replies; full answered after 2 replies" in result.stdout
    assert [seen.path for seen in server.seen] == [f"/v1{path}"] * 9
    assert [MARKER.encode() in seen.body for seen in server.seen] == [False] * 3 + [True] * 4 + [False] * 2
    on_disk = [
        file for phase in ("capture", "projected", "full") for file in sorted(run.glob(f"{phase}/wire/*q*"))
    ]
    assert [file.read_bytes() for file in on_disk] == [seen.body for seen in server.seen]
    loaded = the_run(run)
    assert (loaded.scripted, loaded.model, loaded.arms["projected"].usage.total) == (False, MODEL, 4 * 174)


def test_the_second_arm_runs_after_a_wrong_answer(record, server, run):
    server.play(full="correct", projected="incorrect")
    record()
    assert endpoints(run) == {"prefix": "boundary", "projected": "incorrect", "full": "correct"}
    assert read_json(run / "summary.json")["status"] == "paired_complete"


def test_an_answer_before_any_boundary_runs_no_arm(record, server, run):
    server.steps = {"capture": [answer(TASK.gold)]}
    record()
    assert endpoints(run) == {"prefix": "correct", "projected": "unexecuted", "full": "unexecuted"}
    assert read_json(run / "summary.json")["status"] == "no_eligible_prefix"


def test_the_question_comes_before_any_request_or_file(cli, record_arguments, server, tmp_path):
    for reply in ("n\n", "\n", ""):
        result = cli(*record_arguments, "--token-budget", 100_000, input=reply, code=2)
        assert "nothing was sent" in result.stderr
    for fact in (server.url, "small (responses)", "at most 20, or 60 with every retry", "at most 300,000"):
        assert fact in result.stderr
    assert server.seen == []
    assert not (tmp_path / "out").exists()
    cli(*record_arguments, input="y\n")
    assert len(server.seen) == 7


def test_the_token_budget_is_kept_and_can_be_raised(record, server, run):
    record("--token-budget", 5_000, "--max-output-tokens", 100)
    assert len(server.seen) == 1
    assert the_run(run).prefix.ending.reason == "budget_exhausted"
    record("--max-output-tokens", 100)
    assert len(server.seen) == 7


def test_there_is_no_default_endpoint(cli, sources, server, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENAI_BASE_URL", server.url)
    result = cli("record", sources, "-q", "Why?", "--model", "m", "-o", tmp_path / "out", "--yes", code=2)
    assert "--base-url" in result.stderr
    assert server.seen == []


@pytest.mark.parametrize("form", ["{}?key=secret", "{}#secret", "secret", "ftp://secret", "@"])
def test_an_address_that_is_unusable_or_holds_a_secret_is_refused(record, server, form):
    url = server.url.replace("//", "//me:secret@") if form == "@" else form.format(server.url)
    assert "secret" not in record("--base-url", url, code=2).output
    assert server.seen == []


def test_no_key_or_account_is_sent_unless_the_user_names_it(record, server, monkeypatch):
    for name in ("API_KEY", "ORG_ID", "PROJECT_ID"):
        monkeypatch.setenv(f"OPENAI_{name}", KEY)
    monkeypatch.setenv("OPENAI_CUSTOM_HEADERS", f"X-Account: {KEY}")
    record()
    assert "authorization" not in server.seen[0].headers
    assert KEY not in json.dumps([seen.headers for seen in server.seen])


def test_the_key_is_sent_but_never_written_even_when_echoed(record, server, tmp_path, monkeypatch):
    monkeypatch.setenv("MY_KEY", KEY)
    server.faults[1] = edited(lambda reply: reply.update(user=KEY))
    server.faults[4] = status(401, {"x-request-id": KEY}, message=f"Bad key {KEY}")
    result = record("--api-key-env", "MY_KEY")
    assert {seen.headers["authorization"] for seen in server.seen} == {f"Bearer {KEY}"}
    assert "Bad key [key removed]" in result.stderr
    assert KEY not in result.output
    assert [name for name, data in contents(tmp_path).items() if KEY.encode() in data] == []


def test_sources_that_hold_the_key_are_refused(record, server, sources, monkeypatch):
    monkeypatch.setenv("MY_KEY", KEY)
    (sources / "settings.py").write_text(f"KEY = '{KEY}'")
    assert "settings.py: holds the API key" in record("--api-key-env", "MY_KEY", code=2).stderr
    assert KEY not in record("--api-key-env", KEY, code=2).output
    assert server.seen == []


def test_gold_is_outside_the_run_and_never_sent(record, server, sources, run):
    gold = sources / "gold.json"
    gold.write_text('{"price": "a-secret-price"}')
    record("--gold", gold)
    assert the_run(run).gold == {"price": "a-secret-price"}
    assert not any(b"a-secret-price" in data for data in contents(run).values())
    assert not any(b"gold.json" in seen.body for seen in server.seen)


def test_each_attempt_is_in_the_ledger_and_the_run_opens_while_it_waits(record, server, run):
    during = []

    def look(handler, reply):
        during.append((attempts(run, "rc7:projected:001"), endpoints(run)))
        handler.answer(reply)

    server.faults[5] = look
    record()
    waiting = {"prefix": "boundary", "projected": "interrupted", "full": "unexecuted"}
    assert during == [([("reserved", None, None, None)], waiting)]


def test_settings_are_options_and_refusals_carry_a_true_flag(record, server, run):
    arm = [ScriptedReply("Look.", [search("RATES"), search("zone")]), answer(TASK.gold)]
    server.steps = {"capture": server.steps["capture"][:2], "full": arm, "projected": arm}
    record("--quota", 1, "--full-exposures", 1, "--excerpt-bytes", 10, "--effort", "off")
    loaded = the_run(run)
    assert len(loaded.prefix.requests) == 2
    assert "reasoning" not in server.seen[0].json
    assert b'[head]\\n\\"\\"\\"Ba\\n[middle omitted]' in server.seen[2].body
    for name in ("full", "projected"):
        found, refused = (call.result for call in loaded.arms[name].requests[0].calls)
        assert (found.is_error, refused.is_error) == (False, True)
        assert refused.body.text == "ReVer halted: recovery_quota"


def test_a_read_outside_the_allowlist_ends_the_arm_and_reads_nothing(record, server, run, tmp_path):
    (tmp_path / "private.txt").write_text("not for the model")
    server.steps = {
        **server.steps,
        "projected": [ScriptedReply("Look.", [read(str(tmp_path / "private.txt"))])],
    }
    record()
    assert endpoints(run) == {"prefix": "boundary", "projected": "error", "full": "correct"}
    assert not any(b"not for the model" in data for data in contents(run).values())


def test_unknown_tools_and_wrong_arguments_are_told_to_the_model(record, server, run):
    calls = [
        ScriptedCall("bash", {"command": "ls"}),
        ScriptedCall("read", {}),
        read("tariff/money.py", "top"),
    ]
    server.steps = {**server.steps, "projected": [ScriptedReply("Try.", calls), answer(TASK.gold)]}
    record()
    arm = the_run(run).arms["projected"]
    assert [call.result.is_error for call in arm.requests[0].calls] == [True] * 3
    assert arm.ending.endpoint == "correct"


def test_a_rerun_of_a_finished_pair_asks_nothing_and_changes_nothing(
    cli, record, record_arguments, server, run
):
    record()
    before = contents(run)
    cli(*record_arguments)
    assert (len(server.seen), contents(run)) == (7, before)


def test_another_plan_needs_force_and_foreign_files_are_never_replaced(record, server, run):
    record()
    assert "another provider.model" in record("--model", "large", code=2).stderr
    record("--model", "large", "--force")
    assert (len(server.seen), read_json(run / "PLAN.json")["provider"]["model"]) == (14, "large")
    (run / "PLAN.json").write_text("{}")
    assert "did not write" in record("--force", code=2).stderr
    assert (run / "tape.json").exists()


def test_a_second_recorder_is_kept_out(record, server, run):
    with exclusive(run):
        assert "another process" in record(code=2).stderr
    assert server.seen == []


def test_a_task_file_is_recorded_in_balanced_order(cli, server, sources, tmp_path):
    tasks = [{"task": name, "sources": "tariff", "question": TASK.question} for name in ("b", "a", "c")]
    tasks[0]["gold"] = TASK.gold
    (tmp_path / "tasks.json").write_text(json.dumps(tasks))
    out = tmp_path / "out"
    cli("record", tmp_path / "tasks.json", "--model", "m", "--base-url", server.url, "-o", out, "--yes")
    a, b, c = (the_run(out / name) for name in "abc")
    assert a.order == c.order == b.order[::-1]
    assert (a.arms["full"].ending.endpoint, b.arms["full"].ending.endpoint) == ("answered", "correct")


def test_without_the_extra_the_demo_works_and_record_says_what_to_install(record_arguments, tmp_path):
    program = (
        "import pathlib, sys; sys.modules['openai'] = None\n"
        "from reverpi_tui.fixtures.scenarios import write_scenario\n"
        "from reverpi_tui.cli.main import main\n"
        f"write_scenario('no-boundary', pathlib.Path({str(tmp_path / 'demo')!r})); main()"
    )
    command = [sys.executable, "-c", program, *map(str, record_arguments)]
    result = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert (result.returncode, "`record` extra" in result.stderr) == (2, True)
    assert endpoints(tmp_path / "demo")["prefix"] == "correct"
