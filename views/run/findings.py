"""The findings of a run, and what became of each replaced observation."""

from collections.abc import Container
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.context.coverage import STATES, Coverage, Segment, State, run_coverage
from reverpi_tui.forensics.findings import Finding, Severity, findings
from reverpi_tui.forensics.model import Run
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.excerpt import Excerpt, Mark
from reverpi_tui.views.kit.legend import legend
from reverpi_tui.views.kit.page import Block, Drawn, Lazy, Line, LineTarget, Page, Place, aside, heading, wrap
from reverpi_tui.views.kit.sanitise import one_line, styled

SEVERITY_MARKS = {
    Severity.HIGH: ("!!", palette.BAD),
    Severity.MEDIUM: (" !", palette.WARNING),
    Severity.LOW: (" ·", palette.MUTED),
}
STATE_MARKS: dict[State, tuple[str, str, str]] = {
    "visible": ("█", palette.ACCENT, "still sent"),
    "recovered": ("R", palette.GOOD, "recovered"),
    "searched": ("S", palette.ARCHIVE, "found by search"),
    "reread": ("▒", palette.WARNING, "re-read"),
    "refused": ("✗", palette.BAD, "refused"),
    "unseen": ("·", palette.MUTED, "never seen again"),
}
"""The sign, the style and the name of each state."""

_WIDEST_BAR = 120
# A cell stands for many characters; the rarer event shows, or a search hit would vanish.
_DRAWN_LAST: tuple[State, ...] = ("unseen", "refused", "reread", "visible", "recovered", "searched")


def findings_page(run: Run, listed: Container[str] = ()) -> Page:
    """The page of findings and replaced observations, without findings whose text is in `listed` above it."""
    found = findings(run)
    lines = [finding_line(run, finding) for finding in found if finding.text not in listed]
    blocks: list[Block] = []
    if lines:
        blocks += [heading("Other findings" if len(lines) < len(found) else "Findings"), *lines]
    elif not found:
        blocks += [heading("Findings"), aside("Nothing stands out in what is recorded.")]
    if covered := run_coverage(run):
        signs = [Text.assemble((sign, style), f" {name}") for sign, style, name in STATE_MARKS.values()]
        blocks += [
            *([Line()] if blocks else []),
            heading("What the model saw of each replaced observation"),
            legend(signs),
        ]
        blocks.append(Lazy(len(covered), lambda index: _coverage_block(run, covered[index])))
    return Page(blocks, Text("Findings"))


def finding_line(run: Run, finding: Finding) -> Line:
    """The line of one finding, which leads to its request."""
    arm = "request" if finding.request else None
    if len(run.arms) > 1 or run.prefix.requests:
        arm = finding.arm
    where = " ".join(str(part) for part in (arm, finding.request) if part)
    text = styled(SEVERITY_MARKS[finding.severity], " ", (where and f"{where}: ", "bold"), finding.text)
    place = Place(run, finding.arm, finding.request, finding.call_id)
    return Line(text, LineTarget(place, item=finding, landmark=True), indent=3)


def coverage_bar(item: Coverage, width: int) -> Text:
    """A bar of `width` cells that shows what became of each part of a replaced observation."""
    cells: list[State] = ["unseen"] * width
    for segment in sorted(item.segments, key=lambda segment: _DRAWN_LAST.index(segment.state)):
        for cell in _cells(segment, item.chars, width):
            cells[cell] = segment.state
    return Text.assemble(*(STATE_MARKS[state][:2] for state in cells))


def _cells(segment: Segment, chars: int, width: int) -> range:
    first = min(round(segment.start * width / chars), width - 1)
    return range(first, max(round(segment.end * width / chars), first + 1))


def _coverage_block(run: Run, item: Coverage) -> Block:
    place = Place(run, item.step.part.name, item.step.request.number, message=item.message)
    return Drawn(
        partial(_draw_coverage, run, item), LineTarget(place, partial(_coverage_page, run, item), item, True)
    )


def _draw_coverage(run: Run, item: Coverage, width: int) -> list[Text]:
    cells = max(min(width - 4, _WIDEST_BAR), 1)
    followed = "" if item.arm == item.step.part.name else f", followed in {item.arm}"
    since = words.request_name(item.step.part, item.step.request.number)
    facts = styled((f" · {words.counted(item.chars, 'character')} · from {since}{followed}", palette.MUTED))
    title = wrap(Text.assemble((one_line(message_name(item.message), 100), "bold"), facts), width, indent=3)
    rows = [Text(), *title, Text.assemble("  [", coverage_bar(item, cells), "]")]
    refused = [sighting.segment for sighting in item.sightings if sighting.segment.state == "refused"]
    if marked := {cell for segment in refused for cell in _cells(segment, item.chars, cells)}:
        signs = "".join("✗" if cell in marked else " " for cell in range(max(marked) + 1))
        rows.append(Text(f"   {signs}", palette.BAD))
    totals = item.totals
    shares = [
        Text.assemble(
            STATE_MARKS[state][:2], f" {share_text(totals[state], item.chars)} {STATE_MARKS[state][2]}"
        )
        for state in STATES
        if totals[state]
    ]
    if refused and not totals["refused"]:
        shares.append(Text(f"({words.counted(len(refused), 'call')} refused)"))
    return rows + [Text.assemble("   ", row) for row in legend(shares).rows(0, width - 3)]


def share_text(part: int, whole: int) -> str:
    """A share as a percentage, with "<1%" and ">99%" where rounding would give none or all."""
    share = round(100 * part / whole)
    if share == 100 and part < whole:
        return ">99%"
    return f"{share}%" if share else "<1%"


def _coverage_page(run: Run, item: Coverage) -> Page:
    """The page of a replaced observation: the calls that went back to it, then its text, marked by state."""
    blocks: list[Block] = [Drawn(lambda width: _draw_coverage(run, item, width)[1:]), Line()]
    for (state, start, end), (part, request), call_id in item.sightings:
        sign, style, name = STATE_MARKS[state]
        text = styled(
            (sign, style), f" {words.request_name(part, request.number)}: {name} {start:,}..{end:,}"
        )
        blocks.append(Line(text, LineTarget(Place(run, part.name, request.number, call_id), landmark=True)))
    marks = [
        Mark(start, end, STATE_MARKS[state][1], STATE_MARKS[state][0]) for state, start, end in item.segments
    ]
    original = item.message.original
    blocks += [Line(), Excerpt(original.text if original else "", marks=marks)]
    return Page(blocks, Text(one_line(message_name(item.message))))
