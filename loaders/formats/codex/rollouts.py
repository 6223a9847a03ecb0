"""Finds a thread's rollout, which lies in the folder of the day it began, or in the archive."""

from reverpi_tui.loaders.formats.neighbours import at_home, attached, literally
from reverpi_tui.loaders.source import Source

_STORES = ("sessions", "archived_sessions")
_DATE_FOLDERS = 3


def rollouts_of(neighbour: Source, thread: str) -> list[Source]:
    """A thread's rollout files: those beside `neighbour` or, failing that, elsewhere in its Codex home."""
    if not thread:
        return []
    home = at_home(neighbour)
    name = f"*{literally(thread)}.jsonl*"
    if found := home.matching(name) or attached(neighbour, name):
        return found
    stores = [folder for folder in home.folders_above[: _DATE_FOLDERS + 1] if folder.name in _STORES]
    if stores and stores[0].parent in home.folders_above:
        stores = [stores[0].with_name(store) for store in _STORES]
    patterns = ("*/" * _DATE_FOLDERS + name, name)
    return [file for store in stores for pattern in patterns for file in home.matching(pattern, store)]
