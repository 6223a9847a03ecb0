"""Tells a run's work on the sources from its tests and its scratch files."""

from collections.abc import Sequence
from typing import Literal

from reverpi_tui.forensics.actions.files import file_name, inside
from reverpi_tui.forensics.actions.verbs import words_in
from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.changes.patch import FilePatch
from reverpi_tui.forensics.patterns import regex

Role = Literal["source", "test", "scratch", "cloned"]

_TEST = regex(
    r"(?:^|/)(?:tests?|testing|__tests__|spec)/|(?:^|/)(?:test_[^/]*|tests|conftest|[^/]*[._](?:test|spec))\.\w+$"
)
_LEFT_OVER = regex(
    r"^/tmp/|(?:^|/)(?:__pycache__|_build|\.\w+_cache)/|\.(?:orig|bak|rej|log|tmp|pyc|diff|patch|backup)$"
)
_WORKSPACE = regex(r"^/(?:testbed|app|repo|workspace|work|code)/")
_PACKAGE = regex(r"^(?!/|scripts?/).+|/(?:src|lib)/")
_REPRODUCING = frozenset(("repro", "reproduce", "reproducer", "reproduction", "reproducing"))
_TEMPORARY = frozenset(("debug", "scratch", "tmp", "temp"))
_TASK_VERBS = frozenset(("verify", "check", "fix", "patch", "apply", "try", "test"))
_FILLERS = frozenset(("issue", "bug", "script", "file", "output", "my", "the", "new"))
_CODE = regex(r"\.(?:pyx?|[cm]?[jt]sx?|go|rs|rb|php|java|kt|swift|scala|cs|[ch](?:c|pp)?|sh|lua|exs?|zig)$")


class Roles:
    """The roles of one track's files, given its changes and the text of its task."""

    def __init__(self, changes: Sequence[Change], question: str) -> None:
        self._question = question
        self._clones = {change.effect.target for change in changes if change.effect.verb == "clone"}
        commands = (change.effect.target for change in changes if change.effect.target.startswith("mkdir "))
        self._new_folders = {word.rstrip("/") for command in commands for word in command.split()[1:]}

    def of(self, file: FilePatch, relative: str, *, in_patch: bool) -> Role:
        path = file.path
        if any(inside(f"{path}/", clone) for clone in self._clones):
            return "cloned"
        if _LEFT_OVER.search(path):
            return "scratch"
        if file.status == "new" and file_name(path) not in self._question:
            stray = in_patch and ("/" not in path or path.partition("/")[0] in self._new_folders)
            if stray or _named_like_scratch(_WORKSPACE.sub("", relative)):
                return "scratch"
        return "test" if _TEST.search(path) else "source"


def _named_like_scratch(path: str) -> bool:
    """Whether the whole words of a path suggest a scratch file.

    In a package one word is not enough: debug.py is a module there, debug_issue.py is not.
    """
    folder, _, name = path.rpartition("/")
    words = words_in(name.partition(".")[0])
    if _REPRODUCING.intersection(words_in(folder)) or file_name(folder) in ("tmp", "scratch"):
        return True
    if _TEST.search(f"{folder}/"):
        return False
    if _REPRODUCING.intersection(words):
        return True
    suggestive = bool(_TEMPORARY.intersection(words)) or (len(words) > 1 and words[0] in _TASK_VERBS)
    if folder and _PACKAGE.search(f"{folder}/"):
        return suggestive and len(words) > 1 and set(words) <= _TEMPORARY | _TASK_VERBS | _FILLERS
    return suggestive


def is_code(path: str) -> bool:
    return bool(_CODE.search(path))
