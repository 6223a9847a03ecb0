"""What one call sets out to change, from its arguments alone."""

from reverpi_tui.forensics.actions.action import COMMENTS, Effect, Verb, action_of, first_text, path_in
from reverpi_tui.forensics.actions.shell import open_file, parse_call
from reverpi_tui.forensics.actions.verbs import work_by_name
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts

__all__ = ["Effect", "effects_of", "named_by"]

_OLD = ("old_string", "old_str", "oldText", "oldString", "old_text", "search")
_NEW = ("new_string", "new_str", "newText", "newString", "new_text", "replace")
_INSERTED = ("insert_text", "new_source", "text")
_WHOLE = ("content", "contents", "file_text")
_CODE_TOOLS = regex(r"(?i)(?:execute|run)_?(?:code|python|ipython\w*)|python|code_interpreter")


def effects_of(call: ToolCall) -> list[Effect]:
    action, arguments = action_of(call), as_dict(call.arguments)
    if parsed := parse_call(call, action):
        return list(parsed.effects)
    if action.kind == "edit" and (edits := _edits(call, arguments)):
        return edits
    if action.kind == "other" and _CODE_TOOLS.fullmatch(call.name):
        return [Effect("run", "", as_str(arguments.get("code")) or action.target)]
    if action.kind in ("edit", "other") and work_by_name(call.name) == "effect":
        return [Effect("call", named_by(call))]
    return []


def named_by(call: ToolCall) -> str:
    """The argument that says what a call is about: its first id, else its first short value."""
    short = {
        key: str(value)
        for key, value in as_dict(call.arguments).items()
        if isinstance(value, str | int | float) and len(str(value)) <= 80 and key not in COMMENTS
    }
    ids = [value for key, value in short.items() if key.endswith(("_id", "Id", "ID")) or key == "id"]
    return next(iter(ids or short.values()), "")


def _edits(call: ToolCall, arguments: Json) -> list[Effect]:
    if changes := dicts(arguments.get("changes")):  # `codex exec` names the files, and no more.
        verbs: dict[str, Verb] = {"add": "write", "delete": "delete"}
        return [Effect(verbs.get(as_str(item.get("kind")), "edit"), path_in(item)) for item in changes]
    file = path_in(arguments) or open_file(call)
    if not file:
        return []
    if arguments.get("command") == "undo_edit":
        return [Effect("edit", file)]
    if any(key in arguments for key in _WHOLE) or call.name == "create":
        return [Effect("write", file, first_text(arguments, _WHOLE), literal=True)]
    parts = dicts(arguments.get("edits")) or [arguments]
    new = _NEW + _INSERTED
    return [
        Effect("edit", file, first_text(part, new), first_text(part, _OLD), literal=True) for part in parts
    ]
