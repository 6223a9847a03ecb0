"""The calls of a run that changed something other than a file, or may have."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

from reverpi_tui.forensics.actions.action import action_of
from reverpi_tui.forensics.actions.work import work_of
from reverpi_tui.forensics.changes.summary import Changes
from reverpi_tui.forensics.explanation.arguments import arguments_of, canonical
from reverpi_tui.forensics.explanation.suspect import TrackPosition, calls_of
from reverpi_tui.forensics.model import UNNAMED_TOOL, ToolCall

MOST_EXAMINED = 8


@dataclass(frozen=True, eq=False)
class EffectCall:
    """A call that changed something other than a file, or may have."""

    spot: TrackPosition
    call: ToolCall
    key: tuple[Hashable, int]
    """The tool, its arguments, and which of equal calls this is."""
    certain: bool
    """Whether the call surely changes something. False for a tool whose name does not say what it does."""


def effects_done(changes: Changes) -> list[EffectCall]:
    effects = {change.call for change in changes.made if change.effect.verb == "call"}
    seen: Counter[Hashable] = Counter()
    found = []
    for at, call in calls_of(changes.track):
        certain = call in effects
        unknown = not certain and action_of(call).kind == "other" and work_of(call) == "unknown"
        if call.name == UNNAMED_TOOL:
            continue  # No tool got it.
        if certain or (unknown and not (call.result and call.result.is_error)):
            same = call.name, canonical(arguments_of(call))
            seen[same] += 1
            found.append(
                EffectCall(TrackPosition(changes.track, at, call), call, (same, seen[same]), certain)
            )
    return found


def doubt(done: EffectCall) -> list[str]:
    """A caveat for the evidence, if the call is not known to change anything."""
    return [] if done.certain else ["Whether this tool changes anything is unknown."]
