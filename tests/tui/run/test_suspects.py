"""The headline, a suspect beside its twin, subagents, and what the screen offers."""

import threading
from pathlib import Path

from reverpi_tui.forensics.model import Recording, Totals
from reverpi_tui.forensics.report import Report
from reverpi_tui.loaders.source import Source
from reverpi_tui.tui.app import ForensicsApp
from reverpi_tui.tui.run import tabs, why
from reverpi_tui.tui.run.inspection import Inspection, Subject
from reverpi_tui.tui.run.screen import RunScreen, beside_twin
from reverpi_tui.tui.screens.tabs import Tabs
from reverpi_tui.views.run.lists import runs_page
from support.screens import SMALL, User, run_app, settle, subjects_of, using
from support.session_files import ClaudeSession
from support.trials import call, good, sh, trial

LOOKUP = call("get_account", "cards: card_111, card_222", user_id="ann_1")


def failed(**options):
    return trial(LOOKUP, "I will use card_111.", call("refund_payment", card="card_111"), "Done.", **options)


def twin(outcome="correct"):
    return trial(LOOKUP, call("refund_payment", card="card_222"), "Done.", outcome=outcome)


def subject(folder: Path, *runs):
    """Checked already, as there is no file."""
    recording = Recording("messages", "input", list(runs), Totals(0, 0, 0, None, 0))
    return Subject(Source(folder, "input"), recording, runs[0], Report("input"))


def showing(*subjects):
    return using(ForensicsApp(lambda: RunScreen(subjects)), SMALL)


def flat(text):
    return " ".join(text.split())


async def test_the_headline_leads_to_each_suspect_beside_the_twin_and_back(tmp_path):
    async with showing(subject(tmp_path, failed(), twin())) as user:
        first = user.text
        assert "has card card_111 where the twin had card_222" in flat("".join(first.splitlines()[2:5]))
        text = await user.press("W")
        assert any(
            "suspect · A · request 3" in row and "match · B · request 2" in row for row in text.split("\n")
        )
        assert "2/2 [origin]" in await user.press("W")
        assert "1/2 [wrong effect]" in await user.press("W")
        assert await user.press("escape") == first
        assert "2/2 [origin]" in await user.press("2", "]", "]", "enter")


async def test_the_screen_works_before_the_explanation_and_keeps_the_key(tmp_path, monkeypatch):
    gate, explain = threading.Event(), why._explain
    monkeypatch.setattr(why, "_explain", lambda *given: gate.wait(30) and explain(*given))
    async with ForensicsApp(lambda: RunScreen([subject(tmp_path, failed(), twin())])).run_test() as pilot:
        user = User(pilot)
        user.send("l", "W")
        assert "good twin" not in await user.wait_for("request 2 of 4")
        gate.set()
        await user.wait_for("1/2 [wrong effect]")
        await settle(pilot)


async def test_the_other_path_is_a_twin_unless_it_failed_too(tmp_path):
    async with showing(subject(tmp_path, twin("answered")), subject(tmp_path, failed())) as user:
        assert "▶ B: The run is incorrect, and has 1 good twin (taken as good)" in user.text
        assert "suspect · B · request 3" in await user.press("W")
    async with showing(subject(tmp_path, failed(patch="")), subject(tmp_path, twin("incorrect"))) as user:
        assert "twin" not in user.text
        assert "no good twin" in flat(text := await user.press("2"))
        assert "[empty patch]" in text
        assert "A · request 4 of 4" in await user.press("W")


async def test_runs_without_a_verdict_are_explained_only_when_asked(tmp_path):
    sides = subject(tmp_path, failed(outcome="answered")), subject(tmp_path, twin("answered"))
    async with showing(*sides) as user:
        assert "W why, if A failed" in user.text
        assert "1/2 [wrong effect]" in await user.press("W")
    async with using(ForensicsApp(lambda: beside_twin(*sides)), SMALL) as user:
        assert "▶ A: The run is taken as failed" in user.text


def test_the_picker_marks_failed_runs_with_twins(tmp_path):
    listed = subject(tmp_path, failed(task="alone"), failed(), twin())
    page = runs_page(listed.recording, listed.run, listed.family)
    assert [page.target(unit).landmark for unit in (1, 2, 3)] == [False, True, False]
    assert "1 failed with a good twin" in page.title.plain


async def test_a_subagent_opens_from_its_call(tmp_path):
    child, main = ClaudeSession(isSidechain=True, agentId="a1"), ClaudeSession()
    child.user("count the files")
    child.answer("there are nine")
    child.write(tmp_path / "agent-a1.jsonl")
    main.user("question")
    main.call("task")
    main.result("task", toolUseResult={"agentId": "a1"})
    async with using(run_app(main.write(tmp_path / "s.jsonl")), SMALL) as user:
        assert "↳ subagent a1 · 1 request · 115 tokens · ◆ answered" in user.text
        assert "there are nine" in await user.click("↳ subagent", times=2)
        assert "there are nine" not in await user.press("escape")
        assert "2  ↳ subagent a1" in await user.press("s")


def test_only_the_tabs_and_hints_that_apply_are_offered(tmp_path, demo):
    def names(offers, current=tabs.STEP, **state):
        return " ".join(offers.names(current, **{"failed": False, "notes": False} | state).values())

    def keys(offers):
        return {key for key, _, _ in offers.hints(tabs.STEP, findings=False)}

    reading, editing = (Inspection([subject(tmp_path, good(sh(line)))]).offers for line in ("ls", "rm a"))
    paired = Inspection(subjects_of(demo)).offers
    assert names(reading) == "Step Findings Run Context"
    assert names(editing, failed=True, notes=True) == "Step Why Run Context Changes Notes"
    assert names(paired) == "Step Findings Run Context Tokens Archive Diff"
    assert keys(paired) - keys(reading) == {"tab", "t", "r", "p", "o"}
    row = Tabs(tabs.ALL, print).row(80, editing.names(tabs.STEP, failed=True, notes=True))
    assert row.plain.split()[::2] == list("12345678")
    styles = {row.plain[span.start : span.end].strip(): span.style for span in row.spans}
    assert [name for name in ("Context", "Tokens", "Changes", "Diff") if styles[name].color] == [
        "Tokens",
        "Diff",
    ]


async def test_suspects_stay_those_of_the_record_under_what_if(demo):
    async with using(run_app(demo), SMALL) as user:
        assert "hit its cap, and has 1 good twin" in await user.press("i")
        text = await user.press("W", "W")
        assert ("[quota refusal]" in text, "WHAT-IF" in text) == (True, False)
        assert "WHAT-IF" in await user.press("escape")
