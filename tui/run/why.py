"""Explains the shown failed tracks in the background, and puts each suspect beside the twin's step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from rich.text import Text
from textual.binding import Binding

from reverpi_tui.forensics.model import Endpoint, Run, ToolCall
from reverpi_tui.forensics.track import Track
from reverpi_tui.tui.run.inspection import Inspection, Subject
from reverpi_tui.tui.screens.shell import Latest, Shell
from reverpi_tui.tui.widgets.bar import Hint
from reverpi_tui.views.kit.page import Line, Page, Place, aside

if TYPE_CHECKING:
    from reverpi_tui.forensics.explanation import Explanation, Suspect


class SuspectWithRuns(NamedTuple):
    """A suspect, and the runs needed to show it beside its twin."""

    explanation: "Explanation"
    rank: int
    twin: Track
    subjects: list[Subject]
    inputs: Sequence[Subject]
    """The subjects whose recordings hold all the twins."""

    @property
    def suspect(self) -> "Suspect":
        return self.explanation.suspects[self.rank]

    @property
    def steps(self) -> dict[tuple[str, ...], int]:
        """The step index to show in each of the two tracks, by the track's `_key`."""
        spot, twin = self.suspect.spot, self.suspect.twin
        return {_key(self.explanation.track): spot.at, _key(self.twin): (twin or spot).at}


@dataclass(eq=False, repr=False)
class Why:
    inspection: Inspection
    shell: Shell
    explained: Callable[[], None]
    go_to: Callable[[Place], None]
    compared: Callable[[Sequence[ToolCall | None]], None]
    """Called when a comparison is shown, with the tool call to point at in each pane."""
    open_beside: Callable[[SuspectWithRuns], None]
    assumed: tuple[str, ...] = ()
    """The `_key` of the track that is taken as failed, whatever its record says."""
    found: "list[Explanation]" = field(default_factory=list)
    comparison: SuspectWithRuns | None = None
    _rank: int = -1
    _inputs: Sequence[Subject] = ()
    _explaining: Latest = field(default_factory=Latest)
    _busy: bool = False
    _wanted: bool = False
    """Whether the key was pressed before the explanation was ready."""

    keys = (Binding("W", "suspect", "Why: the next suspect, beside the twin's step", id="why"),)

    @property
    def failed(self) -> list[Track]:
        """The shown tracks that failed or are assumed to have; as recorded, for a what-if has no outcome."""
        return [track for track in self._tracks if track.went_wrong or _key(track) == self.assumed]

    @property
    def _tracks(self) -> list[Track]:
        return self.inspection.recorded_tracks

    @property
    def _shown(self) -> object:
        return [(track.run, track.arm) for track in self._tracks], self.assumed

    @property
    def _assumable(self) -> Track | None:
        """The track to take as failed when two runs have no known failure: the first with no verdict."""
        open_to_doubt = (track for track in self._tracks if not track.arm.ending.endpoint.success)
        return next(open_to_doubt, None) if len(self.inspection.subjects) > 1 and not self.failed else None

    def assume(self, track: Track) -> None:
        self.assumed = _key(track)

    def refresh(self) -> None:
        """Start explaining again if the shown tracks have changed or were reloaded."""
        if not self._explaining.renew(self._shown):
            return
        failed = [] if self.inspection.partial else self.failed
        self._busy = bool(failed)
        if self.comparison and set(self.comparison.steps) != set(map(_key, self._tracks)):
            self.comparison = None
        if [_key(item.track) for item in self.found] != list(map(_key, failed)):
            self.found, self._rank = [], -1  # Otherwise the old explanations stay until new ones come.
        if failed:
            inputs = self.inspection.records
            work = partial(_explain, failed, self._tracks, inputs, self.assumed)
            self._explaining.start(self.shell, work, partial(self._show_explanations, inputs))

    def _show_explanations(self, inputs: Sequence[Subject], found: "list[Explanation]") -> None:
        self.found, self._inputs, self._busy = found, inputs, False
        self.explained()
        if self._wanted and found:
            self.action_suspect()

    def action_suspect(self) -> None:
        if track := self._assumable:
            self.assume(track)
        self.refresh()
        self._wanted = self._busy
        if self._busy:
            return
        if self.found and self.found[0].suspects:
            self._show(self.found[0], (self._rank + 1) % len(self.found[0].suspects))
        else:
            self.shell.notify("There is no suspect." if self.found else self._why_missing, timeout=4)

    @property
    def _why_missing(self) -> str:
        """The message that says why there is no explanation to show."""
        if self.inspection.partial:
            return "Suspects need the whole file."
        return "Looking for suspects…" if self._busy else "Nothing on show is known to have failed."

    def choose(self, item: object) -> bool:
        """Show `item` if it is a suspect, and return whether it was."""
        for explanation in self.found:
            for rank, suspect in enumerate(explanation.suspects):
                if suspect is item:
                    self._show(explanation, rank)
                    return True
        return False

    def _show(self, explanation: "Explanation", rank: int) -> None:
        suspect = explanation.suspects[rank]
        if not explanation.twins:
            self._rank = rank
            self.go_to(Place.of(*suspect.spot))
            return
        self.inspection.finding = None  # So that the headline shows again on return.
        twin = suspect.twin.track if suspect.twin else explanation.twins[0]
        runs = list(dict.fromkeys([explanation.track.run, twin.run]))
        runs.sort(key=lambda run: run is not self._inputs[0].run)  # Run A keeps side A.
        comparison = SuspectWithRuns(explanation, rank, twin, list(map(self._subject, runs)), self._inputs)
        if self.comparison:
            self.compare(comparison)
        else:
            self.open_beside(comparison)

    def _subject(self, run: Run) -> Subject:
        known = [*self.inspection.records, *self._inputs]
        same = (subject for subject in known if subject.run is run)
        holders = (subject.other_run(run) for subject in known if run in subject.recording.runs)
        return next(same, None) or next(holders)

    def compare(self, comparison: SuspectWithRuns) -> None:
        shown, suspect, ends = self.inspection, comparison.suspect, comparison.steps
        shown.open(comparison.subjects)
        shown.show([track for track in shown.all_tracks if _key(track) in ends])
        shown.read_notes()
        self.found, self.comparison, self._rank = [comparison.explanation], comparison, comparison.rank
        self._inputs = comparison.inputs
        self._explaining.renew(self._shown)  # These tracks are explained already.
        shown.stepper.stand_at([ends[_key(track)] for track in shown.tracks])
        shown.stepper.active = list(map(_key, shown.tracks)).index(_key(comparison.explanation.track))
        calls = [suspect.spot.call, suspect.twin.call if suspect.twin else None]
        self.compared(calls[::-1] if shown.stepper.active else calls)

    def role(self, track: Track, index: int) -> str:
        """A pane's label in the comparison: "suspect", "twin's match", "twin" or ""."""
        if self.comparison is None:
            return ""
        suspect = self.comparison.suspect
        if _key(track) != _key(self.comparison.twin):
            return "suspect" if index == suspect.spot.at else ""
        return "twin's match" if suspect.twin and index == suspect.twin.at else "twin"

    def rows(self, width: int, most: int) -> list[Text]:
        """Header rows for the shown suspect, or the headline of a run with twins or a verifier's evidence."""
        if not self.comparison and not (self.found and (self.found[0].twins or self.found[0].lead)):
            return []
        from reverpi_tui.views.run.why import headline_rows, suspect_rows

        if self.comparison:
            return suspect_rows(self.comparison.explanation, self.comparison.rank, width, most)
        sides = (track.side for track in self._tracks if _key(track) == _key(self.found[0].track))
        return headline_rows(self.found[0], next(sides, ""), width, most)

    @property
    def hints(self) -> list[Hint]:
        if self.found and self.found[0].suspects:
            first = "suspect beside twin" if self.found[0].twins else "suspect"
            later = "next suspect" if len(self.found[0].suspects) > 1 else "suspect"
            return [("W", later if self.comparison else first, "suspect")]
        track = self._assumable
        return [("W", f"why, if {track.side} failed", "suspect")] if track else []

    def page(self, findings: Callable[[set[str]], Page]) -> Page:
        """The Why tab's page. `findings` builds its lower part, given the texts listed as suspects."""
        if not self.failed:
            return findings(set())
        from reverpi_tui.views.run.why import why_page

        lead = why_page(self.found) if self.found else aside(self._why_missing)
        listed = {suspect.text for explanation in self.found for suspect in explanation.suspects}
        return Page([lead, Line(), findings(listed)], Text("Why"))


def _key(track: Track) -> tuple[str, ...]:
    """A key that identifies a track across reloads."""
    return track.run.location, track.run.label, track.run.identity, track.arm.name


def _explain(
    failed: Sequence[Track], shown: Sequence[Track], inputs: Sequence[Subject], assumed: tuple[str, ...]
) -> "list[Explanation]":
    """Explain each failed track; the explanations that have twins come first.

    The other pane's run is the nearest twin, if it is correct or has answered.
    """
    from reverpi_tui.forensics.explanation import explain
    from reverpi_tui.forensics.explanation.twins import Twins

    found = []
    for track in failed:
        taken = _key(track) == assumed
        others = [other for other in shown if other not in failed and (taken or _is_good(other, track))]
        runs = next(subject.recording.runs for subject in inputs if subject.run is track.run)
        if not track.run.is_subagent:
            others += Twins(runs).of(track)
        twins = {_key(twin): Track(twin.run, twin.arm) for twin in others}
        found.append(explain(Track(track.run, track.arm), list(twins.values()), assumed=taken))
    return sorted(found, key=lambda explanation: not explanation.twins)


def _is_good(other: Track, failed: Track) -> bool:
    endpoint = other.arm.ending.endpoint
    return bool(endpoint.success) or (endpoint is Endpoint.ANSWERED and other.run is not failed.run)
