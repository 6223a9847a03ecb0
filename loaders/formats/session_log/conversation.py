"""The entries of a session, and the context along one path of them as compactions and edits change it."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.history import History, MessageView
from reverpi_tui.forensics.model import Context, Ending, Event, Message, Request

# Applying edits copies the history. A session that edits at every step would grow with the square of
# its length, so past this many copies the edits are applied only when a context is looked at.
_FREE_COPIES = 200_000
_COPIES_PER_ENTRY = 16


@dataclass(slots=True, eq=False, repr=False)
class Entry:
    """A node of the session tree. One with nothing set is bookkeeping: it only holds the tree together."""

    line: int
    message: Message | None = None
    """The message that the entry adds to the context."""
    request: Request | None = None
    event: Event | None = None
    change: "Change | None" = None
    """The edit that the entry makes to the messages before it."""
    ending: Ending | None = None
    """How the arm ends if nothing more happens. A request without one is judged by its reply."""
    prompt: bool = False
    replayed: bool = False
    """Whether it was copied from the session that this one was forked from."""
    depth: int = 0
    children: list["Entry"] = field(default_factory=list)

    @property
    def substantial(self) -> bool:
        return self.message is not None or self.request is not None or self.change is not None

    @property
    def decides_ending(self) -> bool:
        """Whether an arm's ending is judged by this entry, if no other such entry follows."""
        return self.request is not None or self.ending is not None or self.prompt

    @property
    def role(self) -> str | None:
        return self.message.role if self.message else None

    def rewritten(self, body: Body, why: str) -> Message | None:
        """A copy of the entry's message, with this text sent in place of the recorded one."""
        old = self.message
        return replace(old, body=body, original=old.original or old.body, change=why) if old else None


Change = Callable[["Conversation"], None]
Rewrite = tuple[Entry, Body | None, str]
"""An entry, the text that is sent for it from now on or None to drop it, and why."""


class _Edits:
    """Edits that are applied only when a context is looked at. The list only grows, so contexts share it."""

    def __init__(self) -> None:
        self.made: list[tuple[int, Message, Message | None]] = []
        self.size = self.original_size = self.replaced = self.dropped = 0
        self._recent: dict[tuple[int, int], tuple[list[Message], list[Message]]] = {}
        """The sent and the dropped messages of the last four contexts that were looked at."""

    def add(self, index: int, old: Message, new: Message | None) -> None:
        self.made.append((index, old, new))
        self.dropped += new is None
        for message, sign in ((old, -1), (new, 1)):
            if message is not None:
                self.size += sign * message.body.size
                self.original_size += sign * message.original_size
                self.replaced += sign * (message.original is not None)

    def copy(self) -> "_Edits":
        twin = copy(self)
        twin.made, twin._recent = list(self.made), {}
        return twin

    def over(self, plain: Context) -> Context:
        applied = partial(self._apply, plain, len(self.made))
        return replace(
            plain,
            messages=MessageView(lambda at: applied()[0][at], len(plain.messages) - self.dropped),
            dropped=MessageView(lambda at: applied()[1][at], len(plain.dropped) + self.dropped),
            size=plain.size + self.size,
            original_size=plain.original_size + self.original_size,
            replaced=plain.replaced + self.replaced,
        )

    def _apply(self, plain: Context, count: int) -> tuple[list[Message], list[Message]]:
        key = (len(plain.messages), count)
        if found := self._recent.get(key):
            return found
        messages: list[Message | None] = list(plain.messages)
        dropped = list(plain.dropped)
        for index, old, new in self.made[:count]:
            messages[index] = new
            if new is None:
                dropped.append(old)
        found = [message for message in messages if message is not None], dropped
        self._recent = dict([*list(self._recent.items())[-3:], (key, found)])
        return found


class Conversation:
    """The context along one path of entries. Messages are addressed by the entry that added them."""

    def __init__(self) -> None:
        self.path: list[Entry] = []
        self._history = History()
        self._positions: dict[Entry, int] = {}
        self._edited: dict[Entry, Message | None] = {}
        self._left_out: dict[Entry, Message] = {}
        self._edits = _Edits()
        self._copies = 0

    @property
    def sent(self) -> list[Entry]:
        """The entries whose messages the next request would send, in order."""
        return list(self._positions)

    def follow(self, entry: Entry) -> None:
        if entry.change:
            entry.change(self)
        self.path.append(entry)
        if entry.message is not None and entry not in self._positions:
            self._positions[entry] = len(self._history.messages)
            self._history.append(entry.message)

    def handed_on(self) -> list[Entry]:
        """The current context, as new entries that another session can start from."""
        return [Entry(0, self._message(entry), prompt=entry.prompt) for entry in self._positions]

    def holds(self, entry: Entry) -> bool:
        return entry.depth < len(self.path) and self.path[entry.depth] is entry

    def since(self, entry: Entry | None) -> list[Entry]:
        """The path from this entry on; nothing when it is not on the path."""
        return self.path[entry.depth :] if entry and self.holds(entry) else []

    def matching(self, copies: Sequence[Message]) -> list[Entry]:
        """An entry for each message that a compaction lists by value: a match being sent, or a new one."""
        alike: dict[object, list[Entry]] = {}
        for entry in self._positions:
            if message := self._message(entry):
                alike.setdefault(_likeness(message), []).append(entry)
        found = []
        for message in reversed(copies):
            candidates = alike.get(_likeness(message))
            found.append(candidates.pop() if candidates else Entry(0, message))
        return found[::-1]

    def rewrite(self, rewrites: Iterable[Rewrite]) -> None:
        for entry, body, why in rewrites:
            self.swap(entry, None if body is None else entry.rewritten(body, why))

    def swap(self, entry: Entry, new: Message | None) -> None:
        """Send `new` in place of the entry's message from now on; None drops it."""
        old = self._message(entry)
        self._edited[entry] = new
        if old is not None and entry in self._positions:
            self._edits.add(self._positions[entry], old, new)
            if new is None:
                del self._positions[entry]
                self._left_out[entry] = old
        elif old is None and new is not None and self.holds(entry):
            # A later edit brings a dropped message back, at its old place.
            self.keep([*(earlier for earlier in self.sent if earlier.depth < entry.depth), entry, *self.sent])

    def keep(self, entries: Iterable[Entry]) -> None:
        """Reduce the context to these entries, in this order."""
        kept = {entry: message for entry in entries if (message := self._message(entry)) is not None}
        gone = {
            entry: old for entry in self._positions if entry not in kept and (old := self._message(entry))
        }
        dropped = [*(old for _, old, new in self._edits.made if new is None), *gone.values()]
        self._left_out |= gone
        if any(entry in self._left_out for entry in kept):
            self._left_out = {entry: old for entry, old in self._left_out.items() if entry not in kept}
            self._history, dropped = History(), list(self._left_out.values())
        self._history.restart(kept.values(), dropped)
        self._positions = {entry: index for index, entry in enumerate(kept)}
        self._edits = _Edits()

    def context(self) -> Context:
        if self._edits.made and self._copies < _FREE_COPIES + _COPIES_PER_ENTRY * len(self.path):
            self._copies += len(self._positions)
            self.keep(self.sent)
        plain = self._history.context(recorded=False)
        return self._edits.over(plain) if self._edits.made else plain

    def fork(self) -> "Conversation":
        if self._edits.made:
            self.keep(self.sent)
        return self.copy()

    def copy(self) -> "Conversation":
        twin = Conversation()
        twin._edits = self._edits.copy()
        twin.path = list(self.path)
        twin._history = self._history.fork()
        twin._positions = dict(self._positions)
        twin._edited = dict(self._edited)
        twin._left_out = dict(self._left_out)
        twin._copies = self._copies
        return twin

    def _message(self, entry: Entry) -> Message | None:
        return self._edited.get(entry, entry.message)


def _likeness(message: Message) -> object:
    return message.role, message.body, message.answers, tuple(call.id for call in message.calls)
