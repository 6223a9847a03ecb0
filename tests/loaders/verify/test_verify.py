import gzip
import json
import pickle
import random
import shutil
import subprocess
import sys
import tarfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reverpi_tui.fixtures.scenarios import SCENARIOS
from reverpi_tui.forensics.errors import CancelledError
from reverpi_tui.forensics.hashing import canonical, digest, seal, sha256
from reverpi_tui.forensics.report import CHECKS
from reverpi_tui.loaders.opening import load, open_source
from reverpi_tui.loaders.verify import verify
from reverpi_tui.views.verify import report_json, report_page
from support.evidence_edits import EDITS, altered, copy_run, editing, leaves, rehash_prepared, snapshot, sql
from support.rounds import slow, slow_except

RUN_FILES = [
    *("PLAN.json", "TASK.json", "PUBLIC.json", "EXECUTOR.json", "summary.json", "tape.json", "boundary.json"),
    *("accounting.sqlite", "capture/events.json"),
    *(f"projected/{name}" for name in ("events.json", "phase.json", "study.json", "session.jsonl")),
    *(f"projected/gateway/{name}.sqlite" for name in ("archive", "projection")),
    "projected/wire/index.json",
]


def checked(path):
    return verify(open_source(path))


def named(report, folder):
    return {problem.file.removeprefix(f"{folder}/") for problem in report.problems}


@pytest.fixture
def run(scenario, tmp_path):
    return copy_run(scenario("chat-completions"), tmp_path)


@pytest.fixture
def gateway(scenario, tmp_path):
    return copy_run(scenario("gateway-only"), tmp_path)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_verifies_untouched(scenario, name):
    folder = scenario(name)
    before = snapshot(folder)
    report = checked(folder)
    assert report.problems == []
    assert bool(report.incomplete) == name.startswith("killed")
    assert [item.check for item in report.skipped] == ["wire"] * (name == "gateway-only")
    assert snapshot(folder) == before


@pytest.mark.parametrize(("folder", "runs"), [("cases", 12), ("paper", 76), ("long", 1)])
def test_every_sample_verifies(samples, folder, runs):
    report = checked(samples / folder)
    assert (report.problems, report.runs) == ([], runs)


def test_a_whole_run_passes_every_check_that_applies(scenario):
    report = checked(scenario("pathspec-util") / "full" / "events.json")
    assert set(CHECKS) - set(report.passed) == {"container", "tables", "structure", "completion", "chain"}
    assert report.verdict == "consistent"


def test_the_command_exits_with_1_and_names_file_check_and_step(cli, run):
    assert "not signatures" in cli("verify", run).output
    assert json.loads(cli("verify", run, "--json").stdout)["ok"] is True
    sql(run / "accounting.sqlite", "UPDATE attempts SET actual_tokens = 5 WHERE op = 'rc7:projected:001'")
    answer = json.loads(cli("verify", run, "--json", code=1).stdout)
    first = answer["problems"][0]
    assert answer["ok"] is False
    assert [first[key] for key in ("file", "check", "arm", "request")] == [
        str(run / "accounting.sqlite"),
        *("usage", "projected", 2),
    ]
    assert "usage · projected request 2: attempt" in cli("verify", run, code=1).output


def test_what_is_no_evidence_exits_with_2(cli, tmp_path):
    (tmp_path / "empty").touch()
    sql(tmp_path / "foreign.db", "CREATE TABLE t(x)")
    for name in ("missing", "empty", "foreign.db"):
        assert name in cli("verify", tmp_path / name, code=2).stderr


def test_the_command_imports_neither_textual_nor_sqlite_utils(scenario):
    command = [sys.executable, "-X", "importtime", "-c", "from reverpi_tui.cli.main import main; main()"]
    done = subprocess.run(
        [*command, "verify", scenario("no-boundary")], capture_output=True, text=True, check=True
    )
    assert "reverpi_tui.loaders.verify" in done.stderr
    assert "textual" not in done.stderr and "sqlite_utils" not in done.stderr


@pytest.mark.parametrize(
    "name",
    slow_except(
        [*RUN_FILES, "workspace", "projected/wire", "full", "capture"], *RUN_FILES[::5], "workspace", "full"
    ),
)
def test_a_missing_file_is_no_problem_and_is_listed(run, name):
    shutil.rmtree(run / name) if (run / name).is_dir() else (run / name).unlink()
    report = checked(run)
    assert report.problems == []
    if name != "projected/study.json":  # The gateway's ledger has a copy.
        assert any(item.file.startswith(str(run / name)) for item in report.skipped)


@pytest.mark.parametrize(
    ("name", "every_way"),
    [*((name, False) for name in RUN_FILES[::3]), *(slow(name, True) for name in RUN_FILES)],
)
def test_a_damaged_file_is_a_problem(run, name, every_way):
    whole = (run / name).read_bytes()
    ways = (b"", whole[: len(whole) // 2], b'{"a": [1]}', b"[1]", b"[" * 5000)
    for content in ways if every_way else [ways[RUN_FILES.index(name) % len(ways)]]:
        (run / name).write_bytes(content)
        assert name in named(checked(run), run), content[:20]


def test_files_saved_another_way_still_verify(run):
    for name, encoding in (
        ("tape.json", "utf-16"),
        ("PLAN.json", "utf-8-sig"),
        ("full/events.json", "utf-8"),
    ):
        text = json.dumps(json.loads((run / name).read_bytes()), indent=2).replace("\n", "\r\n")
        (run / name).write_bytes(text.encode(encoding))
    assert checked(run).problems == []


def test_a_compressed_response_is_hashed_as_it_was_transferred(run):
    body = run / "full/wire/000.response.bin"
    body.write_bytes(data := gzip.compress(body.read_bytes()))
    with editing(body.with_name("index.json")) as entries:
        entries[0] |= {
            "content_encoding": "gzip",
            "response_sha256": sha256(data),
            "response_bytes": len(data),
        }
    assert checked(run).problems == []


def test_a_broken_seal_marks_its_step_and_the_run_opens(run):
    with editing(run / "tape.json") as tape:
        tape["payload"]["entries"][1]["response"]["text"] += "!"
    report, loaded = checked(run), load(run).runs[0]
    assert {problem.check for problem in report.problems} == {"seal", "reply"}
    assert [bool(report.at("prefix", number, loaded.location)) for number in (1, 2)] == [False, True]
    page = report_page(report, loaded)
    places = [target.place for index in range(len(page)) if (target := page.target(index)) and target.place]
    assert [(place.arm, place.request) for place in places] == [("prefix", 2)]


def forge(run, phase, change):
    """Change the last `prepared` record in the events and in the log, with every hash made to fit."""
    with editing(run / phase / "events.json") as events:
        change(prepared := events[-1]["prepared"])
        rehash_prepared(prepared)
    record = canonical(seal(prepared))
    update = "UPDATE projection_events SET record = ?, bytes = ? WHERE op = ?"
    sql(run / phase / "gateway/projection.sqlite", update, record, len(record.encode()), prepared["op"])


def test_decisions_and_replacements_are_recomputed_not_compared(run):
    def lengthen_a_replacement(prepared):
        index = next(item["index"] for item in prepared["observations"] if item["applied"])
        prepared["sent_messages"][index]["content"] += "!"

    forge(run, "full", lambda prepared: prepared["observations"][0].update(reason="recent_result"))
    forge(run, "projected", lengthen_a_replacement)
    details = {
        problem.arm: problem.detail for problem in checked(run).problems if problem.check == "projection"
    }
    assert 'is "recent_result", but the rule gives "aged_observation"' in details["full"]
    assert "sent_messages is not what the rule gives" in details["projected"]


def test_refusals_are_recomputed_from_the_quota(scenario, tmp_path):
    run = copy_run(scenario("quota-flag-fixed"), tmp_path)
    for phase in ("capture", "full", "projected"):
        with editing(run / phase / "study.json") as study:
            study["compression"]["recovery_calls"] = 2
        sql(
            run / phase / "gateway/ledger.sqlite",
            "UPDATE meta SET value = ? WHERE key = 'gateway_study'",
            canonical(study),
        )
    problems = checked(run).problems
    assert {problem.check for problem in problems} == {"recovery"}
    assert "the archive gives the refusal recovery_quota" in problems[0].detail


def test_a_request_counted_twice_is_found_in_a_lone_ledger(run, tmp_path):
    ledger = shutil.copy(run / "accounting.sqlite", tmp_path / "run.db")
    assert checked(ledger).verdict == "consistent, partly checked"
    sql(ledger, "CREATE TABLE twin AS SELECT * FROM attempts WHERE id = 1")
    sql(ledger, "UPDATE twin SET id = (SELECT max(id) + 1 FROM attempts)")
    sql(ledger, "INSERT INTO attempts SELECT * FROM twin")
    assert [problem.detail for problem in checked(ledger).problems] == [
        "rc7:capture:000 is counted more than once"
    ]


def test_a_lone_tape(run, tmp_path):
    tape = shutil.copy(run / "tape.json", tmp_path / "tape")
    report = checked(tape)
    assert report.ok and {"seal", "reply"} <= set(report.passed)
    assert "wire" in {item.check for item in report.skipped}
    tape.write_bytes(tape.read_bytes()[:-200])
    assert [(problem.file, problem.check) for problem in checked(tape).problems] == [(str(tape), "read")]


@pytest.mark.parametrize(
    ("file", "statement"),
    [
        ("ledger.sqlite", "UPDATE attempts SET actual_tokens = actual_tokens + 1 WHERE id = 2"),
        ("ledger.sqlite", "DELETE FROM operations WHERE rowid = 2"),
        (
            "projection.sqlite",
            "UPDATE projection_events SET record = replace(record, 'read', 'reed') WHERE seq = 2",
        ),
        ("projection.sqlite", "DELETE FROM projection_events WHERE seq = 2"),
        ("archive.sqlite", "UPDATE blobs SET content = content || '!' WHERE rowid = 3"),
        ("archive.sqlite", "DELETE FROM recovery"),
    ],
)
def test_an_edit_to_a_gateway(gateway, file, statement):
    sql(gateway / file, statement)
    assert file in named(checked(gateway), gateway)


def test_an_edit_to_an_interrupted_run_is_still_found(scenario, tmp_path):
    run = copy_run(scenario("killed"), tmp_path)
    with editing(run / "projected/events.json") as events:
        events[-1]["source"]["messages"][0]["content"] += "!"
        events[-1]["source_sha"] = digest(events[-1]["source"])
    assert named(checked(run), run) == {"projected/events.json"}


def test_a_campaign_and_its_archive_name_the_run(run, scenario, tmp_path):
    copy_run(scenario("no-boundary"), tmp_path)
    EDITS["summary cost"](run, random.Random(0))
    report = checked(tmp_path)
    assert (report.runs, named(report, tmp_path)) == (2, {"chat-completions/run/summary.json"})
    assert [report.concerns(report.problems[0], item.location) for item in load(tmp_path).runs] == [
        True,
        False,
    ]
    with tarfile.open(tmp_path / "a.tgz", "w:gz", compresslevel=1) as archive:
        archive.add(run.parent, "task")
    assert named(checked(tmp_path / "a.tgz"), tmp_path) == {"a.tgz/task/run/summary.json"}


def test_a_cut_archive_is_a_problem(run, tmp_path):
    shutil.make_archive(tmp_path / "a", "tar", run)
    archive = tmp_path / "a.tar"
    data = archive.read_bytes()
    archive.write_bytes(data[: len(data.rstrip(b"\0"))])
    assert "container" in {problem.check for problem in checked(archive).problems}


def test_paths_in_the_evidence_lead_nowhere_else(run, tmp_path):
    body, source = run / "full/wire/000.request.bin", next((run / "workspace").rglob("*.py"))
    shutil.copy(body, tmp_path / "body")
    source.symlink_to(shutil.move(source, tmp_path / "source"))
    with editing(body.with_name("index.json")) as entries:
        entries[0]["request_file"] = str(tmp_path / "body")
    assert named(checked(run), run) == {"full/wire/index.json", source.relative_to(run).as_posix()}


def test_another_harness_reports_skipped_lines(run, tmp_path):
    session = shutil.copy(run / "full/session.jsonl", tmp_path / "session.jsonl")
    assert checked(session).verdict == "consistent, unsealed"
    lines = session.read_bytes().splitlines(keepends=True)
    session.write_bytes(b"".join([*lines[:3], b"{damaged\n", *lines[3:]]))
    assert [(problem.file, problem.line) for problem in checked(session).problems] == [(str(session), 4)]


def test_structure_does_not_pass_beside_a_fault_of_structure(tmp_path):
    def passed():
        return [item["check"] for item in report_json(checked(log))["passed"]]

    log = tmp_path / "log.json"
    messages = [{"role": "user", "content": "Hello"}, {"role": "assistant", "content": "Hello"}]
    log.write_text(json.dumps(messages))
    assert passed() == ["read", "structure"]
    log.write_text(json.dumps([*messages, {"role": "tool", "tool_call_id": "none", "content": "4"}]))
    assert [problem.check for problem in checked(log).problems] == ["result_without_call"]
    assert passed() == ["read"]


def test_the_requests_of_every_run_db_in_a_folder_are_counted(cli, run, tmp_path):
    session = shutil.copy(run / "full/session.jsonl", tmp_path / "session.jsonl")
    for name in ("one.db", "other.db"):
        cli("pack", session, "-o", tmp_path / "packed" / name)
    assert checked(tmp_path / "packed").checked["structure"] == 2 * checked(session).checked["structure"] > 0


def test_progress_rises_to_its_total_and_can_cancel(scenario):
    seen = []
    report = verify(open_source(scenario("no-boundary")), lambda done, total: seen.append(done / total))
    assert seen == sorted(seen) and len(seen) > 2 and seen[-1] == 1
    assert pickle.loads(pickle.dumps(report)) == report

    def cancel(done, total):
        raise CancelledError

    with pytest.raises(CancelledError):
        verify(open_source(scenario("no-boundary")), cancel)


def test_recorded_text_in_a_report_stays_text(cli, run):
    (run / "workspace" / "[bold]\x1b[2J.py").touch()
    output = cli("verify", run, code=1).output
    assert "[bold]␛[2J.py" in output.replace("\n", "") and "\x1b" not in output


ODD_VALUES = [None, [], {}, [[]], [{}], "", -1, 1.5, True, 10**40, float("nan"), "\ud800", "\0"]


@given(
    st.sampled_from([name for name in RUN_FILES if name.endswith(".json")]), st.randoms(use_true_random=False)
)
@settings(max_examples=settings().max_examples // 2)
def test_a_value_of_any_shape_ends_in_a_report(run, name, chance):
    whole = (run / name).read_bytes()
    with editing(run / name) as value:
        container, key = chance.choice(list(leaves(value)))
        container[key] = chance.choice([*ODD_VALUES, altered(container[key], chance)])
    report = checked(run)
    (run / name).write_bytes(whole)
    assert report.ok or name in named(report, run)


@pytest.mark.parametrize(
    "edit",
    [
        "update operations set error = error || 'x' where error is not null",
        "update attempts set error_kind = 'other' where error_kind is not null",
        "update meta set value = json_set(value, '$.model', 'other') where key like 'provider:%'",
    ],
)
def test_an_edit_to_the_ledgers_faults_or_provider_is_found(cli, scenario, tmp_path, edit):
    run = copy_run(scenario("provider-error"), tmp_path / "run")
    sql(run / "accounting.sqlite", edit)
    problems = json.loads(cli("verify", run, "--json", code=1).stdout)["problems"]
    assert {problem["file"] for problem in problems} == {str(run / "accounting.sqlite")}


def test_the_pause_at_the_boundary_has_its_own_name(cli, scenario, tmp_path):
    run = copy_run(scenario("provider-error"), tmp_path / "run")
    with editing(run / "capture/events.json") as events:
        events[-1]["error_kind"] = "other"
    assert "capture/events.json" in cli("verify", run, "--json", code=1).stdout
