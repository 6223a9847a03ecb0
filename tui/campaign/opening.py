"""Opens the run screen for a row or a trial of a campaign."""

from collections.abc import Sequence
from dataclasses import replace

from reverpi_tui.forensics.campaign.model import PairRow, Trial
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Scoring
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.loaders.opening import load_source
from reverpi_tui.store.campaign import source_of
from reverpi_tui.tui.campaign.feed import CampaignFeed
from reverpi_tui.tui.run.inspection import Subject
from reverpi_tui.tui.run.screen import RunScreen, beside_twin
from reverpi_tui.tui.screens.keymap import key_of
from reverpi_tui.tui.screens.shell import Shell

_DEMO_HINT = " `reverpi-tui demo` opens a scripted run shaped like pathspec-util."


def open_runs(
    feed: CampaignFeed, shell: Shell, chosen: PairRow | Sequence[Trial], scoring: Scoring, *, follow: bool
) -> None:
    """Open a row's run or its two sides, or a trial and any good twin, under the campaign's scoring."""
    origins = chosen.origins if isinstance(chosen, PairRow) else [it.origin for it in chosen if it.origin]
    found = {(origin.side, origin.path): source_of(origin, *feed.sources) for origin in origins}
    sources = {key: replace(one, options=replace(one.options, scoring=scoring)) for key, one in found.items()}

    def load(progress: Progress) -> list[Subject]:
        recordings = {key: load_source(source.afresh(progress)) for key, source in sources.items()}
        subjects = []
        for origin in origins:
            source, recording = sources[origin.side, origin.path], recordings[origin.side, origin.path]
            runs = [run for run in recording.runs if run.identity == origin.identity]
            if not runs:
                advice = key_of("campaign.reload", "R") + " reads the campaign again"
                raise InputError(source.label, f"no longer holds this run; {advice}")
            # Trials that began alike can share an id.
            run = next((run for run in runs if run.label and origin.label.endswith(run.label)), runs[0])
            subjects.append(Subject(source, recording, run))
        return subjects

    def show(found: list[Subject]) -> None:
        if isinstance(chosen, PairRow) or len(found) == 1:
            shell.push(RunScreen(found, follow=follow))
        else:
            names = chosen[0].condition, chosen[1].condition
            shell.push(beside_twin(found[0], found[1], names, follow=follow))

    if sources:
        shell.jobs.start("Opening", load, show)
    else:
        hint = _DEMO_HINT if feed.campaign.credit else ""
        shell.notify(f"A table holds figures only, so there is no trajectory to open.{hint}")
