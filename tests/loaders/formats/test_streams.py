"""What Claude Code and `codex exec` print."""

import json
import random

import pytest

from reverpi_tui import load
from reverpi_tui.forensics.model import SUBAGENT_OF, SUMMARY
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.forensics.words import at_least
from support.document_files import write
from support.examples.streams import (
    ANSWER,
    claude,
    codex,
    item,
    line,
    lines,
    reply,
    result,
    returned,
    text,
    use,
)


@pytest.fixture
def read(tmp_path):
    return lambda events: load(write(tmp_path / "log.jsonl", lines(events)))


def arm(recording, run=0):
    return recording.runs[run].arms["main"]


def piece(kind, **fields):
    return line("stream_event", event={"type": kind, **fields})


def test_stubs_are_called_a_lower_bound_and_the_result_has_the_sum(read):
    whole, killed = read(claude(500)), read(claude()[:-1])
    assert whole.totals.usage == Usage(20, 200, 500)
    assert "lower bound in 2 of 2" in whole.runs[0].settings["output tokens"]
    assert at_least(*whole.runs[0].parts) == "≥"
    assert "totals are a lower bound" in killed.warnings[0].detail
    assert (arm(whole).ending.endpoint, arm(killed).ending.endpoint) == ("answered", "interrupted")


@pytest.mark.parametrize("later", [result(3, 80), result(1, 30)], ids=["running on", "started again"])
def test_several_results_count_each_token_once(read, later):
    assert read([*claude(50), reply("m3", text("More.")), later]).totals.usage == Usage(30, 300, 80)


@pytest.mark.parametrize(
    ("fields", "endpoint"), [({"subtype": "error_max_turns"}, "cap"), ({"is_error": True}, "error")]
)
def test_the_result_is_the_ending(read, fields, endpoint):
    assert arm(read([*claude()[:-1], result(2, 2, **fields)])).ending.endpoint == endpoint


def test_pieces_give_the_true_output_and_what_was_cut_off(read):
    def begun(name):
        return [
            piece("message_start", message=reply(name, text(""))["message"] | {"content": []}),
            piece("content_block_start", index=0, content_block=text("")),
            *(piece("content_block_delta", index=0, delta={"text": part}) for part in ("Hel", "lo")),
        ]

    end = piece("message_delta", delta={"stop_reason": "end_turn"}, usage={"output_tokens": 70})
    requests = arm(read([*begun("m1"), reply("m1", text("Hello")), end, *begun("m2")])).requests
    found = [(request.reply.text.text, request.usage.output, bool(request.error)) for request in requests]
    assert found == [("Hello", 70, False), ("Hello", 1, True)]


def test_a_subagent_is_a_run_even_where_it_reuses_a_call_id(read):
    inner = [reply("h1", use("c1"), parent="c1"), returned("c1", "inner", parent="c1")]
    found = read([*claude()[:3], *inner, *claude()[3:-1], result(3, 3)])
    results = [arm(found, run).requests[0].calls[0].result.body.text for run in (0, 1)]
    assert results == ["no such file", "inner"]
    assert found.runs[1].settings["started by call"] == "c1"
    assert [SUBAGENT_OF in run.settings for run in found.runs] == [False, True]


def test_a_compaction_leaves_only_its_summary(read):
    boundary = line("system", subtype="compact_boundary", compact_metadata={"pre_tokens": 900}, uuid="b")
    summary = line("user", message={"content": "This session is being continued from before."})
    last = arm(read([*claude()[:4], boundary, summary, *claude()[4:]])).requests[-1]
    assert [message.change for message in last.context.messages] == [SUMMARY]
    assert last.events[-1].title == "compaction at 900 tokens"


@pytest.mark.parametrize("events", [claude(), codex()], ids=["claude", "codex"])
def test_stray_text_and_other_layouts_change_no_total(read, tmp_path, events):
    chance, plain = random.Random(1), read(events).totals
    layouts = [json.dumps(events, indent=2), f"starting\n{json.dumps(events)}\n"]
    for _ in range(10):
        stray = ("", "[INFO] up\n", "warning: {x}\n", "12\n")
        layouts.append("".join(f"{chance.choice(stray)}{json.dumps(event)}\n" for event in events))
    assert [load(write(tmp_path / "a.txt", text.encode())).totals for text in layouts] == [plain] * 12


def test_codex_has_no_count_of_requests_and_no_usage_for_one(read):
    found = read(codex())
    assert (found.totals.requests, found.totals.tool_calls, found.totals.tool_errors) == (None, 1, 1)
    assert [request.usage for request in arm(found).requests] == [None, None]
    assert arm(found).usage == found.totals.usage == Usage(60, 40, 9)
    assert "reconstructed" in found.runs[0].settings["requests"]
    assert arm(found).ending.answer.text == ANSWER


def test_a_resumed_thread_has_a_running_total_and_another_thread_is_another_run(read):
    found = read([*codex(), *codex(sent=250), *codex("t2")])
    assert [run.arms["main"].usage.input for run in found.runs] == [250, 100]
    assert found.totals.tool_calls == 3


def test_the_other_items_and_endings_of_codex(read):
    others = [
        item("a", "web_search", query="cats"),
        item("b", "mcp_tool_call", server="s", tool="t", error={"message": "no"}, status="failed"),
        item("c", "todo_list", items=[{"text": "Look", "completed": True}]),
        item("d", "error", message="slow"),
    ]
    failed = read([*codex()[:2], *others, {"type": "turn.failed", "error": {"message": "quota"}}])
    assert [call.name for _, call in arm(failed).calls()] == ["web_search", "mcp__s__t"]
    assert [event.body.text for event in arm(failed).closing_events] == ["[x] Look", "slow", "quota"]
    assert (arm(failed).ending.endpoint, failed.totals.tool_calls, failed.totals.usage) == ("error", 1, None)
    assert arm(read(codex()[:-1])).ending.endpoint == "interrupted"


def test_a_stream_beside_its_session_counts_once(tmp_path):
    records = [event | {"sessionId": "s1", "uuid": f"u{at}"} for at, event in enumerate(claude()[1:-1])]
    answer = {"type": "message", "role": "assistant", "content": "Other words."}
    rollout = [
        {"type": "session_meta", "payload": {"id": "t1"}},
        {"type": "response_item", "payload": answer},
    ]
    for name, events in {"a": claude(), "b": records, "c": codex()[:5], "d": rollout}.items():
        write(tmp_path / f"{name}.jsonl", lines(events))
    found = load(tmp_path)
    assert ([run.format for run in found.runs], found.totals.requests) == (["claude-code", "codex"], 3)


def test_a_stream_is_the_run_of_a_harbor_trial(tmp_path):
    trial = {"task_name": "fix", "trial_name": "fix__1", "verifier_result": {"rewards": {"reward": 1}}}
    write(tmp_path / "result.json", trial)
    write(tmp_path / "agent/claude-code.txt", lines(claude()))
    found = load(tmp_path)
    assert [run.task for run in found.runs] == ["fix"]
    assert (arm(found).ending.endpoint, len(arm(found).requests)) == ("correct", 2)
