"""Checks a recorded reply against the provider's own response, which it carries as `raw`."""

from reverpi_tui.forensics.mechanism.chat import as_given, call_extra, read_message
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts
from reverpi_tui.loaders.verify.checker import Checker, RequestAddress, parse_exactly


def check_reply(checker: Checker, file: str, operation: str, response: Json, step: RequestAddress) -> bool:
    """Check that every field of a reply follows from `raw`. Other files then need only agree on `raw`."""
    raw = as_dict(response.get("raw"))
    claim_raw(checker, file, operation, raw, step)
    derived = _derive(raw, echoes="echo" in response)
    if (calls := dicts(response.get("calls"))) == response.get("calls"):
        response = {**response, "calls": [as_given(call) for call in calls]}
    wrong = [name for name, value in derived.items() if (response.get(name) or None) != (value or None)]
    detail = f"the reply to {operation} is not what its raw response says: {', '.join(wrong)}"
    return checker.expect(not wrong, "usage" if wrong == ["usage"] else "reply", file, detail, step)


def claim_raw(checker: Checker, file: str, operation: str, raw: object, step: RequestAddress) -> None:
    checker.claim("reply", f"the reply to {operation}", file, as_dict(raw), step)


def _derive(raw: Json, *, echoes: bool) -> Json:
    """The fields of a reply, recomputed from the raw response.

    A reply without an `echo` was read by ReVerPi's rule, which ignores what servers add.
    """
    added: Json = {}
    items = dicts(raw.get("output"))
    if "choices" in raw:
        message = as_dict(next(iter(dicts(raw["choices"])), {}).get("message"))
        text, reasoning = as_str(message.get("content")), as_str(message.get("reasoning_content"))
        calls = [
            _call(call.get("id"), as_dict(call.get("function"))) | (call_extra(call) if echoes else {})
            for call in dicts(message.get("tool_calls"))
        ]
        added = {"echo": None, **read_message(message)} if echoes else {}
    else:
        messages = [item for item in items if item.get("type") == "message"]
        text = "".join(as_str(part.get("text")) for item in messages for part in dicts(item.get("content")))
        reasoning = ""
        calls = [_call(item.get("call_id"), item) for item in items if item.get("type") == "function_call"]
    return {
        "text": text,
        "calls": calls,
        "reasoning": reasoning,
        "response_items": items,
        "stop": "tool_calls" if calls else "stop",
        "model": as_str(raw.get("model")),
        "response_id": as_str(raw.get("id")),
        "usage": as_dict(raw.get("usage")),
        **added,
    }


def _call(call_id: object, function: Json) -> Json:
    arguments = function.get("arguments")
    parsed = parse_exactly(arguments) if isinstance(arguments, str) else arguments
    return {"id": call_id, "name": function.get("name"), "arguments": parsed}
