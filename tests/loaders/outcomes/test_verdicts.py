import json

import pytest

from support.document_files import mini_document, write
from support.trees import summary

ONE, TWO = "acme__tool-1", "acme__tool-2"


def trajectory(folder, task, name="", status="Submitted"):
    document = mini_document() | {"instance_id": task}
    document["info"]["exit_status"] = status
    document["messages"][2]["extra"]["timestamp"] = len(name)
    return write(folder / f"{name or task}.traj.json", document)


def report(resolved, **fields):
    tests = {"FAIL_TO_PASS": {"failure": [] if resolved else ["test_a.py::test_zones"]}}
    return {"patch_exists": True, "resolved": resolved, "tests_status": tests, **fields}


def endings(cli, *arguments):
    return [run["arms"]["main"]["endpoint"] for run in summary(cli, *arguments)["runs"]]


@pytest.fixture
def experiment(tmp_path):
    for task in (ONE, TWO):
        trajectory(tmp_path / "experiment/trajs" / task, task)
    return tmp_path / "experiment"


LAYOUTS = {
    "bare task reports": {f"logs/{ONE}/report.json": report(True), f"logs/{TWO}/report.json": report(False)},
    "the harness's own": {
        f"logs/run_evaluation/try/model/{task}/report.json": {task: report(task == ONE)}
        for task in (ONE, TWO)
    },
    "beside each": {f"trajs/{task}/report.json": {task: report(task == ONE)} for task in (ONE, TWO)},
    "one report": {"model.try.json": {"resolved_ids": [ONE], "unresolved_ids": [TWO]}},
    "sb-cli": {"trajs/sb-cli-reports/try.json": {"resolved_ids": [ONE], "unresolved_ids": [TWO]}},
    "leaderboard": {"results/results.json": {"no_generation": [TWO], "resolved": [ONE]}},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_reports_beside_the_runs_score_them_however_they_are_opened(cli, experiment, tmp_path, layout):
    for name, content in LAYOUTS[layout].items():
        write(experiment / name, content)
    one = experiment / "trajs" / ONE / f"{ONE}.traj.json"
    for path, expected in ((experiment, 2), (experiment / "trajs", 2), (one.parent, 1), (one, 1)):
        cli("pack", path, "-o", tmp_path / "run.db", "--force")
        assert endings(cli, path) == endings(cli, tmp_path / "run.db") == ["correct", "incorrect"][:expected]
    cli("verify", tmp_path / "run.db")


def test_the_failing_tests_are_named(cli, experiment):
    write(experiment / f"logs/{TWO}/report.json", report(False))
    assert (
        "Still failing: test_a.py::test_zones."
        in summary(cli, experiment)["runs"][1]["arms"]["main"]["ending"]
    )


def test_a_report_of_another_experiment_is_not_used(cli, experiment):
    write(experiment.parent / "other.json", {"resolved_ids": [ONE, TWO]})
    assert endings(cli, experiment.parent) == ["answered", "answered"]


def test_reports_that_disagree_give_no_verdict(cli, experiment):
    write(experiment / "a.json", {"resolved_ids": [ONE, TWO]})
    write(experiment / "b.json", {"resolved_ids": [TWO], "unresolved_ids": [ONE]})
    assert endings(cli, experiment) == ["answered", "correct"]
    assert f"disagree about {ONE}" in summary(cli, experiment)["warnings"][0]


def test_one_verdict_is_not_given_to_two_runs_of_a_task(cli, tmp_path):
    for name in (f"{ONE}.run1", f"{ONE}.run22"):
        trajectory(tmp_path / "runs", ONE, name)
    named = write(tmp_path / "runs/report.json", {"resolved_ids": [ONE]})
    assert (
        endings(cli, tmp_path / "runs")
        == endings(cli, tmp_path / "runs", "--results", named)
        == ["answered"] * 2
    )


@pytest.mark.parametrize(
    ("status", "listed", "endpoint"),
    [
        ("LimitsExceeded", "unresolved_ids", "cap"),
        ("LimitsExceeded", "resolved_ids", "correct"),
        ("RuntimeError", "empty_patch_ids", "error"),
        ("Submitted", "error_ids", "answered"),
    ],
)
def test_a_cap_stays_a_cap_and_unknown_stays_unknown(cli, tmp_path, status, listed, endpoint):
    path = trajectory(tmp_path, ONE, status=status)
    write(tmp_path / "report.json", {"resolved_ids": []} | {listed: [ONE]})
    assert endings(cli, path) == [endpoint]


def test_named_results_overrule_and_travel_in_a_run_db(cli, experiment, tmp_path):
    write(experiment / "a.json", {"resolved_ids": [ONE, TWO]})
    table = write(tmp_path / "verdicts.csv", f"task;resolved\r\n{ONE};0\r\n".encode("utf-16"))
    cli("pack", experiment, "--results", table, "-o", tmp_path / "run.db")
    assert (
        endings(cli, experiment, "--results", table)
        == endings(cli, tmp_path / "run.db")
        == ["incorrect", "correct"]
    )


def test_each_path_takes_its_own_results(cli, tmp_path):
    paths = [trajectory(tmp_path / side, ONE) for side in "ab"]
    files = [write(tmp_path / f"{n}.csv", f"task,resolved\n{ONE},{n}".encode()) for n in (0, 1)]

    def sides(*results):
        found = json.loads(cli("diff", *paths, *(f"--results={file}" for file in results), "--json").stdout)
        return found["left"]["endpoint"], found["right"]["endpoint"]

    assert (sides(*files), sides(files[1])) == (("incorrect", "correct"), ("correct", "answered"))
    assert (
        "once for each PATH"
        in cli("summary", paths[0], *(f"--results={file}" for file in files), code=2).stderr
    )


def test_results_that_name_no_run_are_pointed_out(cli, experiment, tmp_path):
    table = write(tmp_path / "verdicts.csv", b"task,resolved\nelse,1")
    assert "is not used" in cli("summary", experiment, "--results", table).stderr
