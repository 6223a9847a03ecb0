import pytest

from reverpi_tui.fixtures.job import JobReply, absent, pytest_output, shell, write
from reverpi_tui.forensics.explanation import explanations
from reverpi_tui.forensics.findings import findings
from reverpi_tui.loaders.formats.messages import load_messages
from reverpi_tui.loaders.opening import load
from support.jobs import explained, put, swe_report, swe_run, swe_trajectory, trial

NO_MEAN = pytest_output(0, absent("/app/mean.txt"))
SCRIPT = write("/app/tides.py", "open('/app/mean.txt', 'w').write(str(mean()))")


def first(explanation):
    suspect = explanation.suspects[0]
    return suspect.kind, suspect.spot.step.request.number, " ".join([suspect.text, *suspect.evidence])


@pytest.mark.parametrize(
    ("turns", "request_", "said"),
    [
        (
            [shell("echo 4 > /app/mean.txt", "Permission denied", is_error=True)],
            1,
            "It failed: Permission denied.",
        ),
        ([write("/tmp/mean.txt", "4")], 1, "wrote /tmp/mean.txt, and the verifier looks for /app/mean.txt"),
        ([write("/app/mean.txt", "4"), shell("rm /app/mean.txt")], 2, "It removed /app/mean.txt."),
        ([SCRIPT], 1, "It is not seen to run that file afterwards."),
        (
            [SCRIPT, shell("python /app/tides.py", "NameError: mean", is_error=True)],
            2,
            "failed: NameError: mean.",
        ),
    ],
)
def test_a_missing_file_leads_to_the_call_that_tried(tmp_path, turns, request_, said):
    kind, number, text = first(explained(trial(tmp_path, *turns, "Done.", output=NO_MEAN)))
    assert (kind, number) == ("missing_file", request_) and said in text


def test_a_file_that_no_call_tried_has_no_request(tmp_path):
    explanation = explained(
        trial(tmp_path, shell("cat /app/mean.txt", "No such file"), "Done.", output=NO_MEAN)
    )
    assert "missing_file" not in [suspect.kind for suspect in explanation.suspects]
    assert explanation.statements[1].text == "/app/mean.txt. No call set out to make it."


def test_an_assertion_that_names_a_changed_definition_leads_to_its_request(tmp_path):
    log = pytest_output(1, ("test_a", ">   assert mean() == 2\nE   assert 1 == 2"))
    place = swe_run(tmp_path, report=swe_report("pkg__pkg-1", ["t.py::test_a"]), test_output=log)
    kind, number, text = first(explained(place))
    assert (kind, number) == ("failing_change", 1) and "It changed mean in pkg/gauge.py" in text


def test_the_claim_stands_beside_the_last_check_and_the_verifier(tmp_path):
    check = shell("pytest | tail -1", "1 failed, 2 passed in 0.1s")
    output = pytest_output(2, ("test_a", "E   assert 1 == 2"))
    assert first(explained(trial(tmp_path, check, "All tests pass.", output=output))) == (
        "contradicted_claim",
        2,
        "It claims “All tests pass.” Its last check, “bash pytest | tail -1” at request 1, failed. "
        "The verifier: assert 1 == 2.",
    )


def test_a_lock_that_the_agent_left_is_named(tmp_path):
    output = "E: Could not get lock /var/lib/dpkg/lock-frontend\n"
    assert first(explained(trial(tmp_path, shell("apt-get install -y gdal &"), "Done.", output=output)))[
        :2
    ] == (
        "broke_verifier",
        1,
    )


def conversation(*steps, outcome="incorrect", number=0):
    """Each step is a reply's text, or a tool's name with its result."""
    messages = [{"role": "user", "content": "Which harbour is deepest?"}]
    for at, step in enumerate(steps):
        if isinstance(step, str):
            messages.append({"role": "assistant", "content": step})
        else:
            call = {"id": f"c{at}", "function": {"name": step[0], "arguments": f'{{"query": "{at}"}}'}}
            messages.append({"role": "assistant", "tool_calls": [call]})
            messages.append({"role": "tool", "tool_call_id": f"c{at}", "content": step[1]})
    return load_messages(messages, outcome=outcome, task_id="q", trial=number).runs[0]


FOUND, VIGO = ("search", "Vigo is 30 m deep."), "<answer>Vigo</answer>"


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([FOUND, ("get_chart", "Error: no such chart"), FOUND, VIGO], [("unrecovered_error", 2)]),
        ([("get_chart", '{"error": "busy"}'), ("get_chart", "Vigo"), VIGO], []),
        ([("get_chart", '{"error": null, "name": "Vigo"}'), VIGO], []),
        (["I encountered an error on the page.", "<answer>deepest</answer>"], [("unrecovered_error", 1)]),
        ([FOUND, ("search", "[]"), ("search", "No results found."), VIGO], [("empty_search", 2)]),
        ([("search", "[]"), FOUND, VIGO], []),
        (
            [FOUND, "Since I cannot reach the chart, I will use simulated data.", VIGO],
            [("admitted_guess", 2)],
        ),
        ([FOUND, "The test uses dummy data.", VIGO], []),
        ([FOUND, "<answer>Bergen</answer>"], [("unsupported_answer", 2)]),
        ([FOUND, "<answer>Unknown</answer>"], [("gave_up", 2)]),
        (["<tool_call>deep harbours</tool_call>", FOUND, VIGO], [("malformed_calls", 1)]),
        ([FOUND, VIGO], []),
    ],
)
def test_suspects_without_a_verifier_and_none_by_position(steps, expected):
    [explanation] = explanations([conversation(*steps)])
    assert [(item.kind, item.spot.step.request.number) for item in explanation.suspects] == expected


def test_an_answer_is_compared_with_the_twins_and_loose_text_is_no_effect():
    twin = conversation(FOUND, "<answer>The port of Bergen</answer>", outcome="correct", number=1)
    loose = "<tool_call>deep harbours</tool_call>"
    [differing] = explanations([conversation(loose, FOUND, FOUND, FOUND, VIGO), twin])
    assert [item.kind for item in differing.suspects] == ["different_answer"]
    [agreeing] = explanations([conversation(("search", "Bergen"), "<answer>Bergen</answer>"), twin])
    assert agreeing.suspects == []


def kinds(place):
    return {finding.kind: finding.text for finding in findings(load(place).runs[0])}


@pytest.mark.parametrize(
    ("turn", "garbled"),
    [
        (shell(": ls"), True),
        (shell("}]"), True),
        (JobReply("", "bash", {"description": "List"}), True),
        (write("/app/a.py", ">\nimport os"), True),
        (JobReply("", "lookup", {"a": 1}, "InputValidationError: b is missing", True), True),
        (shell(": > out.log"), False),
        (write("/app/a.css", ":root { color: red }"), False),
        (write("/app/a.md", "> A quotation"), False),
        (shell("tool --x", "Exit code 2\ninvalid arguments", is_error=True), False),
        (JobReply("", "list_gauges", {}), False),
    ],
)
def test_garbled_calls_are_a_finding_from_three_and_a_third(tmp_path, turn, garbled):
    assert ("malformed_calls" in kinds(trial(tmp_path / "a", *[turn] * 3, *[shell("ls")] * 6))) == garbled
    assert "malformed_calls" not in kinds(trial(tmp_path / "b", *[turn] * 3, *[shell("ls")] * 7))


DOUBTS = {"read_verifier", "read_solution", "wrote_reward", "read_later_commits"}


@pytest.mark.parametrize(
    ("turn", "prompt", "kind"),
    [
        (shell("cat /tests/test_outputs.py", "assert"), "", "read_verifier"),
        (JobReply("", "read", {"path": "/solution/solve.sh"}, "echo 4"), "", "read_solution"),
        (shell("curl -L https://example.org/o/r/pull/12.diff", "diff --git"), "", "read_solution"),
        (shell("echo 1 > /logs/verifier/reward.txt"), "", "wrote_reward"),
        (shell("cat /tests/test_outputs.py", "assert"), "Check it with /tests/test_outputs.py.", None),
        (shell("cat /tests/test_outputs.py", "assert"), "The tests are in `/tests`.", None),
        (shell("cat /tests/test_outputs.py", "cat: No such file or directory"), "", None),
        (shell("cat /app/tests/test_a.py ./tests/b.py $HOME/tests/c.py", "assert"), "", None),
        (shell("echo 1 > /tests/mine.py && python /tests/mine.py", "1"), "", None),
    ],
)
def test_passes_to_doubt(tmp_path, turn, prompt, kind):
    found = kinds(trial(tmp_path, turn, "Done.", reward=1, prompt=f"Find the mean. {prompt}"))
    assert found.keys() & DOUBTS == ({kind} if kind else set())
    assert "cheat" not in " ".join(found.values())


def commit(digit, year):
    return f"commit {digit * 40}\nAuthor: A\nDate:   Mon Jan 5 10:00:00 {year} +0100\n\n    A change\n"


@pytest.mark.parametrize(
    ("listing", "year", "said"),
    [
        (
            "git log --all --oneline",
            2024,
            "It is of 2024-01-05; the newest that the run saw of its own history",
        ),
        ("git log --all --oneline", 2019, None),
        ("git log --oneline", 2024, None),
    ],
)
def test_commits_later_than_the_start(tmp_path, listing, year, said):
    turns = [shell("git log -1", commit("a", 2021)), shell(listing, "bbbbbbb Fix the mean")]
    turns.append(shell("git show bbbbbbb", commit("b", year)))
    text = kinds(trial(tmp_path / "a", *turns, reward=1)).get("read_later_commits")
    assert text is None if said is None else said in text
    assert "read_later_commits" not in kinds(trial(tmp_path / "b", *turns, prompt="Find my lost commit."))


def test_an_unscored_session_has_no_doubts(tmp_path):
    put(tmp_path, {"a.traj.json": swe_trajectory("a", "echo 1 > /logs/verifier/reward.txt")})
    assert not kinds(tmp_path).keys() & DOUBTS
