"""Regenerates the command reference and the screenshots. With --check, only says whether they are current."""

import asyncio
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from textual.screen import Screen

from reverpi_tui.cli.main import COMMANDS, main
from reverpi_tui.fixtures import paper
from reverpi_tui.fixtures.scenarios import DEMO, write_scenario
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.tui.app import ForensicsApp
from reverpi_tui.tui.campaign.screen import CampaignScreen
from reverpi_tui.tui.inspection import Subject
from reverpi_tui.tui.screens.run import RunScreen

HERE = Path(__file__).parent
REFERENCE_INTRO = """\
# Commands

`make docs` generates this page from `--help`. For scripts, see [JSON and exit codes](json.md).

`PATH` is recognised by its content: a [ReVerPi run](formats/reverpi.md) or any part of one, a
[run.db](run-db.md), a tar or zip archive, a [campaign or an outcome table](campaign.md),
[another harness's file](formats/README.md) or a folder of them, or `-` for standard input.
"""


def reference() -> str:
    sections = [REFERENCE_INTRO]
    root = click.Context(main, info_name="reverpi-tui", terminal_width=100)

    def describe(group: click.Group, name: str, parent: click.Context) -> None:
        command = group.get_command(parent, name)
        assert command is not None
        context = click.Context(command, parent, name, terminal_width=100)
        title = context.command_path.removeprefix("reverpi-tui ")
        sections.append(f"## {title}\n\n```\n{command.get_help(context)}\n```\n")
        if isinstance(command, click.Group):
            for inner in command.list_commands(context):
                describe(command, inner, context)

    for name in COMMANDS:
        describe(main, name, root)
    return "\n".join(sections)


async def screenshot(screen: Callable[[], Screen[Any]], size: tuple[int, int], *keys: str) -> str:
    app = ForensicsApp(screen)
    async with app.run_test(size=size) as pilot:
        for key in ("", *keys):
            await pilot.press(*filter(None, [key]))
            await pilot.pause()
            while app.workers:
                await app.workers.wait_for_complete()
                await pilot.pause()
        svg = app.export_screenshot(simplify=True)
    # Without the web font the picture fetches nothing, and without the random id it can be compared.
    svg = re.sub(r"\s*@font-face \{.*?\}", "", svg, flags=re.DOTALL)
    svg = svg.replace("font-family: Fira Code,", "font-family: Fira Code, Menlo, DejaVu Sans Mono, Consolas,")
    return re.sub(r"terminal-\d+", "terminal", svg)


def generated(folder: Path) -> dict[str, str]:
    source = open_source(write_scenario(DEMO, folder / "demo"))
    recording = load_source(source)

    def run() -> RunScreen:
        return RunScreen([Subject(source, recording, recording.runs[0])])

    def campaign() -> CampaignScreen:
        return CampaignScreen(open_source(paper.TABLE), None, paper.RULE, paper.FITTING)

    return {
        "commands.md": reference(),
        "images/run.svg": asyncio.run(screenshot(run, (138, 22), "r")),
        "images/tokens.svg": asyncio.run(screenshot(run, (110, 34), "5")),
        "images/campaign.svg": asyncio.run(screenshot(campaign, (110, 28))),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.update(XDG_DATA_HOME=scratch, XDG_CACHE_HOME=scratch)
        os.environ.pop("NO_COLOR", None)
        files = {HERE / name: text for name, text in generated(Path(scratch)).items()}
    stale = [path for path, text in files.items() if not path.exists() or path.read_text("utf-8") != text]
    if "--check" in sys.argv:
        sys.exit(f"Out of date; run `make docs`: {', '.join(path.name for path in stale)}" if stale else 0)
    for path in stale:
        path.parent.mkdir(exist_ok=True)
        path.write_text(files[path], "utf-8")
