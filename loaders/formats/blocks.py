"""Calls and results, as each dialect writes them among the blocks of a message."""

from typing import Any, NamedTuple

from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.shapes import Json, as_bool, as_dict, as_str, dicts, dig
from reverpi_tui.loaders.formats.content import content_text, hosted_result, is_hosted_call
from reverpi_tui.loaders.reading.parsing import tool_arguments

_CALL_TYPES = frozenset({"tool_use", "tool_call", "tool-call", "toolCall"})
_RESULT_TYPES = frozenset({"tool_result", "tool_call_response", "tool-result"})
_CALL_KEYS = ("toolUse", "functionCall", "function_call")
_RESULT_KEYS = ("toolResult", "functionResponse", "function_response")
_ARGUMENT_KEYS = ("arguments", "input", "args", "parameters")
_ID_KEYS = ("tool_call_id", "tool_use_id", "toolCallId", "toolUseId", "call_id")


class ResultBlock(NamedTuple):
    call_id: str
    name: str
    text: str
    is_error: bool | None = None


class CallBlock(NamedTuple):
    id: str
    name: str
    arguments: Any
    hosted: bool = False
    result: ResultBlock | None = None
    """The result of a hosted call; no other call comes with its result."""

    def as_tool_call(self) -> ToolCall:
        return ToolCall(self.id, self.name, tool_arguments(self.arguments))


def split_blocks(content: object) -> tuple[object, list[CallBlock], list[ResultBlock]]:
    """Split content into the blocks left for `content_text`, the calls, and the results."""
    if not isinstance(content, list):
        return content, [], []
    rest: list[object] = []
    calls: list[CallBlock] = []
    results: list[ResultBlock] = []
    for block in content:
        fields = as_dict(block)
        kind = as_str(fields.get("type"))
        if kind in _CALL_TYPES or is_hosted_call(fields):
            calls.append(call_in(fields)._replace(hosted=is_hosted_call(fields)))
        elif call := _under(fields, _CALL_KEYS):
            calls.append(call_in(call))
        elif result := fields if kind in _RESULT_TYPES else _under(fields, _RESULT_KEYS):
            results.append(_block_result(result))
        elif outcome := hosted_result(fields):
            hosted = ResultBlock(as_str(fields.get("tool_use_id")), "", *outcome)
            calls = [call._replace(result=hosted) if call.id == hosted.call_id else call for call in calls]
        else:
            rest.append(_plain(block))
    return rest, calls, results


def call_in(record: Json) -> CallBlock:
    inner = as_dict(record.get("function")) or as_dict(record.get("custom")) or record
    arguments = next((inner[key] for key in _ARGUMENT_KEYS if key in inner), None)
    name = inner.get("name") or inner.get("toolName") or record.get("function") or record.get("function_name")
    return CallBlock(id_of(record, "id"), as_str(name), arguments)


def listed_calls(message: Json) -> list[ToolCall]:
    return [call_in(record).as_tool_call() for record in dicts(message.get("tool_calls"))]


def result_in(message: Json, text: str) -> ResultBlock:
    """The result in a tool's own message."""
    return ResultBlock(id_of(message), _tool_name(message), text, _error_flag(message))


def _block_result(block: Json) -> ResultBlock:
    given = next((block[key] for key in ("content", "response", "result", "output") if key in block), None)
    fields = as_dict(given)
    flag = _error_flag(block)
    if "value" in fields and as_str(fields.get("type")):  # The AI SDK's typed output.
        given = fields["value"]
        flag = flag or fields["type"].startswith("error")
    elif list(fields) in (["output"], ["error"]):  # Gemini's convention.
        [given] = fields.values()
        flag = flag or "error" in fields
    if flag is None and block.get("type") == "tool_result":
        flag = False  # Anthropic's API leaves the flag out when it is false.
    text = content_text([_plain(part) for part in given] if isinstance(given, list) else given)
    return ResultBlock(id_of(block, "id"), _tool_name(block), text, flag)


def _plain(block: object) -> object:
    """A block of text or thought in the spelling that `content_text` knows."""
    fields = as_dict(block)
    kind = fields.get("type")
    if kind in ("text", "reasoning") and "text" not in fields and isinstance(fields.get("content"), str):
        return {"type": kind, "text": fields["content"]}
    if fields.get("thought") is True or "reasoningContent" in fields:
        thought = dig(fields, "reasoningContent", "reasoningText", "text") or fields.get("text")
        return {"type": "reasoning", "text": thought}
    if kind == "file" and isinstance(fields.get("content"), str):
        return f"{as_str(fields.get('path'))}\n{fields['content']}".lstrip()
    if inline := _under(fields, ("inlineData", "inline_data")):
        return {"type": "file", **inline}
    return fields["json"] if fields.keys() == {"json"} else block


def _under(fields: Json, keys: tuple[str, ...]) -> Json:
    return next((fields[key] for key in keys if isinstance(fields.get(key), dict)), {})


def id_of(record: Json, *more: str) -> str:
    found = next((record[key] for key in (*_ID_KEYS, *more) if record.get(key) not in (None, "")), "")
    return str(found) if isinstance(found, str | int) else ""


def _tool_name(result: Json) -> str:
    return as_str(result.get("name") or result.get("toolName"))


def _error_flag(record: Json) -> bool | None:
    flags = (as_bool(record.get(key)) for key in ("is_error", "isError", "error"))
    status = {"error": True, "success": False}.get(as_str(record.get("status")))
    return next((flag for flag in flags if flag is not None), status)
