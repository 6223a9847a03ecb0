"""The gateway between a client and an endpoint, and the tape read back."""

import gzip
import json
import os
import threading
from contextlib import closing
from http.client import IncompleteRead
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.navigation.subagents import Family
from reverpi_tui.loaders.formats.tap.replies import read_answer
from reverpi_tui.loaders.formats.tap.tape import read_tape
from reverpi_tui.loaders.opening import load, open_source
from reverpi_tui.recorder.addresses import checked_url
from reverpi_tui.recorder.gateway.routes import upstream_url
from reverpi_tui.recorder.gateway.writing import TapeWriter
from support.gateways import gateway
from support.wire_client import PATHS, send
from support.wire_server import reply_to, sse

CHAT = PATHS["chat"]
ASKED = {"model": "m", "stream": True, "messages": [{"role": "user", "content": "hello"}]}


def plain(path, request):
    return 200, {}, reply_to(path, request, 1, "Hello, 世界.", ("read", {"name": "a"}), (100, 7))


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("path", PATHS.values())
def test_bytes_pass_unchanged_and_read_back(tmp_path, path, stream):
    asked = ASKED | {"stream": stream, "system": "Be brief.", "tools": [{"name": "read"}]}
    content = json.dumps(asked, indent=3).encode()
    with gateway(tmp_path, plain) as (port, server):
        assert send(port, path, content).read() == b"".join(plain(path, asked)[2])
    assert [(sent[0], sent[2]) for sent in server.log] == [(path, content)]
    [request] = load(tmp_path).runs[0].arms["main"].requests
    assert (request.usage.input, request.usage.output, request.reply.text.text) == (100, 7, "Hello, 世界.")
    assert [(call.name, call.arguments) for call in request.calls] == [("read", {"name": "a"})]
    assert [message.body.text for message in request.context.messages] == ["Be brief.", "hello"]
    assert request.context.recorded and "read" in request.tools.text


def test_a_history_that_the_provider_keeps_is_reconstructed(tmp_path):
    def answer(path, request):
        return 200, {}, reply_to(path, request, len(server.log), f"Reply {len(server.log)}.", None, (100, 7))

    with gateway(tmp_path, answer) as (port, server):
        asked = {"model": "m", "instructions": "Be brief."}
        for text in ("one", "two", "three"):
            reply = send(port, PATHS["responses"], json.dumps(asked | {"input": text}).encode()).read()
            asked["previous_response_id"] = json.loads(reply)["id"]
    [run] = load(tmp_path).runs
    contexts = [request.context for request in run.arms["main"].requests]
    assert [context.recorded for context in contexts] == [True, False, False]
    said = [message.body.text for message in contexts[-1].messages]
    assert said == ["Be brief.", "one", "Reply 1.", "two", "Reply 2.", "three"]


def test_a_stream_is_not_held_back_and_its_request_is_on_disk_first(tmp_path):
    seen, on_disk = threading.Event(), []

    def slowly(path, request):
        on_disk.append((tmp_path / "tape.jsonl").read_text())
        first, *rest = plain(path, request)[2]
        yield first
        if seen.wait(10):
            yield from rest

    with gateway(tmp_path, lambda *asked: (200, {}, slowly(*asked))) as (port, _):
        response = send(port, CHAT, ASKED)
        assert response.readline().startswith(b"data:")
        [request] = load(tmp_path).runs[0].arms["main"].requests
        assert request.usage is None
        seen.set()
        assert response.read().endswith(b"[DONE]\n\n")
    assert "hello" in on_disk[0]


def test_errors_and_cut_streams_arrive_as_they_came(tmp_path):
    busy = b'{"error": {"message": "slow down"}}'
    replies = iter(
        [(429, {"Retry-After": "2"}, [busy]), (200, {}, [plain(CHAT, ASKED)[2][0], None]), plain(CHAT, ASKED)]
    )
    with gateway(tmp_path, lambda *_: next(replies)) as (port, _):
        response = send(port, CHAT, ASKED)
        assert (response.status, response.headers["Retry-After"], response.read()) == (429, "2", busy)
        with pytest.raises(IncompleteRead):
            send(port, CHAT, ASKED).read()
        send(port, CHAT, ASKED).read()
    cut, whole = load(tmp_path).runs[0].arms["main"].requests
    assert "Failed attempt: HTTP 429: slow down" in [event.title for event in cut.events]
    assert (cut.usage, cut.error, whole.usage.total) == (None, "the provider cut the reply off", 107)


def test_keys_pass_through_and_are_never_stored(tmp_path):
    key = "sk-not-a-real-key-0123456789"
    asked = ASKED | {"messages": [{"role": "user", "content": f"KEY={key}"}]}
    with gateway(tmp_path, lambda *_: (401, {}, [f"bad key {key}".encode()])) as (port, server):
        assert (
            key.encode() in send(port, f"{CHAT}?key=short", asked, {"Authorization": f"Bearer {key}"}).read()
        )
        send(port, "/v1/token", b"{}").read()
    path, headers, body = server.log[0]
    assert (path, headers["Authorization"], json.loads(body)) == (f"{CHAT}?key=short", f"Bearer {key}", asked)
    tape = (tmp_path / "tape.jsonl").read_text()
    assert key not in tape and "short" not in tape and tape.count("bad key") == 1
    assert (tmp_path / "tape.jsonl").stat().st_mode & 0o777 == 0o600


def test_only_local_clients_are_served_and_no_redirect_is_followed(tmp_path):
    with gateway(tmp_path, lambda *_: (307, {"Location": "/v1/elsewhere"}, [])) as (port, server):
        assert send(port, CHAT, ASKED, {"Origin": "http://example.test"}).status == 403
        assert send(port, CHAT, ASKED, {"Host": "example.test"}).status == 403
        assert send(port, "/v1/%2e%2e/admin", ASKED).status == 403
        assert send(port, "/v1/responses", None, {"Upgrade": "websocket"}, "GET").status == 426
        assert not server.log
        assert send(port, "/v1/models", None, method="GET").status == 307
    assert [sent[0] for sent in server.log] == ["/v1/models"]


@pytest.mark.parametrize(
    ("limit", "reason"), [({"cap": 2}, "request_cap"), ({"token_budget": 200}, "token_budget")]
)
def test_a_limit_ends_the_arm_as_a_cap(tmp_path, limit, reason):
    with gateway(tmp_path, plain, **limit) as (port, server):
        for _ in range(3):
            response = send(port, CHAT, ASKED)
            response.read()
    assert (len(server.log), response.status, response.headers["x-should-retry"]) == (2, 404, "false")
    ending = load(tmp_path).runs[0].arms["main"].ending
    assert (ending.endpoint, ending.reason) == (Endpoint.CAP, reason)


def test_a_compressed_reply_passes_and_is_read(tmp_path):
    packed = gzip.compress(b"".join(plain(CHAT, ASKED)[2]))
    with gateway(tmp_path, lambda *_: (200, {"Content-Encoding": "gzip"}, [packed])) as (port, _):
        assert send(port, CHAT, ASKED).read() == packed
    assert load(tmp_path).totals.usage.total == 107


def test_side_requests_and_subagents_are_told_apart(tmp_path):
    task = "Count the lines of every file."
    calls = iter([None, ("task", {"prompt": task}), None, None])

    def answer(path, request):
        return (
            200,
            {},
            reply_to(path, request, len(server.log), f"Reply {len(server.log)}", next(calls), (10, 1)),
        )

    tools, prompt = {"model": "m", "tools": [{"name": "task"}]}, {"role": "user", "content": "Go."}
    with gateway(tmp_path, answer) as (port, server):
        send(port, CHAT, {"model": "m", "messages": [{"role": "user", "content": "A title?"}]}).read()
        said = json.load(send(port, CHAT, tools | {"messages": [prompt]}))["choices"][0]["message"]
        send(port, CHAT, tools | {"messages": [{"role": "user", "content": task}]}).read()
        result = {"role": "tool", "tool_call_id": "call_2", "content": "3"}
        send(port, CHAT, tools | {"messages": [prompt, said, result]}).read()
    recording = load(tmp_path)
    main, helper = recording.runs
    assert [len(run.arms["main"].requests) for run in recording.runs] == [2, 1]
    assert Family(recording.runs).started_by(main.arms["main"].requests[0].calls[0]) == [helper]
    assert (recording.totals.requests, recording.totals.usage.total) == (4, 44)


@pytest.mark.parametrize(
    ("base", "target", "url"),
    [
        ("http://h/v1", CHAT, "http://h/v1/chat/completions"),
        ("http://h", CHAT, "http://h/v1/chat/completions"),
        ("http://h/v1beta/openai", CHAT, "http://h/v1beta/openai/chat/completions"),
        ("http://h/anthropic", "/v1/messages?beta=true", "http://h/anthropic/v1/messages?beta=true"),
        ("http://h/api/v1", "/v1/messages", "http://h/api/v1/messages"),
    ],
)
def test_the_route_goes_below_the_base_url(base, target, url):
    assert upstream_url(base, target) == url


@pytest.mark.parametrize(
    "url", ["localhost:8000", "http://user:word@h/v1", "http://h/v1?key=1", "http://h:x", "http://h/v 1"]
)
def test_a_bad_base_url_is_refused(url):
    with pytest.raises(InputError, match="--base-url"):
        checked_url(url)


KEYS = st.sampled_from(["$", "$$", "$t", "$=", "messages", "content", "type", "choices", "delta", "index"])
VALUES = st.recursive(
    st.none() | st.integers(-9, 9) | st.text(max_size=3) | st.just("long " * 40),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=12,
)


@given(bodies=st.lists(st.dictionaries(KEYS, VALUES, min_size=1, max_size=3), min_size=1, max_size=3))
def test_any_bodies_come_back_from_the_tape_with_each_text_stored_once(tmp_path_factory, bodies):
    folder = tmp_path_factory.mktemp("tape")
    with closing(TapeWriter(folder)) as writer:
        writer.write("arm", arm="main")
        for body in bodies:
            writer.request(body, None, arm="main", method="POST", path=CHAT)
    tape = read_tape(open_source(folder / "tape.jsonl"))
    assert [item.body for item in tape.arms["main"].exchanges] == bodies and not tape.problems
    assert (folder / "tape.jsonl").read_text().count("long " * 40) <= 1
    assert load(folder).totals.usage is None


@given(events=st.lists(VALUES, max_size=4), protocol=st.sampled_from(list(PATHS)))
def test_a_senseless_stream_has_unknown_usage(events, protocol):
    assert read_answer(protocol, 200, b"".join(sse(events)).decode("utf-8")).usage is None


def captures():
    found = sorted(Path(os.environ.get("REVERPI_SAMPLES", os.devnull)).glob("clients/*/wire.jsonl"))
    return [pytest.param(path, id=path.parent.name) for path in found if "gemini" not in path.parent.name]


def billed(line):
    """Input and output, from the last counts of each kind in a captured reply."""
    counts = {}
    for item in line.get("events") or [line["reply"]]:
        if isinstance(item, dict):
            counts |= (item.get("response") or item.get("message") or item).get("usage") or {}
    return sum(count for name, count in counts.items() if name.endswith("_tokens") and name != "total_tokens")


@pytest.mark.parametrize("capture", captures())
def test_real_traffic_comes_out_unchanged_and_reads_back(tmp_path, capture):
    lines = [json.loads(line) for line in capture.read_text().splitlines()]
    chunks = [
        sse(line["events"]) if "events" in line else [json.dumps(line["reply"]).encode()] for line in lines
    ]
    replies = iter((line["status"], {}, body) for line, body in zip(lines, chunks, strict=True))
    with gateway(tmp_path, lambda *_: next(replies)) as (port, server):
        for line, body in zip(lines, chunks, strict=True):
            response = send(port, line["path"], line["request"])
            assert (response.status, response.read()) == (line["status"], b"".join(body))
    assert [sent[2] for sent in server.log] == [json.dumps(line["request"]).encode() for line in lines]
    recording, answered = load(tmp_path), [line for line in lines if line["status"] == 200]
    assert (recording.totals.requests, recording.totals.usage.total) == (
        len(answered),
        sum(map(billed, answered)),
    )
    main, *helpers = [
        [request.usage.total for request in run.arms["main"].requests] for run in recording.runs
    ]
    assert main == [billed(line) for line in answered if line["purpose"] == "main"]
    assert [total for helper in helpers for total in helper] == [
        billed(line) for line in answered if line["purpose"] == "subagent"
    ]
