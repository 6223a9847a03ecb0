import json

import pytest

from support.trials import call, messages_of, sh

HOSTILE = "\x1b]0;title\x07[/bold]"


@pytest.fixture
def why(cli):
    return lambda *arguments: json.loads(cli("why", *arguments, "--json").stdout)


@pytest.fixture
def trials(tmp_path):
    def line(task, trial, outcome, *steps):
        return json.dumps(
            {"task": task, "trial": trial, "outcome": outcome, "messages": messages_of([*steps, "Done."])}
        )

    lines = [
        line("pay", 0, "correct", call("send_money", to="ann")),
        line("pay", 1, "incorrect", call("send_money", to=HOSTILE)),
        line("code", 0, "incorrect", sh("echo 1 > src/a.py"), sh("rm b.py", error=True)),
        line("open", 0, None),
    ]
    (tmp_path / "trials.jsonl").write_text("\n".join(lines))
    return tmp_path / "trials.jsonl"


def test_each_failed_trial_is_explained_against_its_own_task(why, trials):
    pay, code = why(trials)["explanations"]
    assert [(item["task"], item["trial"], item["twins"]) for item in (pay, code)] == [
        ("pay", 1, 1),
        ("code", 0, 0),
    ]
    first = pay["suspects"][0]
    assert (first["kind"], first["arm"], first["request"], first["tool"]) == (
        "wrong_effect",
        "main",
        1,
        "send_money",
    )
    assert [item["task"] for item in why(trials, "--run", "pay")["explanations"]] == ["pay"]


def test_a_run_without_a_verdict_is_not_listed_as_failed(why, cli, trials):
    found = why(trials, "--run", "open")
    assert (found["explanations"], len(found["unscored"])) == ([], 1)
    assert "No run is known to have failed" in cli("why", trials, "--run", "open").stdout


def test_recorded_text_stays_text(cli, trials):
    printed = cli("why", trials).stdout + cli("changes", trials, "--run", "2").stdout
    assert "\x1b" not in printed
    assert printed.count("[/bold]") >= 3


def test_changes_lists_effects_and_no_patch_where_none_is_recorded(cli, trials):
    found = json.loads(cli("changes", trials, "--run", "code", "--json").stdout)
    assert [(item["request"], item["tool"], item["target"]) for item in found["effects"]] == [
        (1, "bash", "src/a.py")
    ]
    assert found["patch"] is None
    assert "Left out: 1 call that returned an error" in cli("changes", trials, "--run", "code").stdout


def test_trials_of_one_task_do_not_differ_in_their_task(cli, tmp_path):
    lines = [
        {"task": "t", "trial": n, "messages": messages_of(["Done."], prompt=p)}
        for n, p in enumerate(("Hi.", "Good day."))
    ]
    (tmp_path / "a.json").write_text(json.dumps(lines))
    assert (
        json.loads(cli("diff", tmp_path / "a.json", "--run", "1", "--run2", "2", "--json").stdout)[
            "tasks_differ"
        ]
        is False
    )


def first_three(explanation):
    return [(item["kind"], item["arm"], item["request"]) for item in explanation["suspects"][:3]]


def test_a_pair_is_explained_by_what_projection_took(why, scenario):
    [explanation] = why(scenario("pathspec-util"))["explanations"]
    assert first_three(explanation)[:2] == [
        ("lost_context", "projected", 1),
        ("quota_refusal", "projected", 3),
    ]
    assert explanation["scripted"] is True


def test_the_reference_cases(why, samples):
    assert ("quota_refusal", "projected", 3) in first_three(
        why(samples / "cases/pathspec-util")["explanations"][0]
    )
    [sphinx] = why(*(samples / f"public/swe-agent/sphinx-8638.run{n}.traj" for n in (1, 2)))["explanations"]
    assert "another system prompt" in sphinx["headline"]
    assert "only ever edited files in sphinx-issue-examples" in sphinx["headline"]
