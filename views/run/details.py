"""Pages that show one thing whole: a text, a call, a replaced observation, the raw records."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

from rich.text import Text

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.names import call_target, message_name
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.mechanism.archive import ARCHIVE_TOOLS
from reverpi_tui.forensics.mechanism.projection import HEAD, WHAT_IF, omitted_span
from reverpi_tui.forensics.model import Event, Message, Raw, ToolCall
from reverpi_tui.forensics.notes import Target, request_of
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.excerpt import Excerpt, Mark
from reverpi_tui.views.kit.page import (
    Beside,
    Block,
    BlockSlice,
    Line,
    LineTarget,
    Page,
    Place,
    aside,
    heading,
    warning,
)
from reverpi_tui.views.kit.redraws import FOLDED, fold
from reverpi_tui.views.kit.sanitise import one_line, safe, styled
from reverpi_tui.views.kit.syntax import language_of
from reverpi_tui.views.run.edits import edit_blocks, edits_of

_MOST_MARKS = 2_000
_LARGEST_INDENTED = 8_000_000


def result_language(call: ToolCall | None) -> str:
    if call is None or call.result is None or call.result.is_error:
        return ""
    if call.name in ARCHIVE_TOOLS:
        return "json"
    action = action_of(call)
    if action.kind == "read":
        return language_of(action.target)
    return "diff" if action.kind == "shell" and action.target.startswith(("git diff", "diff ")) else ""


def text_page(
    title: str,
    body: Body,
    place: Place | None = None,
    *,
    language: str = "",
    find: re.Pattern[str] | None = None,
) -> Page:
    """The page of a whole text. With `find` its matches are marked, and the page opens at the first."""
    text = body.text
    matches = islice(find.finditer(text), _MOST_MARKS) if find else ()
    marks = [Mark(match.start(), match.end(), palette.HIGHLIGHT) for match in matches]
    excerpt = Excerpt(
        text, LineTarget(place), language=language, first_line=1, marks=marks, prose=not language
    )
    start = excerpt.unit_at(marks[0].start) if marks else 0
    return Page([excerpt], safe(f"{one_line(title)} · {words.size(body.size)}"), start)


def call_page(call: ToolCall, place: Place) -> Page:
    target = LineTarget(place)
    blocks: list[Block] = [heading("Arguments"), *_arguments(call, target), Line(), heading("Result")]
    if edits := edits_of(call):
        blocks[:0] = [heading("Diff"), *edit_blocks(edits, None, target), Line()]
    title = safe(f"{one_line(call.name)} {one_line(call_target(call))}")
    if call.result is None:
        return Page([*blocks, warning("No result is recorded.", target)], title)
    flags = {True: "flagged as an error", False: "not flagged as an error", None: words.flag(None)}
    flag = words.flag(call.result.is_error) if call.name in ARCHIVE_TOOLS else flags[call.result.is_error]
    blocks.append(aside(f"{words.size(call.result.body.size)} · {flag}", target))
    return _result_page(blocks, call, call.result.body.text, place, title)


def _result_page(above: list[Block], call: ToolCall, text: str, place: Place, title: Text) -> Page:
    if (shown := fold(text)) is text:
        return Page([*above, _result(call, text, LineTarget(place))], title)
    page = Page([*above, fold_notice(call, text, place), _result(call, shown, LineTarget(place))], title)
    page.raw = partial(_unfolded_page, call, text, place)
    return page


def fold_notice(call: ToolCall, text: str, place: Place) -> Line:
    target = LineTarget(place, partial(_unfolded_page, call, text, place))
    return Line(Text(f"  ↻ {FOLDED} (raw: w, or --json)", palette.MUTED), target, indent=4)


def _unfolded_page(call: ToolCall, text: str, place: Place) -> Page:
    return Page([_result(call, text, LineTarget(place))], safe(f"raw · result of {one_line(call.name)}"))


def _result(call: ToolCall | None, text: str, target: LineTarget, marks: Sequence[Mark] = ()) -> Excerpt:
    first_line = (action_of(call).first_line if call else None) or 1
    return Excerpt(text, target, language=result_language(call), first_line=first_line, marks=marks)


def _arguments(call: ToolCall, target: LineTarget) -> list[Block]:
    arguments = call.arguments if isinstance(call.arguments, dict) else {"as given": call.arguments}
    blocks: list[Block] = []
    for name, value in arguments.items():
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        label = (f"{one_line(name)}: ", palette.MUTED)
        if "\n" in text or len(text) > 400:
            blocks += [Line(styled(label), target), Excerpt(text, target, margin="  │ ")]
        else:
            blocks.append(Line(styled(label, text), target, indent=2))
    return blocks


def message_page(message: Message, place: Place) -> Page:
    if message.original is not None:
        return replacement_page(message, place)
    target = LineTarget(place)
    title = safe(f"{one_line(message_name(message))} · {words.size(message.body.size)}")
    if message.answers is not None:
        return _result_page([], message.answers, message.body.text, place, title)
    blocks: list[Block] = []
    if message.reasoning:
        blocks += [heading("Reasoning"), Excerpt(message.reasoning.text, target, prose=True), Line()]
    blocks.append(Excerpt(message.body.text, target, prose=True))
    for call in message.calls:
        blocks += [Line(styled((f"→ {one_line(call.name)}", "bold")), target), *_arguments(call, target)]
    return Page(blocks, title)


def replacement_page(message: Message, place: Place) -> Page:
    """The page of a replacement beside its original, with heads and tails aligned and the omission marked."""
    original = message.body if message.original is None else message.original
    text, sent = original.text, message.body.text
    start, end = omitted_span(text, sent)
    target = LineTarget(place)
    left = Excerpt(sent, target, prose=True)
    right = _result(message.answers, text, target, [Mark(start, end, palette.MUTED, "░")])
    left_title = Text(f"{_sent_label(message, place)} · {words.counted(message.body.size, 'byte')}", "bold")
    right_title = Text(f"Original · {words.counted(original.size, 'byte')}", "bold")
    blocks: list[Block] = [Beside(Line(left_title), Line(right_title), target)]
    if (start, end) == (0, len(text)):
        blocks += [_omission("all of it", place), Beside(left, right, target)]
    else:
        head = left.unit_at(sent.index(HEAD) + len(HEAD))
        middle = left.unit_at(sent.index(HEAD) + len(HEAD) + start) + 1
        cut, resumed = right.unit_at(start) + 1, right.unit_at(end)
        share = f"characters {start:,} to {end:,} of {len(text):,}; ] jumps to the tail"
        blocks += [
            _omission(share, place),
            Beside(BlockSlice(left, 0, head), Line(), target),
            Beside(BlockSlice(left, head, middle), BlockSlice(right, 0, cut), target),
            Beside(BlockSlice(left, middle, middle + 1), BlockSlice(right, cut, resumed), target),
            Beside(Line(), Line(Text("The tail", "bold underline")), LineTarget(place, landmark=True)),
            Beside(BlockSlice(left, middle + 1, len(left)), BlockSlice(right, resumed, len(right)), target),
        ]
    change = one_line(message.change or "an edit")
    return Page(blocks, safe(f"{one_line(message_name(message))} · replaced by {change}"))


def _sent_label(message: Message, place: Place) -> str:
    if message.change == WHAT_IF:
        return "What-if, never sent"
    request = request_of(place.run, Target(place.arm, place.request))
    return "Reconstructed" if request and request.context and not request.context.recorded else "As sent"


def _omission(what: str, place: Place) -> Line:
    return Line(styled(("░ omitted: ", palette.WARNING), what), LineTarget(place, landmark=True))


def event_page(event: Event, place: Place) -> Page:
    blocks: list[Block] = [Excerpt(event.body.text, LineTarget(place), prose=True)]
    if event.raw:
        blocks += [Line(), raw_page([event.raw], place)]
    return Page(blocks, safe(one_line(event.title)))


def raw_page(records: Sequence[Raw], place: Place) -> Page:
    """The page of the raw records behind a step. JSON is indented for reading and otherwise as recorded."""
    blocks: list[Block] = []
    for record in records:
        blocks.append(Line(safe(one_line(record.label), "bold underline"), LineTarget(place, landmark=True)))
        try:
            text, language = _indented(record.read())
            blocks += [Excerpt(text, LineTarget(place), language=language), Line()]
        except InputError as error:
            blocks += [warning(str(error)), Line()]
    labels = " · ".join(one_line(record.label) for record in records[:6])
    return Page(blocks or [Line(safe("No raw record is kept for this step."))], safe(f"raw · {labels}"))


def _indented(text: str) -> tuple[str, str]:
    """The text and its language: indented if it is JSON of a moderate size, else as it is."""
    if len(text) <= _LARGEST_INDENTED:
        with suppress(ValueError, RecursionError):
            return json.dumps(json.loads(text), indent=2, ensure_ascii=False), "json"
    return text, ""
