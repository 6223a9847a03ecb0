"""Loads entries of the library and builds their run screen."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Recording, Run
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.loaders.opening import load_source, open_source
from reverpi_tui.loaders.reading.limits import MIB
from reverpi_tui.loaders.reading.scratch import scratch_folder
from reverpi_tui.loaders.source import LoadOptions, Source
from reverpi_tui.store.library.entries import LibraryEntry
from reverpi_tui.store.library.search import LibraryHit
from reverpi_tui.tui.run.inspection import Subject
from reverpi_tui.tui.run.screen import RunScreen, beside_twin
from reverpi_tui.views.kit.page import Place

_MOST_TWINS = 8
_PREVIEW_BYTES = 8 * MIB


@dataclass(eq=False)
class _WithTwins(Subject):
    """A subject whose recording also lists twins from other files, each of which keeps its own source."""

    twins: dict[Run, Subject] = field(default_factory=dict)

    def other_run(self, run: Run) -> Subject:
        return self.twins.get(run) or super().other_run(run)


def load(
    entries: Sequence[LibraryEntry], known: Sequence[LibraryEntry], progress: Progress, *, whole: bool
) -> list[Subject]:
    """Load the entries' runs. A failed run that opens alone brings its good twins from other files."""
    first = entries[0]
    failed_alone = first.success == 0 and len(entries) == 1
    preview = None if whole or failed_alone or len(entries) > 1 or first.number > 1 else _PREVIEW_BYTES

    @cache
    def read(path: str) -> tuple[Source, Recording]:
        source = open_source(path, LoadOptions(preview_bytes=preview))
        return source, load_source(source.afresh(progress) if preview is None else source)

    def subject(entry: LibraryEntry) -> Subject:
        source, recording = read(entry.path)
        return Subject(source, recording, _run_of(entry, recording))

    subjects = [subject(entry) for entry in entries]
    good = [one for one in known if failed_alone and one.success and one.task == first.task]
    good.sort(key=lambda one: one.model != first.model)
    twins = {}
    for entry in [one for one in good if one.path != first.path][:_MOST_TWINS]:
        with suppress(InputError, OSError):  # The run is worth opening without this twin.
            twin = subject(entry)
            twins[twin.run] = twin
    if not twins:
        return subjects
    own = subjects[0]
    recording = replace(own.recording, runs=[*own.recording.runs, *twins])
    return [_WithTwins(own.source, recording, own.run, twins=twins)]


def _run_of(entry: LibraryEntry, recording: Recording) -> Run:
    numbered = recording.runs[entry.number - 1 : entry.number]
    same = [run for run in (*numbered, *recording.runs) if run.identity == entry.identity]
    # A run that has only begun, or is only partly read, may change its identity.
    if found := same or (numbered if entry.live or recording.partial else []):
        return found[0]
    raise InputError(entry.path, "no longer holds this run; it has changed since it was indexed")


def screen(entries: Sequence[LibraryEntry], subjects: Sequence[Subject], hit: LibraryHit | None) -> RunScreen:
    follow = any(entry.live for entry in entries)
    outcomes = [entry.success for entry in entries]
    if outcomes in ([False, True], [True, False]):
        failed = outcomes.index(False)
        return beside_twin(subjects[failed], subjects[1 - failed], follow=follow)
    opened = RunScreen(subjects, follow=follow)
    if hit and (step := opened.inspection.locate(Place(subjects[0].run, hit.arm, hit.request or 1))):
        opened.inspection.stepper.go(*step)
    return opened


def load_demo() -> Subject:
    from reverpi_tui.fixtures.scenarios import DEMO, write_scenario

    example = write_scenario(DEMO, scratch_folder() / "demo")
    source = replace(open_source(example), label=f"demo/{example.name}")
    recording = load_source(source)
    return Subject(source, recording, recording.runs[0])
