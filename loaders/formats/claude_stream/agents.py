"""Reads one agent's stream lines by converting them to the records of a session file."""

from reverpi_tui.forensics.model import Ending, Endpoint, Request
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dig
from reverpi_tui.loaders.formats.claude_code.records import INTERRUPTION, Translator
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.messages.streamed import StreamedMessage
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog, written_at
from reverpi_tui.loaders.reading.times import elapsed
from reverpi_tui.loaders.source import Record, Source

_SUMMARY_START = "This session is being continued"


class Pieces(StreamedMessage):
    """The `stream_event`s of one reply. They repeat its lines, but only they have its final usage."""

    def __init__(self, first: Record) -> None:
        super().__init__(as_dict(dig(first.value, "event", "message")))
        self.first = self.last = first
        self.request: Request | None = None

    def unwritten(self) -> Record | None:
        """An assistant line made of the pieces that no line has repeated; None if there are none."""
        if self.request and not self.blocks:
            return None
        line = {"type": "assistant", "message": self.start | {"content": self.content}}
        return self.first._replace(value=self.first.value | line)


class StreamAgent:
    def __init__(self, source: Source) -> None:
        self.log = SessionLog(source)
        self.requests: list[Request] = []
        self.in_turn = False
        """Whether it has replied since its last ending."""
        self._translator = Translator(self.log)
        self._pieces: Pieces | None = None
        self._input_time: float | None = None
        self._compacted = False

    def take(self, record: Record) -> None:
        kind = record.value.get("type")
        if kind == "stream_event":
            event = as_dict(record.value.get("event"))
            if event.get("type") == "message_start":
                self.close_reply()
                self._pieces = Pieces(record)
            elif self._pieces:
                self._pieces.add(event)
                if event.get("type") == "message_delta":
                    self._pieces.last = record
            return
        if kind == "user" and self._pieces and not self._pieces.request:
            self.close_reply()
        request = self._translate(record)
        if request and self._pieces and dig(record.value, "message", "id") == self._pieces.start.get("id"):
            self._pieces.request = request
            self._pieces.blocks.clear()

    def close_reply(self) -> None:
        """Complete the latest reply from its pieces."""
        pieces, self._pieces = self._pieces, None
        if pieces is None:
            return
        rest = pieces.unwritten()
        request = self._translate(rest) if rest else pieces.request
        if request and request.reply and pieces.stop:
            request.reply.stop = pieces.stop
            request.usage = self.log.usage(pieces.last, pieces.usage) or request.usage
            request.raw.append(pieces.last.raw)
        elif request and rest:
            request.error = "The reply was cut off; it is put together from the pieces that arrived."

    def end(self, entry: Entry) -> None:
        self.close_reply()
        self.in_turn = False
        self.log.append(entry)

    def finish(self) -> None:
        """Close the last reply; mark it interrupted unless it has an ending or says that it is complete."""
        self.close_reply()
        last = next((entry for entry in reversed(self.log.entries) if entry.decides_ending), None)
        reply = last.request.reply if last and last.request else None
        if last and reply and reply.stop != "end_turn" and not last.ending:
            last.ending = Ending(Endpoint.INTERRUPTED, "no_result", "The stream ends without a result.")

    def _translate(self, record: Record) -> Request | None:
        """Add a line's entries to the log, and return the request that the line belongs to."""
        record = record._replace(value=record.value | self._respelled(record.value))
        entries = [self.log.append(entry) for entry in self._translator.entries(record)]
        reply = self._translator.replies.of(record)
        if key := as_str(record.value.get("uuid")):
            self._translator.by_uuid[key] = [reply] if reply else entries
        if reply is None or reply.request is None:
            if any(entry.message for entry in entries):
                self._input_time = written_at(record)
            return None
        if reply in entries:
            self.requests.append(reply.request)
            self.in_turn, self._compacted = True, False
            reply.request.started, self._input_time = self._input_time, None
        reply.request.seconds = elapsed(reply.request.started, written_at(record))
        return reply.request

    def _respelled(self, value: Json) -> Json:
        if value.get("type") == "assistant":
            return {"requestId": value.get("request_id"), "isApiErrorMessage": bool(value.get("error"))}
        if value.get("subtype") == "compact_boundary":
            self._compacted = True
            return {"compactMetadata": _camel_case(as_dict(value.get("compact_metadata")))}
        if value.get("subtype") == "api_retry":
            return {"error": " ".join(str(value[key]) for key in ("error_status", "error") if value.get(key))}
        content = dig(value, "message", "content")
        if value.get("type") != "user" or not isinstance(content, str | list):
            return {}
        text = content_text(content[:1] if isinstance(content, list) else content)
        # A prompt is printed only on request, and is then marked as a replay.
        injected = value.get("isSynthetic") is True or (self.in_turn and value.get("isReplay") is not True)
        return {
            "isCompactSummary": self._compacted and text.startswith(_SUMMARY_START),
            "isMeta": injected and not text.startswith(INTERRUPTION),
        }


def _camel_case(fields: Json) -> Json:
    return {
        name[:1] + name.title().replace("_", "")[1:]: _camel_case(value) if isinstance(value, dict) else value
        for name, value in fields.items()
    }
