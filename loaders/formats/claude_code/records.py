"""Translates the records of a Claude Code transcript into entries."""

from dataclasses import replace
from functools import partial

from reverpi_tui.forensics.model import SUMMARY, Ending, Endpoint, Event, Message
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.claude_code.replies import Replies, record_keys
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.describing import CLEARED_RESULT
from reverpi_tui.loaders.formats.prompts import typed_words
from reverpi_tui.loaders.formats.session_log.conversation import Conversation, Entry, Rewrite
from reverpi_tui.loaders.formats.session_log.log import SessionLog, error_ending, quote
from reverpi_tui.loaders.source import Record

INTERRUPTION = "[Request interrupted by user"
TURN_LIMIT = "The run reached its limit of turns."

_SYNTHETIC = "<synthetic>"
_BOOKKEEPING = frozenset(
    {"progress", "queue-operation", "file-history-snapshot", "file-history-delta", "attribution-snapshot"}
    | {"permission-mode", "mode", "last-prompt", "tag", "pr-link", "worktree-state", "task-summary"}
    | {"agent-name", "agent-color", "agent-setting", "bridge-session", "speculation-accept"}
)
_QUIET_SYSTEM = frozenset({"turn_duration", "stop_hook_summary", "away_summary", "bridge_status"})
_QUIET_ATTACHMENTS = frozenset(
    {"hook_success", "hook_system_message", "task_reminder", "todo_reminder", "deferred_tools_delta"}
    | {"command_permissions", "date_change", "token_usage", "budget_usd", "output_style"}
)
_ATTACHED_TEXT = ("content", "snippet", "addedBlocks", "prompt", "text")
_LOCAL_TEXT = regex(
    r"\s*<(local-command-\w+|command-name|bash-\w+|task-notification|system-reminder|ide_\w+)>"
)


class Translator:
    def __init__(self, log: SessionLog) -> None:
        self._log = log
        self.by_uuid: dict[str, list[Entry]] = {}
        """The entries of each record, by its uuid, as the reader has placed them."""
        self.replies = Replies(log)
        self._boundary: Entry | None = None
        self._summary_first = True
        self._custom_title = self._ai_title = ""
        self.agents: set[str] = set()
        self.starting_calls: dict[str, str] = {}
        """The id of the call that started each agent or workflow, keyed by the agent's or workflow's id."""
        self.compacted_on = 0

    @property
    def title(self) -> str:
        return self._custom_title or self._ai_title

    def entries(self, record: Record) -> list[Entry]:
        """The new entries for a record; none for bookkeeping, or for a further line of a reply."""
        value = record.value
        if agent := as_str(dig(value, "toolUseResult", "agentId") or dig(value, "data", "agentId")):
            self.agents.add(agent)
        if started := agent or as_str(dig(value, "toolUseResult", "runId")):
            answered = [block.get("tool_use_id") for block in dicts(dig(value, "message", "content"))]
            if call := as_str(next(filter(None, answered), value.get("parentToolUseID"))):
                self.starting_calls.setdefault(started, call)
        match kind := as_str(value.get("type")):
            case "user" | "assistant" if not isinstance(value.get("message"), dict):
                return [self._log.malformed(record, f"a record of type {kind} has no message")]
            case "assistant" if value["message"].get("model") == _SYNTHETIC:
                return [self._synthetic(record)]
            case "assistant":
                return self.replies.add_line(record, value["message"])
            case "user":
                entries = self._user(record, value["message"].get("content"))
                self.replies.note_input(prompt=any(entry.prompt for entry in entries))
                return entries
            case "system":
                return self._system(record, as_str(value.get("subtype")))
            case "attachment":
                return self._attachment(record, as_dict(value.get("attachment")))
            case "content-replacement":
                return [self._replacements(record)]
            case "custom-title":
                self._custom_title = as_str(value.get("customTitle"))
            case "ai-title":
                self._ai_title = as_str(value.get("aiTitle"))
            # A `summary` may describe another session of the project, so it is no title of this one.
            case _ if kind != "summary" and kind not in _BOOKKEEPING:
                return [self._log.unknown(record, kind)]
        return []

    def _synthetic(self, record: Record) -> Entry:
        text = content_text(record.value["message"].get("content"))
        if record.value.get("isApiErrorMessage") is not True:
            title = "reply written by Claude Code, not the model"
            return self._log.said(record, title, text, role="assistant")
        reason = as_str(record.value.get("error")) or "api_error"
        return self._log.notice(record, "API error", text, error_ending(reason, text))

    def _user(self, record: Record, content: object) -> list[Entry]:
        results = [block for block in dicts(content) if block.get("type") == "tool_result"]
        if not results:
            return [self._user_text(record, content_text(content))]
        entries = [entry for block in results if (entry := self._result(record, block))]
        if rest := content_text([block for block in as_list(content) if dig(block, "type") != "tool_result"]):
            added = self._interruption(record, rest) or self._log.said(record, "added to results", rest)
            entries.append(added)
        return entries

    def _result(self, record: Record, block: Json) -> Entry | None:
        call_id, text = as_str(block.get("tool_use_id")), content_text(block.get("content"))
        call = self._log.call_with(call_id)
        if call_id and call and call.result and call.result.body.text == text:
            return None
        # The API leaves the flag out when it is false.
        return self._log.result(record, call_id, text, block.get("is_error") is True)

    def _user_text(self, record: Record, text: str) -> Entry:
        log = self._log
        if record.value.get("isCompactSummary") is True:
            return self._summary(record, text)
        if record.value.get("isMeta") is True:
            return log.said(record, "added by Claude Code", text)
        local = _LOCAL_TEXT.match(text)
        if local and text.rstrip().endswith(">"):
            if local[1].startswith("bash-") or _has_arguments(text):
                return log.command(record, text)
            if local[1] == "command-name" or not typed_words(text):
                return log.said(record, local[1].replace("-", " ").replace("_", " "), text)
        return self._interruption(record, text) or log.prompt(record, text)

    def _interruption(self, record: Record, text: str) -> Entry | None:
        if not text.startswith(INTERRUPTION):
            return None
        entry = self._log.said(record, "interrupted by the user", text)
        entry.ending = Ending(Endpoint.INTERRUPTED, "user", "The user interrupted the turn.")
        return entry

    def _system(self, record: Record, subtype: str) -> list[Entry]:
        value = record.value
        if subtype == "compact_boundary":
            return [self._compaction(record, as_dict(value.get("compactMetadata")))]
        if subtype == "microcompact_boundary":
            return [self._microcompaction(record, as_dict(value.get("microcompactMetadata")))]
        if subtype in _QUIET_SYSTEM and not value.get("hookErrors"):
            return []
        text = content_text(value.get("content") or value.get("error") or value.get("hookErrors"))
        if subtype == "local_command" and _has_arguments(text):
            return [self._log.command(record, text, sent=False)]
        return [self._log.notice(record, quote(subtype.replace("_", " ")) or "system notice", text)]

    def _attachment(self, record: Record, attachment: Json) -> list[Entry]:
        kind = as_str(attachment.get("type"))
        if kind in _QUIET_ATTACHMENTS:
            return []
        text = next(filter(None, (content_text(attachment.get(key)) for key in _ATTACHED_TEXT)), "")
        title = f"attachment: {quote(kind)}"
        if kind == "queued_command" and attachment.get("commandMode") in (None, "prompt"):
            return [self._log.prompt(record, text)]
        entry = self._log.said(record, title, text) if text else self._log.notice(record, title)
        if kind == "max_turns_reached":
            entry.ending = Ending(Endpoint.CAP, kind, TURN_LIMIT)
        return [entry]

    def _compaction(self, record: Record, metadata: Json) -> Entry:
        before = as_count(metadata.get("preTokens"))
        title = f"compaction at {before:,} tokens" if before else "compaction"
        if trigger := as_str(metadata.get("trigger")):
            title += f" ({quote(trigger)})"
        entry = Entry(record.line, event=Event("compaction", title, raw=record.raw, keys=record_keys(record)))
        listed = as_dict(metadata.get("preservedMessages"))
        segment = as_dict(metadata.get("preservedSegment"))
        kept = self._entries_of(*as_list(listed.get("uuids")))
        ends = self._entries_of(segment.get("headUuid"), segment.get("tailUuid"))
        entry.change = partial(_keep, kept, ends)
        self._boundary, self.compacted_on = entry, record.line
        self._summary_first = (listed or segment).get("anchorUuid") != record.value.get("uuid")
        return entry

    def _summary(self, record: Record, text: str) -> Entry:
        boundary, self._boundary = self._boundary, None
        if boundary is None or boundary.event is None:
            return self._log.said(record, "summary of an earlier conversation", text, change=SUMMARY)
        entry = Entry(record.line, Message("user", self._log.put(text), change=SUMMARY))
        boundary.event = replace(boundary.event, body=self._log.put(text))
        if self._summary_first:
            entry.change = lambda conversation: conversation.keep([entry, *conversation.sent])
        return entry

    def _microcompaction(self, record: Record, metadata: Json) -> Entry:
        log = self._log
        ids = [as_str(call_id) for call_id in as_list(metadata.get("compactedToolIds"))]
        title = f"microcompaction: {counted(len(ids), 'result')} cleared"
        if saved := as_count(metadata.get("tokensSaved")):
            title += f", {saved:,} tokens saved"
        stand_in = log.put(CLEARED_RESULT)
        cleared = [(log.results[key], stand_in, "microcompaction") for key in ids if key in log.results]
        gone = self._entries_of(*as_list(metadata.get("clearedAttachmentUUIDs")))
        return log.edit(record, title, [*cleared, *((entry, None, "") for entry in gone)])

    def _replacements(self, record: Record) -> Entry:
        """The edit for results that were swapped for a preview to fit a budget."""
        log = self._log
        swapped: list[Rewrite] = [
            (target, log.put(content_text(item.get("replacement"))), "content replacement")
            for item in dicts(record.value.get("replacements"))
            if (target := log.results.get(as_str(item.get("toolUseId"))))
        ]
        return log.edit(record, f"content replacement: {counted(len(swapped), 'result')}", swapped)

    def _entries_of(self, *keys: object) -> list[Entry]:
        return [entry for key in keys for entry in self.by_uuid.get(as_str(key), [])]


def _has_arguments(text: str) -> bool:
    """Whether it is a built-in command with words of the user's own, unlike `/clear` or `/exit`."""
    return text.lstrip().startswith("<command-name>") and " " in typed_words(text)


def _keep(listed: list[Entry], ends: list[Entry], conversation: Conversation) -> None:
    """Keep only the entries that a compaction preserves. It lists them, or names the first and the last."""
    if not listed and ends:
        listed = [entry for entry in conversation.since(ends[0]) if entry.depth <= ends[-1].depth]
    conversation.keep(listed)
