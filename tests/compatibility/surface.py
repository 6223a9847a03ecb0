"""What a release offers to programs, read off the installed package in the same way for every version."""

import dataclasses
import enum
import inspect
import json
from importlib import import_module

import click
from click.testing import CliRunner

from reverpi_tui.cli.main import main

PYTHON_NAMES = {
    "": "load LoadOptions InputError findings Track align verify open_source summary_json request_json "
    "Endpoint",
    ".forensics.model": "MAIN Arm Context Ending Endpoint Message Recording Reply Request Run ToolCall "
    "ToolResult Totals",
    ".forensics.body": "Body",
    ".forensics.hashing": "digest",
    ".forensics.history": "History",
    ".forensics.totals": "count_totals",
    ".forensics.usage": "Usage",
    ".loaders.source": "Source",
    ".fixtures.scenarios": "SCENARIOS write_pair write_scenario",
}
"""The documented names, by their module below `reverpi_tui`."""

JSON_COMMANDS = (
    "summary run.db",
    "summary recorded",
    "summary completed",
    "summary formats",
    "show run.db --arm projected --request 2",
    "diff run.db",
    "diff run.db --request 1",
    "diff formats/pi.jsonl formats/codex.jsonl",
    "verify run.db",
    "whatif run.db --decisions",
    "note list run.db",
    "note list recorded",
    "note list recorded --removed",
    "note list formats/pi.jsonl",
    "campaign table.csv --rule history_bytes>=93641",
)
"""Run in the folder of a release's stored files."""


def run(*arguments):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def json_of(command):
    return json.loads(run(*command.split(), "--json"))


def flags(group=main, path=""):
    """Each option of each command, with `=` after one that takes a value."""
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        for option in (parameter for parameter in command.params if isinstance(parameter, click.Option)):
            for spelling in [*option.opts, *option.secondary_opts]:
                yield f"{path}{name} {spelling}{'' if option.is_flag else '='}"
        if isinstance(command, click.Group):
            yield from flags(command, f"{name} ")


def fields(value, at=""):
    """The path of every field of a JSON value."""
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in {f"{at}.{key}", *fields(item, f"{at}.{key}")}}
    return {path for item in value for path in fields(item, f"{at}[]")} if isinstance(value, list) else set()


def python_names():
    """Each documented name, with its parameters by position and its public attributes."""
    for module, names in PYTHON_NAMES.items():
        for name in names.split():
            value = getattr(import_module(f"reverpi_tui{module}"), name)
            yield from (f"reverpi_tui{module}.{name}{part}" for part in ["", *_parts(value)])


def _parts(value):
    if isinstance(value, enum.EnumType):
        yield from (f".{member.name}={member.value}" for member in value)
    elif callable(value):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            position = "*" if parameter.kind is parameter.KEYWORD_ONLY else place
            yield f"({position}: {parameter.name})"
            if parameter.default is not parameter.empty:
                yield f"({parameter.name} is optional)"
    if isinstance(value, type) and not isinstance(value, enum.EnumType):
        own = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        yield from (f".{name}" for name in {*own, *vars(value)} if not name.startswith("_"))


def figures(summary):
    """What must read the same from a stored run in every release."""
    kept = ("endpoint", "requests", "tokens", "calls", "executed_later")
    return {
        run["id"]: {
            name: {key: _corrected(key, part.get(key)) for key in kept}
            for name, part in {"prefix": run["prefix"] or {}, **run["arms"]}.items()
        }
        for run in summary["runs"]
    }


def _corrected(key, value):
    """151c96a did not list the calls that the provider ran."""
    return (
        {name: n for name, n in value.items() if name != "web_search"} if key == "calls" and value else value
    )
