"""The items of a Codex history: their text and calls, and the compactions and rollbacks that rewrite it."""

from functools import partial

from reverpi_tui.forensics.body import EMPTY
from reverpi_tui.forensics.model import SUMMARY, Message
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, dicts
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.calls import tool_call
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.session_log.conversation import Conversation, Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog, quote
from reverpi_tui.loaders.source import Record

CALLS = frozenset({"function_call", "custom_tool_call", "local_shell_call"})
OUTPUTS = frozenset({"function_call_output", "custom_tool_call_output", "local_shell_call_output"})
HOSTED = frozenset({"web_search_call", "image_generation_call", "tool_search_call"})
OPAQUE_SUMMARIES = frozenset({"compaction", "compaction_summary", "context_compaction"})
UNREADABLE = "[summary not readable]"

_INJECTED = regex(r"\s*(?:<([a-z_]{1,40})[ >]|# (AGENTS\.md) instructions)")


def call_id(item: Json) -> str:
    return as_str(item.get("call_id")) or as_str(item.get("id"))


def call_parts(item: Json) -> tuple[str, str, object]:
    """The id, name and arguments of a call item."""
    if item.get("type") == "local_shell_call":
        return call_id(item), "local_shell", item.get("action")
    return call_id(item), as_str(item.get("name")), item.get("arguments", item.get("input"))


def output_text(item: Json) -> str:
    output = item.get("output")
    return content_text(as_dict(output).get("content", output))


def injected_as(text: str) -> str:
    """The name of the wrapper, when Codex and not the human wrote a user message."""
    found = _INJECTED.match(text)
    if not found or not text.rstrip().endswith(">"):
        return ""
    return (found[1] or found[2]).replace("_", " ")


def compaction(log: SessionLog, record: Record, payload: Json, instructions: list[Entry]) -> Entry:
    summary, history = as_str(payload.get("message")), payload.get("replacement_history")
    entry = log.event(record, "compaction", "compaction", summary or UNREADABLE)
    if isinstance(history, list):
        copies = [copy for item in dicts(history) if (copy := message_of(log, item, summary))]
        entry.change = lambda context: context.keep([*instructions, *context.matching(copies)])
    else:  # Early compactions list no history: Codex kept the human's prompts and added the summary.
        entry.message = Message("user", log.put(summary or UNREADABLE), change=SUMMARY)
        entry.change = lambda context: context.keep([*instructions, *(e for e in context.sent if e.prompt)])
    return entry


def rollback(log: SessionLog, record: Record, event: Json) -> Entry:
    turns = as_count(event.get("num_turns")) or 0
    title = f"rollback of {counted(turns, 'turn')}"
    return log.event(record, "context_edit", title, change=partial(_roll_back, turns))


def message_of(log: SessionLog, item: Json, summary: str) -> Message | None:
    """The message for an item that is only context: one that is inherited, or in a replacement history."""
    kind = as_str(item.get("type"))
    if kind in OPAQUE_SUMMARIES:
        return Message("user", log.put(UNREADABLE), change=SUMMARY)
    if kind in CALLS:
        return Message("assistant", EMPTY, [tool_call(log.source.texts, *call_parts(item))])
    if kind in OUTPUTS:
        return Message("tool", log.put(output_text(item)), answers=log.call_with(call_id(item)))
    if kind not in ("message", "agent_message"):
        return None
    text = content_text(item.get("content"))
    change = SUMMARY if summary and summary in text else ""
    return Message(quote(as_str(item.get("role")) or "user"), log.put(text), change=change)


def _roll_back(turns: int, conversation: Conversation) -> None:
    sent = conversation.sent
    starts = [index for index, entry in enumerate(sent) if entry.prompt]
    if starts and turns:
        conversation.keep(sent[: min(starts[-turns:])])
