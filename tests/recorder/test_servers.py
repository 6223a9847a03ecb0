"""What real servers send, played by the mock server."""

import json
import shutil
import sqlite3
import ssl
from contextlib import closing

import openai
import pytest

from reverpi_tui.fixtures.scripted import ScriptedReply, read
from reverpi_tui.forensics.usage import Usage, openai_usage
from reverpi_tui.loaders.formats.reverpi.ledger import booked_usage
from reverpi_tui.loaders.opening import load
from reverpi_tui.recorder import dispatch
from reverpi_tui.recorder.plan import tool_cap_of
from reverpi_tui.recorder.provider import protocols
from reverpi_tui.recorder.provider.client import HttpTransport
from reverpi_tui.recorder.provider.faults import FaultError
from reverpi_tui.recorder.provider.link import ProviderLink
from reverpi_tui.recorder.provider.protocols import CHAT, RESPONSES, Provider
from reverpi_tui.recorder.writing import ledger
from reverpi_tui.recorder.writing.disk import Disk
from reverpi_tui.recorder.writing.wire import WireWriter
from support.model_server import TASK, edited, status
from support.recorded_runs import attempts, endpoints, problems, read_json, the_run
from support.rounds import slow

BOTH_CORRECT = {"prefix": "boundary", "projected": "correct", "full": "correct"}
QUESTION = {"role": "user", "content": "?", "calls": [], "call_id": None, "response_items": None}
SIGNATURE = {"google": {"thought_signature": "c2ln"}}
TOO_LARGE = (
    "'max_tokens' or 'max_completion_tokens' is too large: 65536. This model's maximum context length is "
    "8192 tokens and your request has {} input tokens."
)


def body(value, code=200):
    return lambda handler, reply: handler.answer(value, code)


def forbidden(*fields):
    detail = [{"loc": ["body", name], "msg": "Extra inputs are not permitted"} for name in fields]
    return body({"object": "error", "message": {"detail": detail}}, 422)


def message_of(reply):
    return reply["choices"][0]["message"]


@pytest.fixture
def ask(server, tmp_path, waits):
    """One request, without a recording around it."""

    def send(fault, protocol=CHAT, notify=lambda message: None):
        server.faults[1] = fault
        with (
            closing(HttpTransport(server.url)) as transport,
            closing(ledger.LedgerWriter(tmp_path / "ledger", durable=False)) as book,
        ):
            link, wire = ProviderLink(transport, notify=notify), WireWriter(tmp_path, Disk(durable=False))
            dispatcher = dispatch.Dispatcher("capture", Provider("small", protocol), link, book, wire)
            return dispatcher.reply("op", [QUESTION], [], lambda index: None)

    return send


@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        (
            body([{"error": {"code": 400, "message": "No signature."}}], 400),
            "invalid_request",
            "No signature",
        ),
        (body({"error": {"code": 402, "message": "No credit."}}), "quota", "No credit"),
        (status(400, message=TOO_LARGE.format(192)), "setting_rejected", "--max-output-tokens .* 8,000"),
        (status(400, message=TOO_LARGE.format(9000)), "context_overflow", "9000"),
        (status(400, message="max_tokens is too large: 65536."), "setting_rejected", "--max-output-tokens"),
        (status(400, message='"small" does not support thinking'), "setting_rejected", "--effort off"),
        (forbidden("max_completion_tokens"), "setting_rejected", "--chat-output-field max_tokens"),
        (forbidden("reasoning_effort", "max_completion_tokens"), "setting_rejected", "--effort.*--chat-out"),
        (forbidden("seed"), "invalid_request", "body.seed: Extra inputs"),
        (status(500, message="Failed to parse tool call arguments as JSON"), "tool_arguments", "500"),
        (status(500, message="Failed to parse input at pos 18"), "tool_arguments", "500"),
        (status(500, message="The model produced output that does not match"), "tool_arguments", "500"),
    ],
)
def test_a_refusal_is_named_and_not_retried(ask, server, fault, kind, words):
    with pytest.raises(FaultError, match=words) as raised:
        ask(fault)
    assert (raised.value.kind, len(server.seen)) == (kind, 1)


@pytest.mark.parametrize(
    ("protocol", "failure"),
    [
        (CHAT, {"error": {"code": 502}}),
        (CHAT, {"choices": [{"finish_reason": "error", "message": {}, "error": {"code": 502}}]}),
        (RESPONSES, {"status": "failed", "error": {"code": "server_error"}, "output": []}),
    ],
)
def test_a_failure_inside_a_200_is_retried(ask, server, protocol, failure):
    assert ask(body(failure), protocol)["calls"]
    assert len(server.seen) == 2


@pytest.mark.parametrize(
    ("change", "told"),
    [({"system_fingerprint": "fp_ollama"}, 1), ({"usage": {"completion_tokens": 70_000}}, 1), ({}, 0)],
)
def test_an_ignored_output_limit_is_pointed_out(ask, change, told):
    said = []
    ask(edited(lambda reply: reply.update(change)), notify=said.append)
    assert sum("--chat-output-field max_tokens" in line for line in said) == told


def test_a_reply_that_fills_the_output_limit_is_cut_short_whatever_its_status(ask):
    with pytest.raises(FaultError, match="output_incomplete"):
        ask(edited(lambda reply: reply["usage"].update(output_tokens=65_536)), RESPONSES)


def test_plain_http_loads_no_certificates(ask, monkeypatch):
    contexts = []
    client = openai.DefaultHttpxClient
    monkeypatch.setattr(openai, "DefaultHttpxClient", lambda **k: contexts.append(k["verify"]) or client(**k))
    ask(None)
    assert [(item.get_ca_certs(), item.verify_mode) for item in contexts] == [([], ssl.CERT_REQUIRED)]


def as_vllm(reply):
    message_of(reply)["reasoning"] = message_of(reply).pop("reasoning_content")


def as_mistral(reply):
    message = message_of(reply)
    thinking = [{"type": "text", "text": message.pop("reasoning_content")}]
    text = {"type": "text", "text": message["content"]}
    message["content"] = [{"type": "thinking", "thinking": thinking}, text]


def as_gemini(reply):
    for call in message_of(reply).get("tool_calls", ()):
        call["extra_content"] = SIGNATURE
    reply["usage"]["total_tokens"] += 50
    reply["usage"]["prompt_tokens_details"]["cache_write_tokens"] = 30


def as_kimi(reply):
    items = reply.get("output") or message_of(reply).get("tool_calls", ())
    for number, call in enumerate(item for item in items if item["type"].startswith("function")):
        call["call_id" if "call_id" in call else "id"] = f"call_{number}"


@pytest.mark.parametrize("edits", [(as_vllm, as_gemini, as_kimi), (as_mistral,)], ids=["several", "mistral"])
def test_a_reply_goes_back_as_it_came(record, server, run, edits):
    replies = []

    def edit(reply):
        for change in edits:
            change(reply)
        replies.append(message_of(reply))

    server.faults = {"all": edited(edit), 4: body({"error": {"code": 502}})}
    record("--protocol", "chat")
    loaded = the_run(run)
    assert {part.name: part.ending.endpoint for part in loaded.parts} == BOTH_CORRECT
    assert attempts(run, "rc7:projected:000")[0] == ("unknown", None, 200, "upstream_transient")
    history = server.seen[3].json["messages"]
    returned = [message for message in history if message["role"] == "assistant"]
    for call in (call for message in (*returned, *replies[:3]) for call in message["tool_calls"]):
        call["function"]["arguments"] = json.loads(call["function"]["arguments"])
    assert returned == replies[:3]
    ids = [call["id"] for message in returned for call in message["tool_calls"]]
    assert [message["tool_call_id"] for message in history if message["role"] == "tool"] == ids
    requests = [request for part in loaded.parts for request in part.requests]
    assert requests[0].reply.reasoning.text == server.steps["capture"][0].reasoning
    assert len({call.result.body.text for call in loaded.prefix.requests[0].calls + requests[1].calls}) > 1
    usage = Usage(70, 64, 60, 30) if as_gemini in edits else Usage(100, 64, 10)
    assert {request.usage for request in requests} == {usage}
    assert read_json(run / "summary.json")["central_cost"]["known_tokens"] == usage.total * len(requests)


@pytest.mark.slow
def test_ids_may_restart_on_responses_too(record, server, run):
    server.faults["all"] = edited(as_kimi)
    record()
    assert [request.calls[0].id for request in the_run(run).prefix.requests[:2]] == ["call_0", "call_0#2"]
    assert b"call_0#" not in server.seen[-1].body


@pytest.mark.slow
def test_a_run_that_passed_over_what_servers_add_keeps_its_figures(record, server, run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(protocols, "read_message", lambda m: {"text": m["content"], "reasoning": None})
        patch.setattr(protocols, "call_extra", lambda call: {})
        patch.setattr(ledger, "openai_usage", lambda raw: openai_usage({**raw, "total_tokens": None}))
        server.faults["all"] = edited(lambda reply: (as_vllm(reply), as_gemini(reply)))
        record("--protocol", "chat")
    assert the_run(run).prefix.requests[0].usage.total == 174


@pytest.mark.parametrize(
    ("more", "usage"),
    [
        ({"total_tokens": 20}, Usage(10, 0, 10, cache_known=False)),
        ({"total_tokens": 5}, Usage(10, 0, 2, cache_known=False)),
        ({"total_tokens": 20, "cache_creation_input_tokens": 8}, Usage(2, 0, 2, 8)),
        ({"prompt_tokens_details": {"cached_tokens": 4, "cache_write_tokens": 5}}, Usage(1, 4, 2, 5)),
        ({"prompt_tokens_details": {"cached_tokens": 9, "cache_write_tokens": 9}}, Usage(0, 9, 2, 1)),
    ],
)
def test_cache_writes_and_unlisted_reasoning(more, usage):
    raw = {"prompt_tokens": 10, "completion_tokens": 2, **more}
    assert openai_usage(raw) == usage
    assert booked_usage({"raw_usage": json.dumps(raw), "actual_tokens": 12}).total == 12


@pytest.mark.parametrize(
    ("message", "change"),
    [
        (TOO_LARGE.format(192), ("--max-output-tokens", 500)),
        slow("Unknown parameter: reasoning.effort", ("--effort", "off")),
    ],
)
def test_a_rejected_setting_may_change_while_nothing_was_sampled(record, server, run, message, change):
    server.faults = dict.fromkeys((1, 3), status(400, message=message))
    assert change[0] in record(code=2).stderr
    run.chmod(0o750)
    assert "add --force" in record(*change, code=2).stderr
    assert "holds a run with another" in record("--max-output-tokens", 400, code=2).stderr
    assert the_run(run).prefix.ending.reason == "setting_rejected"
    record("--max-output-tokens", 400, "--force")
    assert (endpoints(run), run.stat().st_mode & 0o777) == (BOTH_CORRECT, 0o750)


def test_the_call_after_the_thirtieth_ends_an_arm(record, server, run):
    left = 30 - sum(len(step.calls) for step in server.steps["capture"])
    look = read(next(iter(TASK.files)), 1, 1)
    for arm, calls in (("full", left), ("projected", left + 1)):
        server.steps[arm] = [ScriptedReply("Look.", [look] * calls), server.steps[arm][-1]]
    assert "limit of 30 tool calls" in record().stderr
    arms = the_run(run).arms
    assert (arms["full"].ending.endpoint, arms["projected"].ending.endpoint) == ("correct", "error")
    assert arms["projected"].ending.detail == "Request 1 passed the limit on tool calls."


@pytest.mark.parametrize(
    ("plan", "cap"), [({}, 30), ({"recorder": {}}, None), ({"recorder": {"tool_cap": 5}}, 5)]
)
def test_the_tool_cap_that_a_run_was_recorded_under(plan, cap):
    assert tool_cap_of(plan) == cap


@pytest.mark.slow
def test_complete_keeps_the_tool_cap(cli, record, server, run, tmp_path):
    record("--tool-cap", sum(len(step.calls) for step in server.steps["capture"]))
    shutil.rmtree(run / "full")
    summary = read_json(run / "summary.json")
    summary["phases"].pop()
    (run / "summary.json").write_text(json.dumps(summary))
    with closing(sqlite3.connect(run / "accounting.sqlite")) as database, database:
        for table in ("operations", "attempts"):
            database.execute(f"DELETE FROM {table} WHERE cell = 'full'")
    server.steps["full"] = [ScriptedReply("Look.", [read(next(iter(TASK.files)))])]
    done = cli("complete", run, "-o", tmp_path / "done", "--base-url", server.url, "--yes")
    assert "full: the model passed the limit" in done.stderr


def test_an_rc7_run_is_scored_by_its_marker(scenario, tmp_path):
    run = shutil.copytree(scenario("chat-completions"), tmp_path / "run")
    (run / "TASK.json").unlink()
    state = read_json(run / "full/phase.json")
    (run / "full/phase.json").write_text(json.dumps({**state, "owned_marker_exact": True}))
    for marker, endpoint in ((state["answer"].strip(), "correct"), ("other", "incorrect"), ("", "correct")):
        (run / "FIXTURE.json").write_text(json.dumps({"marker": marker}))
        assert load(run).runs[0].arms["full"].ending.endpoint == endpoint
        assert any("and the marker" in problem for problem in problems(run)) == (marker == "other")
