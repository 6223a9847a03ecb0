"""The ways to the library's screen: no arguments, and `open FOLDER`."""

import gc
import os
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING

import click

from reverpi_tui.cli.launching import launch, theme_option
from reverpi_tui.cli.library import usual_homes
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.folders import candidates, load_member, open_member
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.store.library.homes import Home, opened_before

if TYPE_CHECKING:
    from textual.screen import Screen


@click.command()
@theme_option
def command(theme: str) -> None:
    gc.disable()  # The app turns it on again.
    from reverpi_tui.tui.library.screen import LibraryScreen

    homes = [*usual_homes(), *opened_before()]
    launch(lambda: LibraryScreen(homes), theme)


def is_library(source: Source) -> bool:
    """A plain folder, read with the usual options, in which two files hold different runs."""
    plain = source.root is None and replace(source.options, preview_bytes=None) == LoadOptions()
    if not plain or not source.path.is_dir() or detect(source):
        return False
    files = candidates(source)
    first = list(islice(files, 2))
    identities: set[str] = set()
    included: set[str] = set()
    for file in chain(first, files) if first[1:] else ():
        try:
            path = os.path.realpath(source.path / file)
            recording = None if path in included else load_member(open_member(source, file))
        except InputError:
            continue
        if recording and recording.runs:
            found = {run.identity for run in recording.runs}
            if identities and not identities & found:
                return True
            identities |= found
            included.update(map(os.path.realpath, recording.included))
    return False


def open_library(folder: Source, theme: str) -> None:
    from reverpi_tui.tui.library.screen import LibraryScreen

    def campaign() -> "Screen[None]":
        from reverpi_tui.store.campaign import Inputs
        from reverpi_tui.tui.campaign.screen import CampaignScreen

        return CampaignScreen(Inputs([replace(folder.afresh(), options=LoadOptions())]))

    launch(lambda: LibraryScreen([Home("the folder", folder.path)], folder.label, campaign), theme)
