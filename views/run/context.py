"""The context of one request, message by message."""

from dataclasses import replace
from functools import partial

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.mechanism.projection import decision_text
from reverpi_tui.forensics.model import Context, Message
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.excerpt import Excerpt
from reverpi_tui.views.kit.page import Block, Drawn, Lazy, Line, LineTarget, Page, Place, fit, heading
from reverpi_tui.views.kit.redraws import fold
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.run.details import fold_notice, message_page, result_language
from reverpi_tui.views.run.step import context_figures, step_page, step_title, unrecorded_note

_GIST_COLUMN = 24
_LEAST_BESIDE_STATUS = 60


def context_page(track: Track, index: int, *, whole: bool = False) -> Page:
    """The page of a request's context: a row for each message and, with `whole`, its text below."""
    if index >= len(track.steps):
        return step_page(track, index)
    request, place = track.steps[index].request, Place.of(track, index)
    context = request.context
    blocks: list[Block] = [
        Line(text, LineTarget(place)) for text in (context_figures(context), *unrecorded_note(request))
    ]
    if context is None:
        return Page(blocks, step_title(track, index))
    row = partial(_sent_row, context, place)
    if whole:
        for position, message in enumerate(context.messages):
            language = "" if message.original else result_language(message.answers)
            text = shown = message.body.text
            blocks.append(row(position))
            if message.answers and (shown := fold(text)) is not text:
                blocks.append(fold_notice(message.answers, text, place))
            blocks.append(Excerpt(shown, language=language, margin="    │ "))
    else:
        blocks.append(Lazy(len(context.messages), row))
    if context.dropped:
        dropped = context.dropped
        status = Text("dropped", palette.WARNING)
        rows = Lazy(len(dropped), lambda position: _row("  –", dropped[position], status, place))
        blocks += [Line(), heading("No longer sent"), rows]
    return Page(blocks, step_title(track, index))


def _sent_row(context: Context, place: Place, position: int) -> Block:
    message = context.messages[position]
    decision = context.decisions.get(position)
    if message.original is not None:
        why = decision_text(decision) if decision else f"replaced: {message.change or 'edited'}"
        status = safe(f"↓ {one_line(why)}, was {words.size(message.original.size)}", palette.WARNING)
    elif decision is not None:
        style = palette.ACCENT if decision.eligible else palette.MUTED
        status = safe(one_line(decision_text(decision)), style)
    elif message.change:
        status = safe(one_line(message.change), palette.WARNING)
    else:
        status = safe("kept" if message.role == "tool" else "", palette.MUTED)
    return _row(f"{position + 1:>3}", message, status, place)


def _row(number: str, message: Message, status: Text, request: Place) -> Block:
    observation = message.answers is not None or message.original is not None
    call_id = message.answers.id if message.answers else None
    place = replace(request, call_id=call_id, message=message) if observation else request
    start = styled(
        (f"{number} ", palette.MUTED),
        (f"{one_line(message.role, 9):<9}", "" if message.role == "tool" else "bold"),
        f"{words.size(message.body.size):>9}  ",
        _gist(message),
    )

    def draw(width: int) -> list[Text]:
        if not status:
            return [start]
        room = width - max(status.cell_len, min(width // 3, width - start.cell_len - 2)) - 2
        if room < min(start.cell_len, _LEAST_BESIDE_STATUS):
            return [start, Text.assemble(" " * max(min(_GIST_COLUMN, width - status.cell_len), 0), status)]
        return [Text.assemble(fit(start, room, pad=True), "  ", status)]

    target = LineTarget(place, partial(message_page, message, place), landmark=message.original is not None)
    return Drawn(draw, target)


def _gist(message: Message) -> Text:
    if message.answers is not None:
        return safe(one_line(message_name(message, _LEAST_BESIDE_STATUS - _GIST_COLUMN)))
    calls = ", ".join(call.name for call in message.calls)
    return styled(
        (one_line(f"→ {calls}") + " " if calls else "", palette.ACCENT),
        (one_line(message.body.text), palette.MUTED),
    )
