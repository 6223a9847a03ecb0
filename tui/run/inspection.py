"""What the run screen has open: one run or two, the shown tracks, and what is known about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.mechanism.archive_calls import archive_use
from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.forensics.model import Problem, Recording, Request, Run
from reverpi_tui.forensics.navigation.subagents import Family
from reverpi_tui.forensics.notes import Note, request_of
from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.forensics.report import Report
from reverpi_tui.forensics.track import Track, default_tracks, tracks_of
from reverpi_tui.loaders.reading.tails import Tails
from reverpi_tui.loaders.source import Source
from reverpi_tui.loaders.watching import reread
from reverpi_tui.store.notes import NoteStore
from reverpi_tui.tui.run.stepper import Stepper, last_index
from reverpi_tui.tui.run.tabs import Offers
from reverpi_tui.views.kit.page import Place
from reverpi_tui.views.run.timeline import Timeline

if TYPE_CHECKING:
    from reverpi_tui.forensics.findings import Finding


@dataclass(eq=False)
class Subject:
    """A run, with the input that it came from."""

    source: Source
    recording: Recording
    run: Run
    report: Report | None = None
    notes: list[Note] = field(default_factory=list)
    original: "Subject | None" = None
    """The recorded subject, when this is a what-if copy of it."""
    policy: Policy | None = None
    earlier_findings: "list[Finding] | None" = None
    """The findings of an earlier load of a growing run, shown until its own are computed."""

    @property
    def recorded(self) -> "Subject":
        return self.original or self

    @cached_property
    def store(self) -> NoteStore:
        return NoteStore.for_source(self.source)

    @property
    def findings(self) -> "list[Finding]":
        record = self.recorded
        return record.own_findings if record.earlier_findings is None else record.earlier_findings

    @cached_property
    def own_findings(self) -> "list[Finding]":
        from reverpi_tui.forensics.findings import findings

        return findings(self.run)

    @cached_property
    def family(self) -> Family:
        return self.original.family if self.original else Family(self.recording.runs)

    def other_run(self, run: Run) -> "Subject":
        """A subject for another run of the same input. It shares this one's verification report."""
        return Subject(self.source, self.recording, run, self.report)

    @property
    def length(self) -> int:
        return sum(len(part.requests) for part in self.run.parts)

    def reread(self, progress: Progress, tails: Tails | None) -> "Subject":
        """Read the input again and return the same run from it. `tails` is given if the input is followed."""
        source, recording = reread(self.source, progress, tails)
        return Subject(source, recording, self._counterpart(recording))

    def _counterpart(self, recording: Recording) -> Run:
        """The run in `recording` that best matches this one."""
        if self.run in recording.runs:
            return self.run
        # Copies of one session share an identity, and a run that has only begun may change its own.
        return max(
            recording.runs, key=lambda run: (run.identity == self.run.identity, run.label == self.run.label)
        )

    def renewed(self, fresh: "Subject") -> "Subject":
        """This subject's run in the reload `fresh`, which may have begun while another run was shown."""
        run = self._counterpart(fresh.recording)
        return fresh if run is fresh.run else Subject(fresh.source, fresh.recording, run)

    def simulated(self, policy: Policy, progress: Progress = no_progress) -> "Subject":
        """A what-if copy: the run as the policy would have sent it. It keeps the recorded findings."""
        from reverpi_tui.forensics.mechanism.whatif import simulated_run

        record = self.recorded
        run = simulated_run(record.run, policy, progress=progress)
        return replace(record, run=run, original=record, policy=policy)

    def continues(self, earlier: "Subject") -> bool:
        """Whether this is the same run with the same arms, and no shorter."""
        same = self.run.identity == earlier.run.identity and self.run.arms.keys() == earlier.run.arms.keys()
        return same and self.length >= earlier.length

    def looks_cut_short(self, earlier: "Subject") -> bool:
        """Whether this load seems to have caught a file while it was being rewritten."""
        return self.length < earlier.length and bool(self.recording.warnings)

    def problems_at(self, arm: str, request: int) -> list[Problem]:
        return self.report.at(arm, request, self.run.location) if self.report else []


class Inspection:
    prices: Prices | None = None
    """The prices that the user gave."""
    first_frame = False
    """Whether to draw only the steps: findings, tabs, hints and syntax colours take longer than loading."""

    def __init__(self, subjects: Sequence[Subject], names: Sequence[str] = ()) -> None:
        """`names` chooses the tracks; the default ones fill what it leaves open."""
        self.open(subjects, names)

    def open(self, subjects: Sequence[Subject], names: Sequence[str] = ()) -> None:
        self.subjects = subjects
        self.finding: int | None = None
        """The index in `located_findings` of the finding last jumped to."""
        vars(self).pop("tasks_differ", None)  # Forget the cached property.
        by_name = {track.name: track for track in self.all_tracks}
        chosen = [by_name[name] for name in names if name in by_name]
        default = default_tracks(*(subject.run for subject in subjects))
        self.show([*chosen, *(track for track in default if track.name not in names)][: len(default)])

    def renew(self, subjects: Sequence[Subject]) -> None:
        """Switch to a reload of the same runs, or to a what-if copy, keeping the position."""
        archive_use.cache_clear()
        earlier, finding = self.stepper, self.finding
        self.open(subjects, [track.name for track in self.tracks])
        self.read_notes()
        if len(earlier.tracks) == len(self.tracks):
            self.stepper.resume(earlier)
        self.keep_finding(finding)

    def keep_finding(self, finding: int | None) -> None:
        self.finding = finding if finding is not None and finding < len(self.located_findings) else None

    def read_notes(self) -> list[str]:
        """Load each subject's notes and mark them on the timeline. Returns any error messages."""
        failures = []
        for subject in self.subjects:
            try:
                subject.notes = subject.store.on(subject.recorded.run)
            except InputError as error:
                failures.append(f"Notes cannot be read. {error}")
        self.mark_timeline()
        return failures

    def show(self, tracks: Sequence[Track]) -> None:
        self.tracks = list(tracks)
        self.stepper = Stepper(tracks, self._side_to_watch())
        self.timeline = Timeline(tracks)
        self.offers = Offers(self.tracks)
        self.mark_timeline()

    @property
    def simulated(self) -> bool:
        return any(subject.original for subject in self.subjects)

    @property
    def partial(self) -> bool:
        return any(subject.recording.partial for subject in self.subjects)

    @property
    def shares_input(self) -> bool:
        """Whether there are two runs, and both come from one input."""
        return len({subject.recording for subject in self.subjects}) < len(self.subjects)

    @property
    def records(self) -> list[Subject]:
        """The subjects as recorded, without any what-if."""
        return [subject.recorded for subject in self.subjects]

    @property
    def recorded_tracks(self) -> list[Track]:
        """The shown tracks as recorded, without any what-if."""
        runs = (self.subject_of(track.run).recorded.run for track in self.tracks)
        return [
            track if run is track.run else Track(run, run.part(track.arm.name) or track.arm, track.side)
            for track, run in zip(self.tracks, runs, strict=True)
        ]

    @property
    def warnings(self) -> list[Problem]:
        recordings = dict.fromkeys(subject.recording for subject in self.subjects)
        return [warning for recording in recordings for warning in recording.warnings]

    @cached_property
    def tasks_differ(self) -> bool:
        if len(self.subjects) < 2:
            return False
        from reverpi_tui.forensics.alignment.tasks import tasks_differ

        return bool(tasks_differ(*(subject.run for subject in self.subjects)))

    @property
    def all_tracks(self) -> list[Track]:
        if len(self.subjects) == 1:
            return tracks_of(self.subjects[0].run)
        first, second = self.subjects
        return [*tracks_of(first.run, "A"), *tracks_of(second.run, "B")]

    def subject_of(self, run: Run) -> Subject:
        """The subject of a run. Falls back on the location, which a what-if copy shares with its original."""
        same = [subject for subject in self.subjects if subject.run is run]
        alike = [subject for subject in self.subjects if subject.run.location == run.location]
        return (same or alike or self.subjects)[0]

    def locate(self, place: Place) -> tuple[int, int] | None:
        """The side and the step index of a place, first showing its arm if that is hidden."""
        if place.arm is None:
            return None
        subject = self.subject_of(place.run)
        for track in (self.stepper.track, *self.tracks, *self.all_tracks):
            index = track.index(place.arm, place.request) if place.request else None
            if place.request is None and track.arm.name == place.arm:
                index = last_index(track)
            if index is not None and self.subject_of(track.run) is subject:
                if track not in self.tracks:
                    self.put(self.stepper.active, track)
                return self.tracks.index(track), index
        return None

    def put(self, side: int, track: Track) -> None:
        """Show `track` in the pane `side`, and make that pane active."""
        self.show([track if position == side else shown for position, shown in enumerate(self.tracks)])
        self.stepper.active = side

    @property
    def located_findings(self) -> "list[tuple[Finding, Place]]":
        return [
            (finding, Place(subject.run, finding.arm, finding.request))
            for subject in (() if self.first_frame else self.subjects)
            for finding in subject.findings
        ]

    def mark_timeline(self) -> None:
        noted: set[Request | None] = set()
        flawed: set[Request] = set()
        for track in self.tracks:
            subject = self.subject_of(track.run)
            noted.update(request_of(track.run, note.target) for note in subject.notes)
            if subject.report and subject.report.problems:
                for part, request in track.steps:
                    if subject.problems_at(part.name, request.number):
                        flawed.add(request)
        self.timeline.noted, self.timeline.flawed = noted, flawed

    def _side_to_watch(self) -> int:
        """The side that starts active: the worst of the arms with requests; on a tie, the right one."""

        def interest(side: int) -> tuple[int, ...]:
            arm = self.tracks[side].arm
            success = arm.ending.endpoint.success
            return bool(arm.requests), success is not True, success is False, side

        return max(range(len(self.tracks)), key=interest)
