import re

import pytest

from reverpi_tui.loaders.verify import verify
from reverpi_tui.tui import verifying
from support.screens import SMALL, run_app, settle, using
from support.trees import summary

CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff]")


@pytest.fixture
def everywhere(cli, tmp_path, monkeypatch):
    """Put an input through `summary`, `export` and every tab of the TUI. Gives the summary's JSON."""

    async def verify_here(source, progress):
        return verify(source, progress)

    # Hundreds of inputs pass through here, and a process for each would double the time.
    monkeypatch.setattr(verifying, "verify_apart", verify_here)

    async def check(path, *export_options, every_step=False):
        assert not CONTROL.search(cli("summary", path).output)
        cli("export", path, "-o", tmp_path / "export/study.html", "--force", *export_options)
        assert not CONTROL.search((tmp_path / "export/study.html").read_text())
        async with using(run_app(path), SMALL) as user:
            screen = user.app.screen

            def draw():
                for pane in screen.panes:
                    page = pane.page
                    units = range(min(len(page), 60))
                    assert not CONTROL.search(
                        "".join(row.plain for unit in units for row in page.rows(unit, 78))
                    )

            screen.action_first()
            for _ in range(10_000 if every_step else 4):
                draw()
                if screen.inspection.stepper.at_end:
                    break
                screen.action_step_by(1)
            screen.action_last()
            for tab in (1, 2, 4, 5, 6, 7, 8, 3):
                screen.action_tab(tab)
                draw()
            await settle(user.pilot)
            assert not CONTROL.search(user.text)
            screen.action_tab(0)
            assert screen.inspection.stepper.at_end
        return summary(cli, path)

    return check
