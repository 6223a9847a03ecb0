"""The kind and the target of a call, from its name and arguments."""

import json
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from reverpi_tui.forensics.actions.scripts import files_written
from reverpi_tui.forensics.model import Request, ToolCall
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str

Kind = Literal["read", "edit", "shell", "search", "archive_search", "archive_recover", "other"]
Verb = Literal["write", "edit", "delete", "copy", "move", "revert", "clone", "command", "call", "run"]

_TOOLS: dict[Kind, str] = {
    "read": "read read_file view open view_file",
    "edit": "edit multiedit write write_file create patch apply_patch edit_file create_file replace "
    "str_replace insert notebookedit",
    "shell": "bash shell exec exec_command shell_command local_shell bash_command execute_bash terminal "
    "run_command run_shell_command",
    "search": "grep glob find search_files search_dir search_file",
    "archive_search": "search_evidence",
    "archive_recover": "recover_evidence",
}
_KINDS = {tool: kind for kind, tools in _TOOLS.items() for tool in tools.split()}
_EDITORS = ("str_replace_editor", "str_replace_based_edit_tool", "text_editor", "file_editor")
COMMENTS = ("description", "justification", "explanation")
"""The arguments in which a model only says why it makes a call."""
_PATH_KEYS = ("path", "file_path", "filePath", "file", "filename", "notebook_path")
_TARGET_KEYS: dict[Kind, tuple[str, ...]] = {
    "read": _PATH_KEYS,
    "edit": _PATH_KEYS,
    "shell": ("command", "cmd", "keystrokes"),
    "search": ("pattern", "query", "search_term"),
    "archive_search": ("query",),
    "archive_recover": ("handle",),
    "other": (),
}


@dataclass(frozen=True, slots=True)
class Action:
    """What a call does and to what, whatever the harness calls the tool."""

    kind: Kind
    target: str
    """The file, command, query or handle; failing those, the arguments as text."""
    first_line: int | None = None
    """The first line of a partial read, counted from 1."""
    last_line: int | None = None


class Effect(NamedTuple):
    """Something that a call sets out to change."""

    verb: Verb
    """The kind of change. `call` is a tool that changes no file but something else; `run` is any code."""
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

    @property
    def files(self) -> list[str]:
        """The files that it changes; for code, those that its text would write."""
        if self.verb == "run":
            return files_written(self.text)
        return [] if self.verb in ("clone", "command", "call") else [self.target]


class MadeCall(NamedTuple):
    """A call and the request whose reply made it."""

    request: Request
    call: ToolCall


def calls_in(requests: Iterable[Request]) -> list[MadeCall]:
    return [MadeCall(request, call) for request in requests for call in request.calls]


def action_of(call: ToolCall) -> Action:
    arguments = as_dict(call.arguments)
    kind = _kind(call.name.lower(), arguments)
    for key in _TARGET_KEYS[kind]:
        value = arguments.get(key)
        if isinstance(value, list):
            value = " ".join(map(str, value))
        if isinstance(value, str) and value:
            return Action(kind, value, *_lines(arguments)) if kind == "read" else Action(kind, value)
    return Action("other" if kind == "read" else kind, arguments_text(call))


def path_in(arguments: Json) -> str:
    return first_text(arguments, _PATH_KEYS)


def first_text(arguments: Json, keys: Iterable[str]) -> str:
    """The first of these arguments that holds some text; "" if none does."""
    return next((text for key in keys if (text := as_str(arguments.get(key)))), "")


def verb_of(call: ToolCall) -> str:
    """The tool's name or, for an editor that both views and edits, its command."""
    command = as_dict(call.arguments).get("command")
    return command if call.name.lower() in _EDITORS and isinstance(command, str) and command else call.name


def arguments_text(call: ToolCall) -> str:
    arguments = call.arguments
    if isinstance(arguments, dict) and len(arguments) == 1:
        [only] = arguments.values()
        arguments = only if isinstance(only, str) else arguments
    if isinstance(arguments, str):
        return arguments
    return "" if arguments in (None, {}) else json.dumps(arguments, ensure_ascii=False)


def call_key(call: ToolCall) -> Hashable:
    """A key that is equal for calls of one tool with the same arguments, ignoring mere comments."""
    arguments = call.arguments
    if not isinstance(arguments, dict):
        return call.name, repr(arguments)
    return call.name, frozenset(
        (key, value if isinstance(value, str) else (_sorted_json(value),))
        for key, value in arguments.items()
        if key not in COMMENTS or len(arguments) == 1
    )


def _sorted_json(value: object) -> str:
    return json.dumps(value, sort_keys=True, default=repr) if isinstance(value, dict | list) else repr(value)


def _kind(name: str, arguments: Json) -> Kind:
    if name in _EDITORS:
        return "read" if arguments.get("command") == "view" else "edit"
    if name == "recover_evidence" and arguments.get("query"):
        return "archive_search"  # The legacy interface searches through this tool.
    return _KINDS.get(name, "other")


def _lines(arguments: Json) -> tuple[int | None, int | None]:
    if len(view_range := as_list(arguments.get("view_range"))) == 2:
        return as_count(view_range[0]), as_count(view_range[1])
    first, limit = as_count(arguments.get("offset")), as_count(arguments.get("limit"))
    if limit:
        return first or 1, (first or 1) + limit - 1
    return first, None
