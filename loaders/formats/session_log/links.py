"""Tracks the ids and parent ids of a session file, and reports duplicates, missing parents and cycles."""

from typing import Generic, TypeVar

from reverpi_tui.forensics.model import Raw
from reverpi_tui.forensics.shapes import as_dict
from reverpi_tui.loaders.formats.session_log.log import SessionLog, quote
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.source import Record

T = TypeVar("T")

_CONTENT = ("type", "timestamp", "message", "summary", "content")


class Links(Generic[T]):
    def __init__(self, log: SessionLog) -> None:
        self._log = log
        self._known: dict[str, tuple[T, str, int, Raw]] = {}
        """The value, the parent's id, the line and the record that were last added with each id."""
        self._unresolved: list[tuple[str, int]] = []
        self._excused: set[str] = set()

    def get(self, key: object) -> T | None:
        """The value last added with this id."""
        found = self._known.get(key) if isinstance(key, str) else None
        return None if found is None else found[0]

    def add(self, key: str, parent: str, record: Record, value: T) -> None:
        if key:
            self._known[key] = (value, parent, record.line, record.raw)

    def parent(self, key: str, record: Record) -> T | None:
        """Look up a record's parent like `get`, and remember a missing one for `check`."""
        if key not in self._known:
            self._unresolved.append((key, record.line))
        return self.get(key)

    def excuse(self, key: str) -> None:
        """Keep `check` from reporting this parent as missing: it may rightly be in another file."""
        self._excused.add(key)

    def is_repeat(self, key: str, record: Record, *, expected_before: int = 0) -> bool:
        """Whether an earlier record has this id and content. Lines before `expected_before` may recur."""
        if key not in self._known:
            return False
        _, _, line, raw = self._known[key]
        earlier = record.value if line == record.line else as_dict(parse_or_none(raw.read()))
        same = all(earlier.get(name) == record.value.get(name) for name in _CONTENT)
        if line < expected_before:
            return earlier.get("timestamp") == record.value.get("timestamp")
        outcome = "the repeat is skipped" if same else "both records are kept"
        detail = f"id {quote(key)!r} was already used on line {line}; {outcome}"
        self._log.report("duplicate_id", detail, record.line, warn=True)
        return same

    def check(self, *, ordered: bool) -> None:
        """Report missing parents and cycles. Where the format is `ordered`, a late parent is wrong too."""
        looping = self._on_cycles()
        for key, line in self._unresolved:
            if key in looping:
                check, fault = "parent_cycle", "leads back to this record"
            elif key in self._known and ordered:
                check, fault = "parent_link", "comes later in the file"
            elif key not in self._known and key not in self._excused and not self._log.source.partial:
                check, fault = "parent_link", "is not in the file"
            else:
                continue
            self._log.report(check, f"parent {quote(key)!r} {fault}; file order is used", line, warn=True)

    def _on_cycles(self) -> set[str]:
        seen: set[str] = set()
        looping: set[str] = set()
        for key, _ in self._unresolved:
            trail = []
            while key in self._known and key not in seen:
                seen.add(key)
                trail.append(key)
                key = self._known[key][1]
            if key in trail:
                looping.update(trail[trail.index(key) :])
        return looping
