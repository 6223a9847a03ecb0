import pytest

from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.usage import Usage
from support.document_files import TASK, main_arm, mini_document, result_texts, sent_texts

SUBMIT = "```bash\necho COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT && git diff\n```"


def chat(*texts):
    turns = [{"role": ("assistant", "user")[index % 2], "content": text} for index, text in enumerate(texts)]
    return [{"role": "system", "content": "Be brief."}, {"role": "user", "content": TASK}, *turns]


def test_version_1_calls_are_single_bash_blocks(loaded):
    messages = chat(
        *("```bash\nfalse\n```", "<returncode>1</returncode>\n<output><returncode>0</returncode></output>"),
        *("```bash\nls\n```\n```bash\npwd\n```", "Please give exactly one action."),
        *(
            "```bash\nsleep 99\n```",
            "The last command <command>sleep 99</command> timed out and has been killed.",
        ),
        *("```bash\ntrue\n```", "Observation: {'output': '', 'returncode': 0}"),
        *(SUBMIT, "the patch"),
    )
    info = {"exit_status": "Submitted", "submission": "the patch", "model_stats": {"api_calls": 5}}
    for document in ({"info": info, "messages": messages}, messages):
        recording = loaded(document)
        arm, totals = main_arm(recording), recording.totals
        assert (totals.requests, totals.tool_calls, totals.tool_errors, totals.usage) == (5, 4, 2, None)
        assert [bool(request.error) for request in arm.requests] == [False, True, False, False, False]
        assert sent_texts(arm.requests[2])[-1] == "Please give exactly one action."
        assert result_texts(arm)[-1] is None
        assert (arm.ending.endpoint, arm.ending.answer.text) == (Endpoint.ANSWERED, "the patch")


def test_a_configured_tag_marks_the_command(loaded):
    info = {"mini_version": "1.17.0", "config": {"agent": {"action_regex": "<bash_code>(.*?)</bash_code>"}}}
    arm = main_arm(loaded({"info": info, "messages": chat("<bash_code>ls</bash_code>", "a.txt")}))
    (call,) = arm.requests[0].calls
    assert (call.arguments, call.result.body.text, call.result.is_error) == ({"command": "ls"}, "a.txt", None)


def test_version_1_ends_on_a_limit_with_an_empty_message(loaded):
    messages = [*chat("```bash\nls\n```", "<returncode>0</returncode>"), {"role": "user", "content": ""}]
    arm = main_arm(
        loaded({"info": {"exit_status": "LimitsExceeded", "submission": ""}, "messages": messages})
    )
    assert arm.ending.endpoint is Endpoint.CAP
    assert [event.title for event in arm.closing_events] == ["Exit: LimitsExceeded"]


def test_text_mode_results_are_user_messages(loaded):
    document = mini_document()
    for message in document["messages"]:
        if message.pop("tool_call_id", None):
            message["role"] = "user"
            message["extra"]["returncode"] = 2
    recording = loaded(document)
    assert (recording.totals.tool_errors, recording.problems) == (3, [])
    assert main_arm(recording).requests[1].seconds == 2


def test_a_rejected_reply_is_a_request_with_its_usage(loaded):
    document = mini_document()
    response = {
        "choices": [{"message": {"content": "No call here."}}],
        "usage": {"prompt_tokens": 7, "completion_tokens": 3},
    }
    extra = {"interrupt_type": "FormatError", "response": response}
    document["messages"].insert(4, {"role": "user", "content": "Use a tool.", "extra": extra})
    document["info"]["model_stats"]["api_calls"] = 4
    recording = loaded(document)
    rejected, following = main_arm(recording).requests[1:3]
    assert (rejected.reply.text.text, rejected.reply.delivered, rejected.usage.total) == (
        "No call here.",
        False,
        10,
    )
    assert sent_texts(following)[-2:] == ["first result", "Use a tool."]
    assert (recording.totals.requests, recording.totals.usage.total) == (4, 340)


def test_responses_api_messages_need_no_role(loaded):
    document = mini_document([])
    document["info"]["model_stats"]["api_calls"] = 1
    reply = {
        "object": "response",
        "output": [
            {"type": "reasoning", "summary": [{"type": "summary_text", "text": "Look first."}]},
            {"type": "message", "content": [{"type": "output_text", "text": "Listing."}]},
            {"type": "function_call", "call_id": "c", "name": "bash", "arguments": '{"command": "ls"}'},
        ],
        "usage": {"input_tokens": 50, "input_tokens_details": {"cached_tokens": 20}, "output_tokens": 5},
        "extra": {"actions": [{"command": "ls", "tool_call_id": "c"}]},
    }
    result = {"type": "function_call_output", "call_id": "c", "output": "a.txt", "extra": {"returncode": 0}}
    document["messages"][2:2] = [reply, result]
    arm = main_arm(loaded(document))
    (request,) = arm.requests
    assert (request.reply.text.text, request.reply.reasoning.text) == ("Listing.", "Look first.")
    assert (request.usage, result_texts(arm)) == (Usage(30, 20, 5), ["a.txt"])


@pytest.mark.parametrize(
    ("status", "stats", "endpoint", "detail", "requests"),
    [
        ("LimitsExceeded", {"api_calls": 50}, Endpoint.CAP, "50 steps", 3),
        ("LimitsExceeded", {"instance_cost": 2.1}, Endpoint.CAP, "$2.00", 3),
        ("TimeExceeded", {}, Endpoint.CAP, "time limit", 3),
        ("RepeatedFormatError", {}, Endpoint.ERROR, "no valid action", 3),
        ("RateLimitError", {"api_calls": 4}, Endpoint.ERROR, "Slow down", 4),
        ("", {}, Endpoint.INTERRUPTED, "no end", 3),
    ],
)
def test_endings(status, stats, endpoint, detail, requests, loaded):
    document = mini_document()
    document["messages"].pop()
    document["info"] |= {"exit_status": status, "exception_str": "Slow down"}
    document["info"]["model_stats"] |= stats
    recording = loaded(document)
    arm = main_arm(recording)
    assert (arm.ending.endpoint, arm.cap, len(arm.requests), recording.problems) == (
        endpoint,
        50,
        requests,
        [],
    )
    assert detail in arm.ending.detail


def test_verify_finds_stray_results_and_low_totals(loaded):
    document = mini_document()
    document["messages"][3]["tool_call_id"] = "nobody"
    document["messages"][2]["extra"]["cost"] = 0.75
    document["info"]["model_stats"]["api_calls"] = 2
    assert [problem.check for problem in loaded(document).problems] == [
        "result_without_call",
        "totals",
        "totals",
    ]


def test_the_command_that_submits_is_no_error(loaded):
    document = mini_document()
    document["messages"][-2]["extra"] |= {"returncode": -1, "exception_info": "action was not executed"}
    assert loaded(document).totals.tool_errors == 0
