"""Each part of the campaign screen, without the screen."""

import json
from dataclasses import replace
from unittest.mock import Mock

import pytest
from textual.app import App

from reverpi_tui.fixtures import paper
from reverpi_tui.forensics.campaign.analysis import Analysis, Choices
from reverpi_tui.forensics.campaign.listing import CampaignListing
from reverpi_tui.forensics.campaign.model import Campaign
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.store.campaign import Inputs
from reverpi_tui.tui.campaign import tabs
from reverpi_tui.tui.campaign.chooser import Chooser
from reverpi_tui.tui.campaign.exporting import CampaignExport
from reverpi_tui.tui.campaign.feed import CampaignFeed
from reverpi_tui.tui.campaign.opening import open_runs
from reverpi_tui.tui.campaign.panes import CampaignPanes
from reverpi_tui.tui.campaign.run_list import CampaignRunList
from reverpi_tui.tui.screens import keymap
from reverpi_tui.tui.screens.tabs import Tabs
from reverpi_tui.views.export.options import ExportOptions
from support.screens import FakeShell


@pytest.fixture
def ui():
    return FakeShell()


@pytest.fixture
async def feed(ui):
    feed = CampaignFeed(Inputs([open_source(paper.TABLE)]), ui.shell, Mock(), Mock(), Campaign("", ()))
    feed.start(following=False)
    await ui.settle()
    return feed


@pytest.fixture
def chooser(feed, ui):
    strip = Tabs([tabs.RUNS, tabs.SELECTOR], Mock())
    return Chooser(Analysis(feed.campaign, Choices()), ui.shell, strip, Mock(), Mock())


def test_the_feed_hands_on_what_it_has_read(feed):
    assert (feed.loaded, feed.status, len(feed.received.call_args.args[0].rows)) == (True, "", 27)


async def test_a_run_that_is_gone_names_the_users_key_for_reloading(study, ui, monkeypatch):
    monkeypatch.setitem(keymap.own_keys, "campaign.reload", "f5")
    inputs = Inputs([open_source(study)])
    feed = CampaignFeed(inputs, ui.shell, Mock(), Mock(), inputs.load())
    row = feed.campaign.rows[0]
    gone = replace(row, origins=(replace(row.origins[0], identity="gone"),))
    open_runs(feed, ui.shell, gone, "extracted", follow=False)
    await ui.settle()
    assert "f5 reads the campaign again" in ui.notices[0]


def test_a_rule_is_tried_on_the_selector_tab_and_given_up(chooser):
    chooser.action_optimum()
    assert (chooser.tabs.current, bool(chooser.analysis.choices.trial)) == (tabs.SELECTOR, True)
    chooser.action_reset()
    assert chooser.analysis.choices.trial is None


def test_sorting_by_a_column_again_reverses_it(ui):
    runs = CampaignRunList(CampaignListing(), ui.shell, list, Mock())
    runs.sort_by("ratio")
    runs.sort_by("ratio")
    assert runs.listing == CampaignListing(sort="ratio", reverse=True)


def test_the_cursor_stays_on_its_run_when_the_order_changes(chooser):
    listing = CampaignListing()
    panes = CampaignPanes(chooser.tabs, lambda _: tabs.runs_page(chooser.analysis, listing, 80))
    panes.show()
    name = panes.run_at_cursor
    listing = CampaignListing(reverse=True)
    panes.show()
    assert name and panes.run_at_cursor == name
    assert panes.active.viewport.cursor.unit > 0


async def test_an_export_is_under_the_choices_on_show(feed, chooser, ui, tmp_path):
    chooser.action_optimum()
    async with App().run_test():  # A dialog's fields need an app.
        CampaignExport(feed, chooser, ui.shell).action_export()
    await ui.answer((tmp_path / "r.json", ExportOptions()))
    assert json.loads((tmp_path / "r.json").read_text())["selector"]["rule"] == str(
        chooser.analysis.choices.trial
    )
