"""The text of a message's content, in the block styles of OpenAI, Anthropic, Pi and their kin."""

import json
import re
from typing import Any

from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts, dig

_TEXT = frozenset({"text", "input_text", "output_text", "summary_text", "reasoning_text"})
_REASONING = frozenset({"thinking", "reasoning", "redacted_thinking"})
_HOSTED_CALLS = frozenset({"server_tool_use", "mcp_tool_use"})
_CALLS = frozenset({"tool_use", "toolCall"}) | _HOSTED_CALLS
_MEDIA = {
    **dict.fromkeys(("image", "image_url", "input_image", "output_image"), "image"),
    **dict.fromkeys(("audio", "input_audio"), "audio"),
    "video": "video",
    "document": "document",
    **dict.fromkeys(("file", "input_file"), "file"),
}
_PAYLOAD_KEYS = ("data", "url", "path", "file_data", "file_url", "file_id", *_MEDIA)
_DATA_URL = regex(r"data:([^;,]{0,100})(?:;[^,]{0,100})?,")
_LONGEST_REFERENCE = 200

HIDDEN_REASONING = "[reasoning not readable]"


def first(record: Json, *keys: str) -> Any:
    """The value of the first key that has one. A dotted key may be one key, or a path."""
    for key in keys:
        value = dig(record, *key.split(".")) if "." in key and key not in record else record.get(key)
        if value is not None and value not in ("", [], {}):
            return value
    return None


def first_choice(response: object, key: str = "choices") -> Json:
    return next(iter(dicts(dig(response, key))), {})


def content_text(content: object) -> str:
    """The text of a message's content: a string as it is, or a list's blocks joined by newlines.

    Reasoning and call blocks are left out, media become a placeholder, and any other block stays as JSON.
    """
    if isinstance(content, str):
        return content
    blocks = content if isinstance(content, list) else [content]
    return "\n".join(text for block in blocks if (text := _block_text(block)))


def reasoning_text(content: object) -> str:
    """The text of a list's thinking blocks. One that is encrypted or redacted shows as a placeholder."""
    blocks = (block for block in dicts(content) if as_str(block.get("type")) in _REASONING)
    return "\n".join(text for block in blocks if (text := _thought(block)))


def reasoning_of(message: Json) -> str:
    """The reasoning of a reply, wherever a Chat Completions server, LiteLLM or Anthropic puts it."""
    for key in ("reasoning_content", "reasoning", "thinking"):
        if thought := as_str(message.get(key)):
            return thought
    for key in ("content", "thinking_blocks"):
        if isinstance(blocks := message.get(key), list) and (thought := reasoning_text(blocks)):
            return thought
    return ""


def item_reasoning(item: Json) -> str:
    """The text of a `reasoning` item of the Responses API, or else its summary."""
    return content_text(item.get("content")) or content_text(item.get("summary"))


def is_hosted_call(block: Json) -> bool:
    return as_str(block.get("type")) in _HOSTED_CALLS


def hosted_result(block: Json) -> tuple[str, bool] | None:
    """The text of a block that answers a hosted call, and whether the call failed."""
    if not _is_hosted_result(block):
        return None
    content = block.get("content")
    fields = as_dict(content)
    if as_str(fields.get("type")).endswith("_error"):
        causes = (as_str(fields.get(key)) for key in ("error_code", "error_message"))
        return ": ".join(filter(None, causes)), True
    parts = [_readable(part) for part in (content if isinstance(content, list) else [content])]
    return content_text(parts), block.get("is_error") is True or bool(fields.get("return_code"))


def _is_hosted_result(block: Json) -> bool:
    return as_str(block.get("type")).endswith("_tool_result") and "tool_use_id" in block


def _readable(part: object) -> object:
    if not isinstance(part, dict):
        return part
    return as_str(part.get("text")) or {key: value for key, value in part.items() if "encrypted" not in key}


def media_placeholder(kind: str, media_type: str, payload: str) -> str:
    """The text that stands in for media, such as `[image: image/png, 12,345 bytes]`.

    The payload is base64, a data URL, or an address.
    """
    header = _DATA_URL.match(payload)
    if header:
        media_type, payload = header[1] or media_type, payload[header.end() :]
    if not payload:
        extent = "size unknown"
    elif header or not re.search(r"[.:]", payload[:_LONGEST_REFERENCE]):
        extent = f"{len(payload.rstrip('=')) * 3 // 4:,} bytes"
    else:
        extent = f"{payload[:_LONGEST_REFERENCE]}, size unknown"
    return f"[{kind}: {media_type or 'type unknown'}, {extent}]"


def _block_text(block: object) -> str:
    if block is None or isinstance(block, str):
        return block or ""
    fields = as_dict(block)
    kind = as_str(fields.get("type"))
    if (kind in _TEXT or not kind) and isinstance(fields.get("text"), str):
        return as_str(fields["text"])
    if kind in _REASONING or kind in _CALLS or _is_hosted_result(fields):
        return ""
    if kind in _MEDIA:
        return _media(_MEDIA[kind], fields)
    if kind == "tool_result":
        return content_text(fields.get("content"))
    if kind == "refusal" and isinstance(fields.get("refusal"), str):
        return as_str(fields["refusal"])
    return json.dumps(block, ensure_ascii=False)


def _thought(block: Json) -> str:
    summary = content_text(block.get("summary"))
    if block.get("redacted") is True or block["type"] == "redacted_thinking":
        return summary or HIDDEN_REASONING
    return as_str(block.get("thinking") or block.get("reasoning") or block.get("text")) or summary


def _media(kind: str, block: Json) -> str:
    # Each style nests the payload under a key of its own, or not at all.
    fields = block | as_dict(block.get("source")) | as_dict(block.get(block["type"]))
    if fields.get("type") == "text":
        return as_str(fields.get("data"))
    media_type = as_str(first(fields, "mimeType", "media_type", "mime_type", "format"))
    key = next((key for key in _PAYLOAD_KEYS if as_str(fields.get(key))), "")
    if key in ("path", "file_id"):
        return f"[{kind}: {media_type or 'type unknown'}, {fields[key][:_LONGEST_REFERENCE]}, size unknown]"
    return media_placeholder(kind, media_type, as_str(fields.get(key)))
