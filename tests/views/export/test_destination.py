import csv
import json
import signal
import subprocess
import sys

import pytest

from reverpi_tui.forensics.errors import CancelledError
from reverpi_tui.forensics.track import default_tracks
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.views.export.case_study import export_case_study
from reverpi_tui.views.export.options import ExportOptions
from support.document_files import atif_document
from support.evidence_edits import copy_run, snapshot
from support.exports import page_of, text_of
from support.rounds import slow

# Runs the command, and kills the process at the nth call of one of the functions that writing goes through.
KILLED_AT = """
import os, pathlib, signal, sys
from reverpi_tui.cli.main import main
name, left = sys.argv[1], int(sys.argv[2])
real = getattr(pathlib.Path, name)
def dying(path, argument):
    global left
    left -= 1
    if left == 0:
        if name == "write_bytes":
            real(path, argument[:100])
        os.kill(os.getpid(), signal.SIGKILL)
    return real(path, argument)
setattr(pathlib.Path, name, dying)
main(sys.argv[3:])
"""


@pytest.fixture
def run(scenario, tmp_path):
    return copy_run(scenario("incorrect"), tmp_path)


@pytest.mark.parametrize(("name", "call"), [slow("write_bytes", 1), slow("write_bytes", 2), ("replace", 2)])
def test_a_kill_leaves_the_earlier_text_and_its_figure(cli, scenario, tmp_path, name, call):
    destination = tmp_path / "study.md"
    cli("export", scenario("incorrect"), "-o", destination)
    before = snapshot(tmp_path)
    arguments = [name, str(call), "export", scenario("first-arm-cap"), "-o", destination, "--force"]
    assert subprocess.run([sys.executable, "-c", KILLED_AT, *arguments]).returncode == -signal.SIGKILL
    assert before.items() <= snapshot(tmp_path).items()
    assert {destination.name, *page_of(destination).values("src")} == set(before)


def test_cancelling_at_any_point_writes_nothing(run, tmp_path):
    source = open_source(run)
    tracks = default_tracks(load_source(source).runs[0])
    seen = []
    written = export_case_study(
        [source], tracks, tmp_path / "a.md", ExportOptions(progress=lambda *at: seen.append(at))
    )
    assert seen == sorted(seen) and seen[-1] == (100, 100)
    assert all(path.is_file() for path in written.files) and written.masked == {}
    for last in (seen[0], seen[len(seen) // 2], seen[-1]):

        def cancel(*at, last=last):
            if at == last:
                raise CancelledError

        with pytest.raises(CancelledError):
            export_case_study([source], tracks, tmp_path / "new/b.md", ExportOptions(progress=cancel))
        assert not (tmp_path / "new").exists()


def test_nothing_is_replaced_without_force(cli, scenario, tmp_path):
    run = scenario("no-boundary")
    destination = tmp_path / "study.json"
    destination.write_text("mine")
    assert "--force" in cli("export", run, "-o", destination, code=2).output
    assert destination.read_text() == "mine"
    for _ in range(2):
        cli("export", run, "-o", destination, "--force")
    assert json.loads(destination.read_bytes())["schema"] == 1


def test_the_evidence_is_never_written_to(cli, run, tmp_path):
    (tmp_path / "link").symlink_to(run)
    (tmp_path / "link.json").symlink_to(run / "summary.json")
    session, other = tmp_path / "session.json", tmp_path / "other.json"
    for path in (session, other):
        path.write_text(json.dumps(atif_document()))
    before = snapshot(tmp_path)
    for source, destination in [
        (run, run / "study.html"),
        (run, run / "new/folder/study.md"),
        (run / "tape.json", run / "summary.json"),
        (run, tmp_path / "link/study.html"),
        (run, tmp_path / "link.json"),
        (run, next(run.parent.rglob("*.gold.json"))),
        (session, session),
        (session, other),
    ]:
        message = cli("export", source, "-o", destination, "--force", code=2).output
        assert "evidence" in message or "recorded trajectory" in message
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("suffix", [slow(".html"), slow(".md"), slow(".tex"), ".json"])
def test_a_folder_of_runs_takes_an_export_beside_them(cli, recordings, tmp_path, monkeypatch, suffix):
    recordings.copy_pair(tmp_path / "one", "first-task")
    recordings.copy_pair(tmp_path / "two", "second-task")
    (tmp_path / f"mine{suffix}").write_text("{}")
    monkeypatch.chdir(tmp_path)
    for source, name in [(".", f"report{suffix}"), ("one", f"one/study{suffix}")]:
        cli("export", source, "-o", name)
        first = (tmp_path / name).read_bytes()
        cli("export", source, "-o", name, "--force")
        assert (tmp_path / name).read_bytes() == first
    for name in (f"mine{suffix}", f"one/run/report{suffix}"):
        assert "evidence" in cli("export", ".", "-o", name, "--force", code=2).output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "study.pdf"], "must end in .html, .md, .tex or .json"),
        (["-o", "study.md", "--fragment"], "--fragment is for .tex files"),
        (["-o", "study.md", "--redact", "("], "not a regular expression"),
        (["-o", "study.md", "--arm", "other"], "has no arm 'other'"),
        (["-o", "study.md", "--arm2", "full"], "--arm2 needs --arm"),
        (["-o", "study.csv", "--annotated"], "are for a case study"),
        (["-o", "file/study.md"], "cannot be written"),
    ],
)
def test_bad_usage_is_named(cli, scenario, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert cause in cli("export", scenario("incorrect"), *arguments, code=2).output
    assert not list(tmp_path.glob("study*"))


def test_a_campaign_gives_its_report_its_table_or_one_run(cli, recordings, tmp_path):
    campaign = tmp_path / "campaign"
    recordings.copy_pair(campaign / "one", "first-task")
    recordings.copy_pair(campaign / "two", "second-task", projected="cap")
    cli("export", campaign, "-o", tmp_path / "report.html", "--title", "Both", "--rule", "history_bytes>=1")
    assert text_of(tmp_path / "report.html").startswith("Both")
    cli("export", campaign, "-o", tmp_path / "runs.csv")
    rows = csv.DictReader((tmp_path / "runs.csv").read_text(encoding="utf-8-sig").splitlines())
    assert {row["task"]: row["projected_endpoint"] for row in rows} == {
        "first-task": "correct",
        "second-task": "cap",
    }
    cli("export", campaign / "two", "-o", tmp_path / "alone.html")
    for name in ("two", "second-task", "2"):
        cli("export", campaign, "--run", name, "-o", tmp_path / "picked.html", "--force")
        assert (tmp_path / "picked.html").read_bytes() == (tmp_path / "alone.html").read_bytes()
    cli("export", campaign, "--run", "one", "--run2", "two", "-o", tmp_path / "pair.html")
    assert "first-task and second-task" in text_of(tmp_path / "pair.html")
    refusal = cli("export", tmp_path / "runs.csv", "--run", "one", "-o", tmp_path / "no.html", code=2).output
    assert "no case study" in refusal
