"""The tabs of the run screen, with their hints, and which of them apply to the tracks on show."""

from collections.abc import Callable
from functools import cached_property

from reverpi_tui.forensics.actions.work import request_work
from reverpi_tui.forensics.mechanism.archive_calls import archive_use
from reverpi_tui.forensics.model import Request
from reverpi_tui.forensics.navigation import landmarks
from reverpi_tui.forensics.track import Track
from reverpi_tui.tui.screens.tabs import EXPORT_HINT, MOVE_HINT, NOTE_HINT, Tab
from reverpi_tui.tui.widgets.bar import Hint

_STEP = (("h/l", "step", "step_by(1)"), ("enter", "open", "focused.choose"))
_GO = ("enter", "go there", "focused.choose")
_SEARCH = ("/", "search", "search")
_PANE = ("tab", "pane", "switch_pane")
_TOGETHER = ("t", "together/apart", "together")
_COMPARE = ("c", "compare", "compare(False)")
_PREVIOUS = ("C", "with previous", "compare(True)")
_WHAT_IF = ("9", "what if", "tab('What-if')")
_ROWS = (("[ ]", "differences", "focused.landmark(1)"), ("enter", "contexts", "focused.choose"))
_LAYOUT = (("L", "lockstep", "lockstep"), ("U", "unfold", "unfold"))
_EDIT = (("m", "modify", "edit_note"), ("d", "delete", "remove_note"), ("u", "undo", "undo"))
_POLICY = (("i", "show it in the steps", "what_if"), ("I", "settings", "what_if_settings"))

_ORIGINAL = ("o", "original", "original")
_FINDING = ("f", "finding", "finding(1)")
_REFUSAL = ("r", "refusal", "seek('refusal', 1)")
_ERROR = ("e", "error", "seek('error', 1)")
_REPLACEMENT = ("p", "replacement", "seek('replacement', 1)")
_SPAN = ("enter", "span in its original", "focused.choose")
_CHANGE = ("enter", "its request", "focused.choose")
_FOR_TWO = (_PANE, _TOGETHER, _COMPARE, *_ROWS, *_LAYOUT)

_MORE = (_REFUSAL, _ERROR, _REPLACEMENT, _ORIGINAL, ("w", "raw", "raw"), _TOGETHER, EXPORT_HINT)

STEP = Tab("Step", (*_STEP, _FINDING, _SEARCH, NOTE_HINT, _PANE, *_MORE), id="tab.1")
CONTEXT = Tab(
    "Context", (*_STEP, _ORIGINAL, _COMPARE, _PANE, _PREVIOUS, NOTE_HINT, _SEARCH, _WHAT_IF), id="tab.2"
)
ARCHIVE = Tab(
    "Archive", (_SPAN, _CHANGE, ("[ ]", "calls", "focused.landmark(1)"), NOTE_HINT), "Changes", id="tab.3"
)
DIFF = Tab("Diff", (*_ROWS, ("1", "step here", "tab('Step')"), *_LAYOUT), id="tab.4")
TOKENS = Tab("Tokens", (MOVE_HINT, _GO, ("M", "prices", "prices"), _WHAT_IF, EXPORT_HINT), id="tab.5")
FINDINGS = Tab("Findings", (MOVE_HINT, _GO, NOTE_HINT, EXPORT_HINT), "Why", id="tab.6")
NOTES = Tab("Notes", (_GO, ("n", "new", "note"), *_EDIT, ("/", "filter", "search"), EXPORT_HINT), id="tab.7")
RUN = Tab("Run", (MOVE_HINT, NOTE_HINT, EXPORT_HINT), id="tab.8")
WHAT_IF = Tab("What-if", (*_POLICY, _PANE, _GO), id="tab.9")

ALL = (STEP, FINDINGS, RUN, CONTEXT, TOKENS, ARCHIVE, DIFF, NOTES, WHAT_IF)
"""The tabs in the order of their keys. Those that always apply come first."""
STEPPING = (STEP, CONTEXT)
"""These show a request in each pane; the others are about the whole run."""

_LONGEST_SEARCHED = 500
"""A track with more steps is not searched, and gets every hint."""


class Offers:
    """Decides which tabs and hints apply to some tracks."""

    def __init__(self, tracks: list[Track]) -> None:
        self.tracks = tracks

    @cached_property
    def archive(self) -> bool:
        return any(archive_use(track.run, track.arm).calls for track in self.tracks)

    @cached_property
    def changes(self) -> bool:
        patched = any(track.arm.patch is not None for track in self.tracks)
        return patched or self._somewhere(lambda track, at: request_work(track.steps[at].request) == "effect")

    def _somewhere(self, holds: landmarks.Landmark) -> bool:
        return any(
            len(track.steps) > _LONGEST_SEARCHED or any(holds(track, at) for at in range(len(track.steps)))
            for track in self.tracks
        )

    def _recorded(self, part: Callable[[Request], object]) -> bool:
        return any(part(request) for track in self.tracks for _, request in track.steps)

    @cached_property
    def _tabs(self) -> dict[Tab, bool]:
        return {
            CONTEXT: self._recorded(lambda request: request.context),
            ARCHIVE: self.archive or self.changes,
            DIFF: len(self.tracks) > 1,
            TOKENS: self._recorded(lambda request: request.usage),
            WHAT_IF: False,  # The Context and Tokens tabs hint at it.
        }

    def names(self, current: Tab, *, failed: bool, notes: bool) -> dict[Tab, str]:
        """The tabs that apply, each with its name for this input. The open one is always among them."""
        applies = self._tabs | {NOTES: notes, current: True}
        aliased = {ARCHIVE: not self.archive, FINDINGS: failed}
        return {tab: tab.alias if aliased.get(tab) else tab.name for tab in ALL if applies.get(tab, True)}

    @cached_property
    def _hints(self) -> dict[Hint, bool]:
        replaced = self._recorded(lambda request: request.context and request.context.replaced)
        lost = replaced or self._recorded(lambda request: request.context and request.context.dropped)
        return {
            **dict.fromkeys(_FOR_TWO, len(self.tracks) > 1),
            _SPAN: self.archive,
            _CHANGE: not self.archive,
            _REFUSAL: self.archive and self._somewhere(landmarks.has_refusal),
            _ERROR: self._somewhere(landmarks.has_error),
            _REPLACEMENT: lost,
            _ORIGINAL: replaced,
        }

    def hints(self, current: Tab, *, findings: bool) -> list[Hint]:
        applies = self._hints | {_FINDING: findings}
        return [hint for hint in current.hints if applies.get(hint, True)]
