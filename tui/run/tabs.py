"""The tabs of the run screen, with their hints."""

from reverpi_tui.tui.screens.tabs import EXPORT_HINT, MOVE_HINT, NOTE_HINT, Tab

_STEP = (("h/l", "step", "step_by(1)"), ("enter", "open", "focused.choose"))
_GO = ("enter", "go there", "focused.choose")
_SEARCH = ("/", "search", "search")
_PANE = ("tab", "pane", "switch_pane")
_ORIGINAL = ("o", "original", "original")
_FINDING = ("f", "finding", "finding(1)")
_SEEK = ("r/e/p", "refusal, error, replacement", "seek('refusal', 1)")
_MORE = (_SEEK, _ORIGINAL, ("w", "raw", "raw"), ("t", "together/apart", "together"), EXPORT_HINT)
_COMPARE = (("c", "compare", "compare(False)"), _PANE, ("C", "with previous", "compare(True)"))
_SPAN = (("enter", "span in its original", "focused.choose"), ("[ ]", "calls", "focused.landmark(1)"))
_ROWS = (("[ ]", "differences", "focused.landmark(1)"), ("enter", "contexts", "focused.choose"))
_LAYOUT = (("L", "lockstep", "lockstep"), ("U", "unfold", "unfold"))
_EDIT = (("m", "modify", "edit_note"), ("d", "delete", "remove_note"), ("u", "undo", "undo"))
_POLICY = (("i", "show it in the steps", "what_if"), ("I", "settings", "what_if_settings"))

STEP = Tab("Step", (*_STEP, _FINDING, _SEARCH, NOTE_HINT, _PANE, *_MORE))
CONTEXT = Tab("Context", (*_STEP, _ORIGINAL, *_COMPARE, NOTE_HINT, _SEARCH))
ARCHIVE = Tab("Archive", (*_SPAN, NOTE_HINT))
DIFF = Tab("Diff", (*_ROWS, ("1", "step here", "tab('Step')"), *_LAYOUT))
TOKENS = Tab("Tokens", (MOVE_HINT, _GO, EXPORT_HINT))
FINDINGS = Tab("Findings", (MOVE_HINT, _GO, NOTE_HINT, EXPORT_HINT))
NOTES = Tab("Notes", (_GO, ("n", "new", "note"), *_EDIT, ("/", "filter", "search"), EXPORT_HINT))
RUN = Tab("Run", (MOVE_HINT, NOTE_HINT, EXPORT_HINT))
WHAT_IF = Tab("What-if", (*_POLICY, _PANE, _GO))

STEPPING = (STEP, CONTEXT)
"""These show a request in each pane; the others are about the whole run."""
