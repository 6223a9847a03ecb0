"""Rebuilds the history that a fork was sent, but that only its parent's file holds."""

from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.session_log.conversation import Conversation, Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog, quote
from reverpi_tui.loaders.source import Record

MAX_ANCESTORS = 32
"""How many levels of forks of forks are followed."""


def history_at(parent: SessionLog, tip: Entry) -> list[Entry]:
    """The context that the parent would have sent after `tip`, as entries."""
    parent.finish()
    above = {child: entry for entry in parent.entries for child in entry.children}
    path = [tip]
    while path[-1] in above:
        path.append(above[path[-1]])
    conversation = Conversation()
    for entry in reversed(path):
        conversation.follow(entry)
    return conversation.handed_on()


def inheritance(log: SessionLog, record: Record, parent: str, history: list[Entry] | None) -> Entry:
    """The entry that puts the parent's history into the context; a notice if it was not found (None)."""
    log.set("forked from", parent)
    if history is None:
        missing = f"it continues session {quote(parent)}, which was not found"
        log.source.warn(f"{missing}, so its contexts lack that history", check="reference")
        return log.notice(record, "the history inherited from the parent session is not on record")
    title = f"inherited {counted(len(history), 'message')} from the parent session"
    return log.event(record, "notice", title, change=lambda context: context.keep([*context.sent, *history]))
