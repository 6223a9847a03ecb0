"""Finds runs in the library: by literal text, whatever its letter case, or by a task like another's."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from reverpi_tui.forensics.progress import Progress, no_progress
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.store.library.entries import LibraryEntry
from reverpi_tui.store.library.library import Library
from reverpi_tui.store.library.texts import SEPARATOR
from reverpi_tui.store.library.values import from_bytes

_BEFORE, _AFTER = 60, 100
_LEAST_SIMILARITY = 70
_MOST_PROPOSED = 30


class LibraryHit(NamedTuple):
    entry: LibraryEntry
    arm: str
    request: int | None
    kind: str
    """`prompt`, `summary`, `reasoning`, `reply`, `error`, `call` or `result`."""
    excerpt: str
    match: tuple[int, int]
    """The start and end of the match within the excerpt."""


class Rate(NamedTuple):
    failed: int
    known: int


@dataclass
class SearchResult:
    matched: list[LibraryEntry]
    hits: list[LibraryHit]
    """The first hit in each request, for as many runs as were asked for."""
    matching: Rate
    others: Rate


def search(
    library: Library,
    entries: Sequence[LibraryEntry],
    text: str,
    *,
    most_runs: int | None = None,
    progress: Progress = no_progress,
    shown: Callable[[str], str] | None = None,
) -> SearchResult:
    """Find the runs that contain a text, in any letter case.

    With `shown`, a text matches only as that shows it, so that what it masks cannot be found.
    """
    needle = _folded(text.encode("utf-8", "replace"))
    # Lowering bytes is far quicker, and is enough unless the text has a letter beyond ASCII with two cases.
    is_plain = all(letter.isascii() or letter.lower() == letter.upper() for letter in text)
    fold = bytes.lower if is_plain else _folded
    matched: list[LibraryEntry] = []
    hits: list[LibraryHit] = []
    for done, entry in enumerate(entries if needle and SEPARATOR not in needle else ()):
        progress(done, len(entries))
        stored = library.database.execute("SELECT texts, places FROM texts WHERE run = ?", [entry.run])
        for packed, places in stored:
            data = zstd.decompress(packed)
            if needle not in fold(data):
                continue
            if shown:
                pieces = (piece if needle in fold(piece) else b"" for piece in data.split(SEPARATOR))
                data = SEPARATOR.join(shown(piece.decode()).encode() if piece else b"" for piece in pieces)
            if not shown or needle in fold(data):
                matched.append(entry)
                if most_runs is None or len(matched) <= most_runs:
                    hits += _hits(entry, data, places, needle, text)
    found = set(matched)
    others = [entry for entry in entries if entry not in found]
    return SearchResult(matched, hits, _rate(matched), _rate(others))


def _rate(entries: Sequence[LibraryEntry]) -> Rate:
    outcomes = Counter(entry.success for entry in entries)
    return Rate(outcomes[False], outcomes[False] + outcomes[True])


def _folded(data: bytes) -> bytes:
    return data.lower() if data.isascii() else data.decode().lower().replace("ς", "σ").encode()


def _hits(entry: LibraryEntry, data: bytes, places: bytes, needle: bytes, text: str) -> Iterator[LibraryHit]:
    seen = set()
    for (arm, request, kind), piece in zip(from_bytes(places), data.split(SEPARATOR), strict=False):
        if (arm, request) not in seen and needle in _folded(piece):
            seen.add((arm, request))
            yield LibraryHit(entry, arm, request, kind, *_excerpt(piece.decode(), text))


def _excerpt(whole: str, text: str) -> tuple[str, tuple[int, int]]:
    """The words around the first match of a text, and where the match is in them."""
    found = re.search(re.escape(text), whole, re.IGNORECASE)
    start, end = found.span() if found else (0, 0)
    before = re.sub(r"\s+", " ", whole[max(start - _BEFORE, 0) : start]).lstrip()
    after = re.sub(r"\s+", " ", whole[end : end + _AFTER]).rstrip()
    if start > _BEFORE:
        before = f"…{before}"
    if end + _AFTER < len(whole):
        after += "…"
    return before + whole[start:end] + after, (len(before), len(before) + end - start)


def proposed_twins(
    library: Library, entries: Sequence[LibraryEntry], entry: LibraryEntry
) -> list[tuple[LibraryEntry, float]]:
    """Runs of the same or a similar task, with their likeness up to 1. In a tie, another outcome leads."""
    from rapidfuzz import fuzz, process

    others = {one.run: one for one in entries if one is not entry and one.subagent == entry.subagent}
    rows = library.database.execute("SELECT run, question FROM main.runs WHERE question IS NOT NULL")
    questions = {run: question for run, question in rows if run in others}
    own = library.question(entry)
    # A task that is no mere start of the prompt is a name. Named tasks often share a long template.
    named = entry.task.rstrip("…").strip() not in " ".join(own.split()) or bool(entry.trial)
    likeness = {run: 1.0 for run, other in others.items() if named and other.task == entry.task}
    if own and not likeness:
        found = process.extract(own, questions, scorer=fuzz.ratio, score_cutoff=_LEAST_SIMILARITY, limit=None)
        likeness = {run: round(score) / 100 for _, score, run in found}

    def rank(run: int) -> tuple[float, bool, bool]:
        other = others[run]
        return -likeness[run], other.success in (None, entry.success), other.project != entry.project

    return [(others[run], likeness[run]) for run in sorted(likeness, key=rank)[:_MOST_PROPOSED]]
