"""Converts messages to turns. Each message's dialect is told by its structure, so dialects may be mixed.

OpenAI Chat and Responses, Anthropic, Bedrock, Gemini, ShareGPT, LangChain, the AI SDK and OpenTelemetry.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from reverpi_tui.forensics.model import UNNAMED_TOOL
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_bool, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.loaders.formats.blocks import (
    CallBlock,
    ResultBlock,
    call_in,
    result_in,
    split_blocks,
)
from reverpi_tui.loaders.formats.content import content_text, first, item_reasoning, reasoning_of
from reverpi_tui.loaders.reading.parsing import parse_or_none

_ROLES = {
    **dict.fromkeys(("system", "developer"), "system"),
    **dict.fromkeys(("user", "human"), "user"),
    **dict.fromkeys(("assistant", "ai", "gpt", "model", "chatgpt", "bot"), "assistant"),
    **dict.fromkeys(("tool-call", "function_call"), "assistant"),
    **dict.fromkeys(("tool", "function", "observation", "ipython"), "tool"),
    **dict.fromkeys(("tool-response", "tool_response", "function_response", "toolresult"), "tool"),
}
_CONTENT_KEYS = ("content", "parts", "value", "tool_calls", "function_call")
_ARGUMENT_KEYS = ("arguments", "input", "action", "operation", "queries", "code")
_TAGGED_CALL = regex(r"<tool_call>((?:(?!<tool_call>).)*?)</tool_call>", re.DOTALL)
_TAGGED_RESULT = regex(r"<tool_response>((?:(?!<tool_response>).)*?)</tool_response>", re.DOTALL)
_TAGGED_THOUGHT = regex(r"\s*<think>(.*?)</think>", re.DOTALL)


@dataclass(slots=True)
class Turn:
    """A prompt, a whole reply, or one result."""

    role: str
    """`system`, `user`, `assistant` or `tool`; the record's own word for any other; empty for no message."""
    text: str = ""
    reasoning: str = ""
    calls: list[CallBlock] = field(default_factory=list)
    result: ResultBlock | None = None
    """For a tool's turn: which call it answers, and its flag."""
    record: Json = field(default_factory=dict)
    """The message that the turn came from, for its usage, time and model."""
    positions: list[int] = field(default_factory=list)
    """The indexes of the turn's messages in the list. A reply of the Responses API has several."""


def is_message(value: object) -> bool:
    message = _unwrapped(value)
    if _role(message) in _ROLES.values():
        return any(key in message for key in _CONTENT_KEYS)
    return _is_responses_item(message)


def turns_of(messages: Iterable[Any]) -> Iterator[Turn]:
    """Yield the turns of a list of messages.

    An unbroken run of a model's Responses items is one reply; two plain assistant messages are two.
    """
    latest: Turn | None = None
    after_item = False
    for position, value in enumerate(messages):
        message = _unwrapped(value)
        is_item = _is_responses_item(message)
        for turn in [_responses_item(message)] if is_item else _message(message):
            turn.record, turn.positions = message, [position]
            if latest and latest.role == turn.role == "assistant" and (is_item or after_item):
                _join(latest, turn)
            else:
                if latest:
                    yield latest
                latest = turn
        after_item = is_item
    if latest:
        yield latest


def joined_reply(pieces: Iterable[Turn]) -> Turn:
    reply = Turn("assistant")
    for piece in pieces:
        _join(reply, piece)
    return reply


def _join(reply: Turn, piece: Turn) -> None:
    reply.text = "\n".join(filter(None, (reply.text, piece.text)))
    reply.reasoning = "\n".join(filter(None, (reply.reasoning, piece.reasoning)))
    reply.calls += piece.calls
    reply.positions += piece.positions
    reply.record = reply.record | piece.record


def _unwrapped(value: object) -> Json:
    """A message without its envelope: LangChain's `kwargs` or `data`, or the `message` of some logs."""
    outer = as_dict(value)
    if "role" in outer or "content" in outer:
        return outer
    if "lc" in outer and (names := as_list(outer.get("id"))):
        kind = as_str(names[-1]).removesuffix("Chunk").removesuffix("Message")
        return {"type": kind} | as_dict(outer.get("kwargs"))
    if "content" in as_dict(outer.get("data")) and as_str(outer.get("type")) in _ROLES:
        return {"type": outer["type"]} | as_dict(outer["data"])
    inner = as_dict(outer.get("message"))
    return outer | inner if "role" in inner else outer


def _role(message: Json) -> str:
    given = as_str(message.get("role") or message.get("from"))
    if not given and as_str(message.get("type")).lower() in ("human", "ai", "system", "tool"):
        given = message["type"]
    return _ROLES.get(given.lower(), given)


def _is_responses_item(message: Json) -> bool:
    kind = as_str(message.get("type"))
    if kind == "message":
        parts = (part.get("type") for part in dicts(message.get("content")))
        return message.get("role") == "assistant" and "output_text" in parts
    return "role" not in message and (kind == "reasoning" or kind.endswith(("_call", "_call_output")))


def _responses_item(item: Json) -> Turn:
    kind = as_str(item.get("type"))
    call_id = as_str(item.get("call_id"))
    any_id = call_id or as_str(item.get("id"))
    if kind == "message":
        return Turn("assistant", content_text(item.get("content")))
    if kind == "reasoning":
        return Turn("assistant", reasoning=item_reasoning(item))
    if kind.endswith("_output"):
        text = content_text(item.get("output"))
        return Turn("tool", text, result=ResultBlock(any_id, "", text, as_bool(item.get("is_error"))))
    arguments = next((item[key] for key in _ARGUMENT_KEYS if key in item), None)
    call = CallBlock(any_id, as_str(item.get("name")) or kind.removesuffix("_call"), arguments)
    # Nobody could answer a call without an id, so the provider did.
    if not call_id and kind not in ("function_call", "custom_tool_call"):
        text = content_text(first(item, "error", "output", "outputs", "results"))
        failed = bool(item.get("error")) or item.get("status") == "failed"
        result = ResultBlock(any_id, "", text, failed) if text or failed else None
        call = call._replace(hosted=True, result=result)
    return Turn("assistant", calls=[call])


def _message(message: Json) -> list[Turn]:
    role = _role(message)
    contents = (message.get(key) for key in ("content", "parts", "value"))
    content = next((content for content in contents if content is not None), None)
    if message.get("from") == "function_call":
        return [Turn("assistant", calls=_written_calls(content_text(content)))]
    rest, calls, results = split_blocks(content)
    text = content_text(rest)
    if role == "assistant":
        reply = _untagged(_reply(message, text, rest, calls))
        return [reply, *(Turn("tool", item.text, result=item) for item in results)]
    if not results and (role == "tool" or (role == "user" and text.lstrip().startswith("<tool_response>"))):
        own = result_in(message, text)
        results = [own._replace(text=part.strip()) for part in _TAGGED_RESULT.findall(text)] or [own]
        text = ""
    prompt = [Turn("user" if role == "tool" else role, text)] if text or not results else []
    return [*(Turn("tool", item.text, result=item) for item in results), *prompt]


def plain_reply(message: Json) -> Turn:
    """The turn for a Chat Completions or Messages reply or a whole Responses object, its text unchanged."""
    if message.get("object") == "response":
        return joined_reply(map(_responses_item, dicts(message.get("output"))))
    rest, calls, _ = split_blocks(message.get("content"))
    return _reply(message, content_text(rest), rest, calls)


def _reply(message: Json, text: str, blocks: object, calls: list[CallBlock]) -> Turn:
    listed = message.get("tool_calls") or dig(message, "additional_kwargs", "tool_calls")
    listed = parse_or_none(listed) if isinstance(listed, str) else listed
    known = {call.id for call in calls} - {""}
    calls += [call for item in dicts(listed) if (call := call_in(item)).id not in known]
    if not calls and (legacy := as_dict(message.get("function_call"))):
        calls = [call_in(legacy)]
    reasoning = reasoning_of(message | {"content": blocks})
    return Turn("assistant", text or as_str(message.get("refusal")), reasoning, calls)


def _untagged(reply: Turn) -> Turn:
    """Take out the calls and the reasoning that open models write as tags in their text."""
    if not reply.calls and (written := _TAGGED_CALL.findall(reply.text)):
        reply.calls = [call for text in written for call in _written_calls(text)]
        reply.text = _TAGGED_CALL.sub("", reply.text).strip()
    if not reply.reasoning and (thought := _TAGGED_THOUGHT.match(reply.text)):
        reply.reasoning, reply.text = thought[1].strip(), reply.text[thought.end() :].strip()
    return reply


def _written_calls(text: str) -> list[CallBlock]:
    """Parse the call, or list of calls, written as JSON in a text. Other text is a call without a name."""
    value = parse_or_none(text)
    named = [item for item in dicts(value if isinstance(value, list) else [value]) if "name" in item]
    return [call_in(item) for item in named] or [CallBlock("", UNNAMED_TOOL, text.strip())]
