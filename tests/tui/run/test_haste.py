"""Keys that arrive together, random input, small screens, and being told to stop."""

import asyncio
import os
import pty
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from reverpi_tui.loaders.opening import open_source
from reverpi_tui.store.campaign import Inputs
from reverpi_tui.store.config import Config
from reverpi_tui.tui.app import ForensicsApp, described_bindings
from reverpi_tui.tui.campaign.screen import CampaignScreen
from reverpi_tui.tui.run.screen import RunScreen
from reverpi_tui.tui.screens.keymap import keymap_of
from support.monkey import rampage
from support.screens import SMALL, run_app, settle, subjects_of, using

TINY = (40, 12)


async def test_keys_typed_ahead_reach_the_prompt_that_they_open(demo):
    async with using(run_app(demo)) as user:
        user.send(*"/quotx", "backspace", "a", "enter")
        await user.wait_for("“quota” ·")
        user.send("escape", *":7", "enter", "l")
        await user.wait_for("projected · request 8 of 12")
        user.send(*"nquick", "enter", *"note", "ctrl+s", "8")
        await user.wait_for("quick")
        assert [note.text for note in user.app.screen.inspection.subjects[0].notes] == ["quick\nnote"]


@pytest.mark.parametrize(
    "keys", [["/", "enter"], ["a", "enter"], ["?", "escape"], ["x", "escape"], ["ctrl+p", "pageup"]]
)
async def test_a_held_key_closes_a_screen_once(demo, keys):
    async with using(run_app(demo), SMALL) as user:
        user.send(*keys, keys[-1], keys[-1], "escape", "escape", "5")
        await user.wait_for("Cumulative tokens")


async def test_a_palette_command_for_a_screen_that_has_closed_does_nothing(demo):
    async with using(run_app(demo)) as user:
        await user.press("?", "ctrl+p")
        await user.type("go back")
        await user.wait_for("Key: esc")
        await user.pilot.pause(0.5)
        user.send("enter", "escape", "5")
        await user.wait_for("Cumulative tokens")


async def test_a_key_typed_before_the_first_frame_finds_the_findings(demo, monkeypatch):
    monkeypatch.setattr(RunScreen, "_after_first_frame", lambda _: None)
    async with using(run_app(demo)) as user:
        assert "1 Step" not in user.text
        await user.press("f")
        assert user.app.screen.inspection.finding == 0


async def test_keys_typed_after_quit_do_nothing(demo):
    async with using(run_app(demo)) as user:
        inspection = user.app.screen.inspection
        before = list(inspection.stepper.indices)
        user.send("q", "l", "x", "escape")
        while user.app.return_code is None:
            await asyncio.sleep(0.01)
    assert inspection.stepper.indices == before


async def test_ctrl_c_quits_but_not_from_a_dialog(demo):
    async with using(run_app(demo), SMALL) as user:
        assert "Search the whole run" in await user.press("/", "ctrl+c")
        user.send("escape", "ctrl+c")
        async with asyncio.timeout(30):
            while user.app.return_code is None:
                await asyncio.sleep(0.01)


async def test_a_finished_job_waits_for_a_dialog(demo):
    async with using(run_app(demo)) as user:
        user.send("w", "n", *"half")
        await user.wait_for("half")
        await user.pilot.pause(0.3)
        assert "Note on" in user.text
        user.send("ctrl+s")
        await user.wait_for("wire request")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "names"), [(1, ["pathspec-util"]), (2, ["first-arm-cap", "pathspec-util"]), (3, [])]
)
async def test_random_keys_and_clicks(scenario, tmp_path, monkeypatch, cli, seed, names):
    monkeypatch.chdir(tmp_path)
    if names:
        app = run_app(*map(scenario, names))
    else:
        table = cli("demo", "--campaign", "--out", "table").output.strip()
        app = ForensicsApp(lambda: CampaignScreen(Inputs([open_source(table)])))
    async with using(app, SMALL) as user:
        await rampage(user, seed, 50)
        assert app.is_running
    assert not app.return_code


async def test_a_tiny_screen_keeps_endings_the_tab_and_errors_in_view(demo):
    async with using(run_app(demo), TINY) as user:
        text = await user.press("9")
        assert all(part in text for part in ("scripted", "cap, no answer", "9 What-if"))
        await user.press("I", "x", "enter")
        await user.wait_for("whole number", 5)
        await user.press("escape", "i")
        await settle(user.pilot)
        assert "scripted" in user.text.splitlines()[0]


def read_until(terminal, wanted):
    seen = b""
    while wanted not in seen:
        assert select.select([terminal], [], [], 30)[0], seen
        seen += os.read(terminal, 65_536)


@pytest.fixture
def launched(tmp_path):
    """The real command on a terminal of its own, with its temporary files in tmp_path/tmp."""
    (tmp_path / "tmp").mkdir()
    terminal, inner = pty.openpty()
    started = []

    def launch(*arguments):
        command = [sys.executable, "-c", "from reverpi_tui.cli.main import main; main()", *arguments]
        environment = os.environ | {"TMPDIR": str(tmp_path / "tmp"), "COLUMNS": "100", "LINES": "24"}
        started.append(subprocess.Popen(command, stdin=inner, stdout=inner, stderr=inner, env=environment))
        return started[0], terminal

    yield launch
    started[0].kill()
    started[0].wait()
    os.close(terminal)
    os.close(inner)


@pytest.mark.parametrize(
    "stop",
    [signal.SIGTERM, *(pytest.param(stop, marks=pytest.mark.slow) for stop in (signal.SIGHUP, b"\x03"))],
)
def test_being_stopped_restores_the_terminal_and_leaves_nothing(launched, tmp_path, stop):
    process, terminal = launched("demo")
    read_until(terminal, "evidence ✓".encode())
    if isinstance(stop, bytes):
        os.write(terminal, stop)
    else:
        process.send_signal(stop)
    read_until(terminal, b"\x1b[?1049l")
    assert process.wait(30) == (0 if isinstance(stop, bytes) else 128 + stop)
    assert not list((tmp_path / "tmp").iterdir())


def test_it_ends_when_its_terminal_goes_without_a_signal(launched, tmp_path):
    process, terminal = launched("demo")
    read_until(terminal, b"pathspec-util")
    with Path(os.devnull).open() as nothing:
        os.dup2(
            nothing.fileno(), terminal
        )  # It closes the terminal, and leaves the fixture something to close.
    assert process.wait(30) != 0
    assert not list((tmp_path / "tmp").iterdir())


def test_follow_waits_for_a_path_that_does_not_exist_yet(launched, tmp_path, cli):
    _, terminal = launched("open", "--follow", str(tmp_path / "later"))
    read_until(terminal, b"Waiting")
    cli("demo", "--out", tmp_path / "ready")
    (tmp_path / "ready").rename(tmp_path / "later")
    read_until(terminal, b"following")


def test_a_followed_campaign_may_begin_with_one_run(launched, tmp_path, cli):
    cli("demo", "--out", tmp_path / "runs/first")
    _, terminal = launched("open", "--follow", str(tmp_path / "runs"))
    read_until(terminal, b"Both correct")


async def test_hints_tabs_and_advice_name_the_users_keys(demo):
    given = {"step.next": "ctrl+n", "tab.7": "f7", "note.add": "+", "step.finding": "!", "search": "f3"}
    screen = RunScreen(subjects_of(demo))
    async with using(ForensicsApp(lambda: screen, keys=keymap_of(Config(keys=given)))) as user:
        assert all(text in user.text for text in ("h/ctrl+n step", "! finding", "f3 search"))
        assert "Press + on a request" in (text := await user.press("f7")) and "f7 Notes" in text
        assert "Next request  [step.next]" in await user.press("?")
        assert all(binding.id for _, binding, _ in described_bindings(screen))
