import gzip
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from reverpi_tui.cli.main import COMMANDS
from reverpi_tui.fixtures import scenarios
from reverpi_tui.fixtures.small import small_scripts
from reverpi_tui.forensics.model import MAIN, Arm, Ending, Endpoint, Recording, Request, Run
from reverpi_tui.forensics.totals import count_totals
from support.rounds import slow
from support.session_files import PiSession, small_session, stamp
from support.trees import summary

RUN_AND_LIST_MODULES = """
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from reverpi_tui.cli.main import main
main()
"""


def in_process(*arguments, **settings):
    command = [sys.executable, "-c", RUN_AND_LIST_MODULES, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, **settings)


@pytest.mark.parametrize("command", ["--help", "summary", "verify"])
def test_headless_commands_never_import_textual(scenario, command):
    done = in_process(command, *([] if command == "--help" else [scenario("no-boundary")]), text=True)
    assert done.returncode == 0
    assert "click" in done.stderr.split()
    assert not {"textual", "sqlite_utils", "openai", "mcp"} & set(done.stderr.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    assert "Usage:" in cli(command, "--help").stdout


def test_the_help_names_all_five_prices(cli):
    assert "--prices U,C,O[,W[,H]]" in cli("cost", "--help").stdout


def test_an_ascii_terminal_gets_question_marks_and_no_traceback(scenario):
    done = in_process("summary", scenario("no-boundary"), env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, b"? correct" in done.stdout) == (0, True)


def test_open_without_a_terminal_says_so(scenario):
    done = in_process(
        "open", scenario("no-boundary"), stdin=subprocess.DEVNULL, start_new_session=True, text=True
    )
    assert (done.returncode, "needs a terminal" in done.stderr) == (2, True)


@pytest.mark.parametrize("size", ["small", slow("real")])
def test_demo_writes_a_run_and_replaces_it_only_by_force(cli, tmp_path, monkeypatch, size):
    if size == "small":
        monkeypatch.setattr(scenarios, "demo_script", lambda: small_scripts()["incorrect"])
    (tmp_path / "mine.txt").write_text("kept")
    cli("demo", "--out", tmp_path)
    assert "--force" in cli("demo", "--out", tmp_path, code=2).stderr
    cli("demo", "--out", tmp_path, "--force")
    assert summary(cli, tmp_path)["runs"][0]["arms"]["full"]["endpoint"] == "correct"
    assert (tmp_path / "mine.txt").read_text() == "kept"
    cli("verify", tmp_path)


def test_demo_writes_the_papers_table(cli, tmp_path):
    table = cli("demo", "--campaign", "--out", tmp_path / "new").stdout.strip()
    assert json.loads(cli("campaign", table, "--json").stdout)["bounds"]["lower"] == -9


def test_standard_input_may_be_compressed(cli, tmp_path):
    data = small_session("pi").write(tmp_path / "session").read_bytes()
    assert (
        json.loads(cli("summary", "-", "--json", input=gzip.compress(data)).stdout)["totals"]["requests"] == 3
    )


def test_a_folder_of_sessions_is_one_input_and_a_broken_file_is_left_out(cli, tmp_path):
    small_session("pi").write(tmp_path / "a/one.jsonl")
    small_session("codex").write(tmp_path / "b/two.jsonl")
    (tmp_path / "settings.json").write_text("{}")
    (tmp_path / "broken.jsonl.gz").write_bytes(b"\x1f\x8b\x08 not gzip")
    found = summary(cli, tmp_path)
    assert [run["label"] for run in found["runs"]] == ["a/one.jsonl", "b/two.jsonl"]
    assert (found["format"], found["totals"]["requests"]) == ("mixed", 6)
    assert "broken.jsonl.gz" in found["warnings"][0]


def test_a_folder_counts_what_a_fork_replays_once(cli, tmp_path):
    parent = small_session("pi")
    parent.write(tmp_path / "parent.jsonl")
    fork = PiSession(id="fork", parentSession="parent.jsonl", timestamp=stamp(100))
    fork.records += parent.records[1:]
    fork.last, fork.count = parent.last, 100
    fork.user("And now?")
    fork.answer("more")
    assert summary(cli, fork.write(tmp_path / "fork.jsonl"))["totals"]["requests"] == 4
    totals = summary(cli, tmp_path)["totals"]
    assert (totals["requests"], totals["tool_calls"], totals["total_tokens"]) == (4, 2, 4 * 115)


def test_another_package_can_add_a_format(cli, tmp_path, monkeypatch):
    def load(source):
        requests = [Request(number) for number, _ in enumerate(source.records(), 1)]
        runs = [Run("toy task", "toy", "toy", {MAIN: Arm(MAIN, requests, Ending(Endpoint.INTERRUPTED))})]
        return Recording("toy", source.label, runs, count_totals(runs))

    monkeypatch.setitem(
        sys.modules, "toy", SimpleNamespace(NAME="toy", sniff=lambda s: '"toy"' in s.head, load=load)
    )
    (tmp_path / "toy-1.dist-info").mkdir()
    (tmp_path / "toy-1.dist-info/METADATA").write_text("Name: toy\nVersion: 1\n")
    (tmp_path / "toy-1.dist-info/entry_points.txt").write_text(
        "[reverpi_tui.loaders]\nbad = no_such_module\ntoy = toy\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "log").write_text('{"toy": 1}\n{"toy": 2}\n')
    found = summary(cli, tmp_path / "log")
    assert (found["format"], found["totals"]["requests"], found["totals"]["total_tokens"]) == ("toy", 2, None)
    assert "plug-in 'bad' cannot be used" in found["warnings"][0]


def test_an_outcome_table_is_sent_to_the_commands_that_read_it(cli, tmp_path):
    table = cli("demo", "--campaign", "--out", tmp_path).stdout.strip()
    assert "an outcome table, which holds no requests" in cli("diff", table, code=2).stderr


def test_packed_runs_are_a_campaign_in_a_folder_or_by_name(cli, scenario, tmp_path):
    for name in ("pathspec-util", "first-arm-cap"):
        cli("pack", scenario(name), "-o", tmp_path / f"{name}.db")
    for paths in ([tmp_path], sorted(tmp_path.glob("*.db"))):
        assert "All 2 boundary runs" in cli("campaign", *paths).stdout


@pytest.mark.parametrize("flags", [[], ["--json"]])
@pytest.mark.parametrize(("max_drop", "code"), [("5", 1), ("100", 0)])
def test_a_closed_pipe_does_not_change_a_verdict(tmp_path, flags, max_drop, code):
    table = tmp_path / "runs.csv"
    table.write_text("task,condition,outcome\na,old,pass\na,new,fail\nb,old,pass\nb,new,pass\n")
    read_end, write_end = os.pipe()
    os.close(read_end)
    words = ["campaign", str(table), "--max-drop", max_drop, *flags]
    command = [sys.executable, "-c", "from reverpi_tui.cli.main import main; main()", *words]
    with os.fdopen(write_end, "wb") as closed:
        assert subprocess.run(command, stdout=closed, stderr=closed).returncode == code
