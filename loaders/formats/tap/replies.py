"""Assembles a reply, streamed or not, in the Chat Completions, Responses or Messages protocol."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.forensics.usage import Iteration, Usage, billed_apart, states_tokens
from reverpi_tui.forensics.words import brief
from reverpi_tui.loaders.formats.content import first
from reverpi_tui.loaders.formats.messages.streamed import StreamedMessage
from reverpi_tui.loaders.formats.messages.turns import Turn, turns_of
from reverpi_tui.loaders.formats.messages.wrappers import usage_in
from reverpi_tui.loaders.reading.parsing import parse_or_none

CHAT, RESPONSES, MESSAGES = "chat", "responses", "messages"
OTHER = "other"
"""The protocol of any other billed route. Its requests count, but are no turns of a conversation."""
_ROUTES = {"/chat/completions": CHAT, "/responses": RESPONSES, "/messages": MESSAGES}
_OTHER_BILLED = regex(
    r"(?:/responses/compact|/completions?|/embed(?:dings)?|/rerank|/api/(?:chat|generate)"
    r"|/batches|/runs|/interactions"
    r"|/(?:images|audio|videos)(?:/\w+)?|/converse(?:-stream)?|/invoke[\w-]*|:(?!countTokens)[a-zA-Z]+)$"
)
_POLLED = regex(r"/responses/([^/]+)$")
_DATA = regex(r"^data: ?(.*)", re.MULTILINE)
_LAST_EVENTS = ("response.completed", "response.incomplete", "response.failed")
_KEPT = ("id", "model", "usage", "service_tier")
_LONGEST_ERROR = 400


@dataclass(slots=True)
class TapedReply:
    response: Json = field(default_factory=dict)
    """The reply's id, model, usage and tier, under the names of a response that is not streamed."""
    messages: list[Any] = field(default_factory=list)
    stop: str = ""
    error: str = ""
    whole: bool = False
    turn: Turn = field(default_factory=lambda: Turn("assistant"))

    @property
    def id(self) -> str:
        return as_str(self.response.get("id"))

    @property
    def usage(self) -> Usage | None:
        """The reply's usage; None after an error, since what a cut stream reported is not what was billed."""
        return None if self.error else usage_in(self.response)

    @property
    def billed_apart(self) -> list[Iteration]:
        return [] if self.error else billed_apart(self.response.get("usage"))

    @property
    def is_pending(self) -> bool:
        """Whether it is the stub of a response in the background, which the agent will poll."""
        return self.stop in ("queued", "in_progress") and not self.error


def protocol_of(method: str, path: str) -> str:
    """The protocol of a request's route; empty for a route that asks no model for a reply."""
    path = path.rstrip("/")
    if method != "POST":
        return ""
    for route, name in _ROUTES.items():
        if path.endswith(route) and "/threads/" not in path:
            return name
    return OTHER if _OTHER_BILLED.search(path) else ""


def polled_id(method: str, path: str) -> str | None:
    """The id of the response that a request polls; None if it is no poll."""
    found = _POLLED.search(path)
    return found[1] if found and method == "GET" else None


def read_answer(protocol: str, status: int | None, body: str, failure: str = "") -> TapedReply:
    document = as_dict(parse_or_none(body)) if body.lstrip().startswith("{") else {}
    if status is None or not 200 <= status < 300:
        said = _complaint(document) or brief(body, _LONGEST_ERROR)
        return TapedReply(error=failure if status is None else f"HTTP {status}: {said}".removesuffix(": "))
    events = [] if document else list(_events(body))
    assemble = {CHAT: _chat, RESPONSES: _responses, MESSAGES: _messages, OTHER: _other}[protocol]
    answer = assemble(document, events)
    items = (item for outer in [document, *events] for item in (outer, as_dict(outer.get("response"))))
    answer.error = next(filter(None, map(_complaint, items)), "")
    if not answer.error and not answer.whole:
        answer.error = failure or "the reply ends before it is complete"
    answer.response = {key: answer.response.get(key) for key in _KEPT}
    answer.turn = next((turn for turn in turns_of(answer.messages) if turn.role == "assistant"), answer.turn)
    return answer


def _events(body: str) -> Iterator[Json]:
    for event in re.split(r"\n\n+", re.sub(r"\r\n?", "\n", body.removeprefix("\ufeff"))):
        data = "\n".join(_DATA.findall(event)).strip()
        yield {"type": "done"} if data == "[DONE]" else as_dict(parse_or_none(data))


def _complaint(item: Json) -> str:
    error = item.get("error") or (item if item.get("type") == "error" else None)
    return brief(as_str(dig(error, "message")) or str(error), _LONGEST_ERROR) if error else ""


def _last(items: list[Json], key: str) -> Any:
    """The value of the last item that has one under this key."""
    return next((item[key] for item in reversed(items) if item.get(key)), None)


def _extend(whole: Json, piece: Json, keys: Iterable[str]) -> None:
    for key in keys:
        if text := as_str(piece.get(key)):
            whole[key] = as_str(whole.get(key)) + text


def _chat(document: Json, events: list[Json]) -> TapedReply:
    chunks = events or [document]
    choices = [item for chunk in chunks for item in dicts(chunk.get("choices")) if not item.get("index")]
    message: Json = {"role": "assistant", "content": ""} | as_dict(_last(choices, "message"))
    calls: list[Json] = []
    by_index: dict[int | None, Json] = {}
    for delta in (as_dict(choice.get("delta")) for choice in choices):
        _extend(message, delta, ("content", "reasoning_content", "reasoning", "refusal"))
        for piece in dicts(delta.get("tool_calls")):
            index, name = as_count(piece.get("index")), as_str(piece.get("id"))
            # Some servers give every call the index 0, or none.
            if index not in by_index or (name and by_index[index]["id"] not in ("", name)):
                by_index[index] = {"id": "", "function": {}}
                calls.append(by_index[index])
            call, function = by_index[index], as_dict(piece.get("function") or piece.get("custom"))
            call["id"] = name or call["id"]
            call["function"]["name"] = function.get("name") or call["function"].get("name")
            _extend(call["function"], function, ("arguments", "input"))
    stop = as_str(_last(choices, "finish_reason"))
    response = {key: _last(chunks, key) for key in _KEPT}
    whole = bool(stop or (document and choices) or _last(events, "type") == "done")
    return TapedReply(response, [message | ({"tool_calls": calls} if calls else {})], stop, whole=whole)


def _responses(document: Json, events: list[Json]) -> TapedReply:
    closing = [item for item in events if item.get("type") in _LAST_EVENTS]
    final = document or as_dict(_last(closing, "response"))
    done = [item.get("item") for item in events if item.get("type") == "response.output_item.done"]
    stop = as_str(first(final, "incomplete_details.reason", "status"))
    whole = "output" in document or "status" in document or bool(final and events)
    return TapedReply(final, as_list(final.get("output")) or done, stop, whole=whole)


def _other(document: Json, events: list[Json]) -> TapedReply:
    chunks = [*events, document]
    usage = as_dict(_last(chunks, "usage") or _last(chunks, "usageMetadata"))
    # An embedding has no output, and Gemini leaves out a count of 0.
    filled = usage | {"output": 0} if states_tokens(usage) else None
    model = _last(chunks, "model") or _last(chunks, "modelVersion")
    return TapedReply({"usage": filled, "model": model}, whole=True)


def _messages(document: Json, events: list[Json]) -> TapedReply:
    streamed = StreamedMessage(document or as_dict(_last(events, "message")))
    for event in events:
        streamed.add(event)
    message = {"role": "assistant", "content": streamed.start.get("content") or streamed.content}
    stop = streamed.stop or as_str(streamed.start.get("stop_reason"))
    whole = "content" in document or any(event.get("type") == "message_stop" for event in events)
    return TapedReply(streamed.start | {"usage": streamed.usage}, [message], stop, whole=whole)
