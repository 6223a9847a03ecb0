"""The two views of a run: `trajectory`, by step, and `history`, by message. Either can be missing."""

from typing import NamedTuple

from reverpi_tui.forensics.model import Raw
from reverpi_tui.forensics.shapes import Json, as_list, as_str, dicts
from reverpi_tui.loaders.formats.content import content_text

_LOOKAHEAD = 3


class HistoryItem(NamedTuple):
    value: Json
    raw: Raw | None = None


def is_reply(entry: Json) -> bool:
    return entry.get("role") == "assistant" and not entry.get("is_demo")


def action_of(record: Json) -> str:
    return as_str(record.get("action")).strip()


def main_agent(history: list[HistoryItem]) -> list[HistoryItem]:
    """The history without the messages of 0.x subroutines, which the main agent never sent."""
    name = history[0].value.get("agent") if history else None
    return [item for item in history if item.value.get("agent", name) == name or item.value.get("is_demo")]


def steps_from_history(history: list[HistoryItem]) -> list[HistoryItem]:
    return [
        HistoryItem({"action": entry.get("action"), "response": content_text(entry.get("content"))})
        for entry, _ in history
        if is_reply(entry)
    ]


def complete_history(history: list[HistoryItem], steps: list[HistoryItem]) -> None:
    """Restore a lost end of `history` from each message's first appearance in the steps."""
    lists = [as_list(step.get("query") or step.get("messages")) for step, _ in steps]
    for sent in lists:
        added = dicts(sent[len(history) :])
        # These two types mark a rejected reply and its complaint, which never enter the history.
        history += [
            HistoryItem(entry) for entry in added if entry.get("message_type") not in ("assistant", "user")
        ]
    if any(lists):
        return
    for step, _ in steps[sum(is_reply(entry) for entry, _ in history) :]:
        reply = {"role": "assistant", "content": step.get("response"), "action": step.get("action")}
        history += [HistoryItem(reply), HistoryItem({"role": "user", "content": step.get("observation")})]


def positions(steps: list[HistoryItem], history: list[HistoryItem]) -> list[int | None]:
    """Where each step's reply is in the history. A rejected reply is not there."""
    replies = [index for index, (entry, _) in enumerate(history) if is_reply(entry)]
    found: list[int | None] = []
    taken = 0
    for number, (step, _) in enumerate(steps):
        ahead = [history[index].value for index in replies[taken : taken + _LOOKAHEAD]]
        offset = _offset(step, steps[number + 1 : number + _LOOKAHEAD], ahead)
        found.append(None if offset is None else replies[taken + offset])
        taken += 0 if offset is None else offset + 1
    return found


def _offset(step: Json, later_steps: list[HistoryItem], replies: list[Json]) -> int | None:
    if not replies:
        return None
    if _same(step, replies[0]):
        return 0
    if any(_same(later, replies[0]) for later, _ in later_steps):
        return None
    if action_of(step) and action_of(step) == action_of(replies[0]):
        return 0
    return next((offset for offset, reply in enumerate(replies) if _same(step, reply)), None)


def _same(step: Json, reply: Json) -> bool:
    same_action = "action" not in reply or action_of(step) == action_of(reply)
    return same_action and content_text(step.get("response")) == content_text(reply.get("content"))
