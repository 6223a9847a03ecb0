"""What can go wrong with a request, by ReVerPi's names, and what may be done about each kind."""

import math
from collections.abc import Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime

from reverpi_tui.forensics.shapes import Json, as_dict

IN_DOUBT = frozenset({"operation_in_doubt", "transport_ambiguous"})
"""The endpoint may have answered, and billed, without the reply arriving."""

TRANSIENT = frozenset({"rate_limit", "upstream_transient", "connect_error"})
"""Known to have given no reply, and worth another attempt after a wait."""

UNUSABLE_ENDPOINT = frozenset(
    {"authentication", "permission", "quota", "endpoint_or_model", "redirect_rejected", "connect_error"}
    | {"provider_cooldown"}
)
"""Every other request would meet the same refusal."""

UNBILLED = UNUSABLE_ENDPOINT | {"rate_limit", "invalid_request", "context_overflow"}
"""Turned away before the model ran."""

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
_LONGEST_QUOTE = 300


class FaultError(Exception):
    """Ends a phase without an answer."""

    def __init__(self, kind: str, message: str, status: int | None = None, wait: float | None = None) -> None:
        super().__init__(f"{kind}: {message}")
        self.kind = kind
        self.message = message
        self.status = status
        self.wait = wait
        """Seconds that the endpoint asked to be left alone."""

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
    return kind in TRANSIENT | UNUSABLE_ENDPOINT | {"invalid_request", "http_error", "budget_exhausted"}


def http_fault(status: int, body: object, wait: float | None) -> FaultError:
    error = as_dict(body).get("error")
    details = as_dict(error) or as_dict(body)
    said = str(error if isinstance(error, str) else details.get("message", ""))
    clues = f"{details.get('type')} {details.get('code')} {said}".lower()
    kind = _BY_STATUS.get(status, "upstream_transient" if status >= 500 else "http_error")
    if 300 <= status < 400:
        kind = "redirect_rejected"
    elif status == 429 and "insufficient_quota" in clues:
        kind = "quota"  # Out of credit: the same status as a rate limit, but waiting does not help.
    elif kind == "invalid_request" and any(words in clues for words in _OVERFLOW_WORDS):
        kind = "context_overflow"
    quote = said[:_LONGEST_QUOTE].encode("utf-8", "replace").decode()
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
