"""Replays a Gemini CLI file: its messages, and the operations that change its history."""

from collections.abc import Iterator

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import Event
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, dicts
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition, is_json_lines, read_document
from reverpi_tui.loaders.formats.gemini_cli.messages import Messages, is_reply
from reverpi_tui.loaders.formats.neighbours import at_home, literally
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog, quote
from reverpi_tui.loaders.formats.session_log.resuming import StartAgainError, read_on
from reverpi_tui.loaders.formats.session_log.runs import Session
from reverpi_tui.loaders.source import Record, Source


def read_session(source: Source) -> Session:
    reader = _GeminiReader(source)
    if is_json_lines(source):
        return read_on(source, reader, settle=_GeminiReader.settle)[1]
    for record in _document_records(source):
        reader.take(record)
    reader.settle()
    return reader.close()


def _document_records(source: Source) -> Iterator[Record]:
    """Yield the older single document as the newer log's records: the header, then each message."""
    document, place = as_dict(read_document(source).value), DocumentPosition.of(source)
    yield Record(document | {"messages": None}, 0, place.raw())
    for at, message in enumerate(as_list(document.get("messages"))):
        yield Record(as_dict(message), 0, place.raw("messages", at))


class _GeminiReader:
    def __init__(self, source: Source) -> None:
        self.log = SessionLog(source)
        self.kind = "session"
        self._messages = Messages(self.log)
        self.log.append(Entry(0))
        self._history: dict[str, None] = {}
        """The ids of the messages that the client holds, in order."""
        self._dropped: set[Entry] = set()
        self._waiting: list[Record] = []
        """Messages since the last reply. If a removal follows, they are what a compression wrote."""
        self._settled_early = False
        """Whether the end of a followed file flushed messages that a `$patch` may yet show to be copies."""

    def take(self, record: Record) -> None:
        value = record.value
        if "$patch" in value:
            self._patch(record, as_dict(value["$patch"]))
        elif isinstance(value.get("$rewindTo"), str):
            self._rewind(record, value["$rewindTo"])
        elif "$set" in value or "projectHash" in value:
            self._set(record, as_dict(value.get("$set", value)))
        elif "type" not in value:
            self.flush()
            self.log.append(self.log.unknown(record, *list(value)[:1]))
        else:
            self._waiting.append(record)
            if is_reply(value):
                self.flush()

    def settle(self) -> None:
        early = self._settled_early or bool(self._waiting)
        self.flush()
        self._settled_early = early

    def close(self) -> Session:
        session = self.log.settings.get("session", "")
        home = at_home(self.log.source)
        return Session(
            self.log,
            origin=[session, self.log.settings.get("started", "")],
            label=quote(f"{self.kind} {session[:8]}"),
            subagent_files=home.matching(f"{literally(session)}/*.json*") if session.strip("./") else [],
            starting_calls=self._messages.starting_calls,
            known_as=[session],
        )

    def flush(self) -> None:
        self._settled_early = False
        for record in self._waiting:
            self._write(record)
            self._messages.apply_edits(record)
        self._waiting = []

    def _write(self, record: Record, *, may_be_copy: bool = False) -> str:
        key = as_str(record.value.get("id")) or f"entry {len(self.log.entries)}"
        self._messages.write(key, record, may_be_copy=may_be_copy)
        self._history[key] = None
        return key

    def _set(self, record: Record, fields: Json) -> None:
        self.log.set("session", fields.get("sessionId"))
        self.log.set("started", fields.get("startTime"))
        self.log.set("directory", next(iter(as_list(fields.get("directories"))), None))
        if fields.get("kind") == "subagent":
            self.kind = "subagent"
        if isinstance(fields.get("messages"), list):
            self.flush()
            listed = (record._replace(value=message) for message in dicts(fields["messages"]))
            self._keep(record, [self._write(item, may_be_copy=True) for item in listed], "history replaced")

    def _patch(self, record: Record, patch: Json) -> None:
        if self._settled_early:
            raise StartAgainError
        removed = set(map(as_str, as_list(patch.get("removeIds"))))
        for waiting in self._waiting:
            self._write(waiting, may_be_copy=bool(removed) and as_str(waiting.value.get("id")) not in removed)
        self._waiting = []
        for update in (patch, *dicts(patch.get("updates"))):
            if (key := as_str(update.get("id"))) in self._messages.entries:
                self._messages.write(key, record._replace(value=update))
        order = [key for key in map(as_str, as_list(patch.get("orderIds"))) if key in self._history]
        moved = set(order)
        kept = [*(key for key in self._history if key not in moved), *order]
        self._keep(record, [key for key in kept if key not in removed], "history edited")

    def _rewind(self, record: Record, target: str) -> None:
        """Drop the target and all later messages; drop everything, as the client does, if it is unknown."""
        self.flush()
        keys = list(self._history)
        self._keep(record, keys[: keys.index(target)] if target in keys else [], "rewind")

    def _keep(self, record: Record, keys: list[str], why: str) -> None:
        self._messages.apply_edits(record)
        before = self._sent()
        self._history = dict.fromkeys(keys)
        after = self._sent()
        if after == before and self._dropped.isdisjoint(after):
            return
        self._dropped = self._dropped.union(before).difference(after)
        dropped = len(set(before) - set(after))
        summary, self._messages.summary = self._messages.summary, None
        if summary and dropped and any(entry.message and entry.message.body == summary for entry in after):
            mark = digest([self.log.settings.get("session"), summary.text, keys])
            event = Event("compaction", "compression", summary, record.raw, keys=(mark,))
        else:
            event = Event("context_edit", f"{why}: {counted(dropped, 'message')} dropped", raw=record.raw)
        self.log.append(Entry(record.line, event=event, change=lambda context: context.keep(after)))

    def _sent(self) -> list[Entry]:
        entries = (entry for key in self._history for entry in self._messages.entries[key])
        return list(dict.fromkeys(entry for entry in entries if entry.substantial))
