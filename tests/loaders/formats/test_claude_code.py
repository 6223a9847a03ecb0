import gzip

import pytest

from reverpi_tui.forensics.model import MAIN, Endpoint
from reverpi_tui.loaders.formats import claude_code
from reverpi_tui.loaders.opening import load
from reverpi_tui.loaders.source import Source
from support.session_files import ClaudeSession, ending_of, requests_of, small_session, texts, to_lines


def started(**envelope):
    session = ClaudeSession(**envelope)
    session.user("question")
    return session


def test_the_lines_of_a_reply_merge_and_the_last_usage_counts(tmp_path):
    session = started()
    session.reply({"type": "thinking", "thinking": "hm"}, "one", output=1)
    session.reply({"type": "text", "text": "a"}, "one", output=1)
    session.reply({"type": "text", "text": "b"}, "one", output=40)
    (request,) = requests_of(session.load(tmp_path))
    assert (request.reply.text.text, request.reply.reasoning.text) == ("a\nb", "hm")
    assert (request.usage.total, request.seconds, len(request.raw)) == (150, 3, 3)


def test_parallel_calls_and_progress_are_not_branches(tmp_path):
    session = started()
    first, second = session.call("a", "one"), session.call("b", "one")
    session.add("progress", first)
    tip = session.result("a", "for a", parent=first)
    session.result("b", "for b", parent=second)
    session.last = tip
    session.answer()
    recording = session.load(tmp_path)
    assert texts(recording.runs[0].arms[MAIN].requests[1].context.messages) == [
        "question",
        "",
        "for a",
        "for b",
    ]
    assert recording.problems == []


def test_a_result_written_before_its_call_is_joined(tmp_path):
    session = small_session("claude-code")
    session.records[1:3] = session.records[2:0:-1]
    recording = session.load(tmp_path)
    assert requests_of(recording)[0].calls[0].result.body.text == "first output"
    assert recording.problems == []


def test_a_second_prompt_from_one_point_is_a_branch(tmp_path):
    session = started()
    fork = session.answer("shared")
    session.add("system", subtype="turn_duration")
    session.user("A")
    session.answer("first")
    session.user("B", fork)
    session.answer("second")
    run = session.load(tmp_path).runs[0]
    assert [arm.ending.answer.text for arm in run.arms.values()] == ["first", "second"]
    assert texts(run.arms["branch-2"].requests[0].context.messages) == ["question", "shared", "B"]


def test_microcompaction_clears_results_from_the_next_request(tmp_path):
    session = small_session("claude-code")
    session.add(
        "system", subtype="microcompact_boundary", microcompactMetadata={"compactedToolIds": ["call1"]}
    )
    session.answer()
    recording = session.load(tmp_path)
    *_, before, after = requests_of(recording)
    assert (before.context.replaced, after.context.replaced, recording.totals.compactions) == (0, 1, 0)
    assert after.context.messages[2].original.text == "first output"


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        ({}, ["summary"]),
        ({"preservedMessages": {"uuids": ["u5", "u6"]}}, ["summary", "output 1", "done"]),
        ({"preservedSegment": {"headUuid": "u4", "tailUuid": "u5"}}, ["summary", "", "output 1"]),
        (
            {"preservedSegment": {"headUuid": "u1", "tailUuid": "u1", "anchorUuid": "u7"}},
            ["question", "summary"],
        ),
    ],
)
def test_compaction_keeps_what_it_lists(tmp_path, metadata, expected):
    session = small_session("claude-code")
    session.records[0]["message"]["content"] = "question"
    session.add("system", None, subtype="compact_boundary", logicalParentUuid="u6", compactMetadata=metadata)
    session.user("summary", isCompactSummary=True)
    session.records.append(session.records[5])
    session.answer()
    recording = session.load(tmp_path)
    last = requests_of(recording)[-1]
    assert texts(last.context.messages) == expected
    assert len(last.context.dropped) == 7 - len(expected)
    assert [(event.kind, event.body.text) for event in last.events] == [("compaction", "summary")]
    assert (len(recording.runs), recording.totals.requests, recording.problems) == (1, 4, [])


def test_endings(tmp_path):
    session = small_session("claude-code")
    session.user("<command-name>/exit</command-name>")
    assert ending_of(session.load(tmp_path)).answer.text == "done"
    session.user("[Request interrupted by user]")
    assert ending_of(session.load(tmp_path)).endpoint is Endpoint.INTERRUPTED
    session.add(
        "assistant", message={"model": "<synthetic>", "content": "Overloaded"}, isApiErrorMessage=True
    )
    recording = session.load(tmp_path)
    assert (ending_of(recording).endpoint, recording.totals.requests) == (Endpoint.ERROR, 3)
    session.add("attachment", attachment={"type": "max_turns_reached"})
    assert ending_of(session.load(tmp_path)).endpoint is Endpoint.CAP


def test_a_file_that_starts_midway_says_so_and_is_sound(tmp_path):
    session = small_session("claude-code")
    del session.records[:2]
    recording = session.load(tmp_path)
    assert "starts in the middle" in requests_of(recording)[0].events[0].title
    assert recording.problems == []


@pytest.mark.parametrize("anchored", [False, True])
def test_inline_sidechains_are_runs_and_count_in_the_file(tmp_path, anchored):
    session = started()
    call = session.call("task")
    session.envelope["isSidechain"] = True
    for prompt in ("look left", "look right"):
        session.user(prompt, call if anchored else None)
        session.answer()
    session.envelope["isSidechain"] = False
    session.result("task", "report", parent=call)
    session.answer()
    recording = session.load(tmp_path)
    assert [(run.label, run.task) for run in recording.runs[1:]] == [
        ("subagent 1", "look left"),
        ("subagent 2", "look right"),
    ]
    assert texts(requests_of(recording)[-1].context.messages) == ["question", "", "report"]
    assert recording.totals.requests == 4
    assert ["subagent of" in run.settings for run in recording.runs] == [False, True, True]


def spawning(agent):
    session = started()
    session.call("task")
    session.result("task", toolUseResult={"agentId": agent})
    return session


@pytest.mark.parametrize("folder", [".", "subagents", "session/subagents", "claude-session/subagents"])
def test_subagent_files_are_runs_outside_the_totals(tmp_path, folder):
    child = started(isSidechain=True, agentId="a1")
    child.answer()
    child.write(tmp_path / folder / "agent-a1.jsonl")
    recording = spawning("a1").load(tmp_path)
    assert [run.label for run in recording.runs[1:]] == ["subagent a1"]
    assert recording.totals.requests == 1
    assert recording.runs[1].identity == child.load(tmp_path / "moved").runs[0].identity


def test_a_compressed_session_finds_its_subagents(tmp_path):
    started(isSidechain=True, agentId="a1").write(tmp_path / "session/subagents/agent-a1.jsonl")
    packed = tmp_path / "session.jsonl.gz"
    packed.write_bytes(gzip.compress(b"".join(to_lines(spawning("a1").records))))
    main, subagent = load(packed).runs
    assert (main.identity, subagent.label) == (spawning("a1").load(tmp_path).runs[0].identity, "subagent a1")


def test_a_subagent_outside_the_folder_is_not_read(tmp_path):
    outside = started(isSidechain=True, agentId="a1").write(tmp_path / "outside.jsonl")
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "agent-a1.jsonl").symlink_to(outside)
    recording = spawning("a1").load(tmp_path / "in")
    assert len(recording.runs) == 1
    assert "outside its folder" in recording.warnings[0].detail


def test_qwen_code_is_not_taken_for_it(tmp_path):
    session = ClaudeSession()
    session.add("user", message={"role": "user", "parts": [{"text": "hello"}]})
    assert not claude_code.sniff(Source(session.write(tmp_path / "qwen.jsonl"), "qwen.jsonl"))


def test_a_fork_is_sent_its_parents_history_up_to_the_fork(cli, tmp_path):
    parent = ClaudeSession()
    parent.user("Early.")
    point = parent.answer("Noted.")
    parent.user("Late.")
    parent.answer()
    fork = ClaudeSession(isSidechain=True, agentId="f")
    fork.records.append(
        {"type": "fork-context-ref", "parentSessionId": "claude-session", "parentLastUuid": point}
    )
    fork.user("Own.")
    fork.answer()
    file = fork.write(tmp_path / "claude-session/subagents/flows/one/agent-f.jsonl")
    alone = load(file)
    assert texts(requests_of(alone)[0].context.messages) == ["Own."]
    assert "lack that history" in alone.warnings[0].detail
    session = parent.write(tmp_path / "claude-session.jsonl")
    cli("pack", file, "-o", tmp_path / "run.db")
    for run in (load(session).runs[1], load(file).runs[0], load(tmp_path / "run.db").runs[0]):
        assert texts(run.arms["main"].requests[0].context.messages) == ["Early.", "Noted.", "Own."]
        assert run.identity == alone.runs[0].identity


def test_a_compressed_subagent_is_found(tmp_path):
    lines = to_lines(started(isSidechain=True, agentId="a1").records)
    (tmp_path / "agent-a1.jsonl.gz").write_bytes(gzip.compress(b"".join(lines)))
    assert [run.label for run in spawning("a1").load(tmp_path).runs][1:] == ["subagent a1"]


def test_replies_that_a_gateway_gave_one_id_stay_apart(tmp_path):
    session = ClaudeSession()
    session.user("Go.")
    for call in "ab":  # One reply, with a result between its lines.
        session.call(call, id="same")
        session.result(call)
    session.reply(
        {"type": "text", "text": "Done."}, id="same", usage={"input_tokens": 500, "output_tokens": 9}
    )
    assert [len(request.calls) for request in requests_of(session.load(tmp_path))] == [2, 0]


@pytest.mark.parametrize(
    ("content", "result"),
    [
        ({"type": "advisor_result", "text": "Wait."}, ("Wait.", False)),
        ({"type": "advisor_tool_result_error", "error_code": "overloaded"}, ("overloaded", True)),
        ([{"url": "u", "encrypted_content": "x"}], ('{"url": "u"}', False)),
    ],
)
def test_a_server_tool_is_a_call_and_an_advisors_tokens_count_once(tmp_path, content, result):
    session = ClaudeSession()
    session.user("Go.")
    own = {"input_tokens": 10, "output_tokens": 5}
    iterations = [
        own | {"type": "message"},
        {"type": "advisor_message", "input_tokens": 900, "output_tokens": 85},
    ]
    for block in (
        {"type": "server_tool_use", "id": "s", "name": "advisor", "input": {}},
        {"type": "advisor_tool_result", "tool_use_id": "s", "content": content},
        {"type": "text", "text": "Done."},
    ):
        session.reply(block, id="one", usage=own | {"iterations": iterations})
    recording = session.load(tmp_path)
    [request] = requests_of(recording)
    assert [(call.result.body.text, call.result.is_error) for call in request.calls] == [result]
    assert (request.reply.text.text, ending_of(recording).endpoint) == ("Done.", "answered")
    assert (request.usage.total, recording.totals.usage.total, recording.totals.requests) == (15, 1_000, 1)


@pytest.mark.parametrize("named_by", ["result", "progress", "workflow"])
def test_a_subagent_knows_the_call_that_started_it(tmp_path, named_by):
    started(isSidechain=True, agentId="a1").write(tmp_path / "claude-session/subagents/wf_1/agent-a1.jsonl")
    session = started()
    session.call("task")
    if named_by == "progress":
        session.add("progress", data={"agentId": "a1"}, parentToolUseID="task")
    else:
        session.result("task", toolUseResult={"agentId": "a1"} if named_by == "result" else {"runId": "wf_1"})
    assert session.load(tmp_path).runs[1].settings["started by call"] == "task"
