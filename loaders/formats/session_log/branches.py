"""Walks a tree of entries, without recursion, into a shared prefix and an arm for each branch."""

import heapq
from dataclasses import dataclass, field, replace

from reverpi_tui.forensics.model import MAIN, PARTIAL, Arm, Ending, Endpoint, Event, Request, empty_prefix
from reverpi_tui.loaders.formats.session_log.conversation import Conversation, Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog

MAX_BRANCHES = 256
"""Each arm lists its whole path, so their number is bounded. The most recently used are kept."""

_OWN_WORK = Event("notice", "the replay of the parent session ends here")
_REPLAY = Event("notice", "replayed from the parent session, where its usage was spent")


@dataclass(slots=True)
class _Walk:
    at: Entry
    conversation: Conversation = field(default_factory=Conversation)
    requests: list[Request] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    last_word: Entry | None = None
    replaying: bool = False
    born: int = 0
    """The line on which this path left an older one. Later lines cannot change it, so names hang on it."""

    def step(self) -> None:
        entry = self.at
        if entry.substantial and entry.replayed != self.replaying:
            self.replaying = entry.replayed
            self.events.append(_REPLAY if entry.replayed else _OWN_WORK)
        if entry.event:
            self.events.append(entry.event)
        if request := entry.request:
            request.context = self.conversation.context()
            request.events[:0] = self.events
            self.events = []
            self.requests.append(request)
            request.number = len(self.requests)
        if entry.request or entry.ending or entry.prompt:
            self.last_word = entry
        self.conversation.follow(entry)

    def branch(self, child: Entry) -> "_Walk":
        return replace(
            self,
            at=child,
            conversation=self.conversation.fork(),
            requests=list(self.requests),
            events=list(self.events),
            born=child.line,
        )


class Branches:
    def __init__(self, log: SessionLog) -> None:
        self._log = log
        self.latest: dict[Entry, int] = {}
        """For each entry with something substantial at or below it, how recent the newest such entry is."""
        tips = []
        for index in reversed(range(len(log.entries))):
            entry = log.entries[index]
            below = [self.latest[child] for child in entry.children if child in self.latest]
            if below or entry.substantial:
                self.latest[entry] = max(below, default=index)
                if not below:
                    tips.append(index)
        self._tips = tips

    def arms(self, root: Entry, opening: list[Event]) -> tuple[Arm, dict[str, Arm]]:
        """The prefix and the arms, the active branch last."""
        prefix = empty_prefix()
        oldest = self._oldest_shown(root)
        waiting = [_Walk(root, events=list(opening))]
        ended: list[tuple[int, int, Arm]] = []
        forked = False
        while waiting:
            walk = waiting.pop()
            while children := self._advance(walk, oldest):
                if len(children) > 1 and not forked:
                    forked = True
                    prefix.requests, walk.requests = walk.requests, []
                waiting.extend(walk.branch(child) for child in children[1:])
                walk.at = children[0]
            recency = next((self.latest[e] for e in reversed(walk.conversation.path) if e in self.latest), 0)
            arm = Arm(MAIN, walk.requests, self._ending(walk.last_word), closing_events=walk.events)
            ended.append((walk.born, recency, arm))
        ended.sort(key=lambda item: item[0])
        if forked:
            for number, (_, _, arm) in enumerate(ended, 1):
                arm.name = f"branch-{number}"
        active = max(ended, key=lambda item: item[1])
        return prefix, {arm.name: arm for _, _, arm in sorted(ended, key=lambda item: item is active)}

    def _advance(self, walk: _Walk, oldest: int) -> list[Entry]:
        """Take the walk's entry and return the ways on. Side shoots of bookkeeping are no branches."""
        walk.step()
        children = walk.at.children
        if len(children) < 2:
            return children
        for child in children:
            if child not in self.latest:
                walk.events.extend(events_below(child))
        return [child for child in children if self.latest.get(child, -1) >= oldest]

    def _oldest_shown(self, root: Entry) -> int:
        if len(self._tips) <= MAX_BRANCHES:
            return 0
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
            return Ending(Endpoint.INTERRUPTED, "mid_turn", "The record ends in the middle of a turn.")
        return Ending(Endpoint.ANSWERED, reply.stop, answer=reply.text)


def subtree(root: Entry) -> list[Entry]:
    """An entry and all below it, in file order."""
    found = [root]
    for entry in found:
        found.extend(entry.children)
    return sorted(found, key=lambda entry: entry.line)


def events_below(root: Entry) -> list[Event]:
    return [entry.event for entry in subtree(root) if entry.event]
