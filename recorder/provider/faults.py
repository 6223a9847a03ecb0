"""What can go wrong with a request, by ReVerPi's names, and what may be done about each kind."""

import math
import re
from collections.abc import Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime

from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, dicts, dig

IN_DOUBT = frozenset({"operation_in_doubt", "transport_ambiguous"})
"""Faults where the provider may have answered, and billed, without the reply arriving."""

TRANSIENT = frozenset({"rate_limit", "upstream_transient", "connect_error"})
"""Faults that are known to have given no reply, and are worth another attempt after a wait."""

UNUSABLE_PROVIDER = frozenset(
    {"authentication", "permission", "quota", "endpoint_or_model", "redirect_rejected", "connect_error"}
    | {"provider_cooldown"}
)
"""Faults that every other request would meet too."""

SETTING_REJECTED = "setting_rejected"
"""The fault when the provider rejects the effort or the output limit. Its message says what to change."""

UNBILLED = UNUSABLE_PROVIDER | {"rate_limit", "invalid_request", "context_overflow", SETTING_REJECTED}
"""Faults where the request was turned away before the model ran."""

_BY_STATUS = {
    400: "invalid_request",
    401: "authentication",
    402: "quota",
    403: "permission",
    404: "endpoint_or_model",
    405: "endpoint_or_model",
    408: "upstream_transient",
    409: "upstream_transient",
    413: "context_overflow",
    422: "invalid_request",
    429: "rate_limit",
    504: "transport_ambiguous",  # A proxy gave up waiting; the model behind it may have finished.
}
_OVERFLOW_WORDS = ("context_length", "context length", "context window", "context size")
_UNPARSED_WORDS = ("failed to parse tool call", "failed to parse input at", "output that does not match")
"""Phrases in llama.cpp's HTTP 500 for a reply that the model did produce."""
_LONGEST_QUOTE = 300
_STATUS_OF_CODE = {"server_error": 500, "rate_limit_exceeded": 429}
_OUTPUT_FIELD = re.compile(r"max_(?:completion_|output_)?tokens")
_OTHER_FIELD = {"max_completion_tokens": "max_tokens", "max_tokens": "max_completion_tokens"}
_TOO_LARGE = re.compile(r"too large|greater than|less than|at most|exceed|range")
_UNKNOWN = re.compile(r"not permitted|extra_forbidden|unsupported|not supported|unknown|unrecognized")
_EFFORT = re.compile(r"reasoning.?effort|body\.reasoning\b|support thinking|think value|encrypted content is")
_WINDOW = re.compile(r"context length is (\d{1,12})")
_INPUT = re.compile(r"(\d{1,12}) (?:input tokens|in the messages|of text input)")


class FaultError(Exception):
    """A failure that ends a phase without an answer."""

    def __init__(self, kind: str, message: str, status: int | None = None, wait: float | None = None) -> None:
        super().__init__(f"{kind}: {message}")
        self.kind = kind
        self.message = message
        self.status = status
        self.wait = wait
        """Seconds that the provider asked to be left alone."""

    def record(self) -> Json:
        return {
            "ambiguous": self.kind in IN_DOUBT or self.kind == "upstream_transient",
            "kind": self.kind,
            "message": self.message,
            "retryable": self.kind in TRANSIENT,
            "status": self.status,
        }


def may_continue(kind: str, *, repeat_in_doubt: bool) -> bool:
    """Whether a rerun takes up a phase that this stopped.

    A reply that arrived is never asked for again, however unusable: resampling would bias the outcome.
    """
    if kind in IN_DOUBT:
        return repeat_in_doubt
    refused = {"invalid_request", "http_error", "budget_exhausted", SETTING_REJECTED}
    return kind in TRANSIENT | UNUSABLE_PROVIDER | refused


def http_fault(status: int, body: object, wait: float | None) -> FaultError:
    details = _error_of(body)
    quote = details["message"][:_LONGEST_QUOTE].encode("utf-8", "replace").decode()
    labels = " ".join(str(details.get(name)) for name in ("type", "code", "param"))
    clues = f"{labels} {details['message']}".lower()
    kind = _BY_STATUS.get(status, "upstream_transient" if status >= 500 else "http_error")
    if 300 <= status < 400:
        kind = "redirect_rejected"
    elif status == 429 and "insufficient_quota" in clues:
        kind = "quota"  # Out of credit: the same status as a rate limit, but waiting does not help.
    elif status == 500 and any(words in clues for words in _UNPARSED_WORDS):
        kind = "tool_arguments"
    # Only the start counts here: some servers go on to repeat the request, with every setting's name.
    elif kind == "invalid_request" and (changes := _advice(f"{labels} {quote}".lower())):
        kind, quote = SETTING_REJECTED, "; ".join([quote.rstrip("."), *changes])
    elif kind == "invalid_request" and any(words in clues for words in _OVERFLOW_WORDS):
        kind = "context_overflow"
    return FaultError(kind, f"HTTP {status}: {quote}" if quote else f"HTTP {status}", status, wait)


def retry_after(headers: Mapping[str, str], now: float) -> float | None:
    """Seconds to wait, from `retry-after-ms` or from `Retry-After` as seconds or as a date."""
    for name, unit in (("retry-after-ms", 0.001), ("retry-after", 1.0)):
        try:
            seconds = float(headers[name]) * unit
        except (KeyError, ValueError):
            continue
        if math.isfinite(seconds):
            return max(0.0, seconds)
    try:
        date = parsedate_to_datetime(headers["retry-after"])
        return max(0.0, date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now)
    except (KeyError, ValueError, OverflowError):
        return None


def _error_of(body: object) -> Json:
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


def _advice(clues: str) -> list[str]:
    """What to change, if a rejection is about a setting. `clues` is its text in lower case."""
    found = []
    if _EFFORT.search(clues):
        found.append("set --effort off, or a level that the model has")
    field, window, sent = (pattern.search(clues) for pattern in (_OUTPUT_FIELD, _WINDOW, _INPUT))
    if window and sent:
        if room := max(0, int(window[1]) - int(sent[1])):  # With none left, the context did overflow.
            found.append(f"lower --max-output-tokens to well under {room:,}, since later requests are longer")
    elif field and _TOO_LARGE.search(clues):
        found.append("lower --max-output-tokens")
    elif field and field[0] in _OTHER_FIELD and _UNKNOWN.search(clues):
        found.append(f"set --chat-output-field {_OTHER_FIELD[field[0]]}")
    return found
