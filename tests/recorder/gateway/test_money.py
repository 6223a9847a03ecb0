"""Nothing is paid for uncounted, and no key goes astray."""

import json
import signal
import ssl
import sys
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.loaders.formats.tap.replies import read_answer
from reverpi_tui.loaders.formats.tap.tape import read_tape
from reverpi_tui.loaders.opening import load, open_source
from reverpi_tui.recorder.gateway import routes
from reverpi_tui.recorder.gateway.keys import REMOVED, Keys
from reverpi_tui.recorder.gateway.replay import Replay, TapedPrefix
from support.gateways import gateway
from support.wire_client import PATHS, send
from support.wire_server import WireServer, reply_to, sse

CHAT, RESPONSES, MESSAGES = PATHS.values()
ASKED = {"model": "m", "messages": [{"role": "user", "content": "Hello."}]}
USAGE = {"input_tokens": 100, "output_tokens": 10}


def giving(*documents):
    waiting = list(documents)
    return lambda *_: (200, {}, [json.dumps(waiting.pop(0) if waiting[1:] else waiting[0]).encode()])


def plain(path, request):
    return 200, {}, reply_to(path, request, 1, "Hello.", None, (100, 10))


def main_arm(folder):
    return read_tape(open_source(folder / "tape.jsonl")).arms["main"]


def test_the_first_trial_that_bypasses_the_gateway_is_the_last(bench, cli):
    bench.tap()
    words = ("fork", "../one", "--at", 2, "-o", "../two", "-y", "--trials", 3, "--base-url", bench.server.url)
    output = cli(*words, "--", "true", code=1).output
    assert "No request came through the gateway" in output and "2 trials did not start" in output


def test_max_cost_holds_for_all_trials_and_fails_none(bench):
    bench.tap()
    result = bench.fork(
        2, "--trials", 3, "--max-cost", 3.5, "--prices", "1000,0,0", "--check", "true", code=1
    )
    endpoints = [arm.ending.endpoint for arm in load("../two").runs[0].arms.values()]
    assert (len(bench.sent), endpoints[1:]) == (3 + 3, [Endpoint.CORRECT, Endpoint.INTERRUPTED])
    assert "1 trial did not start" in result.output
    assert (
        "give --prices" in bench.fork(2, "--max-cost", 1, "--model", "unlisted", output="../x", code=2).output
    )


@pytest.mark.parametrize(
    ("path", "reply"),
    [
        (
            "/v1beta/models/g:generateContent",
            {"usageMetadata": {"promptTokenCount": 100, "candidatesTokenCount": 10}},
        ),
        ("/v1/embeddings", {"usage": {"prompt_tokens": 110, "total_tokens": 110}}),
        ("/v1/responses/compact", {"usage": USAGE}),
    ],
)
def test_other_billed_routes_count_and_are_capped(tmp_path, path, reply):
    with gateway(tmp_path, giving(reply), cap=2) as (port, server):
        statuses = [send(port, path, {"input": "x"}).status for _ in range(3)]
    totals = load(tmp_path).totals
    assert (statuses, len(server.log), totals.requests, totals.usage.total) == ([200, 200, 404], 2, 2, 220)


def test_a_compaction_within_a_reply_counts(tmp_path):
    iterations = [
        {"type": "compaction", "input_tokens": 900, "output_tokens": 90},
        {"type": "message", **USAGE},
    ]
    reply = {"role": "assistant", "content": [], "usage": USAGE | {"iterations": iterations}}
    with gateway(tmp_path, giving(reply), token_budget=1_000) as (port, _):
        assert [send(port, MESSAGES, ASKED).status for _ in range(2)] == [200, 402]
    assert load(tmp_path).totals.usage.total == 1_100


def test_a_response_in_the_background_counts_once_when_it_is_done(tmp_path):
    queued = {"id": "r1", "status": "queued", "output": []}
    said = {"type": "message", "role": "assistant", "content": [{"type": "output_text", "text": "Hi."}]}
    done = {"id": "r1", "status": "completed", "output": [said], "usage": USAGE}
    with gateway(tmp_path, giving(queued, queued, done), token_budget=110) as (port, _):
        send(port, RESPONSES, {"input": "Hello.", "background": True}).read()
        for _ in range(3):
            send(port, f"{RESPONSES}/r1", None, method="GET").read()
        assert send(port, RESPONSES, {"input": "More."}).status == 400
    [request] = load(tmp_path).runs[0].arms["main"].requests
    assert (request.usage.total, request.reply.text.text) == (110, "Hi.")


def test_a_conversation_that_the_provider_keeps_loses_nothing_and_is_not_forked(tmp_path):
    with gateway(tmp_path, plain) as (port, _):
        for text in ("one", "two"):
            send(port, RESPONSES, {"model": "m", "conversation": "c1", "input": text}).read()
    context = load(tmp_path).runs[0].arms["main"].requests[-1].context
    assert ([message.body.text for message in context.messages], context.recorded) == (
        ["one", "Hello.", "two"],
        False,
    )
    with pytest.raises(InputError, match="cannot be cut back"):
        TapedPrefix.of(main_arm(tmp_path), 2, "tape")


def test_token_counts_are_replayed_by_their_request(tmp_path):
    path = f"{MESSAGES}/count_tokens"
    with gateway(tmp_path, giving({"input_tokens": 1}, {"input_tokens": 2}, {"content": []})) as (port, _):
        for route, text in ((path, "a"), (path, "b"), (MESSAGES, "c")):
            send(port, route, {"messages": [{"role": "user", "content": text}]}).read()
    replay = Replay(TapedPrefix.of(main_arm(tmp_path), 1, "tape"), 0)
    found = [
        replay.other_route("POST", path, {"messages": [{"role": "user", "content": text}]}) for text in "bax"
    ]
    assert [one and json.loads(one.reply["body"])["input_tokens"] for one in found] == [2, 1, None]


def test_another_model_changes_azures_path(tmp_path):
    with gateway(tmp_path, plain, model="new") as (port, server):
        send(
            port, "/openai/deployments/old/chat/completions?api-version=1", {"messages": ASKED["messages"]}
        ).read()
    assert server.log[0][0].endswith("/deployments/new/chat/completions?api-version=1")
    assert load(tmp_path).runs[0].model == "new"


@given(st.lists(st.integers(0, 40), max_size=8), st.sampled_from(["chat", "messages"]))
def test_a_key_in_pieces_is_removed_from_a_stream_and_put_back(cuts, protocol):
    key, keys = "sk-fake-0123456789", Keys()
    keys.learn([("MY_KEY", key)])
    text, ends = f"Use {key} or {key}.", [0, *sorted(cuts), 99]
    pieces = [text[start:end] for start, end in pairwise(ends)]
    if protocol == "chat":
        events = [{"choices": [{"index": 0, "delta": {"content": piece}}]} for piece in pieces]
    else:
        events = [{"type": "content_block_start", "index": 0, "content_block": {"type": "text", "text": ""}}]
        deltas = ({"type": "text_delta", "text": piece} for piece in pieces)
        events += [{"type": "content_block_delta", "index": 0, "delta": delta} for delta in deltas]
    gathered = keys.gathered(b"".join(sse(events)).decode())
    taped = keys.without(gathered)
    assert read_answer(protocol, 200, taped).turn.text == text.replace(key, REMOVED)
    assert read_answer(protocol, 200, keys.put_back(taped, keys.names_in(gathered))).turn.text == text


@pytest.mark.parametrize(
    ("key", "any_key", "status"),
    [("sk-ant-0123456789", False, 403), ("sk-ant-0123456789", True, 200), ("sk-own-0123456789", False, 200)],
)
def test_a_key_for_the_other_provider_is_held_back_unless_asked(tmp_path, key, any_key, status):
    with gateway(tmp_path, plain, any_key=any_key) as (port, server):
        send(port, CHAT, ASKED, {"Authorization": "Bearer sk-own-0123456789"}).read()
        assert send(port, MESSAGES, ASKED, {"x-api-key": key}).status == status
    assert len(server.log) == 1 + (status == 200)
    assert routes.KeyGuard("https://api.openai.com/v1").objection("POST", MESSAGES, {"x-api-key": key})


def test_the_usual_proxy_is_used_but_not_for_loopback(tmp_path, monkeypatch):
    with WireServer(plain) as proxy:
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.setenv(name, "direct.test")
        monkeypatch.setenv("http_proxy", proxy.url.removesuffix("/v1"))
        with gateway(tmp_path / "far", plain, base_url="http://endpoint.test/v1") as (port, _):
            assert send(port, CHAT, ASKED).status == 200
        with gateway(tmp_path / "near", plain) as (port, server):
            send(port, CHAT, ASKED).read()
    assert ([sent[0] for sent in proxy.log], len(server.log)) == (
        ["http://endpoint.test/v1/chat/completions"],
        1,
    )
    assert routes.proxy_for("http://direct.test/v1") is None


def test_the_usual_certificate_variables_are_read(monkeypatch):
    read = []
    monkeypatch.setattr(ssl.SSLContext, "load_verify_locations", lambda _, path: read.append(path))
    monkeypatch.setenv("NODE_EXTRA_CA_CERTS", "company.pem")
    routes.trusted_certificates()
    assert "company.pem" in read


@pytest.mark.parametrize("words", [["tap"], ["fork", "one", "--at", "1"]])
def test_windows_gets_a_message(cli, monkeypatch, words):
    monkeypatch.delattr(signal, "SIGHUP")
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setitem(sys.modules, "fcntl", None)
    for name in [
        name for name in sys.modules if name.startswith(("reverpi_tui.cli.tap", "reverpi_tui.cli.fork"))
    ]:
        monkeypatch.delitem(sys.modules, name)
    assert "WSL" in cli(*words, "-o", "x", "--base-url", "http://127.0.0.1:1", code=2).output
