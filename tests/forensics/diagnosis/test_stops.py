import json

import pytest

from reverpi_tui.fixtures.job import JobReply, pytest_output, shell
from support.jobs import explained, trial

FAILING = pytest_output(0, ("test_mean", "E   assert 1 == 2"))
CALLS = "Model: m\n  ⏺ run()\n    → Error: the command failed\n"
BOX = "╭──── Error ────╮\n│ {} │\n│ See the log. │\n╰───────────────╯\n"


def stop_of(folder, *turns, **more):
    return explained(trial(folder, *turns, output=FAILING, **more)).diagnosis.stopping


@pytest.mark.parametrize(
    ("last", "stop"),
    [
        ("I wrote the file, and the tests pass. Let me know if you need more.", "claimed_success"),
        ("The mean is 4.", "claimed_success"),
        (JobReply("Let me verify it once more.", "submit", {}), "claimed_success"),
        (shell("echo COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT", text="Let me verify."), "claimed_success"),
        ('{"analysis": "I will stop", "task_complete": true}', "claimed_success"),
        ("", "mid_task"),
        ("(no content)", "mid_task"),
        ("That is fixed. Now I'll run the tests.", "mid_task"),
        ("Here is the script:", "mid_task"),
        (shell("ls"), "mid_task"),
        ("I am unable to complete this without the gauge's password.", "gave_up"),
        ("API Error: 529 Overloaded", "outage"),
        ("API Error: 402 needs more credits, or a lower token limit", "outage"),
        ("Prompt is too long", "limit"),
        ("Created the file.\nTests failed: no module named selenium.", None),
        ("Which gauge do you mean?", None),
    ],
)
def test_by_the_last_reply(tmp_path, last, stop):
    assert stop_of(tmp_path, shell("ls"), last).stop == stop


@pytest.mark.parametrize(
    ("printed", "stop", "quote"),
    [
        (CALLS + BOX.format("HTTPError: 402, no credit"), "outage", "HTTPError: 402, no credit See the log."),
        (CALLS + BOX.format("UsageLimitExceeded: request_limit of 50"), "limit", "UsageLimitExceeded"),
        ('Traceback (most recent call last):\n  File "a.py", line 1\nKeyError: 3\n', "outage", "KeyError: 3"),
        ("Error: socket hang up\n    at connect (net.js:1)\n", "outage", "Error: socket hang up"),
        (
            json.dumps({"type": "turn.failed", "error": {"message": "Quota exceeded"}}),
            "outage",
            "Quota exceeded",
        ),
        (
            json.dumps({"type": "result", "is_error": True, "subtype": "error_max_turns"}),
            "limit",
            "error_max",
        ),
        (
            CALLS + "Created /app/mean.txt and \nchecked it.\n\n✓ Task completed\n",
            "claimed_success",
            "Created",
        ),
        (CALLS, "mid_task", ""),
        ("A warning\n" + json.dumps({"output": "It is done."}, indent=2), "claimed_success", "It is done."),
    ],
)
def test_by_what_an_agent_without_a_trajectory_printed(tmp_path, printed, stop, quote):
    stopping = stop_of(tmp_path, printed=printed)
    assert stopping.stop == stop and stopping.quote.startswith(quote)


def test_a_limit_counts_whatever_the_last_reply_says(tmp_path):
    assert stop_of(tmp_path, "All done.", exception=("AgentTimeoutError", "late")).stop == "limit"


def test_a_killed_agent_met_an_outage_that_no_exception_records(tmp_path):
    stopping = stop_of(tmp_path, shell("make"), files={"agent/command-0/return-code.txt": "137"})
    assert stopping[:2] == ("outage", "The agent's program exited with 137.")


def test_an_error_and_a_cancelled_trial_are_explained_and_are_no_failures(tmp_path):
    for name, stop, cause in (("RuntimeError", "outage", "outage"), ("CancelledError", None, "unfinished")):
        explanation = explained(trial(tmp_path / name, reward=None, exception=(name, "")))
        failure = explanation.diagnosis.failure
        assert (failure.stop, failure.cause, failure.detail) == (stop, cause, name)
        assert "has no verdict" in explanation.headline
