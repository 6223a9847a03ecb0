"""Which runs the library's screen lists, and in what order."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.store.library.entries import LibraryEntry

SORTS: dict[str, Callable[[LibraryEntry], str | float | None]] = {
    "started": lambda entry: entry.sort_time,
    "task": lambda entry: entry.task.zfill(12) if entry.task.isdecimal() else entry.task.casefold(),
    "project": lambda entry: entry.project,
    "model": lambda entry: entry.model,
    "outcome": lambda entry: entry.endpoint,
    "cause": lambda entry: entry.cause,
    "requests": lambda entry: entry.requests,
    "tokens": lambda entry: entry.tokens,
    "cost": lambda entry: entry.cost,
}
FIGURES = ("requests", "tokens", "cost")
_ENDPOINTS = frozenset(map(str, Endpoint))


def place_of(entry: LibraryEntry) -> tuple[str, int]:
    """A run's path and number, which identify it however the index changes."""
    return entry.path, entry.number


@dataclass(frozen=True)
class LibraryListing:
    sort: str = "started"
    reverse: bool = False
    query: str = ""

    @property
    def descending(self) -> bool:
        return (self.sort in ("started", *FIGURES)) != self.reverse

    def of(self, entries: Sequence[LibraryEntry]) -> list[LibraryEntry]:
        """Filter and sort the entries. Unknown values always come last, and subagents under their parent."""
        value, terms = SORTS[self.sort], self.query.casefold().split()
        kept = [entry for entry in entries if not terms or _matches(entry, terms)]
        known = [entry for entry in kept if value(entry) is not None]
        known.sort(key=value, reverse=self.descending)  # type: ignore[arg-type]
        return _under_parents(known + [entry for entry in kept if value(entry) is None])


def _matches(entry: LibraryEntry, terms: Sequence[str]) -> bool:
    states = {"live": entry.live, "failed": entry.success == 0, "subagent": entry.subagent}
    names = [entry.task, entry.name, entry.project, entry.model, entry.format]
    text = " ".join(filter(None, [*names, entry.started, entry.path, entry.cause])).casefold()

    def holds(word: str) -> bool:
        if word in _ENDPOINTS:  # As a part of a word, "correct" would find "incorrect".
            return entry.endpoint == word
        return states.get(word, word in text)

    return all(not holds(term[1:]) if term.startswith("-") and term != "-" else holds(term) for term in terms)


def _under_parents(entries: Sequence[LibraryEntry]) -> list[LibraryEntry]:
    children = defaultdict(list)
    for entry in entries:
        children[entry.parent].append(entry)
    runs = {entry.run for entry in entries}
    ordered: dict[LibraryEntry, None] = {}
    # The second round takes up files that name each other as subagents.
    waiting = [*(entry for entry in entries if entry.parent not in runs), *entries][::-1]
    while waiting:
        if (entry := waiting.pop()) not in ordered:
            ordered[entry] = None
            waiting += children.get(entry.run, [])[::-1]
    return list(ordered)
