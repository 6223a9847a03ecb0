"""Compares paths, which may be relative to an unknown folder, and the lines that two reads cover."""

import re
from collections import defaultdict
from typing import Generic, TypeVar

from reverpi_tui.forensics.actions.action import Action

_LAST_LINE = 10**9
_DEEPEST = 40
_Item = TypeVar("_Item")


def file_name(path: str) -> str:
    return path.replace("\\", "/").rstrip("/").rpartition("/")[2]


def same_file(one: str, other: str) -> bool:
    """Whether two paths name one file: they are equal, or the longer ends with the relative one."""
    short, long = sorted((path.replace("\\", "/").removeprefix("./") for path in (one, other)), key=len)
    return short == long or long.endswith("/" + short)


class PathIndex(Generic[_Item]):
    """Items by path. It finds what `same_file` would, without comparing every pair."""

    def __init__(self) -> None:
        self._whole: dict[str, list[_Item]] = defaultdict(list)
        self._ending: dict[str, list[_Item]] = defaultdict(list)

    def add(self, path: str, item: _Item) -> None:
        whole, *endings = _endings(path)
        self._whole[whole].append(item)
        for ending in endings:
            self._ending[ending].append(item)

    def find(self, path: str) -> list[_Item]:
        endings = _endings(path)
        shorter = [item for ending in endings for item in self._whole.get(ending, ())]
        return shorter + self._ending.get(endings[0], [])


def _endings(path: str) -> list[str]:
    parts = path.replace("\\", "/").removeprefix("./").rsplit("/", _DEEPEST)
    return ["/".join(parts[start:]) for start in range(len(parts))]


def inside(path: str, folder: str) -> bool:
    """Whether a path is within a folder. Either may be relative to a folder that is not on record."""
    parts = folder.strip("/").split("/")
    if f"/{'/'.join(parts)}/" in f"/{path}":
        return True
    ends = range(1, len(parts)) if folder.startswith("/") and not path.startswith("/") else ()
    return any(path.startswith("/".join(parts[start:]) + "/") for start in ends)


def names_path(text: str, path: str) -> bool:
    """Whether a text has the whole path or name, and not just as a part of a longer name."""
    return path in text and bool(re.search(rf"(?<![\w-]){re.escape(path)}(?![\w-]|\.\w)", text))


def overlap(one: Action, other: Action) -> float:
    """The share of the shorter read's lines that the other read has too."""
    start, end = one.first_line or 1, one.last_line or _LAST_LINE
    other_start, other_end = other.first_line or 1, other.last_line or _LAST_LINE
    shared = min(end, other_end) - max(start, other_start) + 1
    shorter = min(end - start, other_end - other_start) + 1
    return shared / shorter if shared > 0 else 0.0
