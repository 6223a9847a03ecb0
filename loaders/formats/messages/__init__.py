"""Plain lists of messages: bare or wrapped, one conversation a line, or one message a line."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.shapes import Json, too_deep
from reverpi_tui.loaders.formats.describing import task_from_name
from reverpi_tui.loaders.formats.documents.reading import (
    DocumentPosition,
    TopLevelValue,
    is_json_lines,
    read_values,
)
from reverpi_tui.loaders.formats.documents.sniffing import top_values
from reverpi_tui.loaders.formats.messages.runs import Placed, read_conversations
from reverpi_tui.loaders.formats.messages.turns import is_message
from reverpi_tui.loaders.formats.messages.wrappers import WrappedMessages, conversations, holds_messages
from reverpi_tui.loaders.source import Source

NAME = "messages"

_IN_MEMORY = "the given messages"


def sniff(source: Source) -> bool:
    values = top_values(source)
    return _one_a_line(source) or any(next(conversations(value), None) for value in values)


def load(source: Source) -> Recording:
    values = read_values(source)
    found = [_of_lines(values)] if _one_a_line(source) else _of_values(source, values)
    return read_conversations(source, found, task_from_name(source))


def load_messages(messages: object, **about: object) -> Recording:
    """Load messages from memory as if from a file. `about` holds a wrapper's fields, such as `outcome`."""
    given = {**about, "messages": messages} if about else messages
    try:
        value = json.loads(json.dumps(given, default=_dumped))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(_IN_MEMORY, f"they are not JSON: {error}") from None
    if too_deep(value):
        raise InputError(_IN_MEMORY, "they are nested too deep")
    source = Source(Path(_IN_MEMORY), _IN_MEMORY)
    found = _of_values(source, [TopLevelValue(value, DocumentPosition(_IN_MEMORY, lambda: value))])
    recording = read_conversations(source, found, "conversation")
    recording.warnings = source.warnings
    return recording


def _dumped(value: Any) -> object:
    """Convert a Pydantic model, such as an SDK's reply, for `json.dumps`."""
    if not hasattr(value, "model_dump"):
        raise TypeError(f"a {type(value).__name__} cannot be written")
    return value.model_dump(mode="json")


def _one_a_line(source: Source) -> bool:
    """Whether the file holds one message a line.

    A single message counts only in a `.jsonl` file: such a log begins so, but any stray reply looks alike.
    """
    values = top_values(source)
    if is_json_lines(source):
        return holds_messages(values)
    return source.path.suffix == ".jsonl" and all(map(is_message, values)) and bool(values)


def _of_values(source: Source, values: Iterable[TopLevelValue]) -> Iterator[Placed]:
    for value, place, _ in values:
        found = None
        for found in conversations(value):
            yield found, [place] * len(found.messages)
        if found is None and source.label != _IN_MEMORY:
            source.warn(f"skipped {place.name}, which holds no messages")


def _of_lines(values: Iterable[TopLevelValue]) -> Placed:
    """The conversation in a file of one message a line.

    A line that is no message, such as a header or a last one with the outcome, goes into the wrapper.
    """
    messages, places = [], []
    wrapper: Json = {}
    for value, place, _ in values:
        if is_message(value):
            messages.append(value)
            places.append(place)
        else:
            wrapper |= value
    return WrappedMessages(messages, [()] * len(messages), wrapper), places
