"""Reads what the user asks to have recorded: one task from options, or many from a task file."""

import json
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.loaders.reading.parsing import parse_json
from reverpi_tui.loaders.source import Source
from reverpi_tui.recorder.provider.protocols import is_storable
from reverpi_tui.recorder.tasks.sources import snapshot, strict_text
from reverpi_tui.recorder.tasks.task import Task

TASK_FILE_VERSION = 1

_FIELDS: dict[str, tuple[Any, str]] = {
    "task": (str, "text"),
    "sources": (str, "a path"),
    "question": (str, "text"),
    "gold": (dict, "a JSON object"),
    "source_group": (str, "text"),
    "include": (list, "a list of patterns"),
}
_NAME = re.compile(r"\w[\w.-]{0,59}")


def read_text(path: Path) -> str:
    text = strict_text(Source(path, str(path)).read())
    if text is None:
        raise InputError(path, "not UTF-8 or UTF-16 text; save it as UTF-8")
    return re.sub(r"\r\n?", "\n", text)


def _parse(text: str, origin: object) -> object:
    try:
        return parse_json(text, exact=True)
    except ValueError as error:
        raise InputError(origin, str(error)) from None


def read_gold(given: str) -> object:
    """Read the expected answer from JSON text, a file of it, or a ReVerPi gold file."""
    inline = given.lstrip().startswith("{")
    value = _parse(given, "--gold") if inline else _parse(read_text(Path(given)), given)
    if isinstance(value, dict) and value.get("schema") == "reverpi.s4.gold.v1":
        return value.get("expected")
    return value


def task_entries(path: Path) -> list[object]:
    """The entries of a task file: a list of objects, `{"version": 1, "tasks": [...]}`, or JSON Lines."""
    text = read_text(path)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    first_line = text.strip().partition("\n")[0].rstrip()
    if len(lines) > 1 and first_line.startswith("{") and first_line.endswith("}"):
        return [_parse(line, f"{path}:{number}") for number, line in lines]
    value = _parse(text, path)
    if isinstance(value, dict) and "tasks" in value:
        if value.get("version", TASK_FILE_VERSION) != TASK_FILE_VERSION:
            raise InputError(path, f"is not version {TASK_FILE_VERSION}; a newer reverpi-tui may read it")
        value = value["tasks"]
    if not value:
        raise InputError(path, "lists no task")
    return value if isinstance(value, list) else [value]


class TaskReader:
    """Builds tasks from entries. Tasks over the same sources share one snapshot."""

    def __init__(self, private: Collection[Path], warn: Callable[[str], None]) -> None:
        self._private = private
        self._warn = warn
        self._snapshots: dict[tuple[object, ...], dict[str, bytes]] = {}
        self._names: set[str] = set()

    def from_file(self, path: Path) -> list[Task]:
        entries = enumerate(task_entries(path), 1)
        return [self.task(entry, path.parent, f"{path}, task {number}") for number, entry in entries]

    def task(self, entry: object, base: Path, origin: str) -> Task:
        """Build one task. `base` is what `sources` is relative to; `origin` names the entry in messages."""
        fields = _checked(entry, origin)
        folder = base / fields["sources"]
        key = (folder.resolve(), *fields.get("include", ()))
        if key not in self._snapshots:
            self._snapshots[key] = snapshot(folder, fields.get("include", ()), self._private, self._warn)
        folder_name = re.sub(r"[^\w.-]+", "-", folder.resolve().name).strip(".-")[:60] or "sources"
        name = fields.get("task", folder_name)
        if not _NAME.fullmatch(name):
            raise InputError(origin, f"the name {name!r} must be up to 60 letters, digits, dots and dashes")
        if name.casefold() in self._names:
            raise InputError(origin, f"the name {name!r} is taken; give each task its own `task`")
        self._names.add(name.casefold())
        group = fields.get("source_group", folder_name)
        return Task(name, group, fields["question"].strip(), self._snapshots[key], fields.get("gold"))


def _checked(entry: object, origin: str) -> Json:
    if not isinstance(entry, dict):
        raise InputError(origin, "not a JSON object")
    fields = {name: value for name, value in entry.items() if value is not None}
    for name, value in fields.items():
        if name not in _FIELDS:
            raise InputError(origin, f"unknown field {json.dumps(name)}; the fields are {', '.join(_FIELDS)}")
        kind, words = _FIELDS[name]
        if not isinstance(value, kind) or (name == "include" and not all(isinstance(v, str) for v in value)):
            raise InputError(origin, f"`{name}` must be {words}")
        if not is_storable(value) or (name == "sources" and "\0" in value):
            raise InputError(origin, f"`{name}` holds NaN, infinity or an invalid character")
    for name in ("sources", "question"):
        if not fields.get(name, "").strip():
            raise InputError(origin, f"`{name}` is missing or empty")
    return fields
