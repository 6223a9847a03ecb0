"""Every key and every tab, over every kind of fixture. The keys are read from the bindings."""

import json
from itertools import cycle

import pytest

from reverpi_tui.fixtures.scenarios import SCENARIOS
from reverpi_tui.tui.app import described_bindings
from support import document_files as documents
from support import session_files as sessions
from support.examples import every_example
from support.rounds import slow_except
from support.screens import LARGE, SMALL, run_app, settle, using


def in_turn(formats, cases):
    """Each kind of damage in one format. The loaders' tests cross them, and all give the screen one model."""
    return list(zip(cycle(formats), cases))


INPUTS = [
    *(("scenario", getattr(item, "name", item)) for item in SCENARIOS),
    *((name, case) for name in sessions.BUILDERS for case in ("header", "prompt", "rich")),
    *(("pi", case) for case in sessions.damaged_files("pi")),
    *in_turn(documents.FORMATS, documents.CASES),
    *(("example", name) for name in every_example()),
    ("atif", "prompt"),
    ("harbor", "no-trajectory"),
    ("beside", "left"),
    ("beside", "right"),
]
CROSSED = [("pi", "header"), ("pi", "rich"), *INPUTS[-3:], INPUTS[0]]
"""These get every key on every tab, which is slow. The rest get every key, the tabs' too, from the first."""


def write_input(kind, case, folder):
    if kind == "example":
        return documents.write(folder / "log.json", every_example()[case].content())
    if kind == "harbor":
        failure = {"exception_type": "AgentTimeoutError", "exception_message": "timed out"}
        result = {"id": "1", "task_name": "t", "trial_name": "t__1", "agent_info": {"name": "a"}}
        return documents.write(
            folder / "result.json", json.dumps(result | {"exception_info": failure}).encode()
        )
    if kind in documents.FORMATS:
        if case != "prompt":
            return documents.write_case(folder, kind, case)
        steps = [{"step_id": 1, "source": "user", "message": "Why?"}]
        return documents.write(
            folder / "t.json", json.dumps(documents.atif_of([]) | {"steps": steps}).encode()
        )
    path = folder / f"{case}.jsonl"
    if case not in ("header", "prompt", "rich"):
        return documents.write(path, sessions.damaged_files(kind)[case])
    session = sessions.rich_session(kind) if case == "rich" else sessions.BUILDERS[kind]()
    if case == "prompt" or not session.records:
        session.user("Why?")
    session.write(path)
    return path


async def press_every_key(user, tabs):
    app, screen = user.app, user.app.screen
    app.action_quit = lambda: None
    keys = {binding.key.split(",")[0]: None for _, binding, _ in described_bindings(screen)}
    assert {"l", "w", "n", "9", "enter"} <= set(keys)
    for tab in tabs:
        for key in keys:
            if screen.tabs.current is not tab:
                screen.tabs.open(tab)
            await user.press(key)
            while app.screen is not screen:
                app.pop_screen()
                await settle(user.pilot)
    assert app.is_running


@pytest.mark.parametrize(("kind", "case"), slow_except(INPUTS, ("harbor", "no-trajectory")))
async def test_no_key_crashes(kind, case, scenario, tmp_path, request):
    if kind == "beside":
        paths = [write_input("harbor", "", tmp_path), write_input("pi", "rich", tmp_path)]
        paths = paths if case == "left" else paths[::-1]
    else:
        paths = [scenario(case) if kind == "scenario" else write_input(kind, case, tmp_path)]
    async with using(run_app(*paths), LARGE if kind == "beside" else SMALL) as user:
        tabs = user.app.screen.tabs.offered
        crossed = request.config.getoption("--slow") and (kind, case) in CROSSED
        await press_every_key(user, tabs if crossed else tabs[:1])


async def test_a_run_without_a_trajectory_says_so(tmp_path, cli):
    path = write_input("harbor", "", tmp_path)
    async with using(run_app(path), SMALL) as user:
        assert "requests are unknown" in user.text
        assert "Stopped at a limit" in user.text
    for command in (["show", path], ["note", "add", path, "x"], ["diff", path, path]):
        assert "unknown number" in cli(*command, "--request", 1, code=2).output


async def test_a_session_is_followed_from_its_first_line(tmp_path):
    session, path = sessions.PiSession(), tmp_path / "live.jsonl"
    session.write(path)
    async with using(run_app(path, follow=True), SMALL) as user:
        assert "No request is recorded" in user.text
        session.user("Why?")
        session.step("the first result")
        session.write(path)
        assert "request 1 of 1" in await user.wait_for("the first result")
