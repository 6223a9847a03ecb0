"""What a call did to files, seen through the shell: `sed -n 5,9p a.py` reads lines 5 to 9 of a.py.

This recognises common idioms and runs nothing. Whatever it does not know stays a shell command.
"""

import re
from functools import lru_cache

from reverpi_tui.forensics.actions.action import Action, action_of
from reverpi_tui.forensics.actions.commands import Command, pipelines
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.patterns import regex

_PATCHED = regex(r"^\*\*\* (?:Update|Add|Delete) File: (.+)$", re.MULTILINE)
# SWE-agent edits the file that is open, and does not name it.
WINDOW_EDIT = regex(r"(?:edit|insert) [^\n]*\n")
_TOUCHES_FILES = regex(
    r"(?:^|[;&\n]|-l?c )[ '\"]*(?:cat|nl|head|tail|sed|less|more|bat"
    r"|open|create|str_replace_editor|apply_patch)\s| >"
)
_PLAIN_READ = regex(r"(?:cd [\w./-]+ && )?(?:cat|sed -n '(\d{1,9}),(\d{1,9})p') ([\w./][\w./-]*)")
_SED_LINES = regex(r"(\d{1,9})(?:,(\d{1,9}|\$))?p")
_LINE_COUNT = regex(r"(?:^| )-(?:n ?)?(\d{1,9})\b")
_NUMBER = regex(r"\d{1,9}")
SCENERY = frozenset(("cd", "echo", "printf", "export", "source", "set", "true", "pwd", "sleep"))
_PRINTERS = frozenset(("cat", "nl", "less", "more", "bat", "head", "tail"))
SEARCHERS = frozenset(("grep", "egrep", "rg", "ag", "find", "fd", "find_file", "search_dir", "search_file"))
_LOOKS = regex(
    r"(?:ls|wc|tree|stat|file|du|which|diff|echo|pwd|git (?:diff|status|log|show|grep|blame)"
    r"|(?:python[\d.]* -m )?(?:pytest|unittest)|(?:go|cargo|npm|make) test)(?: [^>]*)?"
)
_ACTS_ON_HITS = regex(r" -(?:delete|exec)| xargs ")
_WINDOW = 100

_Words = list[str]


def actions_of(call: ToolCall) -> list[Action]:
    """The call as one action or, for a shell command or a patch, as one for each thing it does."""
    return _split(action_of(call))


def only_looks(action: Action) -> bool:
    """Whether it is known to change nothing."""
    if action.kind == "search":
        return not _ACTS_ON_HITS.search(action.target)
    return action.kind in ("read", "archive_search", "archive_recover") or (
        action.kind == "shell" and bool(_LOOKS.fullmatch(action.target))
    )


def _split(action: Action) -> list[Action]:
    if action.kind in ("shell", "edit") and "*** Begin Patch" in action.target:
        files = _PATCHED.findall(action.target.replace("\\n", "\n"))
        return [Action("edit", file.strip()) for file in files] or [action]
    if action.kind != "shell":
        return [action]
    if WINDOW_EDIT.match(action.target):
        return [Action("edit", "")]
    if plain := _PLAIN_READ.fullmatch(action.target):  # The commonest by far, so it has a short cut.
        first, last, file = plain.groups()
        return [Action("read", file, int(first), int(last)) if first else Action("read", file)]
    return list(_shell_actions(action.target)) or [action]


def file_actions(call: ToolCall) -> list[Action]:
    """Its reads and edits. This spares itself the commands that can hold neither."""
    action = action_of(call)
    if action.kind == "read":
        return [action]
    if action.kind == "edit" or (action.kind == "shell" and _TOUCHES_FILES.search(action.target, 0, 400)):
        return [part for part in _split(action) if part.kind in ("read", "edit")]
    return []


@lru_cache(maxsize=1024)
def _shell_actions(command: str) -> tuple[Action, ...]:
    return tuple(part for pipeline in pipelines(command) for part in _actions(pipeline))


def _actions(commands: list[Command]) -> list[Action]:
    words, written, operands = commands[0].words, commands[0].written, commands[0].operands
    program = commands[0].program
    stages = [command.words for command in commands if command.words]
    if written and (program in _PRINTERS or program in SCENERY):
        return [Action("edit", written)]
    if program in SCENERY or not program:
        return []
    if program == "sed" and len(operands) > 1 and any(word.startswith("-i") for word in words):
        return [Action("edit", operands[-1])]
    if program == "str_replace_editor" and len(operands) > 1:
        return [_editor(words, operands[1]) if operands[0] == "view" else Action("edit", operands[1])]
    if program == "create" and len(operands) == 1:
        return [Action("edit", operands[0])]
    if program == "open" and operands and "://" not in operands[0]:
        line = next((int(word) for word in words if _NUMBER.fullmatch(word)), 1)
        return [Action("read", operands[0], max(line - _WINDOW // 2, 1), max(line + _WINDOW // 2, _WINDOW))]
    filters = {stage[0] for stage in stages[1:]}
    if program in SEARCHERS or (program in _PRINTERS and filters & SEARCHERS):
        return [Action("search", " ".join(word for stage in stages for word in stage))]
    files = operands[1:] if program == "sed" and _lines(words) else operands if program in _PRINTERS else []
    if files and all(stage[0] in _PRINTERS or _lines(stage) for stage in stages[1:]):
        lines = next(filter(None, map(_lines, [words, *stages[1:]])), (None, None))
        return [Action("read", file, *lines) for file in files]
    return [Action("shell", " ".join(words))]


def _lines(words: _Words) -> tuple[int, int | None] | None:
    if words[0] == "head":
        count = _LINE_COUNT.search(" ".join(words[1:]))
        return 1, int(count[1]) if count else 10
    if words[0] == "sed" and "-n" in words:
        for word in words[1:]:
            if lines := _SED_LINES.fullmatch(word):
                return int(lines[1]), None if lines[2] == "$" else int(lines[2] or lines[1])
    return None


def _editor(words: _Words, path: str) -> Action:
    numbers = [int(word) for word in words if _NUMBER.fullmatch(word)]
    return Action("read", path, numbers[0] if numbers else None, numbers[1] if len(numbers) > 1 else None)
