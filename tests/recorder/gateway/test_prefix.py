"""The sealed prefix: what is drift, what is replayed, and what the endpoint gets."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.loaders.opening import load
from reverpi_tui.recorder.gateway.comparing import Asked
from reverpi_tui.recorder.gateway.drift import share_changed
from reverpi_tui.recorder.gateway.sealing import Seal


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("==== 1 failed in 0.12s ====", "===== 1 failed in 10.5s ====="),
        ("Mon Nov 30 10:00:00 UTC 2026", "Tue Dec  1 09:59:01 UTC 2026"),
        ("-rw-r--r-- 1 u u 4 Nov 30 10:00 a", "-rw-r--r-- 1 u u 4 Dec  1 09:00 a"),
        ("2026-03-01T10:00:00.123Z", "2026-03-02T11:00:00Z"),
        ("/tmp/tmp.kQzRwYtLpa/a.py", "/tmp/tmp.XbnMuEoVcs/a.py"),
        ("/tmp/pytest-of-u/pytest-3/x", "/tmp/pytest-of-u/pytest-14/x"),
        ("[main 3f2a1bc] work", "[main 8841207] work"),
        ("[main 4319431] work", "[main 3396499] work"),
        ("HEAD is now at 4319431 work", "HEAD is now at 3396499 work"),
        ("Chunk ID: 123456\nWall time: 0.1 seconds", "Chunk ID: 654321\nWall time: 1.25 seconds"),
        ("<Pear at 0x7f3a1c2b4d50>", "<Pear at 0x7f00000000a0>"),
        ("real\t0m1.003s", "real\t1m2.500s"),
        ("took 1734663600.5", "took 1734663712.25"),
    ],
)
def test_what_is_known_to_vary_is_drift(old, new):
    assert share_changed(old, new) == 0


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("return a - b", "return a + b"),
        ("9 failed, 0 passed in 0.1s", "0 failed, 9 passed in 0.1s"),
        ("exit code 1", "exit code 0"),
        ("1234567 rows", "7654321 rows"),
        ("[1, 1234567] left", "[1, 7654321] left"),
        ("    return x", "  return x"),
        ("color: #ff0000", "color: #00ff00"),
        ("items[1:10]", "items[2:10]"),
        ("a.py:12:10: error", "a.py:14:11: error"),
        ("/tmp/work/a.py", "/tmp/work/b.py"),
        ("user_id = 5", "user_id = 6"),
        ("a\nb", "b\na"),
    ],
)
def test_code_and_counts_are_no_drift(old, new):
    assert share_changed(old, new) > 0


@given(st.text("ab1 :.\n-s", max_size=30), st.text("ab1 :.\n-s", max_size=30))
def test_the_share_is_symmetric_and_zero_for_the_same_text(one, other):
    assert share_changed(one, one) == 0
    assert 0 <= share_changed(one, other) == share_changed(other, one) <= 1


def share_after(command, old, new):
    """The largest share that differs between two requests which end in these results of a command."""

    def ending_in(result):
        call = {"id": "c1", "function": {"name": "sh", "arguments": json.dumps({"command": command})}}
        reply = {"role": "assistant", "tool_calls": [call]}
        return Asked("chat", {"messages": [reply, {"role": "tool", "tool_call_id": "c1", "content": result}]})

    return max(one.share for one in ending_in(new).differences(ending_in(old)))


@pytest.mark.parametrize(
    ("command", "old", "new"),
    [
        ("git log --oneline", "4319431 work\n3f2a1bc first", "3396499 work\n3f2a1bc first"),
        ("git log --oneline", "4319431 second try", "3f2a1bc second try"),
        ("git --no-pager log --graph --oneline", "| * 4319431 (main) work", "| * 3396499 (main) work"),
        ("cd app\ngit rev-parse --short HEAD", "4319431", "3396499"),
        ("git blame a.py", "^431943 (u 1) x", "^339649 (u 1) x"),
    ],
)
def test_a_commit_that_git_lists_is_drift_even_if_it_has_only_digits(command, old, new):
    assert share_after(command, old, new) == 0


@pytest.mark.parametrize(
    ("command", "old", "new"),
    [
        ("wc -c git.log", "4319431 git.log", "3396499 git.log"),
        ("git add . && wc -l log", "4319431 log", "3396499 log"),
        ("git log --oneline", "4319431 work", "3396499 rest"),
        ("git log --oneline", "3f2a1bc keep 1234567 rows", "3f2a1bc keep 7654321 rows"),
        ("git show", " 1234567\n+1234567", " 7654321\n+1234567"),
    ],
)
def test_other_numbers_and_words_near_git_are_no_drift(command, old, new):
    assert share_after(command, old, new) > 0


def test_another_image_is_no_drift():
    def showing(data):
        image = {"type": "image", "source": {"type": "base64", "media_type": "image/png", "data": data}}
        return Asked("messages", {"messages": [{"role": "user", "content": [image]}]})

    assert max(one.share for one in showing("AAAA").differences(showing("BBBB"))) == 1


@pytest.mark.parametrize("protocol", ["chat", "messages"])
def test_live_requests_carry_the_tapes_prefix_and_the_hint(bench, monkeypatch, protocol):
    bench.protocol, bench.steps = protocol, [["date +%s.%N", "mktemp -u"], "echo b", "echo c"]
    bench.tap()
    monkeypatch.setenv("REVERSE", "1")
    bench.fork(3)
    original, live = bench.sent[:4], bench.sent[4:]
    assert live[0] == original[2]
    assert live[1]["messages"][:-2] == original[3]["messages"][:-2]
    assert json.dumps(live[1]).count("cache_control") == (protocol == "messages")

    bench.fork(2, "--hint", "Mind the sign.", output="../hinted")
    at = len(original[1]["messages"])
    assert [body["messages"][at]["content"] for body in bench.sent[6:]] == ["Mind the sign."] * 3
    first, second, _ = load("../hinted").runs[0].arms["hint"].requests
    assert "Mind the sign." in [event.body.text for event in first.events]
    assert (second.context.replaced, second.error) == (0, "")


def test_a_hint_outlasts_a_compaction_and_stays_out_of_other_conversations():
    def body(*texts, tool="sh"):
        roles = ("user", "assistant") * len(texts)
        messages = [{"role": role, "content": text} for role, text in zip(roles, texts, strict=False)]
        return {"messages": messages, "tools": [{"name": tool}]}

    seal = Seal(body("Go.", "a", "b"), body("Go.", "a", "b"), "Hint.")
    assert [item["content"] for item in seal.later(body("Summary."))["messages"]] == ["Summary.", "Hint."]
    assert seal.later(body("Look.", tool="read")) == body("Look.", tool="read")


def test_errors_and_cut_replies_of_the_prefix_are_replayed(bench):
    bench.steps = ["true"] * 3
    bench.failures = {2: (429, {}, [b"{}"]), 3: (200, {}, [b'{"choi', None])}
    bench.tap()
    assert "4 replayed" in bench.fork(4).output
    assert len(bench.sent) == 6 + 2


def test_the_request_that_diverged_is_kept_with_its_difference(bench):
    bench.steps = ["cat staged", "true"]
    bench.tap()
    (bench.work / "staged").write_text("twO\n")
    assert "    +twO" in bench.fork(3, code=1).output
    [event] = load("../two").runs[0].arms["fork"].closing_events
    assert "-two\n+twO" in event.body.text and "twO" in event.raw.read()


def test_a_trial_that_met_an_error_of_the_endpoint_is_never_scored(bench):
    bench.tap("--check", "false")
    bench.failures = dict.fromkeys((4, 5, 6), (401, {}, [b'{"error": {"message": "Wrong key"}}']))
    output = bench.fork(3, "--trials", 2, "--check", "true", code=1).output
    assert "HTTP 401: Wrong key" in output
    assert "1 of 1 trial succeeded" in output and "Unknown: 1 with an error of the provider" in output
    ending = load("../two").runs[0].arms["fork-1"].ending
    assert (ending.endpoint, ending.verdict) == (Endpoint.ERROR, None)


def test_a_key_in_the_prefix_reaches_the_tool_and_the_model_but_not_the_tape(bench, monkeypatch):
    key = "local_dev_password"
    monkeypatch.setenv("DB_PASSWORD", key)
    bench.steps = [f"echo {key} | tee db.ini", "true"]
    bench.tap()
    bench.fork(2)
    assert (bench.work / "db.ini").read_text() == f"{key}\n" and bench.sent[3] == bench.sent[1]
    assert key not in (bench.work / "../two/tape.jsonl").read_text()
    monkeypatch.delenv("DB_PASSWORD")
    assert "held DB_PASSWORD" in bench.fork(2, output="../three", code=1).output
