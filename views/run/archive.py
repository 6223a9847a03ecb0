"""Archive calls: what was asked, what came back from where, and the quota."""

from functools import partial
from itertools import groupby

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.endings import ending_label
from reverpi_tui.forensics.mechanism.archive_calls import ArchiveCall, ArchiveUse, TextRange, archive_use
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.excerpt import Excerpt, Mark, preview
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Page, Place
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.terminal import as_text
from reverpi_tui.views.run.details import call_page, result_language

_LARGEST_DRAWN_QUOTA = 10


def quota(used: int | None, limit: int | None, *, boxes: bool = True) -> str:
    """How much of the archive's quota is used. With `boxes`, a small quota is also drawn."""
    if used is None:
        return "quota use unknown"
    if limit is None:
        return f"quota: {used} used"
    if boxes and limit <= _LARGEST_DRAWN_QUOTA:
        return f"quota {'■' * min(used, limit)}{'□' * (limit - used)} {used}/{limit}"
    return f"quota {used}/{limit}"


def archive_title(track: Track, used: ArchiveCall, *, boxes: bool = False) -> list[str | doc.Phrase]:
    """What an archive call asked for, and the use of the quota after it."""
    sign = ("✗", palette.BAD) if used.refusal else ("→", palette.ARCHIVE)
    return [
        doc.Phrase(used.call.name, "strong", sign=sign, look=f"bold {palette.ARCHIVE}"),
        " ",
        doc.Phrase(archive_use(track.run, track.arm).target(used.call), "code", limit=200),
        doc.Phrase(f" · {quota(used.quota_used, track.run.archive_quota, boxes=boxes)}", tone="muted"),
    ]


def archive_result(used: ArchiveCall) -> doc.Phrase:
    """What came back from an archive call, in a few words."""
    result = used.call.result
    if result is None:
        return doc.Phrase("no result recorded", tone="warning")
    if used.refusal:
        return doc.Phrase(result.body.text, tone="bad", limit=400)
    if result.is_error:
        return doc.Phrase("failed", tone="bad")
    if used.query is not None:
        return doc.Phrase(words.counted(len(used.returned), "match", "matches"))
    return doc.Phrase(words.counted(sum(len(span.text) for span in used.returned), "character"))


def archive_outcome(used: ArchiveCall) -> list[str | doc.Phrase]:
    """The result of an archive call with its error flag. A refusal that is flagged as no error stands out."""
    result = used.call.result
    if result is None:
        return [archive_result(used)]
    flag = words.flag(result.is_error)
    if not used.refusal:
        verdict = doc.Phrase(flag)
    elif result.is_error is False:
        verdict = doc.Phrase(f"refused, but {flag}", "strong", "bad", look=palette.ALARM)
    else:
        verdict = doc.Phrase(f"refused, {flag}", tone="bad")
    return [archive_result(used), " · ", verdict]


def archive_call_blocks(track: Track, used: ArchiveCall, lines: int | None) -> list[Block]:
    archive = archive_use(track.run, track.arm)
    call = used.call
    place = Place(track.run, used.part.name, used.request.number, call.id)
    detail = partial(_detail_page, archive, used, place)
    target = LineTarget(place, detail)
    blocks: list[Block] = [
        Line(
            as_text(archive_title(track, used, boxes=True)),
            LineTarget(place, detail, landmark=True),
            indent=4,
        ),
        Line(as_text(["  ", *archive_outcome(used)], "muted"), target, indent=4),
    ]
    if call.result is None or used.refusal:
        return blocks
    if used.query is not None and not used.returned and not call.result.is_error:
        return blocks  # The search found nothing.
    if not used.returned:
        return [*blocks, *preview(call.result.body.text, lines, target)]
    for span in used.returned:
        if used.query is not None:
            blocks.append(Line(_match(archive, span), target, clip=1))
        if used.query is None or lines is None:
            origin = archive.origin(span.handle)
            language = result_language(origin.call if origin else None)
            blocks += preview(span.text, lines, target, language=language)
    return blocks


def _match(archive: ArchiveUse, span: TextRange) -> Text:
    shown = span.text
    if span.start is not None and span.match_start is not None:
        shown = span.text[span.text.rfind("\n", 0, span.match_start - span.start) + 1 :]
    interval = "from its start" if span.start is None else f"{span.start}..{span.end}"
    where = f"{one_line(archive.name(span.handle))} {interval}"
    return styled(("  │ ", palette.MUTED), where, (f"  {one_line(shown)}", palette.MUTED))


def _detail_page(archive: ArchiveUse, used: ArchiveCall, place: Place) -> Page:
    """The page of an archive call, marking in its original each span returned or, if refused, asked for."""
    asked = [used.asked] if used.asked else []
    style, sign = (palette.HIGHLIGHT, "▌") if used.returned else (palette.BAD, "✗")
    blocks: list[Block] = []
    start = 0
    for span in used.returned or asked:
        origin = archive.origin(span.handle)
        if origin is None:
            continue
        first = span.start or 0
        last = first + len(span.text) if span.end is None else span.end
        marks = [Mark(first, last, style, sign)]
        if span.match_start is not None and span.match_end is not None:
            marks.append(Mark(span.match_start, span.match_end, "bold underline"))
        language = result_language(origin.call)
        excerpt = Excerpt(origin.body.text, LineTarget(place), language=language, first_line=1, marks=marks)
        label = f"{one_line(origin.name)} · characters {first:,} to {last:,} of {origin.body.chars:,}"
        blocks.append(Line(safe(label, "bold underline"), LineTarget(place, landmark=True)))
        start = start or 1 + excerpt.unit_at(first)
        blocks += [excerpt, Line()]
    title = f"{used.call.name} {one_line(archive.target(used.call))}"
    if blocks:
        title += f" · {sign} {'returned' if used.returned else 'asked for, not returned'}"
    return Page([*blocks, call_page(used.call, place)], safe(title), start)


def archive_page(tracks: list[Track]) -> Page:
    blocks: list[Block] = []
    for track in tracks:
        calls = list(archive_use(track.run, track.arm).calls.values())
        blocks.append(Line(styled((one_line(track.name), "bold underline"), f"  {_tally(track, calls)}")))
        for (part, request), group in groupby(calls, lambda used: (used.part, used.request)):
            name = one_line(words.request_name(part, request.number))
            blocks.append(
                Line(safe(name, palette.ACCENT), LineTarget(Place(track.run, part.name, request.number)))
            )
            blocks += [block for used in group for block in archive_call_blocks(track, used, 3)]
        blocks.append(Line())
    return Page(blocks, Text("Archive calls"))


def _tally(track: Track, calls: list[ArchiveCall]) -> str:
    if not calls:
        return "no archive calls" if track.arm.executed else ending_label(track.arm)
    number = words.counted(len(calls), "archive call")
    if any(used.call.result is None for used in calls):
        return f"{number}; some results are not recorded"
    return f"{number}, {sum(used.refusal is not None for used in calls)} refused"
