"""Results that the twins still had in their context at the end, and this run had lost."""

from collections.abc import Hashable, Iterator

from reverpi_tui.forensics.actions.action import call_key
from reverpi_tui.forensics.actions.names import message_name
from reverpi_tui.forensics.context.losses import earlier_context, losses
from reverpi_tui.forensics.explanation.suspect import Case, Suspect, TrackPosition, suspect_at
from reverpi_tui.forensics.model import Message
from reverpi_tui.forensics.track import Track
from reverpi_tui.forensics.words import brief, counted, listed, size


def lost_suspects(case: Case) -> Iterator[Suspect]:
    lost = [loss for loss in losses(case.track.steps) if loss.message.answers]
    kept = [_whole_at_the_end(twin.track) for twin in case.twins] if lost else []
    shares = {loss: sum(not theirs.isdisjoint(_marks(loss.message)) for theirs in kept) for loss in lost}
    if not (most := max(shares.values(), default=0)):
        return
    lost = [loss for loss in lost if shares[loss] == most]
    spot = TrackPosition(case.track, lost[0].step)
    largest = sorted(lost, key=lambda loss: -loss.original.size)
    names = listed(list(dict.fromkeys(brief(message_name(loss.message, 50)) for loss in largest)), 2)
    gist = (
        f"it began to lose {counted(len(lost), 'tool result')} that {case.share(most)} could see to the end"
    )
    left = sum(0 if loss.dropped else loss.message.body.size for loss in lost)
    how = f"replaced by {size(left)}" if left else "dropped"
    context = spot.step.request.context
    evidence = [f"{size(sum(loss.original.size for loss in lost))} were {how}: {names}."]
    evidence += ["The context is reconstructed."] if context and not context.recorded else []
    theirs = next(
        twin.track for twin, marks in zip(case.twins, kept, strict=True) if marks & _marks(lost[0].message)
    )
    twin = TrackPosition(theirs, min(spot.at, len(theirs.steps) - 1))
    yield suspect_at("lost_context", spot, gist, *evidence, twin=twin, weak=most < len(kept))


def _whole_at_the_end(track: Track) -> set[Hashable]:
    context = earlier_context(track, len(track.steps))
    messages = context.messages if context else ()
    return {
        mark for message in messages if message.answers and not message.original for mark in _marks(message)
    }


def _marks(message: Message) -> set[Hashable]:
    """The keys by which a result is matched with a twin's: its text, and the call that it answers."""
    return {message.original or message.body, message.answers and call_key(message.answers)}
