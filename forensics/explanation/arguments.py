"""Compares the arguments of two calls, value by value."""

import json
from collections.abc import Hashable, Iterator
from functools import partial
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import COMMENTS
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.words import brief

_PROSE_WORDS = 8
_DEEPEST = 12
ABSENT = object()


class Mismatch(NamedTuple):
    name: str
    """The path to the value that differs, as in `flights[1].date`."""
    ours: object
    theirs: object

    @property
    def is_wording(self) -> bool:
        """Whether both values are prose, which no two samples word alike."""
        values = (self.ours, self.theirs)
        return all(isinstance(value, str) and len(value.split()) >= _PROSE_WORDS for value in values)


def arguments_of(call: ToolCall) -> object:
    """A call's arguments, without those that are only comments."""
    given = call.arguments
    if isinstance(given, dict) and len(given) > 1:
        # "description" is kept, since it may well be what the tool stores.
        return {key: value for key, value in given.items() if key == "description" or key not in COMMENTS}
    return given


def canonical(value: object, *, ordered: bool = True, depth: int = 0) -> Hashable:
    """A hashable form of a value for comparing, which ignores key order and the space around strings."""
    if depth > _DEEPEST:
        return repr(value)
    inner = partial(canonical, ordered=ordered, depth=depth + 1)
    if isinstance(value, dict):
        return frozenset((key, inner(item)) for key, item in value.items())
    if isinstance(value, list):
        items = [inner(item) for item in value]
        return tuple(items if ordered else sorted(items, key=hash))
    if isinstance(value, str):
        return value.strip()
    return value if isinstance(value, Hashable) else repr(value)


def mismatches(ours: object, theirs: object, name: str = "", depth: int = 0) -> Iterator[Mismatch]:
    if canonical(ours) == canonical(theirs):
        return
    if depth < _DEEPEST and isinstance(ours, dict) and isinstance(theirs, dict):
        for key in ours | theirs:
            inner = f"{name}.{key}" if name else str(key)
            yield from mismatches(ours.get(key, ABSENT), theirs.get(key, ABSENT), inner, depth + 1)
    elif depth < _DEEPEST and isinstance(ours, list) and isinstance(theirs, list):
        yield from _list_mismatches(ours, theirs, name, depth)
    else:
        yield Mismatch(name or "input", ours, theirs)


def _list_mismatches(ours: list[object], theirs: list[object], name: str, depth: int) -> Iterator[Mismatch]:
    """Yield the differences between two lists. Items that both have are set aside, wherever they stand."""
    unmatched = list(theirs)
    own = []
    for at, item in enumerate(ours):
        same = next((i for i, other in enumerate(unmatched) if canonical(other) == canonical(item)), None)
        if same is None:
            own.append((at, item))
        else:
            del unmatched[same]
    if not own and not unmatched:
        yield Mismatch(f"the order of {name}", ours, theirs)
    for at, item in own:
        yield from mismatches(item, unmatched.pop(0) if unmatched else ABSENT, f"{name}[{at}]", depth + 1)
    yield from (Mismatch(f"{name}[…]", ABSENT, item) for item in unmatched)


def leaves(value: object, depth: int = 0) -> Iterator[object]:
    """Yield the plain values within nested objects and lists."""
    if isinstance(value, dict | list):
        if depth < _DEEPEST:
            for item in value.values() if isinstance(value, dict) else value:
                yield from leaves(item, depth + 1)
    elif value is not ABSENT and value is not None:
        yield value


def shown(value: object, limit: int = 60) -> str:
    """A short form of an argument's value, for use in a sentence."""
    if value is ABSENT:
        return "none"
    if isinstance(value, dict | list):
        return brief(", ".join(map(_plain, leaves(value))), limit) or "none"
    text = brief(_plain(value), limit)
    return f"“{text}”" if " " in str(value) or value == "" else text


def _plain(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=repr)
