"""Interprets a shell command: the single source of its actions, its effects and its kind of work.

It recognises common idioms and runs nothing: `sed -n 5,9p a.py` reads lines 5 to 9 of a.py. Whatever it does
not know stays a shell command.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from posixpath import join, normpath
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import Action, Effect, Verb, action_of
from reverpi_tui.forensics.actions.commands import Command, pipelines
from reverpi_tui.forensics.actions.files import file_name
from reverpi_tui.forensics.actions.verbs import Work
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.patterns import regex

SETUP_PROGRAMS = frozenset(("cd", "echo", "printf", "export", "source", "set", "true", "pwd", "sleep"))
"""Programs that only set up or decorate a command line, and are no action by themselves."""
_PRINTERS = frozenset(("cat", "nl", "less", "more", "bat", "head", "tail"))
_SEARCHERS = frozenset(("grep", "egrep", "rg", "ag", "find", "fd", "find_file", "search_dir", "search_file"))
_READS = regex(
    rf"(?:{'|'.join(_PRINTERS)}|sed|awk|wc|stat|file|d[uf]|diff|jq|cut|sort|uniq|tr|od|xxd|strings|ps|date"
    r"|whoami|uname|open|goto|scroll_\w+|str_replace_editor)(?: |$)|gh \w+ (?:view|list|diff)"
    r"|git (?:diff|status|log|show|blame|branch|add|reset|rev-parse|remote)|pip3? (?:show|list|freeze)"
)
_CHECKS = regex(
    r"(?:pytest|py\.test|unittest|tox|nox|nosetests|mypy|pyright|ruff|flake8|pylint|py_compile|compileall"
    r"|doctest|jest|vitest|mocha|eslint|tsc|rspec|phpunit|ctest|make|mvn|gradlew?|gcc|g\+\+|clang|javac"
    r"|rustc|sphinx(?:-build)?)(?: |$)|\S*\b(?:run_?)?tests?(?:\.\w+)?(?: |$)"
    r"|(?:go|cargo|dotnet|swift|mix|npm|pnpm|yarn) (?:run )?(?:test|vet|check|clippy|build|lint|typecheck)"
)
_CHANGING = regex(
    r"(?:python[\d.]* -m )?(?:pip3?|uv(?: pip)?|conda|apt(?:-get)?|apk|brew|npm|pnpm|yarn|cargo|gem|go)"
    r"(?: -\S+){0,5} (?:install|uninstall|add|remove|get|ci)\b"
    r"|git (?:commit|push|pull|merge|rebase|tag|init|cherry-pick|switch|am)\b"
    r"|gh \w+ (?:create|merge|close|comment|edit)\b|(?:mkdir|rmdir|chmod|chown|ln|p?kill|unzip|wget)\b"
)
_HARMLESS = regex(
    r"(?:ls|wc|tree|stat|file|du|which|diff|echo|pwd|git (?:diff|status|log|show|grep|blame)"
    r"|(?:python[\d.]* -m )?(?:pytest|unittest)|(?:go|cargo|npm|make) test)(?: [^>]*)?"
)
_ACTS_ON_HITS = regex(r" -(?:delete|exec)| xargs ")
_INTERPRETER = regex(r"python[\d.]*|node|ruby|perl|php|(?:ba|z)?sh|Rscript|deno|bun")
_MODULE = regex(r"python[\d.]* (?:-[A-Za-ln-z]\S* )*-m ")
_IN_PLACE = regex(r"-[Ealnprsuwz\d]*i|--in-place")
_SED_LINES = regex(r"(\d{1,9})(?:,(\d{1,9}|\$))?p")
_LINE_COUNT = regex(r"(?:^| )-(?:n ?)?(\d{1,9})\b")
_NUMBER = regex(r"\d{1,9}")
_SECTION = regex(r"^\*\*\* (Update|Add|Delete) File: (.+)$", re.MULTILINE)
_SECTION_VERBS: dict[str, Verb] = {"Update": "edit", "Add": "write", "Delete": "delete"}
_OPEN_FILE = regex(r"\[File: (\S+) \(\d+|\(Open file: (\S+)\)")
_WINDOW_EDIT = regex(r"(?:edit|insert) [^\n]*\n")
_WINDOW = 100
"""How many lines of a file SWE-agent's `open` shows."""


class ParsedShell(NamedTuple):
    """What a shell command or a patch was understood to do."""

    actions: list[Action]
    effects: list[Effect]
    works: set[Work]
    """Every kind of work that some part of it does."""


def actions_of(call: ToolCall) -> list[Action]:
    """The call as one action or, for a shell command or a patch, as one for each thing it does."""
    action = action_of(call)
    parsed = parse_call(call, action)
    return list(parsed.actions) if parsed and parsed.actions else [action]


def file_actions(call: ToolCall) -> list[Action]:
    """The reads and edits among a call's actions."""
    return [action for action in actions_of(call) if action.kind in ("read", "edit")]


def only_looks(action: Action) -> bool:
    """Whether an action is known to change nothing."""
    if action.kind == "search":
        return not _ACTS_ON_HITS.search(action.target)
    return action.kind in ("read", "archive_search", "archive_recover") or (
        action.kind == "shell" and bool(_HARMLESS.fullmatch(action.target))
    )


def parse_call(call: ToolCall, action: Action) -> ParsedShell | None:
    """What a shell command or a patch does. None for any other call."""
    line = action.target
    if (
        action.kind in ("shell", "edit")
        and "*** Begin Patch" in line
        and (effects := list(_patch_effects(line)))
    ):
        around = parse_shell(line).works if action.kind == "shell" else set()
        return ParsedShell(_edits(effects), effects, around | {"effect"})
    if action.kind != "shell":
        return None
    if window := _WINDOW_EDIT.match(line):
        file, text = open_file(call), line[window.end() :].removesuffix("end_of_edit")
        effects = [Effect("edit", file, text, literal=True)] if file else []
        return ParsedShell([Action("edit", file)], effects, {"effect"})
    return parse_shell(line)


def open_file(call: ToolCall) -> str:
    """The file that SWE-agent has open, and so edits. Only the result names it."""
    found = _OPEN_FILE.search(call.result.body.text) if call.result else None
    return file if found and (file := found[1] or found[2]) != "n/a" else ""


@lru_cache(maxsize=1024)
def parse_shell(line: str) -> ParsedShell:
    """What a command line or a shell script does. The result is shared, so callers leave it as it is."""
    parsed = ParsedShell([], [], set())
    folder = ""
    all_pipelines = list(pipelines(line))
    for stages in all_pipelines:
        program = stages[0].program
        if program == "cd" and stages[0].operands:
            folder = join(folder, stages[0].operands[0])
        effects = [_resolved(effect, folder, last=stages is all_pipelines[-1]) for effect in _effects(stages)]
        edits = _edits(effects)
        work = "check" if any(effect.verb == "run" for effect in effects) else _work(stages[0])
        if work in ("check", "search") or (program and program not in SETUP_PROGRAMS and not edits):
            parsed.actions.extend(_reads_or_search(stages) or [Action("shell", " ".join(stages[0].words))])
        parsed.actions.extend(edits)
        parsed.effects.extend(effects)
        parsed.works.add(work)
        if edits or any(effect.verb != "run" for effect in effects):
            parsed.works.add("effect")
    return parsed


def _edits(effects: list[Effect]) -> list[Action]:
    return [Action("edit", file) for effect in effects for file in effect.files]


def _resolved(effect: Effect, folder: str, *, last: bool) -> Effect:
    """The effect with its paths resolved against `folder`, and with `last` set."""
    is_file = effect.target and effect.verb != "command"
    target = normpath(join(folder, effect.target)) if is_file else effect.target
    old = normpath(join(folder, effect.old)) if effect.verb in ("copy", "move") else effect.old
    return effect._replace(target=target, old=old, last=last)


def _work(command: Command) -> Work:
    program = command.program
    if not program or program in SETUP_PROGRAMS or program in ("submit", "for", "done", "fi", ")", "}"):
        return "talk"
    line = _MODULE.sub("", " ".join([program, *command.words[1:6]]))
    if program in _SEARCHERS or program in ("ls", "tree", "which", "locate") or line.startswith("git grep"):
        return "search"
    if _READS.match(line) or command.words[0] == "test":
        return "read"
    return "check" if _CHECKS.match(line) else "unknown"


def _reads_or_search(commands: list[Command]) -> list[Action]:
    """The reads of a pipeline, or its search."""
    words, program, operands = commands[0].words, commands[0].program, commands[0].operands
    stages = [command.words for command in commands if command.words]
    numbers = [int(word) for word in words if _NUMBER.fullmatch(word)]
    if program == "str_replace_editor" and len(operands) > 1:
        return [Action("read", operands[1], *numbers[:2])]
    if program == "open" and operands and "://" not in operands[0]:
        line = numbers[0] if numbers else 1
        return [Action("read", operands[0], max(line - _WINDOW // 2, 1), max(line + _WINDOW // 2, _WINDOW))]
    filters = {stage[0] for stage in stages[1:]}
    if program in _SEARCHERS or (program in _PRINTERS and filters & _SEARCHERS):
        return [Action("search", " ".join(word for stage in stages for word in stage))]
    files = operands if program in _PRINTERS else []
    if program == "sed" and _lines(words):
        files = operands[1:]  # The first operand is the script.
    if files and all(stage[0] in _PRINTERS or _lines(stage) for stage in stages[1:]):
        lines = next(filter(None, map(_lines, [words, *stages[1:]])), (None, None))
        return [Action("read", file, *lines) for file in files]
    return []


def _lines(words: list[str]) -> tuple[int, int | None] | None:
    """The first and last line that a `head` or `sed -n` command prints."""
    if words[0] == "head":
        count = _LINE_COUNT.search(" ".join(words[1:]))
        return 1, int(count[1]) if count else 10
    if words[0] == "sed" and "-n" in words:
        for word in words[1:]:
            if lines := _SED_LINES.fullmatch(word):
                return int(lines[1]), None if lines[2] == "$" else int(lines[2] or lines[1])
    return None


def _patch_effects(patch: str) -> Iterator[Effect]:
    _, *sections = _SECTION.split(patch if "\n" in patch else patch.replace("\\n", "\n"))
    for verb, file, body in zip(sections[::3], sections[1::3], sections[2::3], strict=True):
        lines = body.partition("\n*** End Patch")[0].split("\n")
        old, new = ("\n".join(line[1:] for line in lines if line[:1] in (sign, " ")) for sign in "-+")
        yield Effect(_SECTION_VERBS[verb], file.strip(), new, old, literal=True)


def _effects(stages: list[Command]) -> Iterator[Effect]:
    first = stages[0]
    for command in stages:
        piped = "" if command is first else (first.given or " ".join(first.words[1:]))
        yield from _program_effects(command, command.given or piped)
        teed = command.operands if command.program == "tee" else []
        appends = command.appends or (teed and ("-a" in command.words or "--append" in command.words))
        verb: Verb = "edit" if appends else "write"
        for file in (file for file in (*teed, command.written) if file and not file.startswith("/dev/")):
            if first.given and all(stage.program in ("cat", "tee") for stage in stages):
                yield Effect(verb, file, first.given, literal=True)
            else:
                yield Effect(verb, file, "\n".join(" ".join([*stage.words, stage.given]) for stage in stages))


def _program_effects(command: Command, given: str) -> Iterator[Effect]:
    """Yield what a program changes by itself, apart from redirections. `given` is its standard input."""
    program, operands = command.program, command.operands
    line = " ".join(command.words)
    text = f"{line}\n{given}"
    if program in ("sed", "perl") and any(map(_IN_PLACE.match, command.words)):
        scripts = max(command.words.count("-e"), 1)
        yield from (Effect("edit", file, text) for file in operands[scripts:] or operands[-1:])
    elif program in ("rm", "touch", "create"):
        yield from (Effect("delete" if program == "rm" else "write", file) for file in operands)
    elif program in ("cp", "mv") and len(operands) > 1:
        yield Effect("copy" if program == "cp" else "move", operands[-1], old=operands[0])
    elif program == "str_replace_editor" and len(operands) > 1 and operands[0] != "view":
        yield Effect("write" if operands[0] == "create" else "edit", operands[1], line)
    elif program == "patch" or line.startswith("git apply"):
        if {"--check", "--dry-run"}.isdisjoint(command.words):
            yield Effect("run", "", text)
    elif _CHANGING.match(line):
        yield Effect("command", line)
    elif program == "git" and operands:
        yield from _git_effects(command)
    elif _INTERPRETER.fullmatch(program) and "-m" not in command.words[:3]:
        inline = given or {"-c", "-e"} & set(command.words[:3])
        yield Effect("run", "" if inline else next(iter(operands), ""), text)
    elif line.startswith("./"):
        yield Effect("run", command.words[0], line)


def _git_effects(command: Command) -> Iterator[Effect]:
    verb, *names = command.operands
    if verb == "clone" and names:
        folder = file_name(names[-1]).removesuffix(".git") if "://" in names[-1] else names[-1]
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
    elif verb == "mv" and len(names) > 1:
        yield Effect("move", names[-1], old=names[0])
