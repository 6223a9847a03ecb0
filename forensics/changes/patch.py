"""A unified diff as files and hunks."""

import re
from dataclasses import dataclass, field
from typing import Literal

from reverpi_tui.forensics.patterns import regex

_START = regex(r"^(?:diff --git |--- .*\n\+\+\+ )", re.MULTILINE)
_HEADER = regex(r"@@ -(\d{1,9})(?:,(\d{1,9}))? \+(\d{1,9})(?:,(\d{1,9}))? @@ ?(.*)")
_GIT_NAMES = regex(r'diff --git "?a/.*"? "?b/(.*?)"?$')
_DEFINITION = regex(
    r"([ \t]*)(?:(?:export|pub|async|static|public|private|default) )*"
    r"(?:def|class|function|func(?: \([^)]*\))?|fn|impl|struct|interface|module|sub) +([\w$]+)"
)
Status = Literal["modified", "new", "deleted", "renamed"]
_STATUSES: dict[str, Status] = {"new": "new", "deleted": "deleted", "rename": "renamed"}
"""A file's status, by the first word of git's header line for it."""


@dataclass(slots=True, eq=False)
class Hunk:
    header: str
    old_start: int = 0
    heading: str = ""
    """The line that git names after the numbers."""
    lines: list[str] = field(default_factory=list)
    """The hunk's lines, each with its leading `+`, `-` or space."""

    @property
    def added(self) -> list[str]:
        return [line[1:] for line in self.lines if line[:1] == "+"]

    @property
    def removed(self) -> list[str]:
        return [line[1:] for line in self.lines if line[:1] == "-"]

    @property
    def definitions(self) -> list[str]:
        """The nearest definition around each change, as far as the hunk shows it."""
        found: dict[str, None] = {}
        # The open definitions with their indentation. The heading's counts as being at the margin.
        around = [(0, named[2])] if (named := _DEFINITION.match(self.heading)) else []
        for line in self.lines:
            if text := line[1:].lstrip():
                depth = len(line) - 1 - len(text)
                while around and around[-1][0] >= depth and text[0] not in ")]}#":
                    around.pop()
                if named := _DEFINITION.match(line, 1):
                    around.append((depth, named[2]))
                if line[0] in "+-" and around:
                    found[around[-1][1]] = None
        return list(found)


@dataclass(slots=True, eq=False)
class FilePatch:
    path: str
    status: Status = "modified"
    hunks: list[Hunk] = field(default_factory=list)
    """The file's hunks; empty for a binary or an empty file, or a change of mode."""


def starts_as_patch(text: str) -> bool:
    """Whether a diff begins near the start of the text. A warning from git may come first."""
    return bool(_START.search(text, 0, 2_000))


def parse_patch(text: str) -> list[FilePatch]:
    """Parse a unified diff into its files, skipping whatever is not part of a diff."""
    files: list[FilePatch] = []
    old = new = 0  # How many lines the current hunk still has on either side.
    named_by_git = False
    before = ""
    for line in text.replace("\r\n", "\n").split("\n"):
        if (old > 0 or new > 0) and line[:1] in ("+", "-", " ", ""):
            files[-1].hunks[-1].lines.append(line or " ")
            old -= 0 if line.startswith("+") else 1
            new -= 0 if line.startswith("-") else 1
        elif git := _GIT_NAMES.match(line):
            files.append(FilePatch(git[1]))
            old = new = 0
            named_by_git = True
        elif line.startswith("+++ ") and before.startswith("--- "):
            if not named_by_git:
                files.append(_file_between(before[4:], line[4:]))
            named_by_git = False
        elif files and (header := _HEADER.match(line)):
            old, new = int(header[2] or 1), int(header[4] or 1)
            files[-1].hunks.append(Hunk(line, int(header[1]), header[5]))
        elif files and line.startswith(("new file mode", "deleted file mode", "rename from")):
            files[-1].status = _STATUSES[line.split()[0]]
        before = line
    return files


def _file_between(*names: str) -> FilePatch:
    """The file that the names after `---` and `+++` stand for."""
    old, new = (re.sub(r"^[ab]/", "", name.partition("\t")[0]) for name in names)
    if new == "/dev/null":
        return FilePatch(old, "deleted")
    return FilePatch(new, "new" if old == "/dev/null" else "modified")
