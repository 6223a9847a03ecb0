"""Looks up the long texts and repeated messages that a sample stores only once."""

from typing import Any

from reverpi_tui.forensics.model import Message, ToolCall
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, dig
from reverpi_tui.loaders.formats.blocks import call_in
from reverpi_tui.loaders.formats.content import content_text

_REFERENCE = regex(r"(?:attachment|tc)://([0-9a-f]{1,64})")
_MOST_REPEATS = 4

Ranges = list[tuple[int, int]]


class Known:
    """The texts, messages and calls that a sample's agents share: a subagent may be handed its parent's."""

    def __init__(self, sample: Json) -> None:
        self._attachments = as_dict(dig(sample, "transcript", "content")) | as_dict(sample.get("attachments"))
        self._pool = as_list(dig(sample, "events_data", "messages") or sample.get("message_pool"))
        self.missing: set[str] = set()
        self.calls: dict[str, ToolCall] = {}
        self.first_sent: dict[ToolCall, Message] = {}
        """Each call's result message, as it was first sent."""
        self.asked_in: dict[ToolCall, Message] = {}
        """Each reply as it was first sent, by its first call."""

    def resolve(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.resolve(item) for item in value]
        if isinstance(value, dict):
            return {key: self.resolve(item) for key, item in value.items()}
        reference = _REFERENCE.fullmatch(value) if isinstance(value, str) else None
        if reference is None:
            return value
        if isinstance(text := self._attachments.get(reference[1]), str):
            return text
        self.missing.add(value)
        return value

    def text(self, content: object) -> str:
        resolved = self.resolve(content)
        return content_text(
            list(map(_hosted_call_as_text, resolved)) if isinstance(resolved, list) else resolved
        )

    def result_text(self, content: object, error: object) -> str:
        """The text of a result. A failed call's content is usually empty, and its error is sent instead."""
        return self.text(content) or self.text(dig(error, "message"))

    def call(self, call: Json) -> ToolCall:
        return call_in(call | {"arguments": self.resolve(call.get("arguments"))}).as_tool_call()

    def ranges(self, references: object) -> Ranges | None:
        """Half-open ranges into the pool, with neighbours joined; None if they do not fit it."""
        joined: Ranges = []
        for pair in as_list(references):
            start, end = map(as_count, pair) if len(as_list(pair)) == 2 else (None, None)
            if start is None or end is None or not start <= end <= len(self._pool):
                return None
            if joined and joined[-1][1] == start:
                start = joined.pop()[0]
            joined.append((start, end))
        # Without a bound, a few bytes of ranges could stand for billions of messages.
        fits = sum(end - start for start, end in joined) <= _MOST_REPEATS * (len(self._pool) + len(joined))
        return joined if fits else None

    def messages(self, ranges: Ranges, skipped: int = 0) -> list[Json]:
        found: list[Json] = []
        for start, end in ranges:
            found += map(as_dict, self._pool[start + skipped : end])
            skipped = max(0, skipped - (end - start))
        return found

    def first_message(self, ranges: Ranges) -> Json:
        return next((as_dict(self._pool[start]) for start, end in ranges if start < end), {})


def shared_length(earlier: Ranges, later: Ranges) -> int:
    """How many leading messages two inputs have in common, without listing them."""
    shared = 0
    for one, other in zip(earlier, later, strict=False):
        if one[0] == other[0]:
            shared += min(one[1], other[1]) - one[0]
        if one != other:
            break
    return shared


def _hosted_call_as_text(block: object) -> object:
    """A block for a tool that the provider ran as text, with its result; any other block unchanged."""
    call = as_dict(block)
    if call.get("type") != "tool_use":
        return block
    outcome = as_str(call.get("error")) or as_str(call.get("result"))
    return f"[hosted tool {as_str(call.get('name'))}: {as_str(call.get('arguments'))}]\n{outcome}"
