"""Reads what a server says is wrong, and which option of `record` would put it right."""

import re

from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, dicts, dig

_STATUS_OF_CODE = {"server_error": 500, "rate_limit_exceeded": 429}
_OUTPUT_FIELD = re.compile(r"max_(?:completion_|output_)?tokens")
_OTHER_FIELD = {"max_completion_tokens": "max_tokens", "max_tokens": "max_completion_tokens"}
_TOO_LARGE = re.compile(r"too large|greater than|less than|at most|exceed|range")
_UNKNOWN = re.compile(r"not permitted|extra_forbidden|unsupported|not supported|unknown|unrecognized")
_EFFORT = re.compile(r"reasoning.?effort|body\.reasoning\b|support thinking|think value|encrypted content is")
_WINDOW = re.compile(r"context length is (\d{1,12})")
_INPUT = re.compile(r"(\d{1,12}) (?:input tokens|in the messages|of text input)")


def error_of(body: object) -> Json:
    """The error object of a body, which Gemini wraps in a list, with a `message` that is text."""
    outer = as_dict(body) or next(iter(dicts(body)), {})
    error = as_dict(outer.get("error")) or outer
    said = as_str(outer.get("error")) or error.get("message") or error.get("detail")
    # Mistral lists each field that its schema refuses.
    fields = dicts(said) or dicts(dig(said, "detail"))
    listed = (f"{'.'.join(map(str, as_list(item.get('loc'))))}: {as_str(item.get('msg'))}" for item in fields)
    return {**error, "message": as_str(said) or "; ".join(listed)}


def inner_failure(body: Json) -> tuple[int, Json] | None:
    """The status that a failure inside an HTTP 200 stands for, and the object that holds the error."""
    for holder in (body, *dicts(body.get("choices"))[:1]):
        code = dig(holder, "error", "code")
        status = as_count(code) or _STATUS_OF_CODE.get(as_str(code), 0)
        if 400 <= status < 600:
            return status, holder
    return None


def advice(clues: str) -> list[str]:
    """What to change, if a rejection is about a setting. `clues` is its text in lower case."""
    found = ["set --effort off, or a level that the model has"] if _EFFORT.search(clues) else []
    field, window, sent = (pattern.search(clues) for pattern in (_OUTPUT_FIELD, _WINDOW, _INPUT))
    if window and sent:
        if room := max(0, int(window[1]) - int(sent[1])):  # With none left, the context did overflow.
            found.append(f"lower --max-output-tokens to well under {room:,}, since later requests are longer")
    elif field and _TOO_LARGE.search(clues):
        found.append("lower --max-output-tokens")
    elif field and field[0] in _OTHER_FIELD and _UNKNOWN.search(clues):
        found.append(f"set --chat-output-field {_OTHER_FIELD[field[0]]}")
    return found
