"""From a row of a campaign to its run screen."""

from dataclasses import replace

from reverpi_tui.forensics.campaign.model import Row
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Scoring
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.loaders.opening import load_source
from reverpi_tui.store.campaign import source_of
from reverpi_tui.tui.campaign.feed import Feed
from reverpi_tui.tui.run.inspection import Subject
from reverpi_tui.tui.run.screen import RunScreen
from reverpi_tui.tui.screens.shell import Shell


def open_row(feed: Feed, shell: Shell, row: Row, scoring: Scoring, *, follow: bool) -> None:
    """A run opens under the campaign's scoring; the two sides of a task open beside each other."""
    found = (source_of(origin, feed.source, feed.other) for origin in row.origins)
    sources = [replace(source, options=replace(source.options, scoring=scoring)) for source in found]

    def load(progress: Progress) -> list[Subject]:
        subjects = []
        for source, origin in zip(sources, row.origins, strict=True):
            recording = load_source(source.afresh(progress))
            run = next((run for run in recording.runs if run.identity == origin.identity), None)
            if run is None:
                raise InputError(source.label, "no longer holds this run; R reads the campaign again")
            subjects.append(Subject(source, recording, run))
        return subjects

    if not sources:
        hint = (
            " `reverpi-tui demo` opens a scripted run shaped like pathspec-util."
            if feed.campaign.credit
            else ""
        )
        shell.notify(f"A table holds figures only, so there is no trajectory to open.{hint}")
    else:
        shell.jobs.start("Opening", load, lambda found: shell.push(RunScreen(found, follow=follow)))
