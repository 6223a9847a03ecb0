"""What is unknown, unread, scripted or simulated says so."""

import shutil
import threading
from dataclasses import replace

import pytest

from reverpi_tui.loaders.source import LoadOptions
from reverpi_tui.tui.run.feed import RunFeed
from support.screens import SMALL, User, run_app, using
from support.session_files import small_session, to_lines, write_long_session


@pytest.fixture
def gate(monkeypatch):
    """Holds back every further reading of the input until it is set."""
    opened, reread = threading.Event(), RunFeed._reread

    def held(*arguments):
        opened.wait(30)
        return reread(*arguments)

    monkeypatch.setattr(RunFeed, "_reread", held)
    yield opened
    opened.set()


def session(path, lines=None):
    path.write_bytes(b"".join(to_lines(small_session("pi", steps=5).records)[:lines]))
    return path


async def test_the_start_of_a_file_is_not_an_interrupted_run(tmp_path, gate):
    file = write_long_session(tmp_path / "long.jsonl", steps=200, result_bytes=1_000)
    app = run_app(file, options=LoadOptions(preview_bytes=20_000))
    async with app.run_test(size=(160, 50)) as pilot:
        user = User(pilot)
        await user.wait_for("Loading the rest")
        user.send("escape", "$")
        text = await user.wait_for("Only the start of the file")
        assert "more to load" in text
        assert text.splitlines()[1].count("≥") == 2
        assert "nterrupted" not in text
        assert "breaks off" not in text
        gate.set()
        assert "of 201" in await user.press("V")


async def test_quitting_while_a_followed_file_loads(tmp_path, gate):
    file = write_long_session(tmp_path / "long.jsonl", steps=200, result_bytes=1_000)
    app = run_app(file, options=LoadOptions(preview_bytes=20_000), follow=True)
    async with app.run_test() as pilot:
        await User(pilot).wait_for("Loading the rest")
        await pilot.press("q")
    assert app.return_code == 0


async def test_a_followed_run_has_not_broken_off_and_says_when_it_is_unreadable(tmp_path):
    file = session(tmp_path / "live.jsonl", 6)
    async with using(run_app(file, follow=True)) as user:
        assert "breaks off" not in user.text
        assert "may go on" in await user.press("2")
        file.unlink()
        await user.wait_for("unreadable now")
        session(file)
        assert "unreadable" not in await user.wait_for("answered")


async def test_a_run_chosen_during_a_reading_stays_on_show(tmp_path, gate):
    session(tmp_path / "a.jsonl")
    small_session("codex").write(tmp_path / "b.jsonl")
    async with using(run_app(tmp_path, follow=True)) as user:
        await user.pilot.pause(0.2)
        assert "run 2 of 2" in await user.press("s", "j", "enter")
        chosen = user.app.screen.inspection.subjects
        gate.set()
        while user.app.screen.inspection.subjects is chosen:
            await user.pilot.pause(0.05)
        await user.pilot.pause()
        assert "run 2 of 2" in user.text


async def test_an_opened_what_if_replacement_was_never_sent(demo):
    async with using(run_app(demo), SMALL) as user:
        assert "As sent" in await user.press("o")
        text = await user.press("escape", "i", "tab", "o")
        assert all(part in text for part in ("WHAT-IF", "scripted", "never sent"))
        assert "As sent" not in text


async def test_findings_stay_those_of_the_record_under_what_if(demo):
    async with using(run_app(demo)) as user:
        await user.press("2")
        pane = user.app.screen.panes.active
        recorded = list(map(pane.page.plain, range(len(pane.page))))
        await user.press("i")
        assert list(map(pane.page.plain, range(len(pane.page)))) == recorded


async def test_two_runs_say_which_is_scripted_and_that_their_tasks_differ(demo, tmp_path):
    async with using(run_app(session(tmp_path / "real.jsonl"), demo), (70, 24)) as user:
        title = user.text.splitlines()[0]
        assert "B scripted" in title
        assert "tasks differ" in title


async def test_input_without_a_cache_split_is_not_called_uncached(demo):
    app = run_app(demo)
    async with using(app) as user:
        for part in app.screen.inspection.subjects[0].run.parts:
            for request in part.requests:
                request.usage = replace(request.usage, cached=0, cache_known=False)
        await user.press("5")
        await user.wait_for("more tokens than")
        assert "≤" in await user.press("G")


async def test_a_cancelled_diff_stays_cancelled_until_it_is_asked_for(demo):
    async with using(run_app(demo)) as user:
        screen = user.app.screen
        start = screen.jobs.start
        screen.jobs.start = lambda *job: (start(*job), screen.action_back())
        await user.press("7")
        screen.jobs.start = start
        await user.pilot.resize_terminal(*SMALL)
        assert "key starts again" in await user.press("j")
        await user.press("7")
        await user.wait_for("First divergence")


async def test_a_box_shows_its_state_without_colour(demo):
    async with using(run_app(demo)) as user:
        assert "✓▌ Mask" in await user.press("x")
        assert "✓▌ Only" not in user.text
        assert "✓▌ Mask" not in await user.press("shift+tab", "space")


async def test_a_lone_tape_opens_on_a_request(demo, tmp_path):
    async with using(run_app(shutil.copy(next(demo.rglob("tape.json")), tmp_path))) as user:
        assert "prefix · request 1 of 3" in user.text


async def test_a_reconstructed_replacement_is_not_called_sent(demo):
    app = run_app(demo)
    async with using(app) as user:
        request = app.screen.inspection.stepper.step.request
        request.context = replace(request.context, recorded=False)
        assert "Reconstructed ·" in await user.press("o")
