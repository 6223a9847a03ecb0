"""Which messages a context no longer sends whole, and since which step."""

from collections.abc import Sequence
from typing import NamedTuple

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.history import shared_start
from reverpi_tui.forensics.model import Context, Message
from reverpi_tui.forensics.track import Step, Track

_Key = tuple[str | None, Body | None]


class Loss(NamedTuple):
    """A message that is no longer sent whole: replaced by a stand-in, or dropped."""

    step: int
    """The index of the first step that no longer sent it whole."""
    message: Message
    dropped: bool

    @property
    def original(self) -> Body:
        return self.message.body if self.message.original is None else self.message.original


def losses(steps: Sequence[Step]) -> list[Loss]:
    """Each message that was replaced or dropped, once, in the order in which that happened."""
    found: list[Loss] = []
    seen: set[_Key] = set()
    earlier: Context | None = None
    counts = (0, 0)
    for index, (_, request) in enumerate(steps):
        context = request.context
        if context is None:
            continue
        if (now := (context.replaced, len(context.dropped))) != counts:  # Else nothing new was lost.
            counts = now
            dropped = newly_dropped(earlier, context)
            expected = context.replaced - (earlier.replaced if earlier and not dropped else 0)
            replaced = _last_replaced(context, expected, seen)
            found.extend(Loss(index, message, False) for message in replaced)
            found.extend(Loss(index, message, True) for message in dropped if message.original is None)
        earlier = context
    return found


def _last_replaced(context: Context, expected: int, seen: set[_Key]) -> list[Message]:
    """The last `expected` replaced messages not yet `seen`.

    Searching from the end keeps a whole run linear.
    """
    if expected <= 0:
        return []
    found: list[Message] = []
    for message in reversed(context.messages):
        if message.original is not None and (key := _key(message)) not in seen:
            seen.add(key)
            found.append(message)
            if len(found) == expected:
                break
    return found[::-1]


def replaced_messages(context: Context) -> list[Message]:
    if not context.replaced:
        return []
    return [message for message in context.messages if message.original is not None]


def newly_replaced(earlier: Context | None, context: Context) -> list[Message]:
    """The messages that are replaced in this context, and were not in the one before."""
    if earlier is None or not context.replaced:
        return replaced_messages(context)
    if start := shared_start(earlier, context):
        return [message for message in context.messages[start:] if message.original is not None]
    before = set(map(_key, replaced_messages(earlier)))
    return [message for message in replaced_messages(context) if _key(message) not in before]


def newly_dropped(earlier: Context | None, context: Context) -> list[Message]:
    return list(context.dropped[len(earlier.dropped) if earlier else 0 :])


def _key(message: Message) -> _Key:
    return message.answers.id if message.answers else None, message.original


def earlier_context(track: Track, index: int) -> Context | None:
    """The nearest context before a step; a failed request may have none."""
    contexts = (track.steps[before].request.context for before in range(index - 1, -1, -1))
    return next((context for context in contexts if context is not None), None)


def new_losses(track: Track, index: int) -> tuple[Sequence[Message], Sequence[Message]]:
    """The messages that a step is the first to replace, and those that it is the first to drop."""
    context = track.steps[index].request.context
    if context is None or not (context.replaced or context.dropped):
        return (), ()
    earlier = earlier_context(track, index)
    return newly_replaced(earlier, context), newly_dropped(earlier, context)
