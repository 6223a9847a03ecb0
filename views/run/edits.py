"""Shows an edit tool's call as a diff, and strips from a reply the command that its call repeats."""

from collections.abc import Sequence

from reverpi_tui.forensics import words
from reverpi_tui.forensics.actions.action import action_of, arguments_text
from reverpi_tui.forensics.actions.effects import Effect, effects_of
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.views.diff.text import inline_diff
from reverpi_tui.views.kit import palette
from reverpi_tui.views.kit.page import Block, BlockSlice, Line, LineTarget, Page, aside
from reverpi_tui.views.kit.sanitise import one_line, styled

_BEGIN, _END = "*** Begin Patch", "*** End Patch"
_PATCH_HEADING = regex(r"\n(?=@@|\*\*\* Move to:)")
_MARGIN = "  "
_DONE = {"write": "written whole", "delete": "deleted"}
_OPENING = regex(r"(?:```[\w-]*|<[\w-]+>)\s*\Z")
_CLOSING = regex(r"\s*(?:```|</[\w-]+>)")
_LONGEST_OPENING = 80
_MOST_MENTIONS = 20


def edits_of(call: ToolCall) -> list[Effect]:
    """The edits whose lines a call holds. A shell command that writes a file has none: it stays a command."""
    action = action_of(call)
    if action.kind in ("shell", "edit") and _BEGIN in action.target:
        # As unchanged lines, the headings keep a file's hunks apart.
        call = ToolCall(call.id, "apply_patch", _PATCH_HEADING.sub("\n ", action.target))
    elif action.kind != "edit":
        return []
    edits = [effect for effect in effects_of(call) if effect.literal]
    return edits if any(edit.old or edit.text or edit.verb == "delete" for edit in edits) else []


def edit_target(call: ToolCall, edits: Sequence[Effect]) -> str:
    """What an edit's title names: the files or, for a patch in a shell command, the command around it."""
    action = action_of(call)
    files = words.listed(list(dict.fromkeys(edit.target for edit in edits)), 3)
    if action.kind != "shell":
        return files
    before, _, rest = action.target.partition(_BEGIN)
    after = rest.rpartition(_END)[2] if _END in rest else ""
    return f"{before.rstrip()} [patch of {files}]{after}"


def edit_blocks(edits: Sequence[Effect], lines: int | None, target: LineTarget) -> list[Block]:
    """The edits as inline diffs, cut to about `lines` lines, with less context when room is short."""
    context = None if lines is None else min(lines // 4, 2)
    blocks: list[Block] = []
    for edit in edits:
        if len(edits) > 1 or edit.verb == "delete":
            name = f"{_MARGIN}{one_line(edit.target)} {_DONE.get(edit.verb, '')}".rstrip()
            blocks.append(Line(styled((name, palette.MUTED)), target, indent=4))
        blocks.append(inline_diff(edit.old, edit.text, target, context=context, margin=_MARGIN))
    whole = Page(blocks)
    if lines is None or len(whole) <= lines + 1:
        return blocks
    more = f"{_MARGIN}… {words.counted(len(whole) - lines, 'more line')}"
    return [BlockSlice(whole, 0, lines), aside(more, target)]


def without_commands(text: str, calls: Sequence[ToolCall]) -> str:
    """Replace each block of a reply that repeats a call's command by "[command below]".

    A harness without tool calling takes its command from such a fenced or tagged block.
    """
    if "```" not in text and "</" not in text:
        return text
    for call in calls:
        command = action_of(call).target.strip()
        if block := _block(text, command) or _block(text, f"{call.name} {arguments_text(call)}".strip()):
            text = f"{text[: block.start].rstrip()} [command below]{text[block.stop :]}".strip()
    return text


def _block(text: str, command: str) -> range | None:
    """Where the last fenced or tagged block lies that holds only the command."""
    if not command:
        return None
    start = len(text)
    for _ in range(_MOST_MENTIONS):
        if (start := text.rfind(command, 0, start)) < 0:
            break
        opening = _OPENING.search(text, max(start - _LONGEST_OPENING, 0), start)
        if opening and (closing := _CLOSING.match(text, start + len(command))):
            return range(opening.start(), closing.end())
    return None
