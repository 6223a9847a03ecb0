"""What a case study is about, and which of its requests it shows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from reverpi_tui.forensics import words
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.cost.bill import Bill, bill_of_track
from reverpi_tui.forensics.cost.money import Pricer
from reverpi_tui.forensics.cost.prices import Prices
from reverpi_tui.forensics.explanation import Explanation, explain
from reverpi_tui.forensics.explanation.twins import Twins
from reverpi_tui.forensics.findings import Finding, findings
from reverpi_tui.forensics.mechanism.archive_calls import archive_use
from reverpi_tui.forensics.model import Arm, Request, Run
from reverpi_tui.forensics.notes import Note, Target, call_of, request_of
from reverpi_tui.forensics.track import Step, Track
from reverpi_tui.views.export import document as doc


class Room(NamedTuple):
    """The limits on how much an export format shows, so that it stays usable."""

    requests: int
    rows: int
    """The most rows of one table or list."""
    text_lines: int
    """The most lines of the question or of an answer."""
    result_lines: int
    all_result_lines: int
    """The lines that all results share, when there are many."""


ROOM = {
    ".html": Room(requests=600, rows=200, text_lines=400, result_lines=1_000, all_result_lines=50_000),
    ".md": Room(requests=80, rows=60, text_lines=36, result_lines=12, all_result_lines=1_500),
    ".tex": Room(requests=40, rows=40, text_lines=30, result_lines=3, all_result_lines=300),
}
ROOM[".json"] = ROOM[".md"]


@dataclass(frozen=True)
class Study:
    """The tracks of a case study, with their notes and all that its sections work out from them."""

    tracks: Sequence[Track]
    notes: Mapping[Run, Sequence[Note]]
    room: Room
    annotated: bool = False
    exact: bool = False
    """Whether results keep their redrawn lines, as a script needs them."""
    others: Sequence[Run] = ()
    """The runs that were read with these, which may be their twins."""
    prices: Prices | None = None

    @cached_property
    def bills(self) -> dict[Track, Bill]:
        return {
            track: bill_of_track(track, Pricer(self.prices)) for track in self.tracks if track.arm.executed
        }

    @cached_property
    def runs(self) -> list[Run]:
        return list(dict.fromkeys(track.run for track in self.tracks))

    @cached_property
    def findings(self) -> dict[Run, list[Finding]]:
        return {run: findings(run) for run in self.runs}

    @cached_property
    def explanations(self) -> list[Explanation]:
        """An explanation for each track that went wrong."""
        failed = [track for track in self.tracks if track.went_wrong]
        return [explain(track, self._twins(track, failed)) for track in failed]

    def _twins(self, track: Track, failed: Sequence[Track]) -> list[Track]:
        """The good twins of a failed track. A run the user set beside it is taken as good, as in `why`."""
        beside = [
            it for it in self.tracks if it.run is not track.run and it not in failed and it.arm.requests
        ]
        return beside or Twins(list(dict.fromkeys([*self.others, *self.runs]))).of(track)

    @cached_property
    def patched(self) -> list[Changes]:
        return [Changes(track) for track in self.tracks if track.arm.patch is not None]

    def side(self, run: Run) -> str:
        """The letter that tells two runs apart; empty when there is one."""
        if len(self.runs) == 1:
            return ""
        return next(track.side for track in self.tracks if track.run is run) or "AB"[self.runs.index(run)]

    def name(self, run: Run, part: Arm) -> str:
        side = self.side(run)
        if side and len(run.arms) == 1 and part is not run.prefix:
            return side
        return f"{side} {part.name}".strip()

    @property
    def is_lone_arm(self) -> bool:
        """Whether the study is of one trajectory that never branches, so its arm need not be named."""
        return len(self.runs) == len(self.runs[0].arms) == 1 and not self.runs[0].prefix.requests

    def request_name(self, run: Run, part: Arm, request: Request) -> str:
        return f"{'' if self.is_lone_arm else self.name(run, part)} request {request.number}".strip()

    def parts(self, run: Run) -> list[Arm]:
        """The parts of a run that the study follows: the prefix, if there is one, and the tracks' arms."""
        arms = [track.arm for track in self.tracks if track.run is run]
        return list(dict.fromkeys([*([run.prefix] if run.prefix.requests else []), *arms]))

    @cached_property
    def request_notes(self) -> dict[Request, list[Note]]:
        found: dict[Request, list[Note]] = {}
        for run in self.runs:
            for note in self.notes.get(run, ()):
                if request := request_of(run, note.target):
                    found.setdefault(request, []).append(note)
        return found

    @cached_property
    def requests(self) -> list[Request]:
        return list(dict.fromkeys(step.request for track in self.tracks for step in track.steps))

    @cached_property
    def anchors(self) -> dict[Request, str]:
        """The link anchor of each request that is shown. A request with a note is always shown."""
        shown = set(self.request_notes)
        if not self.annotated:
            shown.update(islice(dict.fromkeys(self._by_interest()), self.room.requests))
        return {request: f"r{index}" for index, request in enumerate(self.requests, 1) if request in shown}

    def _by_interest(self) -> Iterator[Request]:
        """The requests by priority: those pointed to, then outwards from each boundary, end and start."""
        on_tracks = set(self.requests)
        yield from (request for request in self._pointed_to() if request is not None and request in on_tracks)
        for distance in range(self.room.requests):
            for track in self.tracks:
                for index in (track.boundary + distance, len(track.steps) - 1 - distance, distance):
                    if 0 <= index < len(track.steps):
                        yield track.steps[index].request

    def _pointed_to(self) -> Iterator[Request | None]:
        suspects = [suspect for explanation in self.explanations for suspect in explanation.suspects]
        yield from (suspect.spot.step.request for suspect in suspects)
        yield from (suspect.twin.step.request for suspect in suspects if suspect.twin)
        for run in self.runs:
            for finding in self.findings[run][: self.room.requests // 4]:
                if finding.arm is not None:
                    yield request_of(run, Target(finding.arm, finding.request))
        for changes in self.patched:
            sources = (file for file in changes.files if file.role == "source")
            written = dict.fromkeys(by.change.at for file in sources for _, by in file.hunks if by)
            yield from (changes.track.steps[at].request for at in islice(written, self.room.requests // 8))

    def link(self, text: str, request: Request) -> doc.Phrase:
        return doc.Phrase(text, link=self.anchors.get(request, ""))

    def refer(self, run: Run, step: Step) -> doc.Phrase:
        """The name of a request, as a link if it is shown."""
        return self.link(self.request_name(run, *step), step.request)

    def note(self, run: Run, note: Note) -> doc.NoteBox:
        about = note.where if note.was else self._about(run, note.target)
        return doc.NoteBox(note.text, about, note.tags, note.quote, note.kind.capitalize())

    def _about(self, run: Run, target: Target) -> doc.Inline:
        if target.arm is None:
            return f"run {side}" if (side := self.side(run)) else "the run"
        part, request = run.part(target.arm), request_of(run, target)
        if part is None or request is None:
            return f"{self.side(run)} {target}".strip()
        place = self.request_name(run, part, request)
        if call := call_of(run, target):
            what = doc.Phrase(f"{call.name} {archive_use(run, part).target(call)}", "code", limit=70)
            return [f"{place}, {'the result of ' if target.observation else ''}", what]
        return place

    def notes_on(self, run: Run, arm: str | None) -> list[doc.NoteBox]:
        """The notes on an arm as a whole or, if `arm` is None, on the run."""
        return [self.note(run, note) for note in self.notes.get(run, ()) if note.target == Target(arm)]

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[doc.Inline]],
        right: Sequence[int] = (),
        caption: str = "",
    ) -> list[doc.Block]:
        """A table of as many rows as there is room for, and a notice of how many were left out."""
        rows = iter(rows)
        kept = list(islice(rows, self.room.rows))
        if not kept:
            return []
        return [doc.Table(header, kept, right, caption), *left_out(sum(1 for _ in rows), "row")]

    def bullets(self, items: Sequence[doc.Inline], noun: str) -> list[doc.Block]:
        """A numbered list of as many items as there is room for, and a notice of how many were left out."""
        most = self.room.rows
        if not items:
            return []
        return [doc.Bullets(items[:most], numbered=True), *left_out(len(items) - most, noun)]


def left_out(number: int, noun: str) -> list[doc.Block]:
    text = f"[shortened here: {words.counted(number, f'more {noun}')} left out; a .json export has all]"
    return [doc.Paragraph(text, "muted")] if number > 0 else []
