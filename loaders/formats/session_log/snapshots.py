"""Keeps the runs of a followed file apart from the entries that later records still change."""

from collections.abc import Container, Sequence
from dataclasses import replace
from operator import attrgetter

from reverpi_tui.forensics.model import Message, Reply, Request
from reverpi_tui.loaders.formats.session_log.conversation import Entry

_entry_values = attrgetter("event", "change", "ending", "prompt", "replayed", "request")
_request_values = attrgetter(*Request.__match_args__)
_reply_values = attrgetter(*Reply.__match_args__)
_result = attrgetter("result")


def as_message(reply: Reply | None) -> Message | None:
    if reply and (reply.text or reply.calls or reply.reasoning):
        return Message("assistant", reply.text, reply.calls, reply.reasoning)
    return None


class Snapshots:
    """Copies of the replies that have changed, found by comparing so that no reader has to report changes."""

    def __init__(self) -> None:
        self.unchanged = 0
        """How many entries, from the first, are as they were at the update before."""
        self._states: list[object] = []
        self._replies: dict[Entry, Reply] = {}

    def update(self, entries: Sequence[Entry], unsent: Container[Entry]) -> None:
        states = self._states
        del states[len(entries) :]
        self.unchanged = len(states)
        states += [None] * (len(entries) - len(states))
        for index, entry in enumerate(entries):
            if _state(entry) != states[index]:
                self.unchanged = min(self.unchanged, index)
                self._freeze(entry, sent=entry not in unsent)
                states[index] = _state(entry)

    def _freeze(self, entry: Entry, *, sent: bool) -> None:
        if self._replies.pop(entry, None):
            entry.message = None
        if entry.request and (draft := entry.request.reply):
            # A call that has its result is shared, since the message with the result refers to it.
            calls = [call if call.result else replace(call) for call in draft.calls]
            reply = self._replies[entry] = replace(draft, calls=calls)
            entry.message = as_message(reply) if sent else None

    def copy(self, entry: Entry, draft: Request) -> Request:
        request = Request(*_request_values(draft))
        request.events, request.raw = list(draft.events), list(draft.raw)
        request.reply = self._replies.get(entry)
        return request


def _state(entry: Entry) -> object:
    request = entry.request
    if request is None or request.reply is None:
        return entry, entry.message, _entry_values(entry)
    reply = request.reply
    # The values hold the lists themselves, which are always equal; their contents follow.
    values = _entry_values(entry), _request_values(request), _reply_values(reply)
    return entry, values, len(request.raw), *request.events, *map(_result, reply.calls)
