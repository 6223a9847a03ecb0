"""Turns Gemini CLI's messages into entries. One may be written many times, and what it adds counts once."""

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.model import SUMMARY, Ending, Endpoint, Message, Request
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.forensics.usage import Cache
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.content import content_text, media_placeholder
from reverpi_tui.loaders.formats.session_log.conversation import Entry, Rewrite
from reverpi_tui.loaders.formats.session_log.log import SessionLog, error_ending, quote, written_at
from reverpi_tui.loaders.reading.times import elapsed, moment
from reverpi_tui.loaders.source import Record

_SNAPSHOT = "<state_snapshot>"
_ADDED_BY_THE_CLIENT = ("<session_context>", "<hook_context>", "This is the Gemini CLI. We are setting up")
_NOT_TEXT = ("functionCall", "functionResponse", "thought")
_FAILED = {"success": False, "error": True}
_MASKED = "tool output masking"
_REWRITTEN = "rewritten by Gemini CLI"


def is_reply(message: Json) -> bool:
    """Whether the model wrote a message.

    What the client writes in the model's name is a list of parts, without a model or tokens.
    """
    return message.get("type") == "gemini" and bool(
        message.get("tokens") or message.get("model") or not isinstance(message.get("content"), list)
    )


class Messages:
    def __init__(self, log: SessionLog) -> None:
        self.log = log
        self.entries: dict[str, list[Entry]] = {}
        """The entries that each message puts into the context. A copy shares the list of its original."""
        self.summary: Body | None = None
        """The latest state snapshot that no compaction has claimed."""
        self.starting_calls: dict[str, str] = {}
        self._by_text: dict[tuple[str, Body], list[Entry]] = {}
        self._by_call: dict[str, list[Entry]] = {}
        self._results: dict[tuple[Entry, str], tuple[Entry, set[Body]]] = {}
        """Each result's entry and every text that it has had, keyed by reply and call id."""
        self._edits: list[Rewrite] = []
        self._input_time: float | None = None

    def write(self, key: str, record: Record, *, may_be_copy: bool = False) -> None:
        message = record.value
        if key not in self.entries:
            original = self._original(message) if may_be_copy else None
            self.entries[key] = original or self._new(key, record)
        entries = self.entries[key]
        if entries and entries[0].request:
            self._update_reply(entries, entries[0].request, record)
        for response in _parts_of(message.get("content"), "functionResponse"):
            self._response(entries, response, record)

    def apply_edits(self, record: Record) -> None:
        """Add one edit for the results that masking or truncation has written again with another text."""
        if self._edits:
            title = f"{counted(len(self._edits), 'result')} replaced"
            self.log.append(self.log.edit(record, title, self._edits))
            self._edits = []

    def _original(self, message: Json) -> list[Entry] | None:
        """The entries of the earlier message that this one copies, if any.

        A compression writes the messages that it keeps again, under new ids.
        """
        if is_reply(message):
            return None
        if calls := _parts_of(message.get("content"), "functionCall"):
            return self._by_call.get(as_str(calls[0].get("id")))
        text = self.log.put(_text_of(message.get("content")))
        return self._by_text.pop((as_str(message.get("type")), text), None) if text else None

    def _new(self, key: str, record: Record) -> list[Entry]:
        log = self.log
        kind, text = as_str(record.value.get("type")), _text_of(record.value.get("content"))
        time = written_at(record)
        if is_reply(record.value):
            entry, request = log.reply(record, "", f"{key}:{time}")
            request.started, request.seconds = self._input_time or time, elapsed(self._input_time, time)
            self._input_time = None
        elif kind == "gemini":
            entry = log.said(record, "reply written by Gemini CLI, not the model", text, role="assistant")
        elif kind == "user":
            self._input_time = time
            if not text:
                return []
            entry = self._user(record, text)
        elif kind in ("info", "warning", "error"):
            entry = log.notice(record, kind, text)
            if kind == "error" and text.startswith("[API Error"):
                entry.ending = error_ending("api_error", text)
        else:
            entry = log.unknown(record, kind)
        entries = self._by_text[kind, log.put(text)] = [self.log.append(entry)]
        return entries

    def _user(self, record: Record, text: str) -> Entry:
        if text.lstrip().startswith((_SNAPSHOT, "<scratchpad>")) and _SNAPSHOT in text:
            self.summary = self.log.put(text)
            return Entry(record.line, Message("user", self.summary, change=SUMMARY))
        responses = _parts_of(record.value.get("content"), "functionResponse")
        if responses or text.startswith(_ADDED_BY_THE_CLIENT):
            return self.log.said(record, "added by Gemini CLI", text)
        return self.log.prompt(record, text)

    def _update_reply(self, entries: list[Entry], request: Request, record: Record) -> None:
        message = record.value
        if is_reply(message) and request.reply:
            request.model = as_str(message.get("model")) or request.model
            request.reply.text = self.log.put(_text_of(message.get("content"))) or request.reply.text
            request.reply.reasoning = self.log.put(_thoughts_of(message)) or request.reply.reasoning
            if request.raw[-1] is not record.raw:
                request.raw.append(record.raw)
        request.usage = self.log.usage(record, message.get("tokens"), Cache.WITHIN_INPUT) or request.usage
        for number, call in enumerate(dicts(message.get("toolCalls")), 1):
            call_id = as_str(call.get("id")) or f"call {number}"
            if all(known.id != call_id for known in request.calls):
                if "name" not in call:
                    continue
                self.log.call(request, call_id, as_str(call["name"]), call.get("args"))
                self._by_call[call_id] = entries
            self._finish_call(entries, call_id, record, call)

    def _finish_call(self, entries: list[Entry], call_id: str, record: Record, call: Json) -> None:
        status, text = as_str(call.get("status")), _call_result(call)
        if text is None and status == "error" and (entries[0], call_id) not in self._results:
            text = as_str(call.get("resultDisplay"))
        if text is not None:
            self._result(entries, call_id, record, text, _FAILED.get(status))
            self._input_time = self._input_time or moment(call.get("timestamp"))
        if agent := as_str(call.get("agentId")):
            self.starting_calls[agent] = call_id
        if call.get("name") == "complete_task" and status == "success":
            answer = self.log.put(content_text(dig(call, "args", "result") or call.get("args")))
            entries[0].ending = Ending(Endpoint.ANSWERED, "complete_task", answer=answer)

    def _response(self, entries: list[Entry], response: Json, record: Record) -> None:
        """Record a result that is written as the user's turn. As a rule its call has it already."""
        given, text = as_str(response.get("id")), _response_text(response)
        names = (given, f"{as_str(response.get('name'))}__{given}")
        if call_id := next((name for name in names if name in self.log.calls), ""):
            failed = "error" in as_dict(response.get("response"))
            self._result(self._by_call[call_id], call_id, record, text, failed)
        elif given and given not in self.log.results:
            entries.append(self.log.append(self.log.result(record, quote(given), text, None)))

    def _result(
        self, entries: list[Entry], call_id: str, record: Record, text: str, failed: bool | None
    ) -> None:
        key, body = (entries[0], call_id), self.log.put(text)
        if key not in self._results:
            entries.append(self.log.append(self.log.result(record, call_id, text, failed)))
            self._results[key] = entries[-1], {body}
        entry, versions = self._results[key]
        if body not in versions:
            versions.add(body)
            self._edits.append((entry, body, _MASKED if "<tool_output_masked>" in text else _REWRITTEN))


def _text_of(content: object) -> str:
    """The text of a string, a part or a list of either, without thoughts, calls and results."""
    parts = content if isinstance(content, list) else [content]
    return content_text([_shown(part) for part in parts if not any(map(as_dict(part).get, _NOT_TEXT))])


def _shown(part: object) -> object:
    media = as_dict(as_dict(part).get("inlineData") or as_dict(part).get("fileData"))
    payload = as_str(media.get("data") or media.get("fileUri"))
    return media_placeholder("file", as_str(media.get("mimeType")), payload) if media else part


def _parts_of(content: object, kind: str) -> list[Json]:
    """The content's parts of one kind: `functionCall` or `functionResponse`."""
    return dicts([part.get(kind) for part in dicts(as_list(content) or [content])])


def _response_text(response: Json) -> str:
    fields = response.get("response")
    keys = list(as_dict(fields))
    text = content_text(as_dict(fields)[keys[0]] if keys in (["output"], ["error"]) else fields)
    return "\n".join(filter(None, (text, _text_of(response.get("parts")))))


def _call_result(call: Json) -> str | None:
    """The text of a call's own result. On resuming, each call of a reply is given the results of all."""
    result = call.get("result")
    responses = _parts_of(result, "functionResponse")
    if not responses:
        return _text_of(result) or None
    own = [item for item in responses if len(responses) == 1 or item.get("id") == call.get("id")]
    return _response_text(own[0]) if own else None


def _thoughts_of(message: Json) -> str:
    return "\n".join(
        ": ".join(filter(None, (as_str(thought.get("subject")), as_str(thought.get("description")))))
        for thought in dicts(message.get("thoughts"))
    )
