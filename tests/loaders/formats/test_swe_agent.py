import json

import pytest

from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.usage import Usage
from support.document_files import RESULTS, TASK, main_arm, result_texts, sent_texts, swe_document

FIVE = [f"result {number}" for number in range(1, 6)]


@pytest.mark.parametrize("context", ["query", "messages"])
def test_elisions_appear_at_the_request_that_sent_them(context, loaded):
    arm = main_arm(loaded(swe_document(FIVE, context=context, keep=2)))
    assert [request.context.replaced for request in arm.requests] == [0, 0, 0, 1, 2]
    assert [len(request.context.messages) for request in arm.requests] == [2, 4, 6, 8, 10]
    elided = arm.requests[3].context.messages[3]
    assert (elided.original.text, elided.change, elided.answers) == (
        "result 1",
        "elided",
        arm.requests[0].calls[0],
    )
    assert arm.requests[4].context.messages[3] is elided
    assert not arm.requests[4].context.dropped


def test_cache_marks_are_no_change_but_rewriting_is(loaded):
    document = swe_document()
    query = document["trajectory"][2]["query"]
    query[5]["content"] = [{"type": "text", "text": RESULTS[1], "cache_control": {"type": "ephemeral"}}]
    query[3]["content"] = "Outdated window with 9 lines omitted..."
    changes = [message.change for message in main_arm(loaded(document)).requests[2].context.messages]
    assert changes == ["", "", "", "rewritten by a history processor", "", ""]


def test_messages_left_out_of_a_query_are_dropped(loaded):
    document = swe_document()
    del document["trajectory"][2]["query"][2:4]
    context = main_arm(loaded(document)).requests[2].context
    assert [message.body.text for message in context.dropped] == ["Step 1.", RESULTS[0]]
    assert context.messages[-1].answers.result.body.text == RESULTS[1]


def test_version_0_has_run_totals_rebuilt_contexts_and_uncounted_demonstrations(loaded):
    document = swe_document(context=None)
    demo = {"role": "assistant", "content": "Example.", "action": "ls", "agent": "main", "is_demo": True}
    document["history"].insert(1, demo)
    recording = loaded(document, "owner__repo-7.traj")
    run, arm = recording.runs[0], main_arm(recording)
    assert (run.task, run.question.text, recording.totals.tool_calls) == ("owner__repo-7", TASK, 3)
    assert (arm.usage, arm.requests[0].usage) == (Usage(300, output=30, cache_known=False), None)
    assert (sent_texts(arm.requests[0])[1], arm.requests[0].context.recorded) == ("Example.", False)
    assert (recording.totals.tool_errors, recording.problems) == (None, [])


def test_a_rejected_reply_is_a_request_and_is_sent_only_once(loaded):
    document = swe_document()
    steps = document["trajectory"]
    steps.insert(1, {"action": "", "observation": "", "response": "Hm.", "query": list(steps[1]["query"])})
    steps[2]["query"] += [{"role": "assistant", "content": "Hm."}, {"role": "user", "content": "Use a tool."}]
    document["info"]["model_stats"]["api_calls"] = 4
    arm = main_arm(loaded(document))
    assert [bool(request.error) for request in arm.requests] == [False, True, False, False]
    assert sent_texts(arm.requests[2])[-2:] == ["Hm.", "Use a tool."]
    assert [message.body.text for message in arm.requests[3].context.dropped] == ["Hm.", "Use a tool."]
    assert result_texts(arm) == list(RESULTS)


@pytest.mark.parametrize(
    ("status", "api_calls", "endpoint", "detail"),
    [
        ("submitted (exit_cost)", 4, Endpoint.CAP, "3 model calls was reached. The changes so far"),
        ("exit_context", 3, Endpoint.CAP, "context window"),
        ("exit_format", 3, Endpoint.ERROR, "no valid action"),
    ],
)
def test_a_forced_stop_is_a_request_only_if_a_call_was_made(status, api_calls, endpoint, detail, loaded):
    document = swe_document()
    document["trajectory"].append({"action": "", "observation": "", "response": "Exit.", "query": [{}]})
    document["history"].append({"role": "assistant", "content": "Exit.", "action": "", "agent": "main"})
    document["info"] |= {"exit_status": status, "model_stats": {"api_calls": api_calls}}
    document["replay_config"] = {"agent": {"model": {"per_instance_call_limit": 3}}}
    recording = loaded(document)
    arm = main_arm(recording)
    assert (len(arm.requests), arm.ending.endpoint, arm.cap, recording.problems) == (
        api_calls,
        endpoint,
        3,
        [],
    )
    assert detail in arm.ending.detail
    assert arm.requests[-1].context.recorded is (api_calls == 3)


def test_a_demonstration_with_only_a_history(loaded):
    arm = main_arm(loaded({"history": swe_document()["history"]}))
    assert (result_texts(arm), arm.usage, arm.ending.endpoint) == (list(RESULTS), None, Endpoint.INTERRUPTED)


@pytest.mark.parametrize(("context", "replaced"), [("query", 2), ("messages", 2), (None, 0)])
def test_a_file_cut_before_its_history_still_shows_steps_and_elisions(context, replaced, loaded):
    text = json.dumps(swe_document(FIVE, context=context, keep=2))
    arm = main_arm(loaded(text[: text.index('"history"') + 30].encode()))
    assert (result_texts(arm), arm.requests[4].context.replaced) == (FIVE, replaced)
    assert sent_texts(arm.requests[4])[-1] == "result 4"


def test_attempts_are_runs_and_the_chosen_one_counts_once(loaded):
    first, second = swe_document(RESULTS[:2]), swe_document()
    assert loaded({"attempts": [first, second]}).totals.usage.total == 550
    stats = {"tokens_sent": 600, "tokens_received": 60, "api_calls": 6}
    recording = loaded(
        {"attempts": [first, second], **second, "info": {"best_attempt_idx": 1, "model_stats": stats}}
    )
    assert [run.label for run in recording.runs] == ["attempt 1", "attempt 2 (chosen)"]
    assert len({run.identity for run in recording.runs}) == 2
    assert (recording.totals.requests, recording.totals.tool_calls, recording.totals.usage.total) == (
        6,
        5,
        660,
    )


def test_verify_compares_the_two_views_and_the_totals(loaded):
    document = swe_document(FIVE)
    del document["trajectory"][1]
    document["history"][7]["tool_call_ids"] = ["nobody"]
    document["info"]["model_stats"]["api_calls"] = 1
    assert [problem.check for problem in loaded(document).problems] == [
        "history",
        "result_without_call",
        "totals",
    ]
