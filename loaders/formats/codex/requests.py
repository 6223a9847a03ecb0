"""Groups a rollout's items into requests, which have no record of their own.

Depending on the release, a token count comes after its request's items, after their results too,
or before them all.
"""

from collections.abc import Callable

from reverpi_tui.forensics.model import Request
from reverpi_tui.forensics.usage import Usage
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog
from reverpi_tui.loaders.reading.times import elapsed, moment
from reverpi_tui.loaders.source import Record


class Requests:
    def __init__(self, log: SessionLog, add: Callable[[Entry], Entry]) -> None:
        self._log = log
        self._add = add
        self.model = ""
        self.counted = 0
        """Requests that reported usage."""
        self.latest: Request | None = None
        self._open = False
        """Whether further items belong to the latest request."""
        self._unpaid = False
        self._paid_first = False
        self._has_results = False
        self._last_payment: tuple[str, Usage | None] | None = None
        self._input_time: float | None = None
        self._asked: float | None = None

    def for_item(self, record: Record, *, may_follow_results: bool, timed: bool) -> Request:
        """The request that an item from the model belongs to."""
        request = self.latest
        if request and self._open and (not self._has_results or self._paid_first or may_follow_results):
            request.raw.append(record.raw)
        else:
            request = self._begin(record)
        if timed:
            request.seconds = elapsed(self._asked, moment(record.value.get("timestamp")))
        return request

    def pay(self, record: Record, kind: str, usage: Usage | None) -> None:
        """Take a request's usage. Newer releases give it twice, in two kinds of record."""
        request = self.latest
        earlier, self._last_payment = self._last_payment, None
        if earlier and earlier[0] != kind and (earlier[1] == usage or not self._unpaid):
            return
        if request and self._unpaid:
            request.raw.append(record.raw)
            self._open = False
        else:
            request = self._begin(record)
            self._paid_first = True
        request.usage = usage
        self._unpaid, self._last_payment = False, (kind, usage)
        self.counted += 1

    def result(self, record: Record) -> None:
        self._has_results = True
        self._input_time = moment(record.value.get("timestamp"))

    def close(self) -> None:
        """No more items can belong to the latest request, though its usage may still come."""
        self._open = False

    def new_input(self, record: Record) -> None:
        self._open = False
        self._input_time = moment(record.value.get("timestamp"))

    def cut_off(self, why: str) -> None:
        """The turn is over, so a request that has not reported usage never will."""
        if self.latest and self._unpaid and why:
            self.latest.error = why
        self._open = self._unpaid = False

    def _begin(self, record: Record) -> Request:
        entry, self.latest = self._log.reply(record, self.model)
        self._add(entry)
        self._open = self._unpaid = True
        self._paid_first = self._has_results = False
        self._asked = self._input_time
        return self.latest
