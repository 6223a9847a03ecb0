"""Puts the records of a Claude Code transcript in order.

Parallel calls and progress records fork the `parentUuid` tree without being branches. So a record joins
the end of its parent's thread, and only a second human prompt from one point starts a new thread.
"""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Event
from reverpi_tui.forensics.shapes import Json, as_str
from reverpi_tui.loaders.containers import unwrap
from reverpi_tui.loaders.formats.claude_code.records import Translator
from reverpi_tui.loaders.formats.neighbours import at_home, attached, literally
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.forks import MAX_ANCESTORS, history_at, inheritance
from reverpi_tui.loaders.formats.session_log.links import Links
from reverpi_tui.loaders.formats.session_log.log import SessionLog, quote, written_at
from reverpi_tui.loaders.formats.session_log.resuming import read_on
from reverpi_tui.loaders.formats.session_log.runs import Session
from reverpi_tui.loaders.reading.times import elapsed
from reverpi_tui.loaders.source import Record, Source

_MIDWAY = Event("notice", "the file starts in the middle of a conversation; what came before is not in it")
_DEEPEST_SUBAGENT = 6
_SETTINGS = {
    "sessionId": "session",
    "version": "Claude Code version",
    "timestamp": "started",
    "cwd": "directory",
    "gitBranch": "git branch",
    "permissionMode": "permission mode",
}


@dataclass(slots=True, eq=False)
class _Thread:
    sidechain: bool
    tip: Entry | None = None
    input_time: float | None = None
    """When the latest prompt or result came, from which the next reply is timed."""


@dataclass(slots=True, eq=False)
class _Point:
    """A place in the conversation. Only a prompt, a reply, a result or a context edit moves on from it."""

    prompted: bool = False
    before_prompt: Entry | None = None


@dataclass(slots=True)
class _Placed:
    """Where a record was put, for the records that name it as their parent."""

    entries: list[Entry]
    thread: _Thread
    point: _Point
    tip: Entry | None = None
    """The last entry of the record's thread once the record was placed."""


class Transcripts:
    """Reads the files of one session, and caches the session itself, which each of its forks starts from."""

    def __init__(self) -> None:
        self._sessions: dict[Path, _TranscriptReader] = {}
        self._depth = 0

    def read(self, source: Source) -> Session:
        reader, session = read_on(source, _TranscriptReader(source, self))
        # Should it be read on, the files that this reading knows will be out of date.
        reader.transcripts = Transcripts()
        if not self._sessions and not source.partial:
            self._sessions[at_home(source).path] = reader
        return session

    def inherited_by(self, fork: Source, reference: Json) -> tuple[list[Entry], str] | None:
        """The history that a fork inherits and the file that it is from; None if it is not found."""
        home = at_home(fork)
        name = f"{literally(as_str(reference.get('parentSessionId')))}.jsonl*"
        folders = home.folders_above[:_DEEPEST_SUBAGENT]
        found = (file for folder in folders for file in home.matching(name, folder))
        file = next(chain(found, attached(fork, name)), None)
        if file is None or self._depth >= MAX_ANCESTORS:
            return None
        if file.path not in self._sessions:
            self._depth += 1
            try:
                whole = unwrap(file.afresh())
                self._sessions[file.path], _ = read_on(whole, _TranscriptReader(whole, self))
            except InputError:
                return None
            finally:
                self._depth -= 1
        parent = self._sessions[file.path]
        point = parent.links.get(reference.get("parentLastUuid"))
        return (history_at(parent.log, point.tip), str(file.path)) if point and point.tip else None


class _TranscriptReader:
    def __init__(self, source: Source, transcripts: Transcripts) -> None:
        self.log = SessionLog(source)
        self.links: Links[_Placed] = Links(self.log)
        self.translator = Translator(self.log)
        self.latest: dict[str | None, _Placed] = {}
        """The last record of each subagent by its id, and of the main conversation under None."""
        self.subagents: dict[Entry, str] = {}
        self.origin: list[str] = []
        self.asked: dict[Entry, float | None] = {}
        self.ancestors: list[str] = []
        self.transcripts = transcripts
        self._inherited: list[Entry] = []

    def take(self, record: Record) -> None:
        key = as_str(record.value.get("uuid"))
        # A compaction may write the records that it keeps once more.
        if not self.links.is_repeat(key, record, expected_before=self.translator.compacted_on):
            self._note_settings(record.value, key)
            self._place(record, key)

    def close(self) -> Session:
        self.links.check(ordered=False)
        file = Path(self.log.source.label)
        return Session(
            self.log,
            self.origin,
            self.log.label(self.translator.title),
            self.subagents,
            self._subagent_files(),
            self.ancestors,
            self.translator.starting_calls,
            known_as=(file.name.split(".")[0].removeprefix("agent-"), file.parent.name),
        )

    def _note_settings(self, value: Json, key: str) -> None:
        if key and not self.origin:
            self.origin = [as_str(value.get("sessionId")), key]
        if key or "permissionMode" in value:
            for field, name in _SETTINGS.items():
                self.log.set(name, value.get(field))

    def _place(self, record: Record, key: str) -> None:
        """Add a record's entries to the end of its thread. `key` is its uuid, if it has one."""
        value = record.value
        if value.get("type") == "fork-context-ref":
            self._inherit(record)
            return
        entries = self.translator.entries(record)
        if key:
            entries, self._inherited = [*self._inherited, *entries], []
        elif not entries:
            return
        agent = as_str(value.get("agentId")) if value.get("isSidechain") is True else None
        parent = self._parent(record, agent, entries) or _Placed([], _Thread(agent is not None), _Point())
        thread, point = parent.thread, parent.point
        if any(entry.prompt for entry in entries) and value.get("type") == "user":
            if point.prompted:  # A second prompt from one point: the user went back, so a branch begins.
                thread = _Thread(thread.sidechain, point.before_prompt)
            point.prompted, point.before_prompt = True, thread.tip
        self._extend(thread, record, entries, agent)
        reply = self.translator.replies.of(record)
        self._time(record, thread, reply, entries)
        if reply or any(entry.prompt or entry.change or entry.role == "tool" for entry in entries):
            point = _Point()
        placed = self.latest[agent] = _Placed([reply] if reply else entries, thread, point, thread.tip)
        if key:
            self.translator.by_uuid[key] = placed.entries
        self.links.add(key, as_str(value.get("parentUuid")), record, placed)

    def _extend(self, thread: _Thread, record: Record, entries: list[Entry], agent: str | None) -> None:
        if thread.tip is None:
            # Even a record that says nothing gives a thread its root.
            entries = entries or [Entry(record.line)]
            if agent is not None:
                self.subagents[entries[0]] = f"subagent {quote(agent) or len(self.subagents) + 1}"
        for entry in entries:
            thread.tip = self.log.add(entry, thread.tip)

    def _inherit(self, record: Record) -> None:
        history, file = self.transcripts.inherited_by(self.log.source, record.value) or (None, "")
        parent = as_str(record.value.get("parentSessionId"))
        self._inherited = [inheritance(self.log, record, parent, history)]
        if file:
            self.ancestors.append(file)
        self.log.add(Entry(record.line), None)  # Roots are numbered in run ids, and this record is one.

    def _parent(self, record: Record, agent: str | None, entries: list[Entry]) -> _Placed | None:
        """The record that this one continues; None when it opens a conversation."""
        value = record.value
        previous = self.latest.get(agent)
        if key := as_str(value.get("parentUuid")):
            if self.origin[1:] == [value.get("uuid")]:
                self.log.starts_midway = True
                self.links.excuse(key)
                entries.insert(0, Entry(record.line, event=_MIDWAY))
            found = self.links.parent(key, record)
            if found and found.thread.sidechain == (agent is not None):
                return found
            if previous is None or (found and agent is not None):
                return None
            return _Placed([], previous.thread, _Point())
        if value.get("subtype") == "compact_boundary":
            # The logical parent may lie in a stretch that several threads share.
            logical = self.links.get(value.get("logicalParentUuid"))
            return logical if logical and logical.thread.tip in logical.entries else previous
        mid_turn = any(entry.request or entry.role == "tool" for entry in entries)
        return None if value.get("parentUuid", "") is None and not mid_turn else previous

    def _time(self, record: Record, thread: _Thread, reply: Entry | None, entries: list[Entry]) -> None:
        if reply and reply.request:
            asked = self.asked.setdefault(reply, thread.input_time)
            reply.request.started = asked or written_at(record)
            reply.request.seconds = elapsed(asked, written_at(record))
        elif any(entry.message for entry in entries):
            thread.input_time = written_at(record)

    def _subagent_files(self) -> list[Source]:
        """The subagent files: all below the session's folder, and named ones wherever a release put them."""
        home = at_home(self.log.source)
        names = (Path(home.label).name.split(".")[0], self.log.settings.get("session", ""))
        folders = [literally(name) for name in dict.fromkeys(names) if name and None in self.latest]
        patterns = [f"{folder}/subagents/**/agent-*.jsonl*" for folder in folders]
        for agent in map(literally, sorted(self.translator.agents)):
            patterns += [f"subagents/agent-{agent}.jsonl*", f"agent-{agent}.jsonl*"]
        return [file for pattern in patterns for file in home.matching(pattern)]
