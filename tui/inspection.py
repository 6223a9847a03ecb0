"""What the run screen has open: one run or two, the tracks on show, and what is known about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from reverpi_tui.forensics.findings import Finding, findings
from reverpi_tui.forensics.model import Problem, Recording, Request, Run
from reverpi_tui.forensics.notes import Note, in_reading_order, request_of
from reverpi_tui.forensics.progress import Progress
from reverpi_tui.forensics.projection import Policy
from reverpi_tui.forensics.report import Report
from reverpi_tui.forensics.track import Track, default_tracks, tracks_of
from reverpi_tui.loaders.source import Source
from reverpi_tui.store.notes import NoteStore
from reverpi_tui.tui.stepper import Stepper
from reverpi_tui.views.page import Place
from reverpi_tui.views.run.timeline import Timeline


@dataclass(eq=False)
class Subject:
    """A run, with the input that it came from."""

    source: Source
    recording: Recording
    run: Run
    report: Report | None = None
    notes: list[Note] = field(default_factory=list)

    @cached_property
    def store(self) -> NoteStore:
        return NoteStore.for_source(self.source)

    @cached_property
    def findings(self) -> list[Finding]:
        return findings(self.run)

    @property
    def length(self) -> int:
        return sum(len(part.requests) for part in self.run.parts)

    def reread(self, progress: Progress, *, changed: bool) -> "Subject":
        """The same run from a full reading of its input; `changed` says that the input may have."""
        from reverpi_tui.loaders.watching import reread

        source, recording = reread(self.source, progress, unpack=changed)
        same = [run for run in recording.runs if run.identity == self.run.identity]
        namesakes = [run for run in recording.runs if run.label == self.run.label]
        return Subject(source, recording, (same or namesakes or recording.runs)[0])

    def simulated(self, policy: Policy, progress: Progress) -> "Subject":
        """The run as the policy would have sent it. Its findings stay those of the record."""
        from reverpi_tui.forensics.whatif import simulated_run

        twin = replace(self, run=simulated_run(self.run, policy, progress=progress))
        twin.findings = self.findings
        return twin

    def looks_cut_short(self, earlier: "Subject") -> bool:
        """Whether this reading caught a file while it was being rewritten."""
        return self.length < earlier.length and bool(self.recording.warnings)

    def read_notes(self) -> None:
        self.notes = in_reading_order(self.run, self.store.notes(self.run.identity))

    def problems_at(self, arm: str, request: int) -> list[Problem]:
        return self.report.at(arm, request, self.run.location) if self.report else []


class Inspection:
    def __init__(self, subjects: Sequence[Subject], names: Sequence[str] = ()) -> None:
        """`names` chooses the tracks; the default ones fill what it leaves open."""
        self.subjects = subjects
        by_name = {track.name: track for track in self.all_tracks}
        chosen = [by_name[name] for name in names if name in by_name]
        default = default_tracks(*(subject.run for subject in subjects))
        self.show([*chosen, *(track for track in default if track.name not in names)][: len(default)])

    def show(self, tracks: Sequence[Track]) -> None:
        self.tracks = list(tracks)
        self.stepper = Stepper(tracks, self._side_to_watch())
        self.timeline = Timeline(tracks)
        self.mark_timeline()

    @property
    def all_tracks(self) -> list[Track]:
        sides = ("A", "B") if len(self.subjects) > 1 else ("",)
        return [
            track
            for subject, side in zip(self.subjects, sides, strict=True)
            for track in tracks_of(subject.run, side)
        ]

    def subject_of(self, run: Run) -> Subject:
        """A what-if copy of a run has its original's identity and location."""
        same = [subject for subject in self.subjects if subject.run is run]
        alike = [subject for subject in self.subjects if subject.run.location == run.location]
        return (same or alike or self.subjects)[0]

    def locate(self, place: Place) -> tuple[int, int] | None:
        """The side and the step of a place, bringing its arm on show if need be."""
        if place.arm is None:
            return None
        for candidates in (self.tracks, self.all_tracks):
            for track in sorted(candidates, key=lambda track: track is not self.stepper.track):
                if self.subject_of(track.run) is not self.subject_of(place.run):
                    continue
                index = track.index(place.arm, place.request) if place.request else None
                if place.request is None and track.arm.name == place.arm:
                    index = max(len(track.steps) - 1, track.boundary)
                if index is not None:
                    if track not in self.tracks:
                        self.put(self.stepper.active, track)
                    return self.tracks.index(track), index
        return None

    def put(self, side: int, track: Track) -> None:
        self.show([track if position == side else shown for position, shown in enumerate(self.tracks)])
        self.stepper.active = side

    @property
    def located_findings(self) -> list[tuple[Finding, Place]]:
        return [
            (finding, Place(subject.run, finding.arm, finding.request))
            for subject in self.subjects
            for finding in subject.findings
        ]

    def mark_timeline(self) -> None:
        noted: set[Request | None] = set()
        flawed: set[Request] = set()
        for track in self.tracks:
            subject = self.subject_of(track.run)
            noted.update(request_of(track.run, note.target) for note in subject.notes)
            if subject.report and subject.report.problems:
                flawed.update(
                    step.request
                    for step in track.steps
                    if subject.problems_at(step.part.name, step.request.number)
                )
        self.timeline.noted, self.timeline.flawed = noted, flawed

    def _side_to_watch(self) -> int:
        """The arm with something to step through that did worst; of equals, the right one."""

        def interest(side: int) -> tuple[bool, bool, int]:
            arm = self.tracks[side].arm
            return bool(arm.requests), arm.ending.endpoint.success is not True, side

        return max(range(len(self.tracks)), key=interest)
