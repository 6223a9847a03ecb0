"""The small change of sentences about a run. Recorded text in them is cut short, but not sanitised."""

from collections.abc import Sequence

from reverpi_tui.forensics.actions import action_of
from reverpi_tui.forensics.model import PREFIX, Arm, Message, Run, ToolCall

_MOST_LISTED = 4


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def brief(text: str, limit: int = 70) -> str:
    folded = " ".join(text[: limit * 4].split())
    return folded if len(folded) <= limit else folded[: limit - 1] + "…"


def listed(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    shown = list(items) if len(items) <= most + 1 else [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def request_numbers(numbers: Sequence[int]) -> str:
    """As in "requests 4–9, 11 and 12"."""
    stretches: list[list[int]] = []
    for number in sorted(set(numbers)):
        if stretches and stretches[-1][-1] == number - 1:
            stretches[-1].append(number)
        else:
            stretches.append([number])
    names = [
        name for run in stretches for name in ([f"{run[0]}–{run[-1]}"] if len(run) > 2 else map(str, run))
    ]
    shown = names if len(names) <= 7 else [*names[:6], "others"]
    return f"request{'s' if len(set(numbers)) > 1 else ''} {listed(shown, 6)}"


def subject(run: Run, part: Arm) -> str:
    """What a sentence calls a part of a run."""
    if part.name == PREFIX:
        return "The prefix"
    return "The run" if len(run.arms) == 1 else f"The {part.name} arm"


def call_name(call: ToolCall) -> str:
    action = action_of(call)
    lines = f" lines {action.first_line}–{action.last_line or 'end'}" if action.first_line else ""
    return f"{call.name} {brief(action.target)}{lines}".strip()


def message_label(message: Message) -> str:
    return f"the result of {call_name(message.answers)}" if message.answers else f"the {message.role} message"
