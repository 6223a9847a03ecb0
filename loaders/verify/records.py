"""Pairs a phase's two records of each request: its event, and its row in the gateway's projection log."""

from collections.abc import Iterator

from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, dig
from reverpi_tui.loaders.formats.reverpi.events import read_events
from reverpi_tui.loaders.verify import stores
from reverpi_tui.loaders.verify.checker import Checker, RequestAddress
from reverpi_tui.loaders.verify.trajectory import check_hashes, filled

_EVENTS_NEEDED_FOR = "sequence ending"
_REDONE = ("source_messages", "sent_messages", "observations")
"""The fields of a `prepared` record that are recomputed."""


class Records:
    def __init__(self, checker: Checker, phase: str) -> None:
        self.events = f"{phase}/events.json"
        self.log = f"{phase}/gateway/projection.sqlite"
        self.counts: dict[str, int] = {}
        """The number of requests in each of the two files that could be read to its end."""
        self._checker = checker
        self._places: dict[str, int] = {}

    def side_by_side(self) -> Iterator[tuple[Json | None, Json | None]]:
        """Yield each event with its row of the log; either may be None.

        They are joined by the gateway's name for the request, so that one gap does not shift all the rest.
        """
        rows = self._read_log()
        row = next(rows, None)
        place = 0
        for event in self._read_events():
            place = max(place + 1, self._places.get(as_str(event.get("gateway_op")), 0))
            while row is not None and _place(row) < place:
                yield None, row
                row = next(rows, None)
            if row is not None and _place(row) == place:
                yield event, row
                row = next(rows, None)
            else:
                yield event, None
        while row is not None:
            yield None, row
            row = next(rows, None)

    def prepared(
        self, event: Json | None, row: Json | None, what: str, step: RequestAddress
    ) -> tuple[Json, list[str]]:
        """The version of the `prepared` record to go on with, and the files that have it, if any is sound."""
        checker = self._checker
        versions = {} if event is None else {self.events: as_dict(event.get("prepared"))}
        if row is not None:
            logged, sealed = stores.check_log_row(checker, self.log, row, what, step)
            if sealed:
                versions[self.log] = logged
        if len(versions) == 2 and versions[self.events] == versions[self.log]:
            sound = check_hashes(checker, list(versions), versions[self.log], what, step)
            return versions[self.log], list(versions) if sound else []
        files = [file for file in versions if check_hashes(checker, [file], versions[file], what, step)]
        if len(files) == 2:
            if versions[self.log].get("source_messages") != filled(dig(event, "source", "messages")):
                files.reverse()
            # The last version is checked against the rule next, so it weighs more unless that fails.
            testable = any(versions[self.log].get(key) != versions[self.events].get(key) for key in _REDONE)
            topic = f"what was prepared for {what}"
            for file, weight in zip(files, (1, 2 if testable else 1), strict=True):
                checker.claim("projection", topic, file, versions[file], step, weight=weight)
        return (versions[files[-1]], files[-1:]) if files else ({}, [])

    def _read_events(self) -> Iterator[Json]:
        if self._checker.has(self.events, _EVENTS_NEEDED_FOR):
            with self._checker.reading(self.events, _EVENTS_NEEDED_FOR):
                count = 0
                for event, _ in read_events(self._checker.file(self.events), exact=True):
                    count += 1
                    yield event
                self.counts[self.events] = count

    def _read_log(self) -> Iterator[Json]:
        checker = self._checker
        if stores.check_database(checker, self.log, "seal"):
            with checker.reading(self.log, "seal"):
                names = list(stores.rows(checker, self.log, "projection_events", "seq, op"))
                self._places = {as_str(row["op"]): _place(row) for row in names}
                yield from stores.rows(checker, self.log, "projection_events")
                self.counts[self.log] = len(names)


def _place(row: Json) -> int:
    return as_count(row.get("seq")) or 0
