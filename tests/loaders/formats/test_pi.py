import pytest

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import MAIN, Endpoint
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.formats.session_log.branches import MAX_BRANCHES
from support.session_files import PiSession, ending_of, requests_of, small_session, stamp, texts


def started(version=3, **header):
    session = PiSession(version, **header)
    session.user("question")
    return session


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_version_gives_one_arm(tmp_path, version):
    session = started(version)
    session.message("hookMessage" if version < 3 else "custom", "hint")
    session.step("boom", error=True)
    session.answer()
    recording = session.load(tmp_path)
    (run,) = recording.runs
    first, second = run.arms[MAIN].requests
    assert (run.task, run.model, run.scripted, run.prefix.requests) == ("question", "model-a", None, [])
    assert texts(second.context.messages) == ["question", "hint", "", "boom"]
    assert second.context.messages[-1].answers is first.calls[0]
    assert (first.usage, first.seconds, first.context.recorded) == (Usage(10, 100, 5), 1, False)
    assert [event.kind for event in first.events] == ["user", "notice"]
    assert (recording.totals.tool_errors, recording.problems) == (1, [])


def test_version_1_counts_the_header_as_entry_0(tmp_path):
    session = started(1)
    session.step("old")
    session.user("kept")
    session.add("compaction", summary="summary", firstKeptEntryIndex=4)
    session.answer()
    last = requests_of(session.load(tmp_path))[-1]
    assert texts(last.context.messages) == ["summary", "kept"]
    assert texts(last.context.dropped) == ["question", "", "old"]
    assert last.events[-1].kind == "compaction"


def test_a_compaction_that_names_itself_keeps_nothing(tmp_path):
    session = started()
    session.add("compaction", id="self", summary="summary", firstKeptEntryId="self")
    session.answer()
    recording = session.load(tmp_path)
    assert texts(requests_of(recording)[0].context.messages) == ["summary"]
    assert recording.problems == []


def test_only_the_newest_compaction_counts_even_if_it_reaches_further_back(tmp_path):
    session = started()
    early, late = session.user("early"), session.user("late")
    session.add("compaction", summary="first", firstKeptEntryId=late)
    session.add("compaction", summary="second", firstKeptEntryId=early)
    session.answer()
    context = requests_of(session.load(tmp_path))[0].context
    assert texts(context.messages) == ["second", "early", "late"]
    assert texts(context.dropped) == ["question", "first"]


def test_a_compaction_can_carry_its_tail(tmp_path):
    session = started()
    session.user("kept")
    session.add("compaction", summary="summary", retainedTail=[{"role": "user", "content": "kept"}])
    session.answer()
    context = requests_of(session.load(tmp_path))[0].context
    assert (texts(context.messages), texts(context.dropped)) == (["summary", "kept"], ["question"])


def test_system_messages_and_their_checkpoint(tmp_path):
    session = PiSession()
    first = session.message("system", "", sections={"rules": "Be brief."}, toolsAdded=[{"name": "read"}])
    session.user("question")
    session.answer()
    session.add(
        "compaction", summary="summary", firstKeptEntryId=first, systemMessage={"content": "All rules."}
    )
    session.answer()
    before, after = requests_of(session.load(tmp_path))
    assert texts(before.context.messages) == ["Be brief.", "question"]
    assert before.events[0].body.text == "Be brief.\n[tools added: read]"
    assert texts(after.context.messages) == ["All rules.", "summary", "question", "done"]


def test_context_edits_apply_from_the_next_request(tmp_path):
    session = started()
    long, gone = session.step("long output"), session.step("noise")
    session.answer()
    session.add("context_edit", targetId=long, replacement={"content": "short"})
    session.add("context_edit", targetId=gone, replacement=None)
    session.answer()
    *_, before, after = requests_of(session.load(tmp_path))
    assert (before.context.replaced, len(before.context.dropped)) == (0, 0)
    edited = after.context.messages[2]
    assert (edited.body.text, edited.original.text, edited.change) == ("short", "long output", "context edit")
    assert edited.answers.result.body.text == "long output"
    assert texts(after.context.dropped) == ["noise"]
    assert [event.kind for event in after.events] == ["context_edit"] * 2


def test_usage_outside_replies_is_totalled_once(tmp_path):
    session = started()
    session.answer()
    session.add("usage", kind="cache_warm", usage={"input": 1000})
    session.add("compaction", summary="summary", usage={"input": 2000})
    recording = session.load(tmp_path)
    assert (recording.totals.requests, recording.totals.usage.total) == (1, 3115)
    assert recording.runs[0].arms[MAIN].usage.total == 115


@pytest.mark.parametrize(
    ("stop", "endpoint", "resent"),
    [
        ("error", Endpoint.ERROR, False),
        ("aborted", Endpoint.INTERRUPTED, False),
        ("length", Endpoint.CAP, True),
    ],
)
def test_how_a_reply_stops(tmp_path, stop, endpoint, resent):
    session = started()
    session.reply("half", stop, usage={"input": 0, "output": 0})
    assert ending_of(session.load(tmp_path)).endpoint is endpoint
    session.answer()
    failed, last = requests_of(session.load(tmp_path))
    assert failed.usage is None
    assert ("half" in texts(last.context.messages)) is resent


def test_three_branches_share_requests_until_they_part(tmp_path):
    session = started()
    root = session.answer("shared by all")
    session.user("A")
    middle = session.answer("shared by two")
    session.user("A1")
    dead = session.answer("first")
    session.user("B", root)
    session.answer("second")
    session.user("A2", middle)
    session.answer("third")
    session.add("session_info", dead, name="renamed")
    recording = session.load(tmp_path)
    run = recording.runs[0]
    assert {name: arm.ending.answer.text for name, arm in run.arms.items()} == {
        "branch-1": "first",
        "branch-2": "second",
        "branch-3": "third",
    }
    assert list(run.arms)[-1] == "branch-3"
    assert run.arms["branch-1"].requests[0] is run.arms["branch-3"].requests[0]
    assert [request.number for request in run.arms["branch-3"].requests] == [1, 2]
    assert texts(run.arms["branch-2"].requests[0].context.messages) == ["question", "shared by all", "B"]
    assert (len(run.prefix.requests), recording.totals.requests, run.label) == (1, 5, "renamed")

    session.user("back", dead)
    session.answer("first again")
    grown = session.load(tmp_path).runs[0]
    assert list(grown.arms) == ["branch-2", "branch-3", "branch-1"]
    assert grown.identity == run.identity


def test_an_edit_stays_on_its_branch(tmp_path):
    session = started()
    result = session.step("long")
    session.add("context_edit", targetId=result, replacement={"content": "short"})
    session.answer()
    session.user("again", result)
    session.answer()
    arms = session.load(tmp_path).runs[0].arms.values()
    assert [arm.requests[0].context.messages[2].body.text for arm in arms] == ["short", "long"]


def test_bookkeeping_makes_no_branch_and_unknown_records_survive_beside_it(tmp_path):
    session = started()
    tip = session.step()
    session.add("leaf", targetId=tip)
    session.add("hologram", tip)
    session.last = tip
    session.answer()
    (event,) = session.load(tmp_path).runs[0].arms[MAIN].requests[1].events
    assert event.kind == "unknown"
    assert "hologram" in event.raw.read()


def test_each_root_is_a_run(tmp_path):
    session = small_session("pi")
    session.user("another question", None)
    session.answer()
    active, other = session.load(tmp_path).runs
    assert (active.task, other.task) == ("another question", "Why does the test fail?")
    assert active.identity != other.identity
    assert active.label.endswith("root 2")


def test_a_fork_marks_what_it_replays(tmp_path):
    session = started(parentSession="/elsewhere.jsonl", timestamp=stamp(2.5))
    session.answer()
    session.user("own question")
    session.answer()
    recording = session.load(tmp_path)
    run = recording.runs[0]
    assert run.task == "own question"
    assert run.settings["replayed from the parent"] == "1 of 2 requests (115 tokens)"
    assert ["replay" in request.events[0].title for request in requests_of(recording)] == [True, True]


def test_commands_excluded_from_context_are_not_sent(tmp_path):
    session = started()
    session.message("bashExecution", command="ls", output="a", exitCode=2)
    session.message("bashExecution", command="env", output="secret", excludeFromContext=True)
    session.answer()
    (request,) = requests_of(session.load(tmp_path))
    assert texts(request.context.messages) == ["question", "$ ls\na\n[exit code 2]"]


def test_calls_with_one_id_take_their_results_in_turn(tmp_path):
    session = started()
    session.reply([{"type": "toolCall", "id": "same", "name": name} for name in "ab"], "toolUse")
    for text in ("for a", "for b"):
        session.message("toolResult", text, toolCallId="same")
    (request,) = requests_of(session.load(tmp_path))
    assert [call.result.body.text for call in request.calls] == ["for a", "for b"]


def test_references_to_missing_entries_are_problems(tmp_path):
    session = started()
    session.add("context_edit", targetId="nowhere", replacement=None)
    session.add("compaction", summary="summary", firstKeptEntryId="nowhere")
    assert [(p.check, p.line) for p in session.load(tmp_path).problems] == [
        ("entry_link", 3),
        ("entry_link", 4),
    ]


def test_branches_past_the_limit_are_counted_but_not_shown(tmp_path):
    session = started()
    fork = session.answer()
    for number in range(MAX_BRANCHES + 5):
        session.user(f"try {number}", fork)
        session.answer(str(number))
    recording = session.load(tmp_path)
    assert (len(recording.runs[0].arms), recording.totals.requests) == (MAX_BRANCHES, MAX_BRANCHES + 6)
    assert ending_of(recording).answer.text == str(MAX_BRANCHES + 4)
    assert "limit" in recording.warnings[0].detail


def test_a_header_alone_opens(tmp_path):
    assert ending_of(PiSession().load(tmp_path)).reason == "no_request"


def test_the_event_stream_is_refused_by_name(tmp_path):
    session = PiSession()
    session.records += [{"type": "agent_start"}, {"type": "message_end", "message": {"role": "user"}}]
    with pytest.raises(InputError, match="event stream"):
        session.load(tmp_path)


def test_later_system_entries_patch_the_one_prompt_on_their_own_branch(tmp_path):
    session = PiSession()
    session.message("system", "", sections={"rules": "Tabs.", "cwd": "Here."})
    point = session.user("question")
    session.message("system", "", sections={"rules": "Spaces.", "extra": "Short."})
    session.answer()
    session.message("system", "", sections={"cwd": None})
    session.add("compaction", summary="summary")
    session.answer()
    session.user("other", parent=point)
    session.answer()
    arms = session.load(tmp_path).runs[0].arms.values()
    assert [texts(request.context.messages) for arm in arms for request in arm.requests] == [
        ["Spaces.\n\nHere.\n\nShort.", "question"],
        ["Spaces.\n\nShort.", "summary"],
        ["Tabs.\n\nHere.", "question", "other"],
    ]


@pytest.mark.parametrize("commits", [False, True])
def test_version_4_counts_a_replys_usage_once_and_a_failed_attempt_too(tmp_path, commits):
    session = PiSession()
    session.user("question")
    reply = session.answer()
    kind = {"kind": "usage"} if commits else {"kind": "record", "type": "usage"}
    spent = [{"input": 1_000}, session.records[-1]["message"]["usage"]]
    writes = [{"kind": "entry"} | record for record in session.records[1:]]
    writes += [kind | {"id": f"u{at}", "entryId": reply, "usage": usage} for at, usage in enumerate(spent)]
    writes.append({"kind": "value", "namespace": "pi.session.name", "value": "Named"})
    session.records = [
        {"kind": "header", "v": 4, "id": "four", "createdAt": 1e12},
        *([writes] if commits else writes),
    ]
    recording = session.load(tmp_path)
    assert (recording.totals.requests, recording.totals.usage.total, recording.warnings) == (1, 1_115, [])
    assert (recording.runs[0].label, texts(requests_of(recording)[0].context.messages)) == (
        "Named",
        ["question"],
    )
