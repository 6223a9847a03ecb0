"""The pages that need only the inspection. Views that the first screen lacks are imported when shown."""

from collections.abc import Container, Sequence

from rich.text import Text

from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.model import LIVE, PARTIAL
from reverpi_tui.forensics.notes import request_of
from reverpi_tui.forensics.track import Track
from reverpi_tui.tui.run.inspection import Inspection
from reverpi_tui.tui.run.tabs import CONTEXT
from reverpi_tui.tui.screens.tabs import Tab
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Page, Place, aside, heading
from reverpi_tui.views.kit.sanitise import one_line, safe
from reverpi_tui.views.run.archive import archive_page
from reverpi_tui.views.run.notes import note_blocks
from reverpi_tui.views.run.step import ROOMY_HEIGHT, preview_lines, step_page


def request(inspection: Inspection, tab: Tab, track: Track, index: int, height: int) -> Page:
    if tab is CONTEXT:
        from reverpi_tui.views.run.context import context_page

        return context_page(track, index)
    remarks = _remarks(inspection, track, index, roomy=height >= ROOMY_HEIGHT)
    family = inspection.subject_of(track.run).family
    page = step_page(track, index, lines=preview_lines(track, index, height), remarks=remarks, family=family)
    if index < len(track.steps) and track in inspection.tracks:
        page.title = Text.assemble(page.title, "  ", inspection.timeline.mark_name(track, index))
    return page


def _remarks(inspection: Inspection, track: Track, index: int, *, roomy: bool) -> list[Block]:
    """A step's failed checks, findings and notes. Unless `roomy`, findings are left to the header."""
    if index >= len(track.steps):
        return []
    part, request = track.steps[index]
    subject = inspection.subject_of(track.run)
    target = LineTarget(Place.of(track, index))
    blocks: list[Block] = [
        Line(safe(f"× evidence: {one_line(str(problem), 400)}", palette.BAD), target, indent=2)
        for problem in subject.problems_at(part.name, request.number)
    ]
    for finding in subject.findings if roomy and not inspection.first_frame else ():
        if (finding.arm, finding.request) == (part.name, request.number):
            blocks.append(Line(safe(f"▶ {one_line(finding.text, 600)}", palette.WARNING), target, indent=2))
    for note in subject.notes:
        if request_of(track.run, note.target) is request:
            blocks += note_blocks(subject.run, note)
    return blocks


def archive(inspection: Inspection, twins: Sequence[Track] = ()) -> Page:
    """The page of the archive calls, the changes, or both."""
    if not inspection.offers.archive:
        return changes(inspection, twins)
    page = archive_page(inspection.tracks)
    if not inspection.offers.changes:
        return page
    return Page([page, changes(inspection, twins)], Text("Archive calls and changes"))


def changes(inspection: Inspection, twins: Sequence[Track] = ()) -> Page:
    """The page of each track's changes. With `twins`, the failed track's files are compared with theirs."""
    from reverpi_tui.views.run.changes import changes_page

    blocks: list[Block] = []
    for track in inspection.tracks:
        is_twin = any(twin.arm is track.arm for twin in twins)
        page = changes_page(Changes(track), [] if is_twin else list(map(Changes, twins)))
        name = Line(safe(f" {one_line(track.name)} ", "bold reverse"))
        blocks += [name, page, Line()] if len(inspection.tracks) > 1 else [page]
    return Page(blocks, Text("Changes"))


def tokens(inspection: Inspection, height: int, cost: Sequence[Block] = ()) -> Page:
    from reverpi_tui.views.run.tokens import tokens_page

    return tokens_page(inspection.tracks, max(min(height - 5, 18), 6), cost)


def findings(inspection: Inspection, listed: Container[str] = ()) -> Page:
    from reverpi_tui.views.run.findings import findings_page

    pages = [findings_page(subject.recorded.run, listed) for subject in inspection.subjects]
    page = _per_subject(inspection, pages)
    still_open = any(track.arm.ending.reason in (LIVE, PARTIAL) for track in inspection.tracks)
    caution = Text("The run may go on: this is only about what has been read so far.", palette.WARNING)
    return Page([Line(caution), page] if still_open else [page], page.title)


def about(inspection: Inspection) -> Page:
    from reverpi_tui.views.run.about import about_blocks
    from reverpi_tui.views.verify import report_page

    pages = []
    for subject in inspection.subjects:
        evidence = report_page(subject.report, subject.run) if subject.report else aside("Not checked yet.")
        blocks = about_blocks(subject.recorded.run, subject.recording.warnings)
        pages.append(Page([*blocks, heading("Evidence"), evidence], safe(one_line(subject.run.task))))
    return _per_subject(inspection, pages)


def _per_subject(inspection: Inspection, pages: list[Page]) -> Page:
    if len(pages) == 1:
        return pages[0]
    blocks: list[Block] = []
    for side, subject, page in zip("AB", inspection.subjects, pages, strict=True):
        name = subject.run.label if inspection.shares_input else subject.run.location
        if len(page):
            blocks += [Line(safe(f" {side} · {one_line(name)} ", "bold reverse")), page, Line()]
    return Page(blocks, Text("A and B"))
