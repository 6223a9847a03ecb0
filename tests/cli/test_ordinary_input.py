"""Pipes, signals and permissions."""

import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import threading

import pytest

from reverpi_tui.fixtures import paper

KILLED_IN = """
import importlib, os, sys
from reverpi_tui.cli.main import main
number, module, name, *arguments = sys.argv[1:]
setattr(importlib.import_module(module), name, lambda *_, **__: os.kill(os.getpid(), int(number)))
main(arguments)
"""


@pytest.fixture
def run(scenario):
    return scenario("no-boundary")


@pytest.fixture
def packed(cli, run, tmp_path):
    cli("pack", run, "-o", tmp_path / "run.db")
    return tmp_path / "run.db"


@pytest.fixture
def fifos(tmp_path):
    """One writer fills them last to first, so that reading them in turn would never end."""

    def make(*contents):
        paths = [tmp_path / f"pipe-{number}" for number in range(len(contents))]
        for path in paths:
            os.mkfifo(path)
        fed = list(zip(paths, contents, strict=True))[::-1]
        threading.Thread(target=lambda: [path.write_bytes(data) for path, data in fed], daemon=True).start()
        return paths

    return make


def test_two_pipes_at_once(cli, fifos, packed, tmp_path):
    pipes = fifos(packed.read_bytes(), gzip.compress(packed.read_bytes()))
    cli("export", *pipes, "-o", tmp_path / "study.md")
    assert (tmp_path / "study.md").stat().st_size


def test_a_table_and_a_rule_through_pipes(cli, fifos, tmp_path):
    [table] = fifos(paper.TABLE.read_bytes())
    error = cli("campaign", table, "--rule", "-", input=gzip.compress(b'{"schema":"a.rule.v9"}'), code=2)
    assert "standard input: has the schema a.rule.v9" in error.stderr


def test_piped_results_are_named_and_packed(cli, run, tmp_path):
    done = cli("pack", run, "--results", "-", "-o", tmp_path / "a.db", input="task,resolved\nother,1")
    assert "standard input is not used" in done.stderr
    cli("unpack", tmp_path / "a.db", "-o", tmp_path / "out", "--attachments", tmp_path / "more")
    assert (tmp_path / "more/named.stdin").read_text().endswith("other,1")


def test_piped_gold_scores_the_run(cli, fifos, run, tmp_path):
    alone = shutil.copytree(run, tmp_path / "a/b/run")
    [gold] = fifos(gzip.compress(next(run.parent.rglob("*.gold.json")).read_bytes()))
    scored = json.dumps(json.loads(cli("summary", alone, "--gold", gold, "--json").stdout))
    assert '"answered"' in cli("summary", alone, "--json").stdout
    assert '"answered"' not in scored


def test_unpack_reads_standard_input(cli, packed, run, tmp_path):
    cli("unpack", "-", "-o", tmp_path / "out", input=packed.read_bytes())
    assert (tmp_path / "out/PLAN.json").read_bytes() == (run / "PLAN.json").read_bytes()


def test_follow_refuses_a_pipe_without_opening_it(cli, run, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    for arguments in ([pipe], [run, "--results", pipe]):
        assert f"{pipe} is read once" in cli("open", *arguments, "--follow", code=2).stderr


def test_a_fifo_in_a_folder_is_never_opened(cli, study, tmp_path):
    for folder in (study, *study.glob("*/"), *study.glob("*/run")):
        for name in ("RULE.json", "a.jsonl", "a.gold.json", "result.json"):
            os.mkfifo(folder / name)
    for command in (["summary"], ["campaign"], ["pack", "-o", tmp_path / "a.db"]):
        assert cli(*command, study).stdout


@pytest.mark.parametrize(
    ("number", "module", "name", "command"),
    [
        (signal.SIGTERM, "reverpi_tui.store.pack", "_write_tables", "pack"),
        (signal.SIGHUP, "reverpi_tui.store.unpack", "move_into", "unpack"),
    ],
)
def test_a_signal_leaves_nothing_behind(packed, tmp_path, number, module, name, command):
    (place := tmp_path / "place").mkdir()
    arguments = [sys.executable, "-c", KILLED_IN, str(int(number)), module, name, command, "-"]
    killed = subprocess.run(
        [*arguments, "-o", place / "out"],
        input=packed.read_bytes(),
        env={**os.environ, "TMPDIR": str(place)},
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    )
    assert (killed.returncode, list(place.iterdir())) == (-number, [])


def test_force_keeps_modes(cli, packed, tmp_path):
    for command, name, inner in (
        (["pack", packed, "-o"], "a.db", []),
        (["export", packed, "-o"], "a.html", []),
        (["campaign", paper.TABLE, "-o"], "a.csv", []),
        (["unpack", packed, "-o"], "out", ["PLAN.json", "capture"]),
        (["demo", "--campaign", "--out"], "demo", [paper.TABLE.name]),
    ):
        cli(*command, tmp_path / name)
        paths = [tmp_path / name / part for part in ("", *inner)]
        for path in paths:
            path.chmod(0o710)
        cli(*command, tmp_path / name, "--force")
        assert {path.stat().st_mode & 0o777 for path in paths} == {0o710}
