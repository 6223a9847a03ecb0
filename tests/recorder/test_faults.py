"""Request 4 is the first of the projected arm. The full arm runs after it, whatever happened."""

import json
import socket
import time
from email.utils import formatdate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.fixtures.scripted import ScriptedReply, chat_reply, responses_reply, search
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.recorder.provider import client
from reverpi_tui.recorder.provider.faults import FaultError, http_fault, retry_after
from reverpi_tui.recorder.provider.protocols import CHAT, RESPONSES, parse_reply
from support.model_server import USAGE, edited, model_server, silence, status
from support.recorded_runs import attempts, endpoints, read_json, the_run
from support.rounds import slow, slow_except

FIRST = "rc7:projected:000"
ANSWERED = ("known", 174, 200, None)
BOTH_CORRECT = {"prefix": "boundary", "projected": "correct", "full": "correct"}


def assert_error(run, reason):
    loaded = the_run(run)
    ending = loaded.arms["projected"].ending
    assert (ending.endpoint, ending.reason, ending.endpoint.success) == ("error", reason, None)
    assert loaded.arms["full"].ending.endpoint == "correct"
    return loaded.arms["projected"]


def test_a_rate_limit_is_waited_out_for_as_long_as_it_asks(record, server, run, waits):
    server.faults[4] = status(429, {"Retry-After": "7"})
    record()
    assert waits == [pytest.approx(7, abs=1)]
    assert attempts(run, FIRST) == [("known", 0, 429, "rate_limit"), ANSWERED]
    assert server.seen[3].body == server.seen[4].body
    assert endpoints(run) == BOTH_CORRECT


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"retry-after": "2.5"}, 2.5),
        ({"retry-after-ms": "250", "retry-after": "1"}, 0.25),
        ({"retry-after": formatdate(1_000_030, usegmt=True)}, 30),
        ({"retry-after": formatdate(5, usegmt=True)}, 0),
        ({"retry-after": "-4"}, 0),
        ({"retry-after": "inf"}, None),
        ({"retry-after": "soon"}, None),
        ({}, None),
    ],
)
def test_retry_after(headers, seconds):
    assert retry_after(headers, now=1_000_000) == seconds


def test_a_long_pause_stops_the_run_and_binds_the_rerun(record, server, run, waits):
    server.faults[4] = status(429, {"Retry-After": "3600"})
    for _ in range(2):
        assert "asks for a pause" in record(code=2).stderr
    assert (len(server.seen), waits) == (4, [])
    waits.append(3600)
    record()
    assert endpoints(run) == BOTH_CORRECT


@pytest.mark.parametrize(
    ("code", "booked"),
    [slow(429, ("known", 0, 429, "rate_limit")), (503, ("unknown", None, 503, "upstream_transient"))],
)
def test_retries_back_off_and_end_and_a_rerun_takes_them_up(record, server, run, waits, code, booked):
    server.faults = dict.fromkeys((4, 5, 6), status(code))
    record()
    assert attempts(run, FIRST) == [booked] * 3  # Three in all, so the client library added none.
    assert len(server.seen) == 8
    assert len(waits) == 2 and 0.5 < waits[0] <= 2 and 1.5 < waits[1] <= 4
    assert_error(run, booked[-1])
    record()
    assert (len(server.seen), endpoints(run)) == (10, BOTH_CORRECT)


REJECTIONS = [
    (429, {"type": "insufficient_quota"}, "quota"),
    (400, {"code": "context_length_exceeded"}, "context_overflow"),
    (400, {}, "invalid_request"),
    (401, {}, "authentication"),
    (404, {}, "endpoint_or_model"),
]


@pytest.mark.parametrize(("code", "error", "reason"), REJECTIONS)
def test_each_rejection_has_its_reason(code, error, reason):
    assert http_fault(code, {"error": error}, None).kind == reason


@pytest.mark.parametrize(("code", "error", "reason"), slow_except(REJECTIONS, REJECTIONS[0]))
def test_a_rejection_is_not_retried(record, server, run, code, error, reason):
    server.faults[4] = status(code, **error)
    record()
    assert len(attempts(run, FIRST)) == 1
    assert_error(run, reason)


def test_a_rejected_request_stops_the_command_only_if_none_was_accepted(record, server):
    server.faults = dict.fromkeys((1, 8), status(400, message="Unknown parameter."))
    assert "Unknown parameter.; nothing more was sent" in record(code=2).stderr
    assert "full ended in an error (invalid_request)" in record().stdout


def test_a_redirect_is_not_followed(record, server, run):
    with model_server() as other:
        server.faults[4] = status(307, {"Location": f"{other.url}/responses"})
        record()
        assert other.seen == []
    assert_error(run, "redirect_rejected")


def test_an_endpoint_that_is_down_costs_nothing_and_another_can_take_over(record, run):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = record("--base-url", f"http://127.0.0.1:{closed.getsockname()[1]}/v1", code=2)
    assert "no connection was made" in result.stderr
    assert attempts(run, "rc7:capture:000") == [("known", 0, None, "connect_error")] * 3
    record()
    assert endpoints(run) == BOTH_CORRECT


def trickle(handler, reply):
    handler.answer(b" ", length=1_000)
    for _ in range(200):
        handler.wfile.write(b" ")
        time.sleep(0.05)


@pytest.mark.parametrize(
    "fault",
    [
        silence,
        slow(trickle),
        slow(status(504)),
        slow(lambda handler, reply: None),
        slow(lambda h, reply: h.answer(b'{"id', length=99)),
    ],
    ids=["time-out", "trickle", "proxy time-out", "hang-up", "half a body"],
)
def test_a_lost_reply_stays_unknown_until_the_user_repeats_it(record, server, run, fault):
    server.faults[4] = fault
    for _ in range(2):
        assert "--repeat-in-doubt" in record("--timeout", 1).stderr
    assert len(server.seen) == 6
    assert assert_error(run, "transport_ambiguous").usage is None
    record("--repeat-in-doubt")
    assert [attempt[:2] for attempt in attempts(run, FIRST)] == [("unknown", None), ("known", 174)]
    assert endpoints(run) == BOTH_CORRECT


def _chat(reply):
    return reply["choices"][0]


def _chat_function(reply):
    return _chat(reply)["message"]["tool_calls"][0]["function"]


UNUSABLE = [
    ("responses", lambda r: r.update(status="incomplete"), "output_incomplete"),
    ("chat", lambda r: _chat(r).update(finish_reason="length"), "output_incomplete"),
    ("responses", lambda r: r["output"][-1].update(arguments='{"query": "a'), "tool_arguments"),
    ("responses", lambda r: r["output"][-1].update(arguments='{"chars": NaN}'), "tool_arguments"),
    ("chat", lambda r: _chat_function(r).update(arguments="[1]"), "tool_arguments"),
    ("chat", lambda r: _chat(r).update(finish_reason="content_filter"), "refusal"),
    ("responses", lambda r: r["output"].pop(), "empty_completion"),
    ("responses", lambda r: r.update(error={"message": "failed"}), "response_error"),
]
# It parses, and only the agent knows which ids were used.
REPEATED_CALL = ("responses", lambda r: r["output"].append(r["output"][-1]), "tool_pairing")


@pytest.mark.parametrize(("protocol", "edit", "reason"), [REPEATED_CALL, *slow_except(UNUSABLE, UNUSABLE[0])])
def test_an_unusable_reply_is_booked_and_never_asked_for_again(record, server, run, protocol, edit, reason):
    server.faults[4] = edited(edit)
    record("--protocol", protocol)
    record("--protocol", protocol, "--repeat-in-doubt")
    assert len(server.seen) == 6
    assert assert_error(run, reason).usage.total == 174


@pytest.mark.parametrize(("protocol", "edit", "reason"), UNUSABLE)
def test_each_unusable_reply_has_its_reason(protocol, edit, reason):
    protocol, build = (CHAT, chat_reply) if protocol == "chat" else (RESPONSES, responses_reply)
    reply = build(ScriptedReply("Look.", [search("a")]), USAGE, digest(0))
    assert parse_reply(protocol, reply)["calls"]
    edit(reply)
    with pytest.raises(FaultError) as fault:
        parse_reply(protocol, reply)
    assert fault.value.kind == reason


@pytest.mark.parametrize("reason", [slow(None), "eos_token"])
def test_a_local_servers_way_to_finish_is_no_fault(record, server, run, reason):
    server.faults[4] = edited(lambda reply: _chat(reply).update(finish_reason=reason))
    record("--protocol", "chat")
    assert not any(request.error for request in the_run(run).arms["projected"].requests)
    assert len(server.seen) > 6


@pytest.mark.parametrize(
    "body", [b'{"id": "resp', *map(slow, [b"<html>", b"", b'{"a": "\\ud800"}', b"[" * 100_000])], ids=len
)
def test_a_body_that_is_not_a_reply(record, server, run, body):
    server.faults[4] = lambda handler, reply: handler.answer(body)
    record()
    assert_error(run, "malformed_json")
    assert (run / "projected/wire/000.response.bin").read_bytes() == body


def test_an_endless_reply_is_cut_off(record, server, run, monkeypatch):
    monkeypatch.setattr(client, "LARGEST_REPLY", 10_000)
    server.faults[4] = lambda handler, reply: handler.answer(b" " * 20_000)
    record()
    assert_error(run, "response_too_large")


@pytest.mark.parametrize("protocol", ["responses", slow("chat")])
def test_missing_usage_is_unknown_and_the_arm_goes_on(record, server, run, protocol):
    server.faults[4] = edited(lambda reply: reply.pop("usage"))
    record("--protocol", protocol)
    loaded = the_run(run)
    assert {part.name: part.ending.endpoint for part in loaded.parts} == BOTH_CORRECT
    assert loaded.arms["projected"].requests[0].usage is None
    cost = read_json(run / "projected/phase.json")["central_cost"]
    assert (cost["unknown_attempts"], cost["known_tokens"]) == (1, 174)
    assert cost["accounted_tokens"] > 65_536


WORDS = ["choices", "message", "tool_calls", "function", "function_call", "output", "content", "type", "text"]
WORDS += ["finish_reason", "stop", "name", "id", "call_id", "arguments", "status", "completed", "{}"]
words = st.sampled_from(WORDS)
values = st.recursive(
    st.none() | st.integers() | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=5),
)


@given(st.dictionaries(words, values))
def test_any_object_is_a_reply_or_a_fault(part):
    chat = {"choices": [{"finish_reason": "stop", "message": part}]}
    message = {"output": [{**part, "type": "message"}, {**part, "type": "function_call"}]}
    for protocol, raw in [(CHAT, part), (CHAT, chat), (RESPONSES, part), (RESPONSES, message)]:
        try:
            reply = parse_reply(protocol, raw)
        except FaultError as fault:
            assert json.dumps(fault.record())
        else:
            assert reply["text"] or reply["calls"]
