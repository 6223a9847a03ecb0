"""When each observation stopped being sent whole, and when the agent read its file again."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reverpi_tui.forensics.actions import Action
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.deeds import file_deeds, file_name, overlap, same_file
from reverpi_tui.forensics.model import Context, Message, ToolCall
from reverpi_tui.forensics.replacements import newly_dropped
from reverpi_tui.forensics.track import Step

_RESULTS_FOLLOWED_PER_FILE = 16

_Key = tuple[str, Body]


class Loss(NamedTuple):
    step: int
    """The index of the first step that no longer sent it whole."""
    message: Message
    dropped: bool

    @property
    def original(self) -> Body:
        return self.message.body if self.message.original is None else self.message.original


class Reread(NamedTuple):
    step: int
    call: ToolCall
    read: Action
    earlier: list[tuple[Loss, Action]]
    """The lost results that held some of these lines, each with the read that gave it."""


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
        if (now := (context.replaced, len(context.dropped))) != counts:
            counts = now
            dropped = newly_dropped(earlier, context)
            expected = context.replaced - (earlier.replaced if earlier and not dropped else 0)
            replaced = _last_replaced(context, expected, seen)
            found.extend(Loss(index, message, False) for message in replaced)
            found.extend(Loss(index, message, True) for message in dropped if message.original is None)
        earlier = context
    return found


def _last_replaced(context: Context, expected: int, seen: set[_Key]) -> list[Message]:
    """New replacements are near the end, so looking from there keeps a whole run linear."""
    found: list[Message] = []
    for position in range(len(context.messages) - 1, -1, -1) if expected > 0 else ():
        message = context.messages[position]
        if message.original is not None:
            key = (message.answers.id if message.answers else "", message.original)
            if key not in seen:
                seen.add(key)
                found.append(message)
                if len(found) == expected:
                    break
    return found[::-1]


def rereads(steps: Sequence[Step], lost: Sequence[Loss], *, across_edits: bool = False) -> Iterator[Reread]:
    """Reads of lines whose earlier result was gone by then; after an edit only with `across_edits`."""
    by_step = defaultdict(list)
    for loss in lost:
        if loss.message.answers is not None:
            by_step[loss.step].append((loss, loss.message.answers))
    if not by_step:
        return
    reads: dict[ToolCall, tuple[int, list[Action]]] = {}
    edited: dict[str, int] = {}
    gone: dict[str, deque[tuple[Loss, Action]]] = defaultdict(
        lambda: deque(maxlen=_RESULTS_FOLLOWED_PER_FILE)
    )
    for index, (_, request) in enumerate(steps):
        for loss, call in by_step.get(index, ()):
            when, actions = reads.get(call, (index, []))
            for action in actions:
                if edited.get(name := file_name(action.target), -1) < when:
                    gone[name].append((loss, action))
        for call in request.calls:
            failed = call.result is not None and call.result.is_error
            for deed in () if failed else file_deeds(call):
                if deed.kind == "edit" and not across_edits:
                    edited[name := file_name(deed.target)] = index
                    gone.pop(name, None)
                elif deed.kind == "read":
                    reads.setdefault(call, (index, []))[1].append(deed)
                    earlier = [
                        (loss, read)
                        for loss, read in gone.get(file_name(deed.target), ())
                        if overlap(read, deed) and same_file(read.target, deed.target)
                    ]
                    if earlier:
                        yield Reread(index, call, deed, earlier)
