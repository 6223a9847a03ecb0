"""The run at a glance: a mark for each request, and how each arm ended."""

from collections.abc import Container, Sequence
from functools import cache, cached_property
from itertools import groupby

from rich.style import Style
from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.verbs import Work
from reverpi_tui.forensics.actions.work import request_work
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.endings import ending_label
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS
from reverpi_tui.forensics.model import PARTIAL, Request
from reverpi_tui.forensics.navigation.landmarks import has_error, has_refusal, has_replacement
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.naming import requests_of_cap
from reverpi_tui.views.kit.page import fit
from reverpi_tui.views.kit.sanitise import one_line, safe

LEGEND = {
    "·": ("read", "it read something"),
    "/": ("search", "it searched or listed"),
    "+": ("effect", "it changed something"),
    "c": ("check", "it ran tests or a program"),
    '"': ("talk", "it only talked, planned or answered"),
    "?": ("unknown", "what its calls do is unknown"),
    "!": ("refusal", "an archive refusal"),
    "×": ("flawed", "a step whose evidence failed a check"),
    "e": ("error", "a failed request or a tool error"),
    "r": ("recover", "an exact read of the archive"),
    "s": ("archive search", "a search of the archive"),
    "↓": ("loss", "messages newly replaced or dropped"),
    "✎": ("note", "a note; weightier marks with a note are underlined"),
    "[ ]": ("here", "where you are"),
}
"""For each sign, a word and a description."""
WORK_MARKS: dict[Work, tuple[str, str]] = {
    "read": ("·", ""),
    "search": ("/", ""),
    "effect": ("+", f"bold {palette.WARNING}"),
    "check": ("c", palette.ACCENT),
    "talk": ('"', ""),
    "unknown": ("?", palette.MUTED),
}
_LONGEST_FOLLOWED = 1_000
"""The most steps in a track for which a script is followed back to the call that wrote it."""
_LEGEND_STEPS = 120
_ROOMY = 110
_CRAMPED = 70
_LONGEST_NAME = 18


def step_mark(track: Track, index: int) -> tuple[str, str] | None:
    """The sign and the style of the most important event at a step; None if there was none."""
    if has_refusal(track, index):
        return "!", f"bold {palette.BAD}"
    if has_error(track, index):
        return "e", palette.BAD
    calls = track.steps[index].request.calls
    if kinds := {action_of(call).kind for call in calls if call.name in ARCHIVE_TOOLS}:
        return "r" if "archive_recover" in kinds else "s", f"bold {palette.ARCHIVE}"
    return ("↓", palette.WARNING) if has_replacement(track, index) else None


def legend_entries(timelines: Sequence["Timeline"]) -> list[Text]:
    """The legend entries for the signs that occur in the first steps of the timelines."""
    styles = dict(mark for timeline in timelines for mark in timeline.first_marks)
    return [
        Text.assemble((sign, styles[sign]), (f" {word}", palette.MUTED))
        for sign, (word, _) in LEGEND.items()
        if sign in styles
    ]


class Timeline:
    """Draws a row of marks for each track. Sums are taken once; marks only for the steps on the screen."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self._tracks = tracks
        self._tokens = [words.logical_tokens(track.run, track.arm) for track in tracks]
        self._step_marks: dict[tuple[int, int], tuple[str, str]] = {}
        self._changes = cache(Changes)
        self.noted: Container[Request | None] = ()
        self.flawed: Container[Request] = ()

    def rows(self, width: int, cursor: Sequence[int] = ()) -> list[Text]:
        """Draw a row for each track. `cursor` holds the current step of each."""
        roomy = width >= _ROOMY
        names = [one_line(track.name, _LONGEST_NAME) for track in self._tracks]
        name_width = max(Text(name).cell_len for name in names)
        figures = self._figures(width)
        longest_prefix = max(track.boundary for track in self._tracks)
        longest_arm = max(len(track.steps) - track.boundary for track in self._tracks)
        room = width - max(text.cell_len for text in figures) - name_width - 5
        label = "prefix " if longest_prefix and (roomy or room >= longest_prefix + longest_arm + 11) else ""
        if longest_prefix:
            room -= len(label) + 4
        prefix_room = min(longest_prefix, max(room // 3, room - longest_arm, 3))
        arm_room = max(min(longest_arm, room - prefix_room), 3)
        rows = []
        for side, track in enumerate(self._tracks):
            at = cursor[side] if cursor else None
            row = Text(" ")
            if longest_prefix:
                row.append_text(self._prefix(side, at, label, prefix_room))
            row.append_text(fit(safe(names[side], f"bold {palette.ARMS[side % 2]}"), name_width, pad=True))
            row.append(" ")
            row.append_text(self._marks(side, range(track.boundary, len(track.steps)), at, arm_room))
            rows.append(fit(Text.assemble(row, " ", figures[side]), width))
        return rows

    def _prefix(self, side: int, at: int | None, label: str, room: int) -> Text:
        track = self._tracks[side]
        shared = len(self._tracks) > 1 and all(other.run is track.run for other in self._tracks)
        if shared and side:
            return Text(" " * (len(label) + room + 2) + "└ ", palette.MUTED)
        marks = self._marks(side, range(track.boundary), at, room)
        return Text.assemble((label, palette.MUTED), marks, ("┬ " if shared else "─ ", palette.MUTED))

    def _marks(self, side: int, steps: range, at: int | None, room: int) -> Text:
        """The marks of the steps that fit, with the cursor in brackets; always `room` + 2 cells wide."""
        first = min(max((at or 0) - room // 2, steps.start), max(steps.stop - room, steps.start))
        shown = range(first, min(first + room, steps.stop))
        cells: list[tuple[str, str, int]] = []
        for index in shown:
            sign, style = self._mark(side, index)
            if index == at:
                cells += [(character, f"{style} bold", index) for character in f"[{sign}]"]
            elif index in (shown[0], shown[-1]) and index not in (steps[0], steps[-1]):
                cells.append(("…", palette.MUTED, index))
            else:
                cells.append((sign, style, index))
        text = Text()
        for style, alike in groupby(cells, key=lambda cell: cell[1]):
            text.append("".join(character for character, _, _ in alike), style)
        text.stylize(Style(meta={"click": [f"step({side}, {index})" for _, _, index in cells]}))
        if at not in shown:
            text.pad_left(1)
        text.pad_right(room + 2 - text.cell_len)
        return text

    @cached_property
    def first_marks(self) -> set[tuple[str, str]]:
        return {
            self._own_mark(side, index)
            for side, track in enumerate(self._tracks)
            for part in (range(track.boundary), range(track.boundary, len(track.steps)))
            for index in part[:_LEGEND_STEPS]
        }

    def mark_name(self, track: Track, index: int) -> Text:
        """A step's sign with its word, as in a legend."""
        sign, style = self._own_mark(self._tracks.index(track), index)
        return Text.assemble((sign, style), (f" {LEGEND[sign][0]}", palette.MUTED))

    def _own_mark(self, side: int, index: int) -> tuple[str, str]:
        if (side, index) not in self._step_marks:
            track = self._tracks[side]
            self._step_marks[side, index] = step_mark(track, index) or WORK_MARKS[self._work(track, index)]
        return self._step_marks[side, index]

    def _work(self, track: Track, index: int) -> Work:
        work = request_work(track.steps[index].request)
        may_rewrite = work == "check" and len(track.steps) <= _LONGEST_FOLLOWED
        return self._changes(track).work(index) if may_rewrite else work

    def _mark(self, side: int, index: int) -> tuple[str, str]:
        request = self._tracks[side].steps[index].request
        sign, style = ("×", f"bold {palette.BAD}") if request in self.flawed else self._own_mark(side, index)
        if request in self.noted:
            plain = (sign, style) in WORK_MARKS.values()
            return ("✎", palette.ACCENT) if plain else (sign, f"{style} underline")
        return sign, style

    def _figures(self, width: int) -> list[Text]:
        """Each track's requests, tokens and ending. A narrow screen gets only the ending."""
        roomy = width >= _ROOMY
        counts = [_requests(track, roomy=roomy) for track in self._tracks]
        tokens = [
            words.tokens_text(figure) if track.arm.executed else ""
            for track, figure in zip(self._tracks, self._tokens, strict=True)
        ]
        rows = []
        for track, requests, spent in zip(self._tracks, counts, tokens, strict=True):
            sign, style = palette.ENDPOINT_MARKS[track.arm.ending.endpoint]
            later = " (executed later)" if roomy else " (later)"
            ending = f"{sign} {ending_label(track.arm)}{later if track.arm.executed_later else ''}"
            figures = f"{requests:>{max(map(len, counts))}}  {spent:>{max(map(len, tokens))}}  "
            rows.append(Text.assemble(figures if width >= _CRAMPED else "", (ending, f"bold {style}")))
        return rows


def _requests(track: Track, *, roomy: bool) -> str:
    arm = track.arm
    if not arm.executed or not arm.on_record:
        return ""
    number = ("≥" if arm.ending.reason == PARTIAL else "") + requests_of_cap(arm)
    noun = "request" if number == "1" else "requests"
    return f"{number} {noun}" if roomy else f"{number} req"
