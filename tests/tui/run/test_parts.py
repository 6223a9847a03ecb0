"""Each part of the run screen, without the screen."""

from unittest.mock import Mock

import pytest
from textual.app import App

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.forensics.notes import Target
from reverpi_tui.tui.background import verifying
from reverpi_tui.tui.background.verifying import verify_apart
from reverpi_tui.tui.run import tabs
from reverpi_tui.tui.run.closeups import Closeups
from reverpi_tui.tui.run.cursor import Cursor
from reverpi_tui.tui.run.diff import Diff
from reverpi_tui.tui.run.exporting import RunExport
from reverpi_tui.tui.run.feed import RunFeed
from reverpi_tui.tui.run.inspection import Inspection
from reverpi_tui.tui.run.notes import Notes
from reverpi_tui.tui.run.panes import RunPanes
from reverpi_tui.tui.run.picker import Picker
from reverpi_tui.tui.run.search import RunSearch
from reverpi_tui.tui.run.what_if import WhatIfPart
from reverpi_tui.tui.screens.tabs import Tabs
from reverpi_tui.views.export.options import ExportOptions
from reverpi_tui.views.kit.page import Page
from support.screens import FakeShell, subjects_of
from support.session_files import small_session


@pytest.fixture
def file(tmp_path):
    return small_session("pi", "x" * 5_000, steps=5).write(tmp_path / "s.jsonl")


@pytest.fixture
def shown(file):
    return Inspection(subjects_of(file))


@pytest.fixture
def ui():
    return FakeShell()


def text_of(page):
    return "".join(map(page.plain, range(len(page))))


def test_tabs_are_numbered_as_they_are_offered():
    left = []
    strip = Tabs([tabs.STEP, tabs.NOTES], left.append)
    strip.action_tab("Notes")
    assert (strip.current, left) == (tabs.NOTES, [tabs.STEP])
    assert [(key.key, key.description) for key in strip.keys] == [("1", "Step tab"), ("2", "Notes tab")]


async def test_a_job_that_fails_says_why_and_ends(ui):
    done = Mock()
    ui.shell.jobs.start("Reading", Mock(side_effect=InputError("file", "is gone")), done)
    await ui.settle()
    assert ("is gone" in ui.notices[0], done.called, ui.shell.jobs.running) == (True, False, [])


def test_the_cursor_tells_of_a_move_and_of_nothing_to_find(shown, ui):
    cursor = Cursor(shown, ui.shell, moved := Mock(), Mock())
    cursor.action_jump("last")
    cursor.action_seek("refusal", 1)
    assert (shown.stepper.index, moved.call_count) == (5, 1)
    assert ui.notices == ["No refusal is recorded in the arms on show."]


async def test_the_panes_show_both_tracks_until_one_is_zoomed(file):
    shown = Inspection(subjects_of(file, file))
    async with App().run_test() as pilot:
        panes = RunPanes(shown, Tabs(tabs.STEPPING, Mock()), {}, Mock())
        await pilot.app.mount(panes)
        panes.show()
        assert [pane.page.title.plain[0] for pane in panes.both if pane.display] == ["A", "B"]
        panes.action_zoom()
        assert [pane for pane in panes.both if pane.display] == [panes.active]


async def test_the_feed_checks_in_another_process_and_can_be_stopped(shown, ui, monkeypatch):
    monkeypatch.setattr(verifying, "verify_apart", verify_apart)
    feed = RunFeed(shown, ui.shell, False, Mock(), Mock(), Mock())
    feed.start()
    feed.action_verify()
    await ui.settle()
    assert (feed.checking, shown.subjects[0].report) == ("not checked (V)", None)
    feed.action_verify()
    await ui.settle()
    assert not shown.subjects[0].report.problems


def test_notes_are_listed_and_filtered(shown, ui):
    [subject] = shown.subjects
    subject.store.add(subject.run.identity, Target(), "look here")
    notes = Notes(shown, ui.shell, Tabs([tabs.NOTES], Mock()), Mock(), Mock())
    notes.reload()
    assert "look here" in text_of(notes.page())
    notes.query = "#other"
    assert "No note matches" in text_of(notes.page())


async def test_a_search_walks_through_its_hits(shown, ui):
    search = RunSearch(shown, ui.shell, Mock(), go_to := Mock(), Mock())
    search.find("xxx")
    await ui.settle()
    search.action_hit(1)
    assert (len(ui.opened), go_to.call_args.args[0].request) == (1, 1)


async def test_a_closeup_needs_something_to_show(shown, ui):
    closeups = Closeups(shown, ui.shell, Mock(), read := Mock())
    closeups.action_compare(True)
    assert "needs two requests" in ui.notices[0]
    closeups.action_raw()
    await ui.settle()
    assert isinstance(read.call_args.args[0], Page)


async def test_the_diff_is_aligned_once(file, ui):
    diff = Diff(Inspection(subjects_of(file, file)), ui.shell, Mock(), aligned := Mock())
    assert "Not aligned yet" in text_of(diff.page())
    await ui.settle()
    assert "Not aligned yet" not in text_of(diff.page())
    await ui.settle()
    aligned.assert_called_once_with(False)


async def test_what_if_goes_on_and_off(shown, ui):
    what_if = WhatIfPart(shown, ui.shell, Mock(), Mock())
    what_if.action_what_if()
    await ui.settle()
    assert shown.subjects[0].policy == Policy()
    what_if.action_what_if()
    assert not shown.simulated


async def test_an_export_is_of_what_was_on_show_when_it_was_asked_for(shown, ui, tmp_path):
    async with App().run_test():  # A dialog's fields need an app.
        RunExport(shown, ui.shell).action_export()
    shown.open(subjects_of(small_session("pi", "written later").write(tmp_path / "later.jsonl")))
    await ui.answer((tmp_path / "study.md", ExportOptions()))
    assert "written later" not in (tmp_path / "study.md").read_text()


def test_the_picker_has_no_choice_among_one_arm(shown, ui):
    Picker(shown, ui.shell, Mock(), Mock()).action_pick_arm()
    assert (ui.notices, ui.opened) == (["There is only one arm here."], [])
