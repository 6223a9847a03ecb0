import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui import InputError, load, load_messages
from reverpi_tui.forensics.usage import Usage
from support.document_files import main_arm, sent_texts, write
from support.examples.message_lists import ANSWER, CALLS, DIALECTS, PROMPT, RESULTS, SYSTEM, chat, lines


@pytest.fixture
def opened(tmp_path):
    return lambda content, name="run.json": load(write(tmp_path / name, content))


def assert_is_the_conversation(recording):
    first, second = main_arm(recording).requests
    assert [(call.name, call.arguments) for call in first.calls] == [
        ("weather", given) for given in CALLS.values()
    ]
    assert [call.result.body.text for call in first.calls] == list(RESULTS.values())
    assert sent_texts(second) == [SYSTEM, PROMPT, "", *RESULTS.values()]
    assert (first.reply.reasoning.text, second.context.recorded) == ("Both.", False)
    assert (main_arm(recording).ending.answer.text, recording.warnings, recording.problems) == (
        ANSWER,
        [],
        [],
    )
    assert all(json.loads(raw.read()) for raw in first.raw + second.raw)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_reads_as_the_same_conversation(opened, dialect):
    recording = opened(DIALECTS[dialect]())
    assert_is_the_conversation(recording)
    named = {
        "chat": "openai-chat",
        "anthropic": "anthropic-messages",
        "responses": "openai-responses",
        "hermes": "sharegpt",
    }
    assert recording.format == named.get(dialect, recording.format)
    assert recording.totals.usage is None
    assert recording.totals.tool_errors == {"anthropic": 1, "gemini": 0, "ai_sdk": 0}.get(dialect)


SHAPES = {
    "under a key of one's own": lambda messages: {"padding": "x" * 70_000, "log": messages},
    "in a string": lambda messages: {"messages": json.dumps(messages)},
    "a list of wrappers": lambda messages: [{"messages": messages}],
    "wrappers in an object": lambda messages: {"simulations": [{"messages": messages}]},
    "one message a line": lambda messages: lines([{"started": 1}, *messages]),
    "a stored completion": lambda messages: {
        "messages": messages[:-1],
        "choices": [{"message": messages[-1]}],
    },
    "UTF-16 with CRLF": lambda messages: lines(messages).decode().replace("\n", "\r\n").encode("utf-16"),
    "a byte-order mark": lambda messages: json.dumps(messages, indent=1).encode("utf-8-sig"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_wrapper_makes_no_difference(opened, shape):
    assert_is_the_conversation(opened(SHAPES[shape](chat())))


@pytest.mark.parametrize(
    "save", [lines, list, lambda runs: "".join(json.dumps(run, indent=2) for run in runs).encode()]
)
def test_trials_that_begin_alike_are_runs_with_ids_of_their_own(opened, save):
    runs = opened(save([{"messages": chat(), "task_id": 7, "trial": trial} for trial in (0, 1, 1)])).runs
    assert [(run.task, run.trial, run.label) for run in runs[:2]] == [
        ("7", "0", "task 7, trial 0"),
        ("7", "1", "task 7, trial 1"),
    ]
    assert len({run.identity for run in runs}) == 3


def test_runs_in_an_object_are_named_by_their_keys(opened):
    assert [run.task for run in opened({"one": {"messages": chat()}, "two": {"messages": chat()}}).runs] == [
        "one",
        "two",
    ]


@pytest.mark.parametrize(
    ("about", "length", "endpoint"),
    [
        ({}, 6, "answered"),
        ({}, 5, "interrupted"),
        ({"reward": 1.0}, 5, "correct"),
        ({"reward": 0.4}, 5, "answered"),
        ({"resolved": False}, 6, "incorrect"),
        ({"resolved": None}, 6, "answered"),
        ({"metadata": {"success": "true"}}, 6, "correct"),
        ({"outcome": "cap"}, 5, "cap"),
        ({"cap": 1, "success": False}, 5, "cap"),
        ({"termination_reason": "max_steps", "reward_info": {"reward": 0}}, 5, "cap"),
        ({"error": "The disk is full.", "reward": 0}, 5, "error"),
    ],
)
def test_the_outcome_comes_from_the_wrapper(about, length, endpoint):
    assert main_arm(load_messages(chat()[:length], **about)).ending.endpoint == endpoint


def test_a_1_on_a_scale_is_no_pass():
    runs = load_messages([{"messages": chat(), "score": score} for score in (1, 4)]).runs
    assert [run.arms["main"].ending.endpoint for run in runs] == ["answered", "answered"]


@pytest.mark.parametrize(
    ("last", "info", "endpoint"),
    [
        ("More?", {"reward_info": None}, "cap"),
        ("More?", {}, "cap"),
        ("###STOP###", {}, "incorrect"),
        ("More?", {"error": "Down."}, "error"),
    ],
)
def test_tau_bench_has_its_own_errors_and_step_limit(last, info, endpoint):
    messages = chat()[:5] + [{"role": "assistant", "content": "Yes."}, {"role": "user", "content": last}] * 29
    messages[4]["content"] = "Error: no such city"
    recording = load_messages({"task_id": 0, "reward": 0.0, "traj": messages, "info": info})
    assert (main_arm(recording).ending.endpoint, recording.totals.tool_errors) == (endpoint, 1)


@pytest.mark.parametrize(
    "usage",
    [
        {"prompt_tokens": 100, "completion_tokens": 7, "prompt_tokens_details": {"cached_tokens": 60}},
        {"input_tokens": "100", "output_tokens": "7", "input_tokens_details": {"cached_tokens": "60"}},
        {"input_tokens": 40, "output_tokens": 7, "cache_read_input_tokens": 60},
        {"inputTokens": 40, "outputTokens": 7, "cacheReadInputTokens": 60},
        {"inputTokens": 100, "outputTokens": 7, "cacheReadTokens": 60},
        {"input_tokens": 100, "output_tokens": 7, "input_token_details": {"cache_read": 60}},
        {
            "promptTokenCount": 100,
            "candidatesTokenCount": 2,
            "totalTokenCount": 107,
            "cachedContentTokenCount": 60,
        },
    ],
)
def test_usage_in_any_spelling_on_a_reply_or_for_the_whole_run(usage):
    messages = chat()
    whole = load_messages(messages, usage=usage)
    assert (whole.totals.usage, main_arm(whole).requests[1].usage) == (Usage(40, 60, 7), None)
    messages[-1]["usage"] = usage
    assert [request.usage for request in main_arm(load_messages(messages)).requests] == [
        None,
        Usage(40, 60, 7),
    ]


def test_a_log_of_every_exchange_counts_each_request_once(opened):
    messages = chat()
    exchanges = [
        {
            "request": {"messages": messages[:end]},
            "response": {
                "choices": [{"message": messages[end]}],
                "usage": {"prompt_tokens": end, "completion_tokens": 1},
            },
        }
        for end in (2, 5)
    ]
    recording = opened(lines(exchanges), "log.jsonl")
    assert (len(recording.runs), recording.totals.requests, recording.totals.usage.total) == (1, 2, 9)


def test_a_log_of_requests_alone_is_one_run_whatever_was_sent_twice(opened):
    recording = opened(lines({"request": {"messages": chat()[:end]}} for end in (2, 5, 5)), "log.jsonl")
    assert (len(recording.runs), recording.totals.requests, recording.totals.usage) == (1, 1, None)


def test_a_folder_passes_over_prompts_and_keeps_one_snapshot_of_a_trial(tmp_path):
    write(tmp_path / "result.json", {"task_name": "weather", "trial_name": "weather__1"})
    for end in (2, 5, 6):
        write(tmp_path / f"agent/episode-{end}/debug.json", {"messages": chat()[:end]})
    assert [(run.task, len(run.arms["main"].requests)) for run in load(tmp_path).runs] == [("weather", 2)]


def test_a_bare_list_is_mini_swe_agents_only_with_its_marks_and_keeps_its_id_either_way(opened):
    messages = [*chat()[:2], {"role": "assistant", "content": "Look."}, {"role": "user", "content": "Seen."}]
    plain = opened(messages)
    messages[-1]["content"] = "<returncode>0</returncode>"
    marked = opened(messages)
    assert (plain.format, marked.format) == ("openai-chat", "mini-swe-agent")
    assert plain.runs[0].identity == marked.runs[0].identity


def test_messages_in_memory_may_be_the_sdks_own_objects():
    objects = [SimpleNamespace(model_dump=lambda mode, message=message: message) for message in chat()]
    assert_is_the_conversation(load_messages(objects))
    for unusable in ([], [object()], "text"):
        with pytest.raises(InputError, match="the given messages"):
            load_messages(unusable)


def test_the_documented_smallest_json_has_usage_an_error_and_an_outcome(opened):
    page = (Path(__file__).parents[3] / "docs/formats/messages.md").read_text()
    recording = opened(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1].encode())
    assert (recording.runs[0].task, main_arm(recording).ending.endpoint) == ("fix-login", "incorrect")
    assert (recording.totals.usage.total, recording.totals.tool_errors) == (2_045, 1)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=6), st.randoms(), st.booleans())
def test_every_result_finds_its_call_in_any_order_even_when_ids_start_again(counts, random, restart):
    messages = [{"role": "user", "content": "Go."}]
    for turn, count in enumerate(counts):
        ids = [f"{'' if restart else turn}-{number}" for number in range(count)]
        calls = [{"id": name, "function": {"name": f"{turn}{name}"}} for name in ids]
        messages.append({"role": "assistant", "content": "", "tool_calls": calls})
        messages += [
            {"role": "tool", "tool_call_id": name, "content": f"{turn}{name}"}
            for name in random.sample(ids, count)
        ]
    arm = main_arm(load_messages(messages))
    assert [len(request.calls) for request in arm.requests] == counts
    assert all(call.result.body.text == call.name for _, call in arm.calls())


@pytest.mark.parametrize(
    ("content", "found"),
    [
        (b'{"steps": [], "who": 1}', "an object with the keys steps and who"),
        (b'[{"say": "hi"}, 2]', "a list of 2 items, the first an object with the key say"),
        (b'{"a": 1}\n{"a": 2}\n', "the first line holds an object with the key a"),
        (b"USER: hello\n", "text that starts “USER: hello”"),
    ],
)
def test_a_refusal_says_what_was_found_and_shows_json_that_is_read(opened, content, found):
    with pytest.raises(InputError) as refusal:
        opened(content)
    assert found in refusal.value.cause
    assert opened(re.search(r"\[\{.*\}\]", refusal.value.cause)[0].encode()).totals.requests == 1
