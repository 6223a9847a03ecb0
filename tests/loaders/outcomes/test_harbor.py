import gzip
import json
import tarfile

import pytest

from reverpi_tui import Endpoint, load
from support.document_files import atif_document, atif_of, atif_step, main_arm, mini_document, write
from support.session_files import BUILDERS, ClaudeSession, small_session
from support.trees import summary


def trial(reward=None, exception=None, name="count-lines__Ab3dEf9", **fields):
    return {
        "task_name": name.partition("__")[0],
        "trial_name": name,
        "verifier_result": None if reward is None else {"rewards": {"reward": reward}},
        "exception_info": exception and {"exception_type": exception, "exception_message": "It broke."},
        **fields,
    }


def endings(cli, path):
    return {run["task"]: run["arms"]["main"]["endpoint"] for run in summary(cli, path)["runs"]}


@pytest.mark.parametrize(
    ("result", "endpoint"),
    [
        (trial(1.0), Endpoint.CORRECT),
        (trial(0), Endpoint.INCORRECT),
        (trial(0.5), Endpoint.ANSWERED),
        (trial(0, "AgentTimeoutError"), Endpoint.CAP),
        (trial(1, "AgentTimeoutError"), Endpoint.CORRECT),
        (trial(0, "ApiRateLimitError"), Endpoint.ERROR),
        (trial(1, "VerifierTimeoutError", reward_valid=False), Endpoint.ERROR),
        (trial(1, reward_valid=False), Endpoint.ANSWERED),
        (trial(None, "CancelledError"), Endpoint.INTERRUPTED),
    ],
)
def test_the_trial_result_gives_the_task_and_the_ending(result, endpoint, tmp_path):
    path = write(tmp_path / "trial/result.json", result)
    recording = load(write(tmp_path / "trial/agent/trajectory.json", atif_document()))
    assert (recording.runs[0].task, main_arm(recording).ending.endpoint) == ("count-lines", endpoint)
    assert recording.attachments == [str(path)]


@pytest.mark.parametrize("format", [*BUILDERS, "mini-swe-agent"])
def test_a_log_of_any_format_takes_the_trials_reward(cli, tmp_path, format):
    write(tmp_path / "trial/result.json", trial(1))
    log = tmp_path / "trial/agent/sessions/2026/log.json"
    small_session(format).write(log) if format in BUILDERS else write(log, mini_document())
    cli("pack", log, "-o", tmp_path / "packed/run.db")
    for path in (log, tmp_path / "trial", tmp_path / "trial/result.json", tmp_path / "packed/run.db"):
        assert endings(cli, path) == {"count-lines": "correct"}


def step_endings(tmp_path, *steps, **fields):
    results = [trial(*step) | {"step_name": str(number)} for number, step in enumerate(steps)]
    write(tmp_path / "result.json", trial(0.5, step_results=results, **fields))
    paths = [write(tmp_path / f"steps/{n}/agent/trajectory.json", atif_document()) for n in range(len(steps))]
    return [main_arm(load(path)).ending.endpoint for path in paths]


def test_a_step_of_a_trial_has_its_own_reward(tmp_path):
    assert step_endings(tmp_path, [1], [0]) == ["correct", "incorrect"]


def test_rewards_are_void_from_the_step_that_failed(tmp_path):
    steps = [1, "AgentTimeoutError"], [1, "ApiOverloadedError"], [1]
    assert step_endings(tmp_path, *steps, reward_valid=False) == ["correct", "error", "answered"]


def test_a_result_is_found_beside_a_compressed_original_but_not_above_an_archive(tmp_path):
    write(tmp_path / "trial/result.json", trial(1))
    inner = write(tmp_path / "trial/agent/trajectory.json", atif_document())
    with tarfile.open(inner.with_name("logs.tar"), "w") as archive:
        archive.add(inner, "trajectory.json")
    assert main_arm(load(inner.with_name("logs.tar"))).ending.verdict is None
    packed = write(inner.with_suffix(".json.gz"), gzip.compress(inner.read_bytes()))
    assert main_arm(load(packed)).ending.endpoint is Endpoint.CORRECT


@pytest.fixture
def job(tmp_path):
    spent = {"n_input_tokens": 900, "n_cache_tokens": 800, "n_output_tokens": 7}
    write(tmp_path / "job/result.json", {"id": "job", "n_total_trials": 4})
    write(tmp_path / "job/a__1/result.json", trial(1, name="a__1"))
    write(tmp_path / "job/a__1/agent/trajectory.json", atif_document())
    write(tmp_path / "job/b__1/result.json", trial(0, "AgentTimeoutError", "b__1", agent_result=spent))
    write(tmp_path / "job/c__1/result.json", trial(0, name="c__1"))
    write(tmp_path / "job/c__1/agent/trajectory.json", b"")
    write(tmp_path / "job/d__1/result.json", trial(None, "EnvironmentStartTimeoutError", "d__1"))
    return tmp_path / "job"


def test_a_trial_without_a_trajectory_is_a_run_whose_requests_are_unknown(cli, job):
    found = summary(cli, job)
    assert endings(cli, job) == {"a": "correct", "b": "cap", "c": "incorrect", "d": "error"}
    arms = [run["arms"]["main"] for run in found["runs"]]
    assert [(arm["requests"], arm["tokens"]) for arm in arms] == [
        (3, 330),
        (None, 907),
        (None, None),
        (None, None),
    ]
    assert found["totals"]["total_tokens"] == 330 + 907
    assert [item["path"] for item in found["unreadable"]] == [str(job / "c__1/agent/trajectory.json")]
    assert summary(cli, job / "d__1")["totals"]["tool_calls"] is None
    assert "of 3 runs are not on record" in cli("summary", job).stdout


def test_a_campaign_counts_the_trials_that_timed_out(cli, job, tmp_path):
    for name in "ab":
        write(tmp_path / f"other/{name}__2/result.json", trial(1, name=f"{name}__2"))
    found = json.loads(cli("campaign", tmp_path / "other", job, "--json").stdout)
    assert found["outcomes"]["projected"] == {"correct": 1, "failed": 2, "unknown": 1}


def test_the_same_replies_in_two_trials_are_two_runs(cli, tmp_path):
    for name in ("a__1", "a__2"):
        write(tmp_path / name / "result.json", trial(1, name=name))
        small_session("claude-code").write(tmp_path / name / "agent/log.jsonl")
    found = summary(cli, tmp_path)
    assert (len(found["runs"]), found["totals"]["requests"]) == (2, 6)


def test_a_native_log_and_its_conversion_are_one_run_and_a_subagent_stays(cli, tmp_path):
    write(tmp_path / "result.json", trial(1))
    small_session("claude-code").write(tmp_path / "agent/sessions/claude-session.jsonl")
    helper = ClaudeSession(isSidechain=True, agentId="a1")
    helper.user("Look into it.")
    helper.reply({"type": "text", "text": "Nothing."}, output=77)
    helper.write(tmp_path / "agent/sessions/claude-session/subagents/agent-a1.jsonl")
    steps = [atif_step(number, "ok") | {"message": text} for number, text in enumerate(["", "", "done"])]
    write(tmp_path / "agent/trajectory.json", atif_of(steps))
    found = summary(cli, tmp_path)
    assert [run["arms"]["main"]["endpoint"] for run in found["runs"]] == ["correct", "answered"]
    assert (found["totals"]["requests"], found["copies_set_aside"]) == (4, 3)
