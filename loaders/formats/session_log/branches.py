"""Walks a tree of entries, without recursion, into a shared prefix and an arm for each branch."""

import heapq
from dataclasses import dataclass, field, replace

from reverpi_tui.forensics.model import MAIN, PARTIAL, Arm, Ending, Endpoint, Event, Request, empty_prefix
from reverpi_tui.loaders.formats.session_log.conversation import Conversation, Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog
from reverpi_tui.loaders.formats.session_log.snapshots import Snapshots

MAX_BRANCHES = 256
"""The most branches shown, since each arm lists its whole path. The most recently used are kept."""

UNSETTLED_ENTRIES = 200
"""How many entries at the end of a followed branch are walked again, as new records may change them."""

MID_TURN = Ending(Endpoint.INTERRUPTED, "mid_turn", "The record ends in the middle of a turn.")

_OWN_WORK = Event("notice", "the replay of the parent session ends here")
_REPLAY = Event("notice", "replayed from the parent session, where its usage was spent")


@dataclass(slots=True)
class _Walk:
    """One path from a root, with what it has met up to the entry `at`."""

    at: Entry
    conversation: Conversation = field(default_factory=Conversation)
    requests: list[Request] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    last_word: Entry | None = None
    replaying: bool = False
    born: int = 0
    """The line on which this path left an older one. Arm names follow it, as later lines cannot alter it."""

    def step(self, entry: Entry, snapshots: Snapshots | None) -> None:
        self.at = entry
        if entry.substantial and entry.replayed != self.replaying:
            self.replaying = entry.replayed
            self.events.append(_REPLAY if entry.replayed else _OWN_WORK)
        if entry.event:
            self.events.append(entry.event)
        if request := entry.request:
            if snapshots:
                request = snapshots.copy(entry, request)
            request.replayed |= entry.replayed
            request.context = self.conversation.context()
            request.events[:0] = self.events
            self.events = []
            self.requests.append(request)
            request.number = len(self.requests)
        if entry.decides_ending:
            self.last_word = entry
        self.conversation.follow(entry)

    def copy(self, conversation: Conversation) -> "_Walk":
        return replace(
            self, conversation=conversation, requests=list(self.requests), events=list(self.events)
        )

    def branch(self, child: Entry) -> "_Walk":
        return replace(self.copy(self.conversation.fork()), at=child, born=child.line)


@dataclass
class Walks:
    """The saved walks of a followed file, each stopped where the entries so far are unlikely to change."""

    settled: dict[Entry, _Walk] = field(default_factory=dict)
    """The saved walks, keyed by the entry that begins a stretch without forks."""
    shapes: dict[Entry, object] = field(default_factory=dict)
    """For each root, the forks and bookkeeping branches that its walks met."""


class Branches:
    def __init__(self, log: SessionLog, walks: Walks | None = None) -> None:
        self._log, self._walks = log, walks
        self.latest: dict[Entry, int] = {}
        """For each entry with something substantial at or below it, how recent the newest such entry is."""
        for index in reversed(range(len(log.entries))):
            entry = log.entries[index]
            if below := [self.latest[child] for child in entry.children if child in self.latest]:
                self.latest[entry] = max(below)
            elif entry.substantial:
                self.latest[entry] = index
        self._forks = [entry for entry in log.entries if len(entry.children) > 1]
        self._oldest = 0
        """How recent a branch of the root that is being walked must be, to be shown."""
        if walks and log.snapshots:
            present = set(log.entries[: log.snapshots.unchanged])
            walks.settled = {start: kept for start, kept in walks.settled.items() if kept.at in present}

    def arms(self, root: Entry, opening: list[Event]) -> tuple[Arm, dict[str, Arm]]:
        """The prefix and the arms below a root, the active branch last."""
        prefix = empty_prefix()
        self._oldest = self._oldest_shown(root)
        self._check_shape(root, opening)
        waiting = [_Walk(root, events=list(opening))]
        ended: list[_Walk] = []
        forked = False
        while waiting:
            walk, children = self._stretch(waiting.pop())
            if not children:
                ended.append(walk)
                continue
            if not forked:
                forked = True
                prefix.requests, walk.requests = walk.requests, []
            waiting.extend(walk.branch(child) for child in children[1:])
            walk.at = children[0]
            waiting.append(walk)
        ended.sort(key=lambda walk: walk.born)
        active = max(ended, key=self._recency)
        arms = {}
        for number, walk in sorted(enumerate(ended, 1), key=lambda numbered: numbered[1] is active):
            name = f"branch-{number}" if forked else MAIN
            arms[name] = Arm(name, walk.requests, self._ending(walk.last_word), closing_events=walk.events)
        return prefix, arms

    def _recency(self, walk: _Walk) -> int:
        path = reversed(walk.conversation.path)
        return next((self.latest[entry] for entry in path if entry in self.latest), 0)

    def _check_shape(self, root: Entry, opening: list[Event]) -> None:
        """Drop the root's saved walks if its forks changed: a fork renames arms and renumbers requests."""
        if self._walks:
            shape = list(opening), [(fork, self._ways(fork), self._side_events(fork)) for fork in self._forks]
            if self._walks.shapes.get(root) != shape:
                self._walks.shapes[root] = shape
                for entry in subtree(root):
                    self._walks.settled.pop(entry, None)

    def _stretch(self, walk: _Walk) -> tuple[_Walk, list[Entry]]:
        """Walk to the next fork or to the end, and return the walk and the entries that can follow."""
        if self._walks is None:
            self._advance(walk, walk.at)
        else:
            walk = self._settle(self._walks, walk)
        while len(ways := self._ways(walk.at)) == 1:
            self._advance(walk, ways[0])
        return walk, ways

    def _settle(self, walks: Walks, walk: _Walk) -> _Walk:
        """Advance the saved walk, and return a copy of it to go the rest of the way."""
        start = walk.at
        if kept := walks.settled.pop(start, None):
            walk = kept
        else:
            self._advance(walk, start)
        ahead = []
        ways = self._ways(walk.at)
        while len(ways) == 1:
            ahead.append(ways[0])
            ways = self._ways(ways[0])
        # Before a fork the saved walk goes all the way, so that the arms share their requests.
        for entry in ahead if ways else ahead[:-UNSETTLED_ENTRIES]:
            self._advance(walk, entry)
        walks.settled[start] = walk
        return walk.copy(walk.conversation.copy())

    def _advance(self, walk: _Walk, entry: Entry) -> None:
        walk.step(entry, self._log.snapshots)
        if len(entry.children) > 1:
            walk.events += self._side_events(entry)

    def _ways(self, entry: Entry) -> list[Entry]:
        """The children to walk into."""
        if len(entry.children) < 2:
            return entry.children
        return [child for child in entry.children if self.latest.get(child, -1) >= self._oldest]

    def _side_events(self, fork: Entry) -> list[Event]:
        """The events of the branches that are only bookkeeping, and so become no arms."""
        return [event for child in fork.children if child not in self.latest for event in events_below(child)]

    def _oldest_shown(self, root: Entry) -> int:
        """The recency of the oldest branch within `MAX_BRANCHES`; 0 if all are shown."""
        tips = {self.latest[entry] for entry in subtree(root) if entry in self.latest}
        if len(tips) <= MAX_BRANCHES:
            return 0
        self._log.source.warn(f"shows the {MAX_BRANCHES} latest of {len(tips)} branches, which is the limit")
        return heapq.nlargest(MAX_BRANCHES, tips)[-1]

    def _ending(self, last: Entry | None) -> Ending:
        if self._log.source.partial:
            return Ending(Endpoint.INTERRUPTED, PARTIAL, "Only the start of the file has been read.")
        if last is None:
            return Ending(Endpoint.INTERRUPTED, "no_request", "The file holds no request.")
        if last.ending:
            return replace(last.ending)
        reply = last.request.reply if last.request else None
        if reply is None:
            return Ending(Endpoint.INTERRUPTED, "no_reply", "The last prompt has no reply.")
        if not all(call.hosted for call in reply.calls) or not reply.text:
            return replace(MID_TURN)
        return Ending(Endpoint.ANSWERED, reply.stop, answer=reply.text)


def subtree(root: Entry) -> list[Entry]:
    """An entry and all below it, in file order."""
    found = [root]
    for entry in found:
        found.extend(entry.children)
    return sorted(found, key=lambda entry: entry.line)


def events_below(root: Entry) -> list[Event]:
    return [entry.event for entry in subtree(root) if entry.event]
