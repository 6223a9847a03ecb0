"""A tool call within a step: its title, the subagents that it started, and the start of its result."""

from dataclasses import replace
from functools import partial

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.names import call_target
from reverpi_tui.forensics.mechanism.archive_calls import archive_use
from reverpi_tui.forensics.model import STARTED_BY, Run, ToolCall
from reverpi_tui.forensics.navigation.subagents import Family
from reverpi_tui.forensics.track import Track, final_arm
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit import prose as doc
from reverpi_tui.views.kit.excerpt import preview
from reverpi_tui.views.kit.page import Block, Line, LineTarget, Place
from reverpi_tui.views.kit.redraws import fold
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.kit.terminal import as_text
from reverpi_tui.views.run.archive import archive_call_blocks
from reverpi_tui.views.run.details import call_page, fold_notice, result_language
from reverpi_tui.views.run.edits import edit_blocks, edit_target, edits_of
from reverpi_tui.views.run.lists import ending_cell, subagent_name

_LONGEST_IN_TITLE = 160


def call_title(call: ToolCall, target: str, limit: int) -> list[str | doc.Phrase]:
    """A call's tool, at most `limit` characters of its `target`, and the size of its result."""
    result = call.result
    sign = ("✗", palette.BAD) if result and result.is_error else ("→", palette.ACCENT)
    title: list[str | doc.Phrase] = [doc.Phrase(call.name, "strong", limit=200, sign=sign)]
    if target:
        title += [" ", doc.Phrase(target, "code", limit=limit)]
    if result is None:
        return [*title, doc.Phrase(" · no result recorded", tone="warning")]
    title.append(doc.Phrase(f" · {words.size(result.body.size)}", tone="muted"))
    if result.is_error:
        title.append(doc.Phrase(" · error", tone="bad"))
    return title


def call_blocks(
    track: Track, request: Place, call: ToolCall, lines: int | None, family: Family | None
) -> list[Block]:
    """The blocks of a call, with `lines` lines of its result (None: all)."""
    if used := archive_use(track.run, track.arm).calls.get(call):
        title, *rest = archive_call_blocks(track, used, lines)
    else:
        title, *rest = _ordinary_call(call, replace(request, call_id=call.id), lines)
    subagents = family.started_by(call) if family else ()
    return [title, *(_subagent(run, call) for run in subagents), *rest]


def _subagent(run: Run, call: ToolCall) -> Line:
    """The line that sums up a subagent, with its run as the target's `item`."""
    track = Track(run, final_arm(run))
    own = sum(not request.replayed for _, request in track.steps)
    inherited = f" and {len(track.steps) - own:,} inherited" if own < len(track.steps) else ""
    tokens = words.tokens_text(words.logical_tokens(run, track.arm))
    text = styled(
        (f"  ↳ {one_line(subagent_name(run), 40)}", f"bold {palette.ACCENT}"),
        f" · {words.counted(own, 'request')}{inherited} · {tokens} · ",
        ending_cell(track),
        (" · matched by its prompt" if run.settings.get(STARTED_BY) != call.id else "", palette.MUTED),
    )
    return Line(text, LineTarget(item=run, landmark=True), indent=4)


def _ordinary_call(call: ToolCall, place: Place, lines: int | None) -> list[Block]:
    detail = partial(call_page, call, place)
    target = LineTarget(place, detail)
    edits = edits_of(call)
    what = edit_target(call, edits) if edits else call_target(call)
    first, _, rest = what.strip().partition("\n")
    if len(first) > _LONGEST_IN_TITLE:  # It stands whole below the title, and only there.
        first, rest = "", what.strip()
    title = as_text(call_title(call, first, _LONGEST_IN_TITLE))
    blocks: list[Block] = [Line(title, LineTarget(place, detail, landmark=True), indent=4)]
    if rest:
        language = "bash" if action_of(call).kind == "shell" else ""
        blocks += preview(rest, lines, target, language=language, margin="  ┆ ")
    blocks += edit_blocks(edits, None if lines is None else 2 * lines, target)
    if call.result is not None:
        text = call.result.body.text
        shown = fold(text, None if lines is None else lines + 1)
        if shown is not text:
            blocks.append(fold_notice(call, text, place))
        language = result_language(call)
        blocks += preview(shown, lines, target, language=language, prose=lines is not None and not language)
    return blocks
