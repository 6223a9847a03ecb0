"""A shell command line as pipelines of commands. This knows common syntax only, and runs nothing."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from reverpi_tui.forensics.patterns import regex

_LONGEST_LINE = 20_000
"""How many characters of a command line are parsed, not counting here-documents."""
_WRAPPER = regex(r"\s*(?:\S*/)?(?:ba|z)?sh\s+-l?c\s+")
_HEREDOC = regex(
    r"""(?<!<)<<-?[ \t]*\\?['"]?([A-Za-z_]\w*)['"]?([^\n]*)(\n.*?)??(?:\n[ \t]*\1(?=[ \t\r"')]*$)|\Z)""",
    re.DOTALL | re.MULTILINE,
)
_TOKEN = regex(r"""#[^\n]*|&&|\|\||[;|\n]|\d?>>?(?:&\d)?|(?:\\.|"(?:[^"\\]|\\[\s\S])*"|'[^']*'|[^\s;|&>])+""")
_PLACEHOLDER = "\ue000"
"""Followed by a number, it stands for a here-document while the line is split into words."""
_SEPARATORS = frozenset(("&&", "||", ";", "\n"))
_REDIRECTIONS = frozenset((">", ">>", "1>", "1>>", "2>", "2>>"))
_LEAD_IN = regex(
    r"[A-Za-z_]\w*=.*|sudo|time|timeout|env|nohup|exec|npx|do|then|else|if|[({!]|\d+[smh]?", re.DOTALL
)
_LAUNCHERS = frozenset(("uv", "poetry", "pipenv", "pdm", "hatch", "bundle"))


class Command(NamedTuple):
    words: list[str]
    written: str = ""
    """The file that its output goes to."""
    appends: bool = False
    given: str = ""
    """Its here-document."""

    @property
    def program(self) -> str:
        return self.words[0].rpartition("/")[2] if self.words else ""

    @property
    def operands(self) -> list[str]:
        return [word for word in self.words[1:] if word and word[0] not in "-+<" and not word.isdigit()]


def pipelines(line: str) -> Iterator[list[Command]]:
    if wrapper := _WRAPPER.match(line):
        line = line[wrapper.end() :]
        line = line[1:-1] if line[:1] in ("'", '"') and line[-1] == line[0] else line
    documents: dict[str, str] = {}

    def set_aside(found: re.Match[str]) -> str:
        name = f"{_PLACEHOLDER}{len(documents)}"
        documents[name] = (found[3] or "").removeprefix("\n")
        return f" {name} {found[2]}"

    line = _HEREDOC.sub(set_aside, line)
    stages: list[list[str]] = [[]]
    for token in [*_TOKEN.findall(line[:_LONGEST_LINE].replace("\\\n", " ")), ";"]:
        if token in _SEPARATORS:
            if all(stages):
                yield [_command(stage, documents) for stage in stages]
            stages = [[]]
        elif token == "|":
            stages.append([])
        elif token[0] != "#":
            stages[-1].append(token)


def _command(stage: list[str], documents: dict[str, str]) -> Command:
    words: list[str] = []
    written, appends, given = "", False, ""
    tokens = iter(stage)
    for token in tokens:
        if token in _REDIRECTIONS:
            file = next(tokens, "").strip("'\"")
            if token[0] != "2" and not file.startswith("/dev/"):
                written, appends = file, token.endswith(">>")
        elif _PLACEHOLDER in token:  # Also within quotes, as in "$(cat <<EOF …)".
            given += "".join(documents.get(name, "") for name in re.findall(rf"{_PLACEHOLDER}\d+", token))
        elif ">&" not in token[:3] and (words or not _LEAD_IN.fullmatch(token)):
            words.append(_unquoted(token) if words else _unquoted(token).lstrip("("))
    if len(words) > 2 and words[0] in _LAUNCHERS and words[1] in ("run", "exec"):
        words = words[2:]
    return Command(words, written, appends, given)


def _unquoted(token: str) -> str:
    quoted = len(token) > 1 and token[0] == token[-1] and token[0] in "'\""
    return token[1:-1] if quoted else token.strip("'\"")
