"""Parts of sentences about a run. Recorded text in them is cut short, but not sanitised."""

import re
from collections.abc import Sequence

from reverpi_tui.forensics.actions import action_of, verb_of
from reverpi_tui.forensics.model import PREFIX, Arm, Message, Run, ToolCall

_MOST_LISTED = 4
_BROKEN_WORD = re.compile(r"""(?<=[\s"',])[^\s"',]{1,32}$""")
_HOME = re.compile(r"(?i).*?(?:^|[/\\])(?:home|users)[/\\]+[^/\\]+(?=[/\\])")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def brief(text: str, limit: int = 70) -> str:
    """Cut between words where it can be: an export's masking would not know half of a secret."""
    folded = " ".join(text[: limit * 4].split())
    if len(folded) <= limit and not text[limit * 4 :].strip():
        return folded
    kept = folded[: limit - 1]
    return (kept if folded[limit - 1 : limit] == " " else _BROKEN_WORD.sub("", kept)) + "…"


def clause(text: str, limit: int) -> str:
    """Recorded text at the end of a sentence, with one mark to close it."""
    short = brief(text, limit).rstrip(".")
    return short if short.endswith("…") else f"{short}."


def brief_path(path: str, limit: int = 50) -> str:
    """A path is told by its end, from a slash, and never by a user's name without the `home` before it."""
    if len(path) <= limit:
        return brief(path)
    home = _HOME.match(path)
    end = path[max(len(path) + 1 - limit, home.end() if home else 0) :]
    slash = re.search(r"[/\\]", end)
    return brief("…" + end[slash.start() if slash else 0 :])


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
    groups = [group for run in stretches for group in ([run] if len(run) > 2 else [[one] for one in run])]
    names = [f"{group[0]}–{group[-1]}" if group[1:] else str(group[0]) for group in groups[:7]]
    if len(groups) > 7:
        names[6:] = [f"{sum(map(len, groups[6:])):,} more"]
    return f"request{'s' if len(set(numbers)) > 1 else ''} {listed(names, 6)}"


def subject(run: Run, part: Arm) -> str:
    """What a sentence calls a part of a run."""
    if part.name == PREFIX:
        return "The prefix"
    return "The run" if len(run.arms) == 1 else f"The {part.name} arm"


def call_name(call: ToolCall) -> str:
    action = action_of(call)
    lines = f" lines {action.first_line}–{action.last_line or 'end'}" if action.first_line else ""
    target = brief_path(action.target) if action.kind == "read" else brief(action.target)
    return f"{brief(verb_of(call))} {target}{lines}".strip()


def message_label(message: Message) -> str:
    return f"the result of {call_name(message.answers)}" if message.answers else f"the {message.role} message"
