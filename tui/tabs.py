"""The tabs of the run screen, and the page that each shows."""

from enum import IntEnum

from rich.text import Text

from reverpi_tui.forensics.mechanism.projection import Policy
from reverpi_tui.forensics.model import LIVE, PARTIAL
from reverpi_tui.forensics.notes import request_of
from reverpi_tui.forensics.track import Track
from reverpi_tui.tui.inspection import Inspection
from reverpi_tui.tui.screens.base import Hint
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, Page, Place, Target, heading
from reverpi_tui.views.kit.sanitise import one_line, safe
from reverpi_tui.views.run.notes import note_blocks, notes_page
from reverpi_tui.views.run.step import ROOMY_HEIGHT, preview_lines, step_page


class Tab(IntEnum):
    STEP = 0
    CONTEXT = 1
    ARCHIVE = 2
    DIFF = 3
    TOKENS = 4
    FINDINGS = 5
    NOTES = 6
    RUN = 7
    WHAT_IF = 8


NAMES = ("Step", "Context", "Archive", "Diff", "Tokens", "Findings", "Notes", "Run", "What-if")
STEPPING = (Tab.STEP, Tab.CONTEXT)

_STEP = ("h/l", "step", "step_by(1)")
_OPEN = ("enter", "open", "focused.choose")
_GO = ("enter", "go there", "focused.choose")
_SEARCH = ("/", "search", "search")
_NOTE = ("n", "note", "note")
_EXPORT = ("x", "export", "export")
_PANE = ("tab", "pane", "switch_pane")
_ORIGINAL = ("o", "original", "original")
HINTS: dict[Tab, list[Hint]] = {
    Tab.STEP: [
        _STEP,
        _OPEN,
        ("f", "finding", "finding(1)"),
        _SEARCH,
        _NOTE,
        _PANE,
        ("r/e/p", "refusal, error, replacement", "seek('refusal', 1)"),
        _ORIGINAL,
        ("w", "raw", "raw"),
        ("t", "together/apart", "together"),
        _EXPORT,
    ],
    Tab.CONTEXT: [
        _STEP,
        _OPEN,
        _ORIGINAL,
        ("c", "compare", "compare(False)"),
        _PANE,
        ("C", "with previous", "compare(True)"),
        _NOTE,
        _SEARCH,
    ],
    Tab.ARCHIVE: [
        ("enter", "span in its original", "focused.choose"),
        ("[ ]", "calls", "focused.landmark(1)"),
        _NOTE,
    ],
    Tab.DIFF: [
        ("[ ]", "differences", "focused.landmark(1)"),
        ("enter", "contexts", "focused.choose"),
        ("1", "step here", "tab(0)"),
        ("L", "lockstep", "lockstep"),
        ("U", "unfold", "unfold"),
    ],
    Tab.TOKENS: [("j/k", "move", "focused.move(1)"), _GO, _EXPORT],
    Tab.FINDINGS: [("j/k", "move", "focused.move(1)"), _GO, _NOTE, _EXPORT],
    Tab.NOTES: [
        _GO,
        ("n", "new", "note"),
        ("m", "modify", "edit_note"),
        ("d", "delete", "remove_note"),
        ("u", "undo", "undo"),
        ("/", "filter", "search"),
        _EXPORT,
    ],
    Tab.RUN: [("j/k", "move", "focused.move(1)"), _NOTE, _EXPORT],
    Tab.WHAT_IF: [
        ("i", "show it in the steps", "what_if"),
        ("I", "settings", "what_if_settings"),
        _PANE,
        _GO,
    ],
}


def stepping_page(inspection: Inspection, tab: Tab, track: Track, index: int, height: int) -> Page:
    if tab is Tab.CONTEXT:
        from reverpi_tui.views.run.context import context_page

        return context_page(track, index)
    remarks = _remarks(inspection, track, index, roomy=height >= ROOMY_HEIGHT)
    return step_page(track, index, lines=preview_lines(track, index, height), remarks=remarks)


def _remarks(inspection: Inspection, track: Track, index: int, *, roomy: bool) -> list[Block]:
    """Failed checks, findings and notes at a step. Where room is short, findings are left to the header."""
    if index >= len(track.steps):
        return []
    part, request = track.steps[index]
    subject = inspection.subject_of(track.run)
    target = Target(Place(track.run, part.name, request.number))
    blocks: list[Block] = [
        Line(safe(f"× evidence: {one_line(str(problem), 400)}", palette.BAD), target, indent=2)
        for problem in subject.problems_at(part.name, request.number)
    ]
    for finding in subject.findings if roomy else ():
        if (finding.arm, finding.request) == (part.name, request.number):
            blocks.append(Line(safe(f"▶ {one_line(finding.text, 600)}", palette.WARNING), target, indent=2))
    for note in subject.notes:
        if request_of(track.run, note.target) is request:
            blocks += note_blocks(subject.run, note)
    return blocks


def whole_run_page(
    inspection: Inspection, tab: Tab, *, height: int, note_filter: str, policy: Policy
) -> Page:
    """Each view is imported when its tab is first opened, which keeps it out of start-up."""
    match tab:
        case Tab.ARCHIVE:
            from reverpi_tui.views.run.archive import archive_page

            return archive_page(inspection.tracks)
        case Tab.TOKENS:
            from reverpi_tui.views.run.tokens import tokens_page

            return tokens_page(inspection.tracks, max(min(height - 5, 18), 6))
        case Tab.FINDINGS:
            from reverpi_tui.views.run.findings import findings_page

            pages = [findings_page(subject.recorded.run) for subject in inspection.subjects]
            page = _per_subject(inspection, pages)
            return Page([*_still_open(inspection), page], page.title)
        case Tab.NOTES:
            return notes_page([(subject.run, subject.notes) for subject in inspection.subjects], note_filter)
        case Tab.WHAT_IF:
            from reverpi_tui.views.run.whatif import whatif_page

            return whatif_page(inspection.recorded().tracks[inspection.stepper.active], policy)
        case _:
            return _about_page(inspection)


def _still_open(inspection: Inspection) -> list[Block]:
    if not any(track.arm.ending.reason in (LIVE, PARTIAL) for track in inspection.tracks):
        return []
    return [Line(Text("The run may go on: this is only about what has been read so far.", palette.WARNING))]


def _about_page(inspection: Inspection) -> Page:
    from reverpi_tui.views.run.about import about_blocks
    from reverpi_tui.views.verify import report_page

    pages = []
    for subject in inspection.subjects:
        evidence = (
            report_page(subject.report, subject.run)
            if subject.report
            else Line(Text("Not checked yet.", palette.MUTED))
        )
        blocks = [
            *about_blocks(subject.recorded.run, subject.recording.warnings),
            heading("Evidence"),
            evidence,
        ]
        pages.append(Page(blocks, safe(one_line(subject.run.task))))
    return _per_subject(inspection, pages)


def _per_subject(inspection: Inspection, pages: list[Page]) -> Page:
    if len(pages) == 1:
        return pages[0]
    blocks: list[Block] = []
    for side, subject, page in zip("AB", inspection.subjects, pages, strict=True):
        blocks += [Line(safe(f" {side} · {one_line(subject.run.location)} ", "bold reverse")), page, Line()]
    return Page(blocks, Text("A and B"))
