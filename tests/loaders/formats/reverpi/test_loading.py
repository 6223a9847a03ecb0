import gzip
import json
import shutil
import sqlite3
import tarfile
import zlib

import pytest

import reverpi_tui
from support.trees import copy_of, summary, tree_hash

ENDINGS = {
    "pathspec-util": ("boundary", "correct", "cap"),
    "first-arm-cap": ("boundary", "unexecuted", "cap"),
    "no-boundary": ("correct", "unexecuted", "unexecuted"),
    "capture-cap": ("cap", "unexecuted", "unexecuted"),
    "provider-error": ("boundary", "correct", "error"),
    "killed": ("boundary", "correct", "interrupted"),
    "killed-wal": ("boundary", "correct", "interrupted"),
    "read-outside-allowlist": ("boundary", "correct", "error"),
    "chat-completions": ("boundary", "correct", "correct"),
    "single-arm": ("boundary", "unexecuted", "correct"),
}


def endpoints(found):
    [run] = found["runs"]
    return tuple(part["endpoint"] for part in (run["prefix"], *run["arms"].values()))


@pytest.fixture
def demo(scenario):
    return scenario("pathspec-util")


@pytest.fixture
def small(scenario):
    return scenario("incorrect")


@pytest.mark.parametrize("name", ENDINGS)
def test_each_way_a_run_ends(cli, scenario, name):
    before = tree_hash(scenario(name).parent)
    found = summary(cli, scenario(name))
    assert (endpoints(found), found["warnings"]) == (ENDINGS[name], [])
    assert "scripted model" in cli("summary", scenario(name)).stdout
    assert tree_hash(scenario(name).parent) == before


def test_the_demo_has_the_figures_of_the_paper(cli, demo):
    found = summary(cli, demo)
    [run] = found["runs"]
    projected = run["arms"]["projected"]
    assert (found["totals"]["requests"], found["totals"]["total_tokens"]) == (18, 361_370)
    assert (run["prefix"]["tokens"], run["arms"]["full"]["logical_tokens"]) == (39_539, 123_741)
    assert (projected["tokens"], projected["logical_tokens"]) == (237_629, 277_168)
    assert projected["calls"] == {"read": 13, "search_evidence": 2, "recover_evidence": 3}
    assert (projected["quota_refusals"], projected["refusal_flag"]) == (2, False)
    assert projected["replaced_at_first_request"] == 2


@pytest.mark.parametrize(
    "inside",
    [
        "..",
        "tape.json",
        "accounting.sqlite",
        "full",
        "full/session.jsonl",
        "full/gateway/ledger.sqlite",
        "workspace",
    ],
)
def test_any_part_of_a_run_opens_the_run(cli, small, inside):
    assert summary(cli, small / inside) == summary(cli, small)


def test_a_relative_path_finds_the_run_and_its_gold(cli, demo, monkeypatch):
    monkeypatch.chdir(demo / "full")
    assert endpoints(summary(cli, "events.json")) == ENDINGS["pathspec-util"]


def test_an_archive_and_a_run_db_read_like_the_folder(cli, small, tmp_path):
    with tarfile.open(tmp_path / "run.tgz", "w:gz", compresslevel=1) as archive:
        archive.add(small.parent, "example")
    cli("pack", small, "-o", tmp_path / "run.db")
    assert summary(cli, tmp_path / "run.tgz") == summary(cli, tmp_path / "run.db") == summary(cli, small)


def test_usage_that_is_only_in_the_wal_counts(cli, scenario, tmp_path):
    run = copy_of(scenario("killed-wal"), tmp_path)
    with_log = summary(cli, run)["runs"][0]["arms"]["projected"]
    (run / "accounting.sqlite-wal").unlink()
    without = summary(cli, run)["runs"][0]["arms"]["projected"]
    assert (with_log["requests_without_usage"], without["requests_without_usage"]) == (0, 1)
    assert with_log["tokens"] > without["tokens"]


def test_a_ledger_alone_gives_what_it_holds_and_says_what_it_lacks(cli, demo, tmp_path):
    found = summary(cli, shutil.copy(demo / "accounting.sqlite", tmp_path / "run.db"))
    projected = found["runs"][0]["arms"]["projected"]
    assert endpoints(found) == ("boundary", "answered", "cap")
    assert (projected["logical_tokens"], projected["calls"]["read"]) == (277_168, 13)
    assert projected["quota_refusals"] is projected["replaced_at_first_request"] is None
    assert found["totals"]["tool_errors"] is None
    assert "no contexts" in found["warnings"][0]
    assert [path.name for path in tmp_path.iterdir()] == ["run.db"]


def test_a_tape_alone_leaves_the_arms_unknown(cli, demo, tmp_path):
    found = summary(cli, shutil.copy(demo / "tape.json", tmp_path / "anything"))
    [run] = found["runs"]
    assert (run["prefix"]["requests"], run["prefix"]["tokens"]) == (3, 39_539)
    assert [run["arms"]["full"][key] for key in ("requests", "tokens", "executed")] == [None] * 3
    assert "a tape alone" in found["warnings"][0]


def test_a_gateway_has_a_run_for_each_session(cli, scenario, tmp_path):
    run = scenario("gateway-only")
    whole = summary(cli, run)
    alone = summary(cli, shutil.copy(run / "ledger.sqlite", tmp_path / "copy.db"))
    assert len(whole["runs"]) == len(alone["runs"]) == 2
    assert whole["totals"]["total_tokens"] == alone["totals"]["total_tokens"] > 0
    assert "choose with --run" in cli("show", run, "--request", 1, code=2).stderr
    assert json.loads(cli("show", run, "--run", 2, "--request", 1, "--json").stdout)["sent"]


def test_without_gold_an_answer_is_only_answered(cli, demo, tmp_path):
    run = shutil.copytree(demo, tmp_path / "run")
    assert endpoints(summary(cli, run))[1] == "answered"
    [gold] = demo.parent.rglob("*.gold.json")
    (tmp_path / "keys/deep").mkdir(parents=True)
    renamed = shutil.copy(gold, tmp_path / "keys/deep/other-name.json")
    assert endpoints(summary(cli, run, "--gold", tmp_path / "keys"))[1] == "correct"
    renamed.write_bytes(renamed.read_bytes() + b" ")
    edited = summary(cli, run, "--gold", tmp_path / "keys")
    assert endpoints(edited)[1] == "answered"
    assert "gold hash" in edited["warnings"][0]


@pytest.mark.parametrize(("own_plan", "endpoint"), [(True, "incorrect"), (False, "answered")])
def test_a_score_file_counts_only_for_its_own_plan(cli, demo, tmp_path, own_plan, endpoint):
    run = shutil.copytree(demo, tmp_path / "run")
    plan = json.loads((run / "summary.json").read_text())["plan_sha"] if own_plan else "0" * 64
    rows = [{"phase": "full", "status": "scored", "correct": False, "fields": {"a": False}}]
    score = {"schema": "reverpi.s4.score.v1", "plan_sha256": plan, "rows": rows}
    (tmp_path / "verdicts.json").write_text(json.dumps(score))
    assert endpoints(summary(cli, run))[1] == endpoint


def test_strict_scoring_fails_an_answer_wrapped_in_prose(cli, scenario):
    assert endpoints(summary(cli, scenario("chat-completions"), "--scoring", "strict"))[2] == "incorrect"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_run_saved_by_an_editor_reads_the_same(cli, scenario, tmp_path, encoding):
    run = copy_of(scenario("chat-completions"), tmp_path)
    clean = summary(cli, run)
    for file in [*run.glob("*.json"), *run.glob("*/*.json")]:
        pretty = json.dumps(json.loads(file.read_bytes()), indent=2, ensure_ascii=False)
        file.write_bytes(pretty.replace("\n", "\r\n").encode(encoding))
    assert summary(cli, run) == clean


@pytest.mark.parametrize(("encoding", "compress"), [("gzip", gzip.compress), ("deflate", zlib.compress)])
def test_a_compressed_wire_body_is_shown_as_text(demo, tmp_path, encoding, compress):
    wire = copy_of(demo, tmp_path) / "full/wire"
    index = json.loads((wire / "index.json").read_text())
    body = wire / index[0]["response_file"]
    text = body.read_text()
    body.write_bytes(compress(text.encode()))
    (wire / "index.json").write_text(json.dumps([index[0] | {"content_encoding": encoding}]))
    request = reverpi_tui.load(wire).runs[0].arms["full"].requests[0]
    assert {raw.label: raw.read() for raw in request.raw}["wire response"] == text


def test_a_wire_index_cannot_point_outside_the_run(demo, tmp_path):
    wire = copy_of(demo, tmp_path) / "full/wire"
    (tmp_path / "secret").write_text("private")
    (wire / "index.json").write_text(json.dumps([{"index": 0, "request_file": "../../../../secret"}]))
    request = reverpi_tui.load(wire).runs[0].arms["full"].requests[0]
    with pytest.raises(reverpi_tui.InputError, match="leads outside"):
        next(raw for raw in request.raw if raw.label == "wire request").read()


def test_unreadable_inputs_name_the_file_and_the_cause(cli, demo, tmp_path):
    (tmp_path / "empty.db").touch()
    (tmp_path / "tape.json").write_bytes((demo / "tape.json").read_bytes()[:900])
    (tmp_path / "other.json").write_text('{"hello": 1}')
    (tmp_path / "nothing").mkdir()
    with sqlite3.connect(tmp_path / "foreign.db") as database:
        database.execute("create table pets(name)")
    causes = {
        "missing": "no such file",
        "empty.db": "empty",
        "foreign.db": "neither a ReVerPi ledger nor a run.db",
        "tape.json": "cut off",
        "other.json": "not a format",
        "nothing": "holds no run",
    }
    for name, cause in causes.items():
        for command in ("summary", "open"):
            message = cli(command, tmp_path / name, code=2).stderr
            assert f"{name}: " in message
            assert cause in message


def test_a_cut_tape_shows_the_requests_before_the_cut(cli, demo, tmp_path):
    (tmp_path / "tape.json").write_bytes((demo / "tape.json").read_bytes()[:-5_000])
    found = summary(cli, tmp_path / "tape.json")
    assert found["runs"][0]["prefix"]["requests"] == 2
    assert "tape.json: the JSON is" in found["warnings"][0]


def test_show_prints_what_was_sent_and_the_reply(cli, demo):
    shown = json.loads(cli("show", demo, "--arm", "projected", "--request", 3, "--json").stdout)
    assert [(call["refusal"], call["is_error"]) for call in shown["reply"]["calls"]] == [
        ("recovery_quota", False)
    ] * 2
    replaced = [message for message in shown["sent"] if message["replaced"]]
    assert all(m["content"].startswith("[reverpi-observation-v1 ") and m["original"] for m in replaced)
    assert len(replaced) >= 2
    brief = cli("show", demo, "--arm", "projected", "--request", 3).stdout
    assert "isError=false" in brief
    assert "[middle omitted]" not in brief
    assert "[middle omitted]" in cli("show", demo, "--arm", "projected", "--request", 3, "--full").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--arm", "full", "--request", 4], "no request 4 in full, which has 3 requests"),
        (["--arm", "full", "--request", 0], "no request 0"),
        (["--arm", "left", "--request", 1], "has no arm 'left'; choose with --arm: prefix, full, projected"),
        (["--request", 1], "has several arms"),
    ],
)
def test_show_explains_a_wrong_choice(cli, demo, arguments, cause):
    assert cause in cli("show", demo, *arguments, code=2).stderr


def test_the_python_api(demo):
    recording = reverpi_tui.load(demo, reverpi_tui.LoadOptions(scoring="strict"))
    [run] = recording.runs
    track = reverpi_tui.Track(run, run.arms["projected"])
    assert track.arm.ending.endpoint is reverpi_tui.Endpoint.CAP
    assert reverpi_tui.findings(run)[0].kind == "cap_exhausted"
    assert reverpi_tui.request_json(track, track.index("projected", 3))["request"] == 3
    assert reverpi_tui.summary_json(recording)["runs"][0]["scoring"] == "strict"
    assert reverpi_tui.verify(reverpi_tui.open_source(demo)).ok
    assert reverpi_tui.align(reverpi_tui.Track(run, run.arms["full"]), track).first_divergence == 1
