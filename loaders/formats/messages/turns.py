"""Converts messages to turns. Each message's dialect is told by its structure, so dialects may be mixed.

OpenAI Chat and Responses, Anthropic, Bedrock, Gemini, ShareGPT, LangChain, the AI SDK and OpenTelemetry.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from reverpi_tui.forensics.model import UNNAMED_TOOL
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_bool, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.loaders.formats.content import (
    content_text,
    first,
    item_reasoning,
    reasoning_of,
)
from reverpi_tui.loaders.formats.messages.blocks import (
    CallBlock,
    ResultBlock,
    call_in,
    result_in,
    split_blocks,
)
from reverpi_tui.loaders.reading.parsing import parse_or_none

_ROLES = {
    **dict.fromkeys(("system", "developer"), "system"),
    **dict.fromkeys(("user", "human"), "user"),
    **dict.fromkeys(
        ("assistant", "ai", "gpt", "model", "chatgpt", "bot", "tool-call", "function_call"), "assistant"
    ),
    **dict.fromkeys(("tool", "function", "observation", "ipython", "tool-response", "toolresult"), "tool"),
    **dict.fromkeys(("function_response", "tool_response"), "tool"),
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


class _Item(NamedTuple):
    turns: list[Turn]
    joins: bool = False
    """Whether it is a piece of a reply."""


def is_message(value: object) -> bool:
    message = _unwrapped(value)
    if _role(message) in _ROLES.values():
        return any(key in message for key in _CONTENT_KEYS)
    return _is_responses_item(message)


def turns_of(messages: Iterable[Any]) -> Iterator[Turn]:
    """Yield the turns of a list of messages.

    An unbroken run of a model's Responses items is one reply; two plain assistant messages are two.
    """
    reply: Turn | None = None
    joinable = False
    for position, value in enumerate(messages):
        message = _unwrapped(value)
        turns, joins = _responses_item(message) if _is_responses_item(message) else _Item(_message(message))
        for turn in turns:
            turn.record, turn.positions = message, [position]
            if reply and turn.role == "assistant" and (joins or joinable):
                _join(reply, turn)
            else:
                yield from filter(None, [reply])
                reply = turn if turn.role == "assistant" else None
                yield from [] if reply else [turn]
            joinable = joins
    yield from filter(None, [reply])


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
        return {"type": as_str(names[-1]).removesuffix("Chunk").removesuffix("Message")} | as_dict(
            outer.get("kwargs")
        )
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
        return message.get("role") == "assistant" and "output_text" in (
            dig(part, "type") for part in as_list(message.get("content"))
        )
    return "role" not in message and (kind == "reasoning" or kind.endswith(("_call", "_call_output")))


def _responses_item(item: Json) -> _Item:
    kind, call_id = as_str(item.get("type")), as_str(item.get("call_id"))
    name = call_id or as_str(item.get("id"))
    if kind == "message":
        return _Item([Turn("assistant", content_text(item.get("content")))], joins=True)
    if kind == "reasoning":
        return _Item([Turn("assistant", reasoning=item_reasoning(item))], joins=True)
    if kind.endswith("_output"):
        result = ResultBlock(name, "", content_text(item.get("output")), as_bool(item.get("is_error")))
        return _Item([Turn("tool", result.text, result=result)])
    arguments = next((item[key] for key in _ARGUMENT_KEYS if key in item), None)
    call = CallBlock(name, as_str(item.get("name")) or kind.removesuffix("_call"), arguments)
    # Nobody could answer a call without an id, so the provider did.
    if not call_id and kind not in ("function_call", "custom_tool_call"):
        text = content_text(first(item, "error", "output", "outputs", "results"))
        failed = bool(item.get("error")) or item.get("status") == "failed"
        call = call._replace(
            hosted=True, result=ResultBlock(name, "", text, failed) if text or failed else None
        )
    return _Item([Turn("assistant", calls=[call])], joins=True)


def _message(message: Json) -> list[Turn]:
    role = _role(message)
    content = next(
        (message[key] for key in ("content", "parts", "value") if message.get(key) is not None), None
    )
    if message.get("from") == "function_call":
        return [Turn("assistant", calls=list(_written_calls(content_text(content))))]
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
        return joined_reply(_responses_item(item).turns[0] for item in dicts(message.get("output")))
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
    if not reply.calls and "<tool_call>" in reply.text:
        reply.calls = [
            call for written in _TAGGED_CALL.findall(reply.text) for call in _written_calls(written)
        ]
        reply.text = _TAGGED_CALL.sub("", reply.text).strip() if reply.calls else reply.text
    if not reply.reasoning and (thought := _TAGGED_THOUGHT.match(reply.text)):
        reply.reasoning, reply.text = thought[1].strip(), reply.text[thought.end() :].strip()
    return reply


def _written_calls(text: str) -> Iterator[CallBlock]:
    """Parse the call, or list of calls, written as JSON in a text. Other text is a call without a name."""
    value = parse_or_none(text)
    named = [item for item in dicts(value if isinstance(value, list) else [value]) if "name" in item]
    yield from map(call_in, named) if named else [CallBlock("", UNNAMED_TOOL, text.strip())]
