"""Reads of lines whose earlier result had left the context."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import Action
from reverpi_tui.forensics.actions.files import file_name, overlap, same_file
from reverpi_tui.forensics.actions.shell import file_actions
from reverpi_tui.forensics.context.losses import Loss
from reverpi_tui.forensics.model import ToolCall
from reverpi_tui.forensics.track import Step

_RESULTS_FOLLOWED_PER_FILE = 16


class Reread(NamedTuple):
    step: int
    call: ToolCall
    read: Action
    earlier: list[tuple[Loss, Action]]
    """The lost results that held some of these lines, each with the read that gave it."""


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
            for action in () if failed else file_actions(call):
                if action.kind == "edit" and not across_edits:
                    edited[name := file_name(action.target)] = index
                    gone.pop(name, None)
                elif action.kind == "read":
                    reads.setdefault(call, (index, []))[1].append(action)
                    earlier = [
                        (loss, read)
                        for loss, read in gone.get(file_name(action.target), ())
                        if overlap(read, action) and same_file(read.target, action.target)
                    ]
                    if earlier:
                        yield Reread(index, call, action, earlier)
