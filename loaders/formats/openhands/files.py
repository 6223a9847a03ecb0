"""Recognises events, and finds the files of a conversation that is stored one event a file."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str
from reverpi_tui.loaders.formats.documents.reading import Keys
from reverpi_tui.loaders.formats.neighbours import attached
from reverpi_tui.loaders.reading.salvage import salvage
from reverpi_tui.loaders.source import Source

STATE = "base_state.json"
EVENTS = "events"
CACHE = "event_cache"
"""The folder in which the older store repeats its events, a page a file."""

_EVENT_FILE = regex(r"(?:(?:event-)?([0-9]{1,12})(?:-[0-9a-f-]{8,})?|[0-9a-f-]{32,36})\.json")
_SDK_KIND = regex(r"[A-Z]\w*(?:Event|Observation)|Condensation(?:Request)?")
_HOLDERS = ("history", "events", "trajectory", "items")
_SNIFFED = 5


def is_sdk_event(value: Json) -> bool:
    return bool(_SDK_KIND.fullmatch(as_str(value.get("kind")))) and {"id", "source"} <= value.keys()


def is_event(value: object) -> bool:
    event = as_dict(value)
    acts = as_str(event.get("action")) and isinstance(event.get("args"), dict)
    observes = as_str(event.get("observation")) and "content" in event and "extras" in event
    return is_sdk_event(event) or bool((acts or observes) and ("source" in event or "message" in event))


def is_instance(value: object) -> bool:
    """Whether a value is a line of evaluation output without events, as when the run failed to start."""
    line = as_dict(value)
    return {"instance_id", "test_result", "history"} <= line.keys() and not line["history"]


def events_in(value: object) -> list[tuple[Keys, Json]]:
    """The events in a value, each with its place.

    The first evaluations wrote pairs of an action and its observation.
    """
    if is_event(value):
        return [((), as_dict(value))]
    holder = next((key for key in _HOLDERS if as_list(as_dict(value).get(key))), "")
    above: Keys = (holder,) if holder else ()
    found: list[tuple[Keys, object]] = []
    for at, item in enumerate(as_list(as_dict(value)[holder] if holder else value)):
        if isinstance(item, list):
            found += [((*above, at, half), part) for half, part in enumerate(item)]
        else:
            found.append(((*above, at), item))
    if not any(is_event(item) for _, item in found[:_SNIFFED]):
        return []
    return [(keys, as_dict(item)) for keys, item in found]


def number_of(name: str) -> int | None:
    """The number in an event file's name; None for a file that is named after its event's id alone."""
    match = _EVENT_FILE.fullmatch(name)
    return int(match[1]) if match and match[1] else None


def event_files(folder: Source, names: Iterable[str]) -> list[str]:
    """The names of a folder's event files in order, a readable one first; empty if they hold no events."""
    named = sorted(filter(_EVENT_FILE.fullmatch, names), key=lambda name: (number_of(name) or 0, name))
    for name in named[:_SNIFFED]:
        with suppress(InputError):
            if _starts_an_event(folder.inside(name)):
                return [name, *(other for other in named if other != name)]
    return []


def stored_events(source: Source) -> list[Source]:
    """All the events of the conversation that this event file or state file belongs to."""
    here = source.path.parent
    if source.path.name == STATE:
        places = [here / EVENTS, here]
    else:
        places = [here] if _EVENT_FILE.fullmatch(source.path.name) else []
    for folder in map(source.at, places):
        with suppress(OSError):
            names = event_files(folder, os.listdir(folder.path))  # noqa: PTH208 - only names are wanted
            if names and (source.path.name == STATE or not _holds_a_conversation(source)):
                return [folder.at(folder.path / name) for name in names]
    return []


def conversation_folder(events: Path) -> Path:
    return events.parent if events.name == EVENTS else events


def state_file(event: Source) -> Source | None:
    folders = event.folders_above[: 2 if event.path.parent.name == EVENTS else 1]
    found = [file for folder in folders for file in event.matching(STATE, folder)]
    return next(iter(found or attached(event, STATE)), None)


def files_beside(source: Source) -> list[Path]:
    """The other files that are read when this path is opened, whether they exist yet or not."""
    if source.path.name == EVENTS:
        return [source.path.with_name(STATE)]
    events = [file.path for file in stored_events(source)]
    return [*events, conversation_folder(events[0].parent) / STATE] if events else []


def _starts_an_event(file: Source) -> bool:
    """Whether a file holds an event. It may be read whole, since `kind` can come last, past the head."""
    start = salvage(file.head)
    return is_event(start.value) or (start.stopped is not None and is_event(file.document()))


def _holds_a_conversation(file: Source) -> bool:
    with suppress(InputError):
        return file.head.lstrip().startswith("[")
    return False
