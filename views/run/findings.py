"""The findings of a run, and what became of each replaced observation."""

from collections.abc import Container
from dataclasses import replace
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.context.coverage import Coverage, Segment, State, run_coverage
from reverpi_tui.forensics.findings import Finding, Severity, findings
from reverpi_tui.forensics.model import Run
from reverpi_tui.forensics.notes import Target, request_of
from reverpi_tui.forensics.track import Step
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.excerpt import Excerpt, Mark
from reverpi_tui.views.kit.legend import legend
from reverpi_tui.views.kit.naming import Refer, refer_on_page
from reverpi_tui.views.kit.page import Block, Drawn, Lazy, Line, LineTarget, Page, Place, aside, heading, wrap
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.terminal import as_text, on_page

_SEVERITY_TONES: dict[Severity, doc.Tone] = {
    Severity.HIGH: "bad",
    Severity.MEDIUM: "warning",
    Severity.LOW: "muted",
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

_LONGEST_FINDING = 2_000
_WIDEST_BAR = 120
# A cell stands for many characters; the rarer event shows, or a search hit would vanish.
_DRAWN_LAST: tuple[State, ...] = ("unseen", "refused", "reread", "visible", "recovered", "searched")


def findings_page(run: Run, listed: Container[str] = ()) -> Page:
    """The page of findings and replaced observations, without findings whose text is in `listed` above it."""
    found = findings(run)
    items = [finding_item(run, finding, refer_on_page) for finding in found if finding.text not in listed]
    blocks: list[Block] = []
    if items:
        title = "Other findings" if len(items) < len(found) else "Findings"
        blocks += on_page([doc.Heading(title), doc.Bullets(items, numbered=True)])
    elif not found:
        blocks += [heading("Findings"), aside("Nothing stands out in what is recorded.")]
    if covered := run_coverage(run):
        signs = [Text.assemble((sign, style), f" {name}") for sign, style, name in STATE_MARKS.values()]
        if blocks:
            blocks.append(Line())
        blocks += [heading("What the model saw of each replaced observation"), legend(signs)]
        blocks.append(Lazy(len(covered), lambda index: _coverage_block(run, covered[index])))
    return Page(blocks, Text("Findings"))


def finding_item(run: Run, finding: Finding, refer: Refer, side: str = "") -> doc.Inline:
    """A finding as an item of a list: where it is, its severity and its text. On a page it leads there."""
    part = run.part(finding.arm or "")
    if part and (request := request_of(run, Target(part.name, finding.request))):
        where = refer(run, Step(part, request))
    else:
        has_parts = len(run.arms) > 1 or run.prefix.requests
        where = doc.Phrase(f"{side} {part.name if part and has_parts else ''}".strip(), limit=200)
    target = LineTarget(
        Place(run, finding.arm, finding.request, finding.call_id), item=finding, landmark=True
    )
    severity = doc.Phrase(f"[{finding.severity}] ", tone=_SEVERITY_TONES[finding.severity], target=target)
    start: list[str | doc.Phrase] = [replace(where, style="strong", target=target), " "] if where.text else []
    return [*start, severity, doc.Phrase(finding.text, limit=_LONGEST_FINDING)]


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
    target = LineTarget(place, partial(_coverage_page, run, item), item, landmark=True)
    return Drawn(partial(_draw_coverage, run, item), target)


def _draw_coverage(run: Run, item: Coverage, width: int) -> list[Text]:
    cells = max(min(width - 4, _WIDEST_BAR), 1)
    title = wrap(as_text(coverage_title(run, item, refer_on_page)), width, indent=3)
    rows = [Text(), *title, Text.assemble("  [", coverage_bar(item, cells), "]")]
    if marked := {cell for segment in _refused(item) for cell in _cells(segment, item.chars, cells)}:
        signs = "".join("✗" if cell in marked else " " for cell in range(max(marked) + 1))
        rows.append(Text(f"   {signs}", palette.BAD))
    shares = legend([as_text(share) for share in coverage_shares(item)])
    return rows + [Text.assemble("   ", row) for row in shares.rows(0, width - 3)]


def _refused(item: Coverage) -> list[Segment]:
    return [sighting.segment for sighting in item.sightings if sighting.segment.state == "refused"]


def coverage_title(run: Run, item: Coverage, refer: Refer) -> list[str | doc.Phrase]:
    """Which observation was replaced, how long it was, and from which request on."""
    title: list[str | doc.Phrase] = [
        doc.Phrase(message_name(item.message), "code", limit=100, look=palette.HEADING),
        doc.Phrase(f" · {words.counted(item.chars, 'character')} · from ", tone="muted"),
        replace(refer(run, item.step), look=palette.MUTED),
    ]
    if item.arm != item.step.part.name:
        title.append(doc.Phrase(f", followed in {item.arm}", tone="muted"))
    return title


def coverage_shares(item: Coverage) -> list[doc.Phrase]:
    """The share of a replaced observation's characters in each state."""
    totals = item.totals
    shares = []
    for state, (sign, style, name) in STATE_MARKS.items():
        if totals[state]:
            shares.append(doc.Phrase(f"{_percentage(totals[state], item.chars)} {name}", sign=(sign, style)))
    if (refused := _refused(item)) and not totals["refused"]:
        shares.append(doc.Phrase(f"{words.counted(len(refused), 'call')} refused"))
    return shares


def _percentage(part: int, whole: int) -> str:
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
        where = words.request_name(part, request.number)
        text = styled((sign, style), f" {where}: {name} {start:,}..{end:,}")
        blocks.append(Line(text, LineTarget(Place(run, part.name, request.number, call_id), landmark=True)))
    marks = []
    for state, start, end in item.segments:
        sign, style, _ = STATE_MARKS[state]
        marks.append(Mark(start, end, style, sign))
    original = item.message.original
    blocks += [Line(), Excerpt(original.text if original else "", marks=marks)]
    return Page(blocks, Text(one_line(message_name(item.message))))
