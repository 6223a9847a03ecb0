"""One request: what it cost, what changed in its context, the reply, the calls and their results."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from shlex import quote

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.changes.patch import parse_patch
from reverpi_tui.forensics.context.losses import new_losses
from reverpi_tui.forensics.cost.ledger import least_unrecorded
from reverpi_tui.forensics.endings import ending_label, ending_text
from reverpi_tui.forensics.model import (
    Arm,
    Context,
    Endpoint,
    Event,
    FieldCheck,
    Message,
    Reply,
    Request,
    Run,
)
from reverpi_tui.forensics.navigation.subagents import Family
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.excerpt import preview
from reverpi_tui.views.kit.naming import part_name
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Page, Place, aside, warning
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.terminal import as_text
from reverpi_tui.views.run.calls import call_blocks
from reverpi_tui.views.run.details import event_page, replacement_page, text_page
from reverpi_tui.views.run.edits import without_commands

ROOMY_HEIGHT = 24
UNDELIVERED = "This reply never reached the agent; its calls did not run."
_MUCH_UNRECORDED = 0.25
_FEWEST_TOKENS = 2_000
_FEWEST_LINES = 3
_ANSWER_LINES = 200
_LINES_BEFORE_A_CALL = 6
"""The words before a call must leave room for its result."""
_CRAMPED_HEIGHT = 8
_MOST_REPLACEMENTS = 8
_MOST_CHANGED_FILES = 8
_LOSS_SIGN = ("↓", palette.WARNING)
_EVENT_SIGNS = {
    "user": ("»", palette.ACCENT),
    "compaction": ("≡", palette.WARNING),
    "unknown": ("?", palette.WARNING),
}


def step_title(track: Track, index: int) -> Text:
    if index >= len(track.steps):
        return styled((one_line(track.name), "bold"), f" · {ending_label(track.arm)}")
    part, request = track.steps[index]
    facts = f" · request {request.number:,} of {len(part.requests):,}"
    if part.cap is not None:
        facts += f" · cap {part.cap:,}"
    if part.executed_later:
        facts += " · executed later"
    return styled((one_line(part_name(track, part)), "bold"), facts)


def preview_lines(track: Track, index: int, height: int) -> int:
    """The number of lines to show of each result, so that the calls of a step share `height` rows."""
    if height < ROOMY_HEIGHT or index >= len(track.steps):
        return _FEWEST_LINES if height >= _CRAMPED_HEIGHT else 1
    calls = len(track.steps[index].request.calls) or 1
    return max((height - 12) // calls - 3, _FEWEST_LINES + 1)


def step_page(
    track: Track,
    index: int,
    *,
    lines: int | None = 6,
    remarks: Sequence[Block] = (),
    family: Family | None = None,
) -> Page:
    """The page of one step, with `lines` lines of each result and `remarks` under the token figures."""
    if index >= len(track.steps):
        return Page(_after_the_end(track), step_title(track, index))
    part, request = track.steps[index]
    place = Place(track.run, part.name, request.number)
    ends = request is part.requests[-1] and part.ending.endpoint is not Endpoint.BOUNDARY
    gap = [Line()] if lines is None or lines > _FEWEST_LINES else []
    blocks: list[Block] = [Line(line, LineTarget(place), indent=2) for line in _figures(request)]
    if ends:
        blocks.append(ending_line(track.run, part))
    if request.error:
        blocks.append(Line(as_text(failure_text(request)), LineTarget(place)))
    blocks += [*remarks, *_context_changes(track, index, place, lines)]
    for event in request.events:
        blocks += _event(event, place, lines)
    if reply := request.reply:
        if not reply.delivered:
            blocks.append(warning(UNDELIVERED))
        for section in _reply(track, place, reply, lines, family):
            blocks += [*gap, *section]
    if request.changed:
        blocks += [*gap, *_changed_files(request.changed, place, lines)]
    if ends:
        blocks += [*gap, *_fields(track.run, part)]
    if request is part.requests[-1]:
        blocks += [block for event in part.closing_events for block in _event(event, place, lines)]
    if request.fork_command and lines is not None:
        command = Line(safe(one_line(request.fork_command, 2_000), palette.ACCENT))
        blocks += [*gap, aside("To make a twin from here:"), command]
    return Page(blocks, step_title(track, index))


def _reply(
    track: Track, place: Place, reply: Reply, lines: int | None, family: Family | None
) -> Iterator[list[Block]]:
    """The sections of a reply: its reasoning, its text, and each call."""
    if reply.reasoning:
        text = reply.reasoning.text.strip()
        yield _prose(
            "reasoning", reply.reasoning, text, "italic", _at_most(lines, _LINES_BEFORE_A_CALL), place
        )
    if reply.text:
        text, room = reply.text.text.strip(), None
        if lines is not None:
            text = without_commands(text, reply.calls)
            room = min(lines, _LINES_BEFORE_A_CALL) if reply.calls else _ANSWER_LINES
        yield _prose("reply", reply.text, text, "", room, place)
    for call in reply.calls:
        yield call_blocks(track, place, call, lines, family)


def _at_most(lines: int | None, most: int) -> int | None:
    return None if lines is None else min(lines, most)


def _changed_files(patch: Body, place: Place, lines: int | None) -> list[Block]:
    """The diffs of the files that changed between the workspace's states, whichever call or script did it."""
    blocks: list[Block] = []
    files = parse_patch(patch.text)
    shown = files if lines is None else files[:_MOST_CHANGED_FILES]
    for file in shown:
        whole = "\n".join(line for hunk in file.hunks for line in (hunk.header, *hunk.lines))
        target = LineTarget(place, partial(text_page, file.path, Body(whole), place, language="diff"))
        status = "" if file.status == "modified" else f" · {file.status}"
        title = styled(("± ", palette.WARNING), (one_line(file.path), "bold"), (status, palette.MUTED))
        blocks += [Line(title, target), *preview(whole, lines, target, language="diff")]
    if more := len(files) - len(shown):
        blocks.append(aside(f"± and {words.counted(more, 'more file')}; see Changes"))
    return blocks


def context_figures(context: Context | None) -> Text:
    if context is None:
        return safe("context not recorded", palette.MUTED)
    text = Text(f"sent {words.size(context.size)}")
    if context.replaced:
        text.append(f" of {words.size(context.original_size)} · ")
        text.append(f"{context.replaced:,} replaced", f"bold {palette.WARNING}")
    elif context.decisions:
        eligible = sum(decision.eligible for decision in context.decisions.values())
        text.append(f" · 0 replaced, {eligible:,} eligible")
    if context.dropped:
        text.append(f" · {len(context.dropped):,} dropped", palette.WARNING)
    return text.append(f" · {'recorded' if context.recorded else 'reconstructed'} context", palette.MUTED)


def _figures(request: Request) -> list[Text]:
    seconds = "" if request.seconds is None else f" · {request.seconds:,.1f} s"
    if request.seconds and request.seconds < 0.1:
        seconds = " · <0.1 s"
    usage = Text(words.usage(request.usage) + seconds)
    return [context_figures(request.context), usage, *unrecorded_note(request)]


def unrecorded_note(request: Request) -> list[Text]:
    share = least_unrecorded(request)
    if not request.usage or share < _MUCH_UNRECORDED or request.usage.input < _FEWEST_TOKENS:
        return []
    text = f"At least {int(share * 100)}% of the {request.usage.input:,} billed input tokens"
    return [Text(f"{text} are not in the log.", palette.WARNING)]


def ending_line(run: Run, arm: Arm) -> Line:
    sign, style = palette.ENDPOINT_MARKS[arm.ending.endpoint]
    text = safe(f"{sign} {one_line(ending_text(arm), 1_000)}", f"bold {style}")
    return Line(text, LineTarget(Place(run, arm.name)), indent=2)


def _after_the_end(track: Track) -> list[Block]:
    """The blocks shown past a track's last step: its ending, and how to run an arm that never ran."""
    run, arm = track.run, track.arm
    blocks: list[Block] = [ending_line(run, arm), *_fields(run, arm)]
    if arm.requests:
        blocks.append(aside(f"It ended after {words.counted(len(arm.requests), 'request')}."))
    elif arm.ending.reason in ("companion_suppressed", "not_reached") and run.history_bytes is not None:
        command = f"reverpi-tui complete {quote(run.location)} -o DIR --base-url URL"
        advice = Line(Text("To run it from the sealed boundary:"))
        blocks += [Line(), advice, Line(safe(command, palette.ACCENT))]
    else:
        blocks += _without_requests(run, arm)
    return blocks


def _without_requests(run: Run, arm: Arm) -> list[Block]:
    place, events = Place(run, arm.name), arm.closing_events
    blocks: list[Block] = []
    if arm.executed:
        said = "No request is recorded." if arm.on_record else "Its requests are unknown: none is on record."
        blocks += [aside(said, LineTarget(place)), Line()]
    if run.question and not run.prefix.requests and not any(event.kind == "user" for event in events):
        events = [Event("user", "Prompt", run.question), *events]
    return [*blocks, *(block for event in events for block in _event(event, place, 6))]


def _fields(run: Run, arm: Arm) -> list[Block]:
    checks = arm.ending.verdict.fields if arm.ending.verdict else ()
    return [Line(_field(check), LineTarget(Place(run, arm.name)), indent=4) for check in checks]


def _field(check: FieldCheck) -> Text:
    name = one_line(check.name)
    text = styled(("  ✓ ", palette.GOOD) if check.correct else ("  ✗ ", palette.BAD), name)
    if check.given is None and check.expected is None:
        return text
    text.append(" is missing" if check.given is None else f" = {one_line(check.given)}")
    if not check.correct:
        gold = "not in gold" if check.expected is None else f"gold has {one_line(check.expected)}"
        text.append(f"; {gold}", palette.BAD)
    return text


def failure_text(request: Request) -> doc.Inline:
    return [
        doc.Phrase("request failed: ", tone="bad", sign=("▲", palette.BAD)),
        doc.Phrase(request.error, limit=600),
    ]


def replaced_text(message: Message, name: str) -> doc.Inline:
    sizes = f" {message.original_size:,} → {words.counted(message.body.size, 'byte')}"
    return [
        doc.Phrase("replaced ", tone="warning", sign=_LOSS_SIGN),
        doc.Phrase(name, "code", limit=120),
        doc.Phrase(sizes, tone="muted"),
    ]


def dropped_text(messages: Sequence[Message]) -> doc.Inline:
    size = words.size(sum(message.body.size for message in messages))
    text = f"dropped {words.counted(len(messages), 'message')} ({size}) from the context"
    return doc.Phrase(text, tone="warning", sign=_LOSS_SIGN)


def _context_changes(track: Track, index: int, place: Place, lines: int | None) -> list[Block]:
    replaced, dropped = new_losses(track, index)
    most = len(replaced) if lines is None else min(max(lines, 2), _MOST_REPLACEMENTS)
    blocks: list[Block] = []
    for message in replaced[:most]:
        here = replace(place, call_id=message.answers.id if message.answers else None, message=message)
        target = LineTarget(here, partial(replacement_page, message, here), landmark=True)
        name = one_line(message_name(message, 38), 44)
        blocks.append(Line(as_text(replaced_text(message, name)), target, indent=4))
    if len(replaced) > most:
        more = f"↓ and {len(replaced) - most:,} more replaced; the Context tab lists them"
        blocks.append(warning(more, LineTarget(place)))
    if dropped:
        blocks.append(Line(as_text(dropped_text(dropped)), LineTarget(place)))
    return blocks


def _event(event: Event, place: Place, lines: int | None) -> list[Block]:
    sign, style = _EVENT_SIGNS.get(event.kind, ("·", palette.MUTED))
    detail = partial(event_page, event, place)
    title = safe(f"{sign} {one_line(event.title)}", style)
    target = LineTarget(place, detail, landmark=True)
    if event.body and lines is not None and (lines <= _FEWEST_LINES or event.kind == "system"):
        gist = styled(title, " ", one_line(event.body.text, 400))
        return [Line(gist, target, indent=2, clip=min(lines, 2) if event.kind == "user" else 1)]
    text = preview(event.body.text, _at_most(lines, 4), LineTarget(place, detail), prose=True)
    return [Line(title, target, indent=2), *text]


def _prose(title: str, body: Body, text: str, style: str, lines: int | None, place: Place) -> list[Block]:
    """The blocks that show `text`, and open the `body` that it was taken from."""
    target = LineTarget(place, partial(text_page, title, body, place))
    landmark = replace(target, landmark=True)
    label = (f"{title} ", palette.MUTED)
    if lines is not None and lines <= _FEWEST_LINES:
        return [Line(styled(label, (one_line(text, 400), style)), landmark, indent=2, clip=min(lines, 2))]
    if len(text) <= 400 and "\n" not in text:
        return [Line(styled(label, (text, style)), landmark, indent=2)]
    return [
        Line(styled(label), landmark),
        *preview(text, lines, target, style=style, margin="  ", prose=True),
    ]
