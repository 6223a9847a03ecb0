import pytest

from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.opening import load
from support.document_files import (
    TASK,
    atif_document,
    atif_of,
    atif_step,
    main_arm,
    read,
    result_texts,
    sent_texts,
    write,
)

USER = {"source": "user", "message": TASK}
DONE = {"source": "agent", "message": "3 lines"}


def compaction(*results):
    marker = {"context_management": {"type": "compaction", "boundary": "replace"}}
    return {"source": "system", "message": "Compacted.", "extra": marker, "observation": {"results": results}}


def delegating(**reference):
    step = atif_step(1, "delegated")
    step["observation"]["results"][0]["subagent_trajectory_ref"] = [reference]
    return step


def test_a_compaction_replaces_all_but_the_system_prompt(loaded):
    steps = [{"source": "system", "message": "Be brief."}, USER, atif_step(1, "long")]
    recording = loaded(atif_of([*steps, compaction({"content": "So far: one."}), DONE]))
    last = main_arm(recording).requests[1]
    assert sent_texts(last) == ["Be brief.", "So far: one."]
    assert [message.body.text for message in last.context.dropped] == [TASK, "Step 1.", "long"]
    assert ([event.kind for event in last.events], recording.totals.compactions) == (["compaction"], 1)


def test_a_summary_from_before_the_marker_still_restarts_the_context(loaded):
    old = compaction({"subagent_trajectory_ref": [{"session_id": "s"}]})
    old |= {"message": "Performed context summarization.", "extra": None}
    arm = main_arm(loaded(atif_of([USER, atif_step(1, "long"), old, {**USER, "message": "Go on."}, DONE])))
    assert sent_texts(arm.requests[1]) == ["Go on."]


def test_a_continuation_is_followed_and_copied_context_is_shown_but_not_counted(loaded, tmp_path):
    copied = [USER | {"is_copied_context": True}, atif_step(7, "copied") | {"is_copied_context": True}]
    second = write(tmp_path / "next.json", atif_of([*copied, atif_step(2, "new"), DONE]))
    recording = loaded(
        atif_of([USER, atif_step(1, "old"), compaction()], continued_trajectory_ref="next.json")
    )
    arm = main_arm(recording)
    assert (len(arm.requests), recording.totals.requests, recording.attachments) == (3, 1, [str(second)])
    assert sent_texts(arm.requests[1]) == [TASK, "Step 7.", "copied"]
    assert [message.body.text for message in arm.requests[1].context.dropped] == ["Step 1.", "old"]
    alone = read(second).totals
    assert (alone.requests, alone.tool_calls, alone.usage.total) == (2, 1, 110)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("../outside.json", "leads outside"),
        ("link.json", "leads outside"),
        ("s3://bucket/next.json", "remote"),
        ("absent.json", "no such file"),
        ("x" * 5_000, "not shown"),
        ("nul\0.json", "not shown"),
        ("run.json", "cycle"),
    ],
    ids=range(7),
)
def test_a_continuation_that_cannot_be_followed_is_a_warning(name, cause, loaded, tmp_path):
    (tmp_path / "trial").mkdir()
    (tmp_path / "trial/link.json").symlink_to(write(tmp_path / "outside.json", atif_document()))
    recording = loaded(atif_of([USER, DONE], continued_trajectory_ref=name), "trial/run.json")
    assert cause in recording.warnings[0].detail
    assert (len(main_arm(recording).requests), main_arm(recording).ending.endpoint) == (
        1,
        Endpoint.INTERRUPTED,
    )


def test_subagents_are_runs_and_only_embedded_ones_count_towards_the_file(loaded, tmp_path):
    helper = atif_of([USER, delegating(trajectory_path="run.json"), DONE], trajectory_id="helper")
    alone = read(write(tmp_path / "helper.json", helper)).runs[0]
    steps = [USER, delegating(trajectory_id="inner"), delegating(trajectory_path="helper.json"), DONE]
    recording = loaded(atif_of(steps, subagent_trajectories=[atif_of([USER, DONE], trajectory_id="inner")]))
    assert [run.settings.get("subagent of") for run in recording.runs] == [None, "run", "run"]
    calls = [call.id for _, call in main_arm(recording).calls()]
    assert [run.settings["started by call"] for run in recording.runs[1:]] == calls
    assert len({run.identity for run in recording.runs}) == 3
    assert recording.runs[2].identity == alone.identity
    assert (recording.totals.requests, recording.warnings) == (4, [])
    assert "3 lines" in main_arm(recording, 1).requests[0].raw[0].read()


def test_llm_call_count_weighs_a_step(loaded):
    steps = [USER, atif_step(1, "dispatched") | {"llm_call_count": 0}, DONE | {"llm_call_count": 3}]
    recording = loaded(atif_of(steps))
    (request,) = main_arm(recording).requests
    assert (recording.totals.requests, recording.totals.tool_calls) == (3, 1)
    assert sent_texts(request) == [TASK, "Step 1.", "dispatched"]


@pytest.mark.parametrize(
    ("agent", "key", "uncached"),
    [
        ("claude-code", "cache_creation_input_tokens", 35),
        ("codex", "cache_write_input_tokens", 35),
        ("pi", "cache_write_tokens", 35),
        ("openclaw", "cache_write_tokens", 60),
    ],
)
def test_cache_writes_never_overlap_the_prompt(agent, key, uncached, loaded):
    step = atif_step(1, "x")
    step["metrics"]["extra"] = {key: 25}
    assert loaded(atif_of([USER, step], agent={"name": agent})).totals.usage == Usage(uncached, 40, 10, 25)


def test_final_metrics_stand_in_for_missing_step_metrics(loaded):
    final = {"total_prompt_tokens": 90, "total_completion_tokens": 9}
    arm = main_arm(loaded(atif_of([USER, DONE], final_metrics=final)))
    assert (arm.requests[0].usage, arm.usage) == (None, Usage(90, output=9, cache_known=False))


def test_errors_are_unknown_without_a_flag(loaded):
    assert loaded(atif_document()).totals.tool_errors is None
    steps = [atif_step(number, "x") for number in (1, 2, 3)]
    steps[0]["observation"]["results"][0]["extra"] = {"is_error": True}
    steps[1]["extra"] = {"tool_result_is_error": False}
    recording = loaded(atif_of(steps))
    assert [call.result.is_error for _, call in main_arm(recording).calls()] == [True, False, None]
    assert recording.totals.tool_errors == 1


def test_a_result_without_an_id_answers_the_last_call_or_stands_alone(loaded):
    screen = {"observation": {"results": [{"content": "screen"}]}}
    both = atif_step(1, "")["tool_calls"] + atif_step(2, "")["tool_calls"]
    recording = loaded(atif_of([USER, DONE | screen | {"tool_calls": both}, DONE | screen, DONE]))
    arm = main_arm(recording)
    assert (result_texts(arm), recording.problems) == ([None, "screen"], [])
    assert [event.body.text for event in arm.requests[2].events] == ["screen"]


def test_images_and_audio_are_placeholders(loaded):
    parts = [
        {"type": "image", "source": {"media_type": "image/png", "path": "images/a.png"}},
        {"type": "audio", "source": {"media_type": "audio/wav", "path": "b.wav"}},
    ]
    (text,) = result_texts(main_arm(loaded(atif_of([USER, atif_step(1, parts)]))))
    assert text.startswith("[image: image/png, images/a.png")
    assert "[audio: audio/wav" in text


def test_verify_finds_what_the_format_forbids(loaded):
    document = atif_document()
    steps = document["steps"]
    steps[2]["observation"]["results"][0]["source_call_id"] = "nobody"
    steps[3]["tool_calls"] *= 2
    steps[4]["metrics"]["cached_tokens"] = 101
    steps[4]["step_id"] = 9
    document["final_metrics"] = {"total_prompt_tokens": 299, "total_completion_tokens": 99, "total_steps": 8}
    found = [(problem.check, problem.request) for problem in loaded(document).problems]
    assert found[:4] == [("result_without_call", 1), ("duplicate_id", 2), ("usage", 3), ("step_order", 3)]
    assert found[4:] == [("totals", None)] * 2


@pytest.mark.parametrize(
    ("path", "task"),
    [
        ("fix-login.hermes.json", "fix-login"),
        ("socketio__socket.io-123.run2.json", "socketio__socket.io-123"),
        ("fix-login/trajectory.cont-1.json", "fix-login"),
        ("fix-login__Ab3dEf9/agent/trajectory.json", "fix-login"),
    ],
)
def test_the_task_falls_back_on_the_name(path, task, loaded):
    assert loaded(atif_document(), path).runs[0].task == task


def test_a_step_without_prompt_tokens_has_unknown_usage(loaded):
    recording = loaded(atif_of([USER, DONE | {"metrics": {"completion_tokens": 5}}]))
    assert (main_arm(recording).requests[0].usage, recording.totals.usage.output) == (None, 5)


def test_a_packed_trajectory_keeps_its_continuation_and_its_reward(cli, tmp_path):
    write(
        tmp_path / "trial/result.json",
        {"task_name": "count-lines", "trial_name": "a", "verifier_result": {"rewards": {"reward": 1}}},
    )
    write(tmp_path / "trial/agent/next.json", atif_of([DONE]))
    first = atif_of([USER, atif_step(1, "old")], continued_trajectory_ref="next.json")
    cli("pack", write(tmp_path / "trial/agent/trajectory.json", first), "-o", tmp_path / "run.db")
    recording = load(tmp_path / "run.db")
    arm = main_arm(recording)
    assert (len(arm.requests), arm.ending.endpoint, recording.warnings) == (2, Endpoint.CORRECT, [])


def test_steps_that_hold_only_a_call_join_the_reply_before_them(loaded):
    reply = {"source": "agent", "message": "Two things.", "metrics": atif_step(0, "")["metrics"]}
    calls = [atif_step(number, f"result {number}") for number in (1, 2)]
    for step in calls:
        del step["metrics"]
        step["message"] = f"Executed bash {step['tool_calls'][0]['tool_call_id']}"
    unmetered = {key: value for key, value in atif_step(3, "late").items() if key != "metrics"}
    recording = loaded(atif_of([{"source": "user", "message": TASK}, reply, *calls, unmetered]))
    first, second = main_arm(recording).requests
    assert (recording.totals.requests, recording.totals.tool_calls) == (2, 3)
    assert [call.result.body.text for call in first.calls] == ["result 1", "result 2"]
    assert sent_texts(second) == [TASK, "Two things.", "result 1", "result 2"]
