"""What calls and messages are called, in a list and in a sentence."""

from reverpi_tui.forensics.actions.action import Action, action_of, verb_of
from reverpi_tui.forensics.model import Message, ToolCall
from reverpi_tui.forensics.words import brief, brief_path


def call_name(call: ToolCall) -> str:
    action = action_of(call)
    target = brief_path(action.target) if action.kind == "read" else brief(action.target)
    return f"{brief(verb_of(call))} {target}{_line_range(action)}".strip()


def message_label(message: Message) -> str:
    return f"the result of {call_name(message.answers)}" if message.answers else f"the {message.role} message"


def call_target(call: ToolCall) -> str:
    """What a call acts on, as text: the file and lines, the command or the query."""
    action = action_of(call)
    return f"“{action.target}”" if action.kind == "archive_search" else action.target + _line_range(action)


def _line_range(action: Action) -> str:
    return f" lines {action.first_line}–{action.last_line or 'end'}" if action.first_line else ""


def message_name(message: Message, longest_path: int = 200) -> str:
    """Name a tool result by the call that it came from, and any other message by its role."""
    call = message.answers
    if call is None:
        return f"{message.role} message"
    kind, target = action_of(call).kind, call_target(call)
    if kind in ("read", "edit") and len(target) > longest_path:
        target = f"…{target[1 - longest_path :]}"
    return target if kind == "read" else f"{call.name} {target}"
