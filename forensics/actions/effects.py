"""What one call sets out to change, from its arguments alone."""

import re
from collections.abc import Iterator
from functools import lru_cache
from posixpath import join, normpath
from typing import Literal, NamedTuple

from reverpi_tui.forensics.actions.action import COMMENTS, action_of, path_in
from reverpi_tui.forensics.actions.commands import Command, pipelines
from reverpi_tui.forensics.actions.shell import WINDOW_EDIT
from reverpi_tui.forensics.actions.verbs import work_by_name
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts

Verb = Literal["write", "edit", "delete", "copy", "move", "revert", "clone", "command", "call", "run"]

_OLD = ("old_string", "old_str", "oldText", "oldString", "old_text", "search")
_NEW = (
    "new_string",
    "new_str",
    "newText",
    "newString",
    "new_text",
    "replace",
    "insert_text",
    "new_source",
    "text",
)
_WHOLE = ("content", "contents", "file_text")
_SECTION = regex(r"^\*\*\* (Update|Add|Delete) File: (.+)$", re.MULTILINE)
_SECTION_VERBS: dict[str, Verb] = {"Update": "edit", "Add": "write", "Delete": "delete"}
_OPEN_FILE = regex(r"\[File: (\S+) \(\d+|\(Open file: (\S+)\)")
_INTERPRETER = regex(r"python[\d.]*|node|ruby|perl|php|(?:ba|z)?sh|Rscript|deno|bun")
_CODE_TOOLS = regex(r"(?i)(?:execute|run)_?(?:code|python|ipython\w*)|python|code_interpreter")
_CHANGING = regex(
    r"(?:python[\d.]* -m )?(?:pip3?|uv(?: pip)?|conda|apt(?:-get)?|apk|brew|npm|pnpm|yarn|cargo|gem|go)"
    r"(?: -\S+){0,5} (?:install|uninstall|add|remove|get|ci)\b"
    r"|git (?:commit|push|pull|merge|rebase|tag|init|cherry-pick|switch|am)\b"
    r"|gh \w+ (?:create|merge|close|comment|edit)\b|(?:mkdir|rmdir|chmod|chown|ln|p?kill|unzip|wget)\b"
)
_MAY_CHANGE = regex(
    rf">|<<|\./|\b(?:sed|rm|mv|cp|tee|touch|git|patch|create|str_replace_editor|{_INTERPRETER.pattern})\b"
    rf"|{_CHANGING.pattern}"
)


class Effect(NamedTuple):
    verb: Verb
    """`call` is a tool that changes something other than a file; `run` is code that may do anything."""
    target: str
    """The file, where `.` is all of them. For a call, its arguments that name something."""
    text: str = ""
    """What it writes, or the program that does the writing."""
    old: str = ""
    """What an edit replaces; the file that is copied or moved; the address of a clone."""
    literal: bool = False
    """Whether `text` and `old` are the file's own lines."""
    last: bool = True
    """False when more commands follow, so that the call's error may not be this one's."""


def effects_of(call: ToolCall) -> list[Effect]:
    action, arguments = action_of(call), as_dict(call.arguments)
    if action.kind in ("shell", "edit") and "*** Begin Patch" in action.target:
        return list(_patched(action.target))
    if action.kind == "shell":
        if window := WINDOW_EDIT.match(action.target):
            text = action.target[window.end() :].removesuffix("end_of_edit")
            return [Effect("edit", file, text, literal=True) for file in _open_file(call)]
        return list(line_effects(action.target))
    if action.kind == "edit" and (edits := _edits(call, arguments)):
        return edits
    if action.kind == "other" and _CODE_TOOLS.fullmatch(call.name):
        return [Effect("run", "", as_str(arguments.get("code")) or action.target)]
    if action.kind in ("edit", "other") and work_by_name(call.name) == "effect":
        return [Effect("call", named_by(call))]
    return []


def named_by(call: ToolCall) -> str:
    """The arguments that say what a call is about: its ids, else its first short value."""
    short = {
        key: str(value)
        for key, value in as_dict(call.arguments).items()
        if isinstance(value, str | int | float) and len(str(value)) <= 80 and key not in COMMENTS
    }
    ids = [value for key, value in short.items() if key.endswith(("_id", "Id", "ID")) or key == "id"]
    return (ids or [*short.values(), ""])[0]


def _edits(call: ToolCall, arguments: Json) -> list[Effect]:
    if changes := dicts(arguments.get("changes")):  # `codex exec` names the files, and no more.
        verbs: dict[str, Verb] = {"add": "write", "delete": "delete"}
        return [Effect(verbs.get(as_str(item.get("kind")), "edit"), path_in(item)) for item in changes]
    file = path_in(arguments) or next(iter(_open_file(call)), "")
    if not file:
        return []
    if arguments.get("command") == "undo_edit":
        return [Effect("edit", file)]
    if any(key in arguments for key in _WHOLE) or call.name == "create":
        return [Effect("write", file, _first(arguments, _WHOLE), literal=True)]
    parts = dicts(arguments.get("edits")) or [arguments]
    return [Effect("edit", file, _first(part, _NEW), _first(part, _OLD), literal=True) for part in parts]


def _first(arguments: Json, keys: tuple[str, ...]) -> str:
    return next((text for key in keys if (text := as_str(arguments.get(key)))), "")


def _open_file(call: ToolCall) -> list[str]:
    """SWE-agent edits the file that is open, which only the result names."""
    found = _OPEN_FILE.search(call.result.body.text) if call.result else None
    return [file] if found and (file := found[1] or found[2]) != "n/a" else []


def _patched(patch: str) -> Iterator[Effect]:
    _, *sections = _SECTION.split(patch if "\n" in patch else patch.replace("\\n", "\n"))
    for verb, file, body in zip(sections[::3], sections[1::3], sections[2::3], strict=True):
        lines = body.partition("\n*** End Patch")[0].split("\n")
        old, new = ("\n".join(line[1:] for line in lines if line[:1] in (sign, " ")) for sign in "-+")
        yield Effect(_SECTION_VERBS[verb], file.strip(), new, old, literal=True)


@lru_cache(maxsize=1024)
def line_effects(line: str) -> tuple[Effect, ...]:
    if not _MAY_CHANGE.search(line):
        return ()
    found: list[Effect] = []
    folder, parsed = "", list(pipelines(line))
    for stages in parsed:
        if stages[0].program == "cd" and stages[0].operands:
            folder = join(folder, stages[0].operands[0])
        for effect in _pipeline_effects(stages):
            is_file = effect.target and effect.verb != "command"
            target = normpath(join(folder, effect.target)) if is_file else effect.target
            old = normpath(join(folder, effect.old)) if effect.verb in ("copy", "move") else effect.old
            found.append(effect._replace(target=target, old=old, last=stages is parsed[-1]))
    return tuple(found)


def _pipeline_effects(stages: list[Command]) -> Iterator[Effect]:
    first = stages[0]
    for command in stages:
        piped = "" if command is first else first.given or " ".join(first.words[1:])
        yield from _own_effects(command._replace(given=command.given or piped))
        files = command.operands if command.program == "tee" else []
        for file in filter(None, [*files, command.written]):
            verb: Verb = "edit" if command.appends or (files and "-a" in command.words) else "write"
            if first.given and all(stage.program in ("cat", "tee") for stage in stages):
                yield Effect(verb, file, first.given, literal=True)
            else:
                yield Effect(verb, file, "\n".join(" ".join([*stage.words, stage.given]) for stage in stages))


def _own_effects(command: Command) -> Iterator[Effect]:
    program, operands, line = command.program, command.operands, " ".join(command.words)
    if program in ("sed", "perl") and any(
        re.match(r"-[a-zA-Z]{0,3}i|--in-place", word) for word in command.words
    ):
        scripts = max(command.words.count("-e"), 1)
        yield from (
            Effect("edit", file, f"{line}\n{command.given}") for file in operands[scripts:] or operands[-1:]
        )
    elif program in ("rm", "touch", "create"):
        yield from (Effect("delete" if program == "rm" else "write", file) for file in operands)
    elif program in ("cp", "mv") and operands[1:]:
        yield Effect("copy" if program == "cp" else "move", operands[-1], old=operands[0])
    elif program == "str_replace_editor" and operands[1:] and operands[0] != "view":
        yield Effect("write" if operands[0] == "create" else "edit", operands[1], line)
    elif program == "patch" or line.startswith("git apply"):
        yield from (
            []
            if {"--check", "--dry-run"} & set(command.words)
            else [Effect("run", "", f"{line}\n{command.given}")]
        )
    elif _CHANGING.match(line):
        yield Effect("command", line)
    elif program == "git" and operands:
        yield from _git(command)
    elif _INTERPRETER.fullmatch(program) and "-m" not in command.words[:3]:
        inline = command.given or {"-c", "-e"} & set(command.words[:3])
        yield Effect("run", "" if inline else next(iter(operands), ""), f"{line}\n{command.given}")
    elif line.startswith("./"):
        yield Effect("run", command.words[0], line)


def _git(command: Command) -> Iterator[Effect]:
    verb, *names = command.operands
    if verb == "clone" and names:
        folder = (
            names[-1]
            if "://" not in names[-1]
            else names[-1].rstrip("/").rpartition("/")[2].removesuffix(".git")
        )
        yield Effect("clone", folder, old=next((name for name in names if ":" in name), names[0]))
    elif verb == "reset" and "--hard" in command.words:
        yield Effect("revert", ".")
    elif verb == "restore" and "--staged" not in command.words:
        yield from (Effect("revert", name) for name in names)
    elif verb == "checkout":  # Of a branch, unless it looks like a path.
        paths = [name for name in names if "--" in command.words or re.search(r"\.\w*$|/$", name)]
        yield from (Effect("revert", name) for name in paths if name != "HEAD")
    elif verb == "rm" and "--cached" not in command.words:
        yield from (Effect("delete", name) for name in names)
    elif verb == "mv" and names[1:]:
        yield Effect("move", names[-1], old=names[0])
