import json
import shutil

import pytest

from reverpi_tui.fixtures.job import TRIALS, pytest_output, write_job
from support.jobs import swe_report, swe_run, trial

CAUSES = {"verifier_broken": 3, "outage": 1, "tests_failed": 3, "missing_file": 2}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return write_job(tmp_path_factory.mktemp("demo"))


@pytest.fixture
def as_json(cli):
    return lambda *words: json.loads(cli(*words, "--json").stdout)


def counts(causes):
    return {item["cause"]: item["runs"] for item in causes}


def test_why_campaign_and_the_library_count_the_same_groups(as_json, job):
    assert counts(as_json("why", job)["causes"]) == CAUSES
    for _ in range(2):  # The second comes from the index.
        assert counts(as_json("campaign", job)["conditions"][0]["causes"]) == CAUSES
    query = "SELECT cause, count(*) AS runs FROM runs WHERE cause NOT NULL GROUP BY cause"
    assert counts(as_json("sql", query, job)["rows"]) == CAUSES
    assert [run["cause"] for run in as_json("list", job)["runs"] if run["task"] == "crew-roster"] == [
        "outage"
    ]


def test_a_job_is_shown_in_groups_and_options_go_further(cli, job):
    text = cli("why", job).stdout
    assert "3 correct as recorded; 3 were never judged and 1 met an outage, so it could be up to 7." in text
    assert "3× uvx: command not found" in text and "1 pass to doubt" in text and "scripted model" in text
    assert "The run " not in text and len(text.splitlines()) < 30
    assert cli("why", job, "--all").stdout.count("The run is incorrect") == 5
    assert cli("why", job, "--cause", "verifier_broken").stdout.count("The run was never judged") == 3
    assert "It wrote line 3" in cli("why", job, "--run", "tide-means__0000001").stdout
    assert "No run has the cause gave_up." in cli("why", job, "--cause", "gave_up").stdout


@pytest.mark.parametrize("words", [["show", "--request", 1], ["changes"], ["cost"], ["whatif"], ["why"]])
def test_run_takes_the_name_of_a_trial(as_json, job, words):
    command, *options = words
    by_trial = as_json(command, job, *options, "--run", "tide-means__0000001")
    assert by_trial == as_json(command, job, *options, "--run", "tide-means__0000001/agent/trajectory.json")


@pytest.mark.parametrize("command", ["diff", "cost", "export"])
def test_a_wrong_second_run_is_blamed_on_its_own_option(cli, job, tmp_path, command):
    output = ["-o", tmp_path / "study.md"] if command == "export" else []
    refusal = cli(command, job, "--run", 1, "--run2", "none", *output, code=2).output
    assert "has no run 'none'; choose with --run2:" in refusal


def test_the_fields_of_an_explanation(as_json, job):
    found = as_json("why", job, "--run", "ferry-timetable")
    [item] = found["explanations"]
    assert (item["cause"], item["stop"], item["endpoint"]) == ("missing_file", "mid_task", "incorrect")
    assert item["verifier"] == {
        "state": "ran",
        "failing_tests": ["test_output_exists"],
        "passed": 0,
        "messages": ["AssertionError: /app/out/timetable.csv does not exist"],
        "missing": ["/app/out/timetable.csv"],
        "notes": [],
    }
    assert [(doubt["task"], doubt["kind"]) for doubt in as_json("why", job)["doubts"]] == [
        ("flag-signals", "read_verifier")
    ]


def test_a_campaign_keeps_the_score_and_says_how_far_it_could_move(cli, as_json, job, tmp_path):
    solved = write_job(tmp_path, [one._replace(reward=1, exception=None) for one in TRIALS])
    found = as_json("campaign", job, solved)
    first, [comparison] = found["conditions"][0], found["comparisons"]
    assert (first["correct"], first["failed"], first["unjudged"], first["outages"]) == (3, 9, 3, 1)
    assert (first["success_rate"], first["success_rate_at_most"]) == pytest.approx((3 / 12, 7 / 12))
    assert comparison["bounds"] == {"lower": 9, "upper": 9}
    assert comparison["bounds_with_unjudged"] == {"lower": 5, "upper": 9}
    assert "With unjudged runs and outages as unknown: +5 to +9" in cli("campaign", job, solved).stdout
    cli("campaign", job, "-o", tmp_path / "report.md")
    assert "the verifier broke" in (tmp_path / "report.md").read_text()


@pytest.mark.parametrize("part", ["", "agent", "agent/trajectory.json", "result.json"])
def test_pack_carries_a_trials_logs(cli, as_json, tmp_path, part):
    place = trial(
        tmp_path / "job", "Done.", output=pytest_output(0, ("test_a", "E   no")), printed="Error: 402"
    )
    [before] = as_json("why", place / part)["explanations"]
    cli("pack", place / part, "-o", tmp_path / "run.db")
    shutil.rmtree(tmp_path / "job")
    [after] = as_json("why", tmp_path / "run.db")["explanations"]
    assert (after["verifier"], after["stop"]) == (before["verifier"], "outage")
    assert after["verifier"]["messages"] == ["no"]


def test_pack_carries_swe_benchs_logs(cli, as_json, tmp_path):
    log = pytest_output(1, ("test_a", "E   no"))
    place = swe_run(tmp_path / "job", report=swe_report("pkg__pkg-1", ["t.py::test_a"]), test_output=log)
    cli("pack", place / "trajs", "-o", tmp_path / "run.db")
    shutil.rmtree(place)
    assert as_json("why", tmp_path / "run.db")["explanations"][0]["verifier"]["messages"] == ["no"]


@pytest.mark.parametrize("suffix", ["html", "md", "tex", "json"])
def test_a_log_is_masked_and_stays_text_in_exports(cli, tmp_path, suffix):
    key = "sk-" + "proj-a1B2c3D4e5F6g7H8i9J0k1L2m3N4o5P6"
    place = trial(
        tmp_path / "job", "Done.", output=pytest_output(0, ("test_a", f"E   <script>\x1b]0;x {key}"))
    )
    cli("export", place / "agent/trajectory.json", "-o", tmp_path / f"study.{suffix}")
    cli("campaign", place, "-o", tmp_path / f"report.{suffix}")
    for name in ("study", "report"):
        text = (tmp_path / f"{name}.{suffix}").read_text()
        assert "a1B2c3D4" not in text and "\x1b" not in text and "script" in text
        assert suffix != "html" or "<script>␛" not in text
    assert "\x1b" not in cli("why", place).stdout


def test_the_report_names_findings_in_words(cli, job, tmp_path):
    cli("campaign", job, "-o", tmp_path / "job.md")
    assert "| left its last change unchecked | 1 (11%) | 0 (0%) |" in (tmp_path / "job.md").read_text()


def test_a_trials_case_study_has_none_of_reverpis_words(cli, job, tmp_path):
    cli("export", job, "--run", "tide-means", "-o", tmp_path / "study.md")
    study = (tmp_path / "study.md").read_text()
    assert "without hashes an edit would not show" in study
    assert [word for word in ("gold", "unsealed", "Seals", "isError", "ReVerPi") if word in study] == []
