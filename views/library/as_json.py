"""The library's list and its search results as JSON."""

from collections.abc import Sequence

from reverpi_tui.forensics.shapes import Json
from reverpi_tui.store.library.entries import LibraryEntry, Listed
from reverpi_tui.store.library.search import SearchResult

_FIELDS = (
    *("path", "format", "task", "started", "endpoint", "requests", "tokens", "cost", "basis"),
    *("name", "label", "trial", "project", "model", "cause"),
)


def _unreadable(listed: Listed) -> list[Json]:
    return [{"path": item.file, "cause": item.detail} for item in listed.unreadable]


def list_json(listed: Listed, shown: Sequence[LibraryEntry]) -> Json:
    paths = {entry.run: entry.path for entry in listed.entries}
    runs = (
        {name: getattr(entry, name) for name in _FIELDS}
        | {"run": entry.number, "id": entry.identity, "at_least": entry.at_least, "live": entry.live}
        | {"scripted": None if entry.scripted is None else bool(entry.scripted), "subagent": entry.subagent}
        | {"parent": paths.get(entry.parent or 0)}
        for entry in shown
    )
    counts = {"total": len(listed.entries), "copies_set_aside": listed.copies}
    return {"schema": 1, **counts, "runs": runs, "unreadable": _unreadable(listed)}


def search_json(listed: Listed, found: SearchResult) -> Json:
    hits = (
        {"path": hit.entry.path, "run": hit.entry.number, "task": hit.entry.task, "arm": hit.arm}
        | {"request": hit.request, "kind": hit.kind, "excerpt": hit.excerpt}
        for hit in found.hits
    )
    rates = {"matched": found.matching._asdict(), "others": found.others._asdict()}
    return {
        "schema": 1,
        "runs_searched": len(listed.entries),
        "runs_matched": len(found.matched),
        "failures": rates if found.matching.known or found.others.known else None,
        "hits": hits,
        "searched_in_part": [entry.path for entry in listed.entries if not entry.searchable],
        "unreadable": _unreadable(listed),
    }
