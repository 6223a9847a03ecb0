"""Two folders or logs, paired by task."""

import json
import shutil

import pytest

from support.campaigns import as_json, read
from support.document_files import inspect_of, inspect_sample, mini_document, swe_document


def trajectory(folder, task, name=None, **ending):
    document = mini_document() | {"instance_id": task}
    document["info"] |= ending
    document["messages"][-1]["extra"] |= ending
    for message in document["messages"] if name else ():
        message.get("extra", {}).get("response", {})["id"] = name  # Another run, and not a copy.
    folder.mkdir(exist_ok=True)
    (folder / f"{name or task}.traj.json").write_text(json.dumps(document))


def log(path, *samples, suite="counting"):
    made = [
        inspect_sample(id=name, epoch=epoch, scores={"match": {"value": score}})
        for name, epoch, score in samples
    ]
    document = inspect_of(*made)
    document["eval"]["task"] = suite
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(document))
    return path


def endings(campaign):
    return {row.name: f"{row.full.endpoint}/{row.projected.endpoint}" for row in campaign.rows}


@pytest.fixture
def sides(tmp_path):
    before, after = tmp_path / "before", tmp_path / "after"
    for task in ("one", "two", "three"):
        trajectory(before, task)
    trajectory(after, "one")
    trajectory(after, "two", exit_status="LimitsExceeded", submission="")
    trajectory(after, "four")
    return before, after


def test_submitted_is_not_solved_and_an_absent_task_is_unknown(sides, cli):
    assert endings(read(*sides)) == {
        "four": "unexecuted/answered",
        "one": "answered/answered",
        "three": "answered/unexecuted",
        "two": "answered/cap",
    }
    found = as_json(cli, *sides)
    assert found["outcomes"]["projected"] == {"correct": 0, "failed": 1, "unknown": 3}
    assert found["bounds"] == {"lower": -4, "upper": 3}
    text = cli("campaign", *sides).stdout
    assert "after − before: −4 to +3" in text
    assert "Submitted is not solved" in text
    assert "projected" not in text


def test_the_pairs_of_two_sides_are_made_of_their_trials(sides):
    campaign = read(*sides)
    ran = [id(arm) for row in campaign.rows for arm in row.arms if arm.endpoint != "unexecuted"]
    assert sorted(ran) == sorted(id(trial.arm) for trial in campaign.trials)


def test_a_verdict_without_a_run_counts_once_beside_repeats(sides, tmp_path):
    trajectory(sides[0], "three", "three-again")
    (tmp_path / "after.csv").write_text("task,resolved\nthree,1\n")
    found = endings(read(*sides, results=(None, tmp_path / "after.csv")))
    assert (found["three #1"], found["three #2"]) == ("answered/correct", "answered/unexecuted")


def test_results_files(sides, tmp_path, cli):
    report = {"resolved_ids": ["one", "elsewhere"], "unresolved_ids": ["two"], "error_ids": ["three"]}
    (tmp_path / "report.json").write_text(json.dumps(report))
    table = "Results\nInstance ID;Resolved\none;FALSE\ntwo;0\nthree;TRUE\nfour;\n"
    (tmp_path / "after.csv").write_bytes(table.encode("utf-16"))
    results = (tmp_path / "report.json", tmp_path / "after.csv")
    campaign = read(*sides, results=results)
    assert endings(campaign) == {
        "four": "unexecuted/answered",
        "one": "correct/incorrect",
        "three": "answered/correct",
        "two": "incorrect/cap",
    }
    assert "1 of the 3 tasks in its results file has no run" in campaign.warnings[0].detail
    found = as_json(cli, *sides, "--results-a", results[0], "--results-b", results[1])
    assert found["bounds"] == {"lower": -2, "upper": 1}


def test_a_report_in_the_folder_is_used(sides):
    report = {"resolved_instances": 1, "resolved_ids": ["one"], "empty_patch_ids": ["two"]}
    (sides[0] / "model.run.json").write_text(json.dumps(report))
    campaign = read(*sides)
    assert [endings(campaign)[task] for task in ("one", "two")] == ["correct/answered", "incorrect/cap"]
    assert "model.run.json" in campaign.warnings[0].detail


def test_what_was_submitted_at_a_limit_is_unknown_until_scored(sides, tmp_path):
    document = swe_document()
    document["info"]["exit_status"] = "submitted (exit_cost)"
    (sides[1] / "count-lines.traj").write_text(json.dumps(document))
    assert endings(read(*sides))["count-lines"] == "unexecuted/answered"
    for solved, ending in ((True, "correct"), (False, "cap")):
        (tmp_path / "verdicts.json").write_text(json.dumps({"count-lines": {"resolved": solved}}))
        assert (
            endings(read(*sides, results=(None, tmp_path / "verdicts.json")))["count-lines"]
            == f"unexecuted/{ending}"
        )


def test_verdicts_by_task_may_be_numbers_or_null(sides, tmp_path):
    (tmp_path / "verdicts.json").write_text('{"one": 1, "two": null}')
    found = endings(read(*sides, results=(tmp_path / "verdicts.json", None)))
    assert [found[task] for task in ("one", "two")] == ["correct/answered", "answered/cap"]


def test_repeats_are_paired_in_order_and_take_no_shared_verdict(sides, tmp_path):
    trajectory(sides[0], "one", "one-again")
    (tmp_path / "verdicts.csv").write_text("task,resolved\none,1")
    campaign = read(*sides, results=(tmp_path / "verdicts.csv", None))
    assert [endings(campaign)[f"one #{n}"] for n in (1, 2)] == ["answered/answered", "answered/unexecuted"]
    assert "has 2 runs of one" in campaign.warnings[0].detail


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("task,score\none,0.5", "row 2: score '0.5' is not a verdict"),
        ("task,score\none,1\none,0", "row 3: contradicts an earlier row"),
        ("task,score\n,1", "row 2: the task is empty"),
        ("task,epoch,score\none,#DIV/0!,1", "row 2: epoch '#DIV/0!' is not a whole number"),
        ("task,colour\none,red", "lacks a verdict column"),
    ],
)
def test_a_bad_results_file(sides, tmp_path, cli, text, message):
    (tmp_path / "bad.csv").write_text(text)
    assert message in cli("campaign", *sides, "--results-a", tmp_path / "bad.csv", code=2).stderr


def test_logs_pair_by_sample_and_epoch_with_their_recorded_scores(tmp_path):
    one = log(tmp_path / "x/log.json", (1, 1, "C"), (1, 2, "I"), (2, 1, "C"))
    other = log(tmp_path / "y/log.json", (2, 1, "I"), (1, 2, "C"))
    campaign = read(one, other)
    assert campaign.names == ("x/log.json", "y/log.json")
    assert endings(campaign) == {
        "1 epoch 1": "correct/unexecuted",
        "1 epoch 2": "incorrect/correct",
        "2": "correct/incorrect",
    }


def test_samples_of_different_evaluations_are_different_tasks(tmp_path):
    log(tmp_path / "x/a.json", (1, 1, "C"), suite="sums")
    log(tmp_path / "x/b.json", (1, 1, "I"), suite="words")
    log(tmp_path / "y/a.json", (1, 1, "C"), suite="words")
    assert endings(read(tmp_path / "x", tmp_path / "y")) == {
        "sums/1": "correct/unexecuted",
        "words/1": "incorrect/correct",
    }


def test_pairs_are_no_side_and_one_side_is_one_condition(sides, study, cli):
    assert "both arms already" in cli("campaign", sides[0], study, code=2).stderr
    assert "0 correct, 3 unknown" in cli("campaign", sides[0]).stdout


def test_real_trajectories_pair_across_folders_and_subagents_are_no_tasks(samples, tmp_path):
    for number in (1, 2):
        side = tmp_path / f"run{number}"
        side.mkdir()
        for file in samples.glob(f"public/*swe-agent/*.run{number}.traj*"):
            shutil.copy(file, side)
    assert endings(read(tmp_path / "run1", tmp_path / "run2")) == {
        "sphinx-doc__sphinx-8638": "answered/answered",
        "sqlfluff__sqlfluff-2419": "answered/answered",
    }
    sessions = samples / "public/claude-code/subagent-sidechain.jsonl"
    assert len(read(sessions, sessions).rows) == 1
