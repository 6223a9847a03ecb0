import re

import pytest

from reverpi_tui.loaders.verify import verify
from reverpi_tui.tui.background import verifying
from reverpi_tui.tui.run import header, pages, tabs
from reverpi_tui.tui.run.diff import Diff
from reverpi_tui.tui.run.inspection import Inspection
from reverpi_tui.tui.run.notes import Notes
from reverpi_tui.tui.run.what_if import WhatIfPart
from support.screens import SMALL, FakeShell, run_app, settle, subjects_of, using, verify_here
from support.trees import summary

CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff]")


def draw(page):
    rows = [page.title, *(row for unit in range(min(len(page), 60)) for row in page.rows(unit, 78))]
    assert not CONTROL.search("".join(row.plain for row in rows))


def steps(stepper, count):
    """Stands on each of the first requests, and then on the last."""
    stepper.first()
    for _ in range(count):
        yield
        if stepper.at_end:
            break
        stepper.move(1)
    stepper.last()


async def draw_pages(path, count):
    """What the run screen would show, at a fraction of the cost of an app."""
    [subject] = subjects_of(path)
    subject.report = verify(subject.source)
    shown = Inspection([subject])
    shown.read_notes()
    stepper, shell = shown.stepper, FakeShell()

    def draw_requests(tab):
        for track, index in zip(stepper.tracks, stepper.indices, strict=True):
            draw(pages.request(shown, tab, track, index, 12))

    for _ in steps(stepper, count):
        draw_requests(tabs.STEP)
    draw_requests(tabs.CONTEXT)
    diff = Diff(shown, shell.shell, print, lambda _: None)
    draw(diff.page())
    await shell.settle()
    parts = (
        diff,
        WhatIfPart(shown, shell.shell, print, print),
        Notes(shown, shell.shell, None, print, print),
    )
    for page in (pages.archive(shown), pages.tokens(shown, 17), pages.findings(shown), pages.about(shown)):
        draw(page)
    for part in parts:
        draw(part.page())
    bars = [header.title_row(shown, 80, checking="", modes=[]), header.pointer_row(shown, 80)]
    assert not CONTROL.search("".join(row.plain for row in bars + shown.timeline.rows(80, stepper.indices)))
    assert stepper.at_end


async def drive_app(path, count):
    async with using(run_app(path), SMALL) as user:
        screen = user.app.screen

        def open_tab(tab):
            screen.tabs.open(tab)
            for pane in screen.panes.both:
                draw(pane.page)

        for _ in steps(screen.inspection.stepper, count):
            open_tab(tabs.STEP)
        for tab in sorted(screen.tabs.offered[1:], key=lambda tab: tab is tabs.DIFF):
            open_tab(tab)
        await settle(user.pilot)
        assert not CONTROL.search(user.text)
        open_tab(tabs.STEP)
        assert screen.inspection.stepper.at_end


@pytest.fixture(params=["pages", pytest.param("app", marks=pytest.mark.slow)])
def everywhere(request, cli, tmp_path, monkeypatch):
    """Put an input through `summary`, `export` and every tab of the TUI. Gives the summary's JSON."""
    monkeypatch.setattr(verifying, "verify_apart", verify_here)

    async def check(path, *export_options, every_step=False):
        assert not CONTROL.search(cli("summary", path).output)
        cli("export", path, "-o", tmp_path / "export/study.html", "--force", *export_options)
        assert not CONTROL.search((tmp_path / "export/study.html").read_text())
        await {"pages": draw_pages, "app": drive_app}[request.param](path, 10_000 if every_step else 4)
        return summary(cli, path)

    return check
