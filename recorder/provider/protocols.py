"""Request bodies and replies of the Responses and Chat Completions protocols."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from reverpi_tui.forensics.mechanism.chat import call_extra, chat_message, read_message, with_given_ids
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, as_tokens, dicts, dig
from reverpi_tui.loaders.formats.content import first_choice
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.recorder.provider.faults import FaultError

RESPONSES = "responses"
CHAT = "chat_completions"
PATHS = {RESPONSES: "/responses", CHAT: "/chat/completions"}
OUTPUT_FIELDS = ("max_completion_tokens", "max_tokens")
NO_EFFORT = "off"

_STOPPED = ("stop", "eos", "eos_token", "stop_sequence", "end_turn", "", None)
"""The finish reasons that mean `stop`. Local servers have their own words for it, or give none."""


@dataclass(frozen=True)
class Provider:
    """How requests are worded, by the names of a plan's `provider`. It says nothing of where they go."""

    model: str
    protocol: str = RESPONSES
    effort: str = "low"
    max_output_tokens: int = 65_536
    chat_output_field: str = OUTPUT_FIELDS[0]
    reasoning_style: str = "standard"
    responses_include_encrypted_reasoning: bool = True
    extra_body: Mapping[str, Any] = field(default_factory=dict)
    name: str = "reverpi-tui"
    mock: bool = False


def request_body(provider: Provider, messages: Sequence[Json], tools: Sequence[Json]) -> Json:
    functions = [{key: tool.get(key) for key in ("name", "description", "parameters")} for tool in tools]
    build = _chat_body if provider.protocol == CHAT else _responses_body
    fields = build(provider, with_given_ids(messages), functions)
    return {**provider.extra_body, "model": provider.model, "stream": False, **fields}


def _responses_body(provider: Provider, messages: Sequence[Json], functions: list[Json]) -> Json:
    body: Json = {
        "input": [item for message in messages for item in _responses_items(message)],
        "max_output_tokens": provider.max_output_tokens,
        "store": False,
        # Strict schemas, the protocol's default, would make every optional argument required.
        "tools": [{"type": "function", **function, "strict": False} for function in functions],
    }
    if provider.effort != NO_EFFORT:
        body["reasoning"] = {"effort": provider.effort}
        if provider.responses_include_encrypted_reasoning:
            body["include"] = ["reasoning.encrypted_content"]
    return body


def _responses_items(message: Json) -> list[Json]:
    if message["role"] == "tool":
        return [{"type": "function_call_output", "call_id": message["call_id"], "output": message["content"]}]
    return message["response_items"] or [{"role": message["role"], "content": message["content"]}]


def _chat_body(provider: Provider, messages: Sequence[Json], functions: list[Json]) -> Json:
    body: Json = {
        "messages": [chat_message(message) for message in messages],
        provider.chat_output_field: provider.max_output_tokens,
        "tools": [{"type": "function", "function": function} for function in functions],
    }
    if provider.effort != NO_EFFORT and provider.reasoning_style != "thinking_only":
        body["reasoning_effort"] = provider.effort
    if provider.reasoning_style in ("thinking", "thinking_only"):
        body["thinking"] = {"type": "enabled"}
    return body


def is_storable(value: object) -> bool:
    """Whether it can be stored and sent as JSON: no NaN, no lone surrogate."""
    try:
        json.dumps(value, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        return False
    return True


def json_value(data: bytes | str) -> object:
    """Parse JSON; None if it is invalid or cannot be stored."""
    value = parse_or_none(data, exact=True)
    return value if is_storable(value) else None


def json_object(data: bytes | str) -> Json | None:
    value = json_value(data)
    return value if isinstance(value, dict) else None


def ignores_output_limit(provider: Provider, raw: Json) -> bool:
    """Whether a reply shows that `max_completion_tokens` has no effect, as with Ollama."""
    if provider.protocol != CHAT or provider.chat_output_field != "max_completion_tokens":
        return False
    output = as_tokens(dig(raw, "usage", "completion_tokens")) or 0
    return output > provider.max_output_tokens or raw.get("system_fingerprint") == "fp_ollama"


def parse_reply(protocol: str, raw: Json, output_limit: int | None = None) -> Json:
    """The reply in ReVerPi's form. Raises `FaultError` for one that the agent cannot act on."""
    if raw.get("error"):
        raise FaultError("response_error", "the reply is an error object, despite its HTTP status")
    reply = _chat_reply(raw) if protocol == CHAT else _responses_reply(raw)
    if protocol == RESPONSES and output_limit and dig(raw, "usage", "output_tokens") == output_limit:
        # llama.cpp calls such a reply completed, and half an answer would be scored as a wrong one.
        raise FaultError("output_incomplete", "the reply was cut short (it used the whole output limit)")
    if not reply["calls"] and not reply["text"].strip():
        raise FaultError("empty_completion", "the reply has neither text nor a tool call")
    return {
        **reply,
        "model": as_str(raw.get("model")),
        "raw": raw,
        "response_id": as_str(raw.get("id")) or None,
        "stop": "tool_calls" if reply["calls"] else "stop",
        "usage": as_dict(raw.get("usage")) or None,
    }


def _responses_reply(raw: Json) -> Json:
    items = dicts(raw.get("output"))
    if any(part.get("status") not in ("completed", None) for part in (raw, *items)):
        cause = as_str(dig(raw, "incomplete_details", "reason")) or "not completed"
        raise FaultError("output_incomplete", f"the reply was cut short ({cause})")
    if not isinstance(raw.get("output"), list):
        raise FaultError(
            "malformed_response", "the reply has no `output`; does the provider speak Responses?"
        )
    if any(item.get("type") not in ("message", "reasoning", "function_call") for item in items):
        raise FaultError("unsupported_tool", "the reply uses a tool that was not offered")
    parts = [part for item in items if item["type"] == "message" for part in dicts(item.get("content"))]
    if any(part.get("type") == "refusal" for part in parts):
        raise FaultError("refusal", "the model declined to answer")
    return {
        "text": "".join(as_str(part.get("text")) for part in parts),
        "calls": [_call(item.get("call_id"), item) for item in items if item["type"] == "function_call"],
        "reasoning": None,
        "response_items": items,
    }


def _chat_reply(raw: Json) -> Json:
    choice = first_choice(raw)
    message = choice.get("message")
    if not isinstance(message, dict):
        raise FaultError("malformed_response", "the reply has no message; does the provider speak Chat?")
    finish = choice.get("finish_reason")
    if finish == "content_filter" or message.get("refusal"):
        raise FaultError("refusal", "the model declined to answer")
    if finish not in (*_STOPPED, "tool_calls", "function_call"):
        raise FaultError("output_incomplete", f"the reply was cut short ({as_str(finish) or 'no reason'})")
    calls = [as_dict(call) for call in as_list(message.get("tool_calls"))]
    return {
        **read_message(message),
        "calls": [_call(call.get("id"), as_dict(call.get("function"))) | call_extra(call) for call in calls],
        "response_items": None,
    }


def _call(call_id: object, function: Json) -> Json:
    name, given = as_str(function.get("name")), function.get("arguments")
    if not name or not as_str(call_id):
        raise FaultError("tool_pairing", "a tool call has no id or no name")
    arguments = json_object(given) if isinstance(given, str) else given
    if not isinstance(arguments, dict):
        raise FaultError("tool_arguments", f"the arguments for {name} are not a JSON object")
    return {"id": call_id, "name": name, "arguments": arguments}
