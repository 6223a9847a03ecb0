"""What a model span sent and got back, from whichever attributes or events hold it."""

from typing import Any

from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.loaders.formats.content import first, first_choice
from reverpi_tui.loaders.formats.messages.turns import Turn, is_message, joined_reply, turns_of
from reverpi_tui.loaders.formats.spans.containers import OBSERVATION, Span, decoded, with_prefix

_DEEPEST_KEY = 12
_WRAPPERS = ("message", "message_content", "tool_call")
_SYSTEM = ("system", "instructions", "config.system_instruction", "system_instruction")
_DETAIL_EVENTS = ("gen_ai.client.", "gen_ai.content.")
_EVENT_ROLES = {f"gen_ai.{role}.message": role for role in ("system", "user", "assistant", "tool")}


def sent_by(span: Span) -> list[Turn]:
    """The turns that a model span sent; empty when the input is not on record."""
    attributes = _with_events(span)
    given = (
        first(attributes, "gen_ai.input.messages")
        or _indexed(attributes, "llm.input_messages")
        or _indexed(attributes, "gen_ai.prompt")
        or [_of_event(_EVENT_ROLES[name], fields) for name, fields in span.events if name in _EVENT_ROLES]
        or first(attributes, OBSERVATION + "input", "gcp.vertex.agent.llm_request", "ai.prompt.messages")
        or first(attributes, "input.value")
    )
    given = decoded(given)
    turns = _turns(given, "user", ("messages", "input", "contents", "prompt"))
    system = decoded(attributes.get("gen_ai.system_instructions")) or first(as_dict(given), *_SYSTEM)
    if turns and system and turns[0].role != "system":
        return [*turns_of([{"role": "system", "content": dig(system, "parts") or system}]), *turns]
    return turns


def reply_of(span: Span) -> Turn | None:
    attributes = _with_events(span)
    given = decoded(
        first(attributes, "gen_ai.output.messages")
        or _indexed(attributes, "llm.output_messages")
        or _indexed(attributes, "gen_ai.completion")
        or [_of_event("assistant", fields) for name, fields in span.events if name == "gen_ai.choice"][:1]
        or first(attributes, OBSERVATION + "output", "gcp.vertex.agent.llm_response", "ai.response.text")
        or first(attributes, "gen_ai.output", "output.value")
    )
    if choice := first_choice(given):
        given = as_dict(choice.get("message")) | {"finish_reason": choice.get("finish_reason")}
    elif "role" in as_dict(dig(given, "content")):
        given = given["content"]
    pieces = [turn for turn in _turns(given, "assistant", ("output",)) if turn.role == "assistant"]
    return joined_reply(pieces) if pieces else None


def system_of(agent: Span) -> str:
    given = decoded(first(agent.attributes, "gen_ai.system_instructions", "system_prompt"))
    return "\n".join(turn.text for turn in _turns(given, "system", ()))


def stop_of(span: Span, reply: Turn) -> str:
    reasons = decoded(first(span.attributes, "gen_ai.response.finish_reasons", "llm.finish_reason"))
    return as_str(reply.record.get("finish_reason") or next(iter(as_list(reasons)), reasons))


def _with_events(span: Span) -> Json:
    """A span's attributes, with those of its GenAI events, which may hold the same ones."""
    details = (fields for name, fields in span.events if name.startswith(_DETAIL_EVENTS))
    return {key: value for fields in (*details, span.attributes) for key, value in fields.items()}


def _turns(given: Any, role: str, holders: tuple[str, ...]) -> list[Turn]:
    """Convert a value to turns. Anything but a list of messages is taken as the content of one message."""
    if isinstance(given, dict) and not is_message(given):
        given = first(given, *holders) or given
    if not given:
        return []
    items = given if isinstance(given, list) else [given]
    if not any(is_message(item) or "role" in as_dict(item) for item in items):
        own = {"content", "tool_calls"} & as_dict(given).keys()
        items = [{"role": role} | (given if own else {"content": given})]
    # Langfuse's LangChain handler lists each tool's definition as a message.
    messages = (item for item in items if not dig(item, "content", "function"))
    return [turn for turn in turns_of(messages) if turn.role]


def _of_event(role: str, fields: Json) -> Json:
    fields = fields | as_dict(decoded(fields.get("gen_ai.event.content")))
    content = first(fields, "content", "message")
    inner = decoded(content)
    if "message" in fields and not as_dict(inner).keys().isdisjoint(("role", "content", "tool_calls")):
        return fields | {"role": role} | as_dict(inner)
    return fields | {"role": role, "content": _blocks(content), "tool_call_id": fields.get("id")}


def _blocks(content: object) -> object:
    """The content, parsed if it is a list of blocks in a string. Any other text stays, JSON or not."""
    blocks = dicts(decoded(content))
    known = ("text", "toolUse", "toolResult", "reasoningContent", "image_url", "tool_use_id", "input")
    return blocks if blocks and all(not block.keys().isdisjoint(known) for block in blocks) else content


def _indexed(attributes: Json, prefix: str) -> Any:
    """The messages under keys such as `prefix.0.message.role`."""
    tree: Json = {}
    for key, value in with_prefix(attributes, prefix + ".").items():
        _put(tree, key, value)
    given = _tidy(tree or decoded(first(attributes, prefix)))
    if tree and not isinstance(given, list):
        return None
    for message in dicts(given):
        parts = message.pop("contents", None)
        content = message.get("content")
        message["content"] = parts or (content if message.get("role") == "tool" else _blocks(content))
        message.setdefault("role", "user" if prefix.endswith(("prompt", "input_messages")) else "assistant")
        if name := message.get("function_call_name"):
            arguments = message.get("function_call_arguments_json")
            message["function_call"] = {"name": name, "arguments": arguments}
    return given


def _put(tree: Json, key: str, value: object) -> None:
    *path, last = key.split(".", _DEEPEST_KEY)
    for step in path:
        if not isinstance(tree.get(step), dict):
            tree[step] = {}
        tree = tree[step]
    tree[last] = dict(value) if isinstance(value, dict) else value


def _tidy(value: Any, depth: int = 0) -> Any:
    """The value with numbered keys turned into lists, and OpenInference's wrappers taken off."""
    if depth > _DEEPEST_KEY or not isinstance(value, dict | list):
        return value
    if isinstance(value, list):
        return [_tidy(item, depth + 1) for item in value]
    if value and all(key.isdecimal() for key in value):
        return [_tidy(value[key], depth + 1) for key in sorted(value, key=lambda key: (len(key), key))]
    tree: Json = {}
    for key, item in value.items():
        _put(tree, key, item)
    if len(tree) == 1 and (inner := as_dict(first(tree, *_WRAPPERS))):
        return _tidy(inner, depth + 1)
    return {key: item if key == "arguments" else _tidy(item, depth + 1) for key, item in tree.items()}
