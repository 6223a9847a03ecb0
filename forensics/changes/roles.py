"""Tells a run's work on the sources from its tests and its scratch files."""

from collections.abc import Sequence
from typing import Literal

from reverpi_tui.forensics.actions.files import file_name, inside
from reverpi_tui.forensics.changes.history import Change
from reverpi_tui.forensics.patterns import regex

Role = Literal["source", "test", "scratch", "cloned"]

_TEST = regex(
    r"(?:^|/)(?:tests?|testing|__tests__|spec)/|(?:^|/)(?:test_[^/]*|tests|conftest|[^/]*[._](?:test|spec))\.\w+$"
)
_LEFT_OVER = regex(
    r"^/tmp/|(?:^|/)(?:__pycache__|_build|\.\w+_cache)/|\.(?:orig|bak|rej|log|tmp|pyc|diff|patch|backup)$"
)
_SCRATCH_NAME = regex(r"(?i)repro|debug|scratch|te?mp\b|te?mp_|^(?:verify|check|fix|patch|apply|try|test)_")
_CODE = regex(r"\.(?:pyx?|[cm]?[jt]sx?|go|rs|rb|php|java|kt|swift|scala|cs|[ch](?:c|pp)?|sh|lua|exs?|zig)$")


def role_of(path: str, *, new: bool, in_patch: bool, changes: Sequence[Change], question: str) -> Role:
    """`changes` are the run's clones and new folders."""
    if any(change.effect.verb == "clone" and inside(f"{path}/", change.effect.target) for change in changes):
        return "cloned"
    if _LEFT_OVER.search(path):
        return "scratch"
    if new and file_name(path) not in question:
        folder, name = path.rpartition("/")[::2]
        made = {word.rstrip("/") for change in changes for word in change.effect.target.split()[1:]}
        if in_patch and (not folder or path.partition("/")[0] in made):
            return "scratch"
        if "repro" in folder or (_SCRATCH_NAME.search(name) and not _TEST.search(f"{folder}/")):
            return "scratch"
    return "test" if _TEST.search(path) else "source"


def is_code(path: str) -> bool:
    return bool(_CODE.search(path))
