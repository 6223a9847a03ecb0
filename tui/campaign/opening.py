"""From a row of a campaign to its run screen."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from reverpi_tui.forensics.campaign.model import Origin, Row, Trial
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Scoring
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.loaders.opening import load_source
from reverpi_tui.store.campaign import source_of
from reverpi_tui.tui.campaign.feed import Feed
from reverpi_tui.tui.run.inspection import Subject
from reverpi_tui.tui.run.screen import RunScreen, beside_twin
from reverpi_tui.tui.screens.shell import Shell


def open_row(feed: Feed, shell: Shell, row: Row, scoring: Scoring, *, follow: bool) -> None:
    """A run opens under the campaign's scoring; the two sides of a task open beside each other."""
    _open(feed, shell, row.origins, scoring, lambda found: RunScreen(found, follow=follow))


def open_trials(feed: Feed, shell: Shell, trials: Sequence[Trial], scoring: Scoring, *, follow: bool) -> None:
    """One by itself, or a failed one beside its good twin."""

    def screen(found: list[Subject]) -> RunScreen:
        if not found[1:]:
            return RunScreen(found, follow=follow)
        return beside_twin(found[0], found[1], (trials[0].condition, trials[1].condition), follow=follow)

    _open(feed, shell, [trial.origin for trial in trials if trial.origin], scoring, screen)


def _open(
    feed: Feed,
    shell: Shell,
    origins: Sequence[Origin],
    scoring: Scoring,
    screen: Callable[[list[Subject]], RunScreen],
) -> None:
    found = {(origin.side, origin.path): source_of(origin, *feed.sources) for origin in origins}
    sources = {key: replace(one, options=replace(one.options, scoring=scoring)) for key, one in found.items()}

    def load(progress: Progress) -> list[Subject]:
        recordings = {key: load_source(source.afresh(progress)) for key, source in sources.items()}
        subjects = []
        for origin in origins:
            source, recording = sources[origin.side, origin.path], recordings[origin.side, origin.path]
            runs = [run for run in recording.runs if run.identity == origin.identity]
            if not runs:
                raise InputError(source.label, "no longer holds this run; R reads the campaign again")
            # Trials that began alike can share an id.
            run = next((run for run in runs if run.label and origin.label.endswith(run.label)), runs[0])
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
        shell.jobs.start("Opening", load, lambda found: shell.push(screen(found)))
