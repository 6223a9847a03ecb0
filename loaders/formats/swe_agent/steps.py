"""Turns steps into requests, and finds what each was sent in place of the history's originals.

A file tells its run twice: `trajectory` by step, and `history` by message. Either can be missing.
"""

from collections import defaultdict
from typing import NamedTuple

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.model import Context, Message, Raw, Reply, Request, ToolCall, ToolResult
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.sequences import equal_start
from reverpi_tui.forensics.shapes import Json, as_list, as_str, dicts
from reverpi_tui.loaders.formats.blocks import listed_calls
from reverpi_tui.loaders.formats.content import content_text, reasoning_of
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition
from reverpi_tui.loaders.formats.documents.transcript import REJECTED, Transcript
from reverpi_tui.loaders.source import Source

_ELISION = regex(r"Old environment output: \(\d+ lines omitted\)|Old output omitted \(\d+ lines\)")
_CONTEXT_FIELDS = {
    "query": "as recorded with each step",
    "messages": "as recorded after the previous step",
    "": "rebuilt from the whole history; by default 0.x sent only the last five observations",
}
_ELIDED = "elided"
_REWRITTEN = "rewritten by a history processor"
_LOOKAHEAD = 3


class HistoryItem(NamedTuple):
    value: Json
    raw: Raw | None = None


class SweAgentSteps(Transcript):
    def __init__(self, source: Source, document: Json, place: DocumentPosition, *, incomplete: bool) -> None:
        super().__init__(source)
        history = self._items(document, "history", place)
        self._steps = self._items(document, "trajectory", place)
        self._entries = main_agent(history)
        self._has_whole_history = not incomplete and bool(history)
        if not self._steps:
            self._steps = steps_from_history(self._entries)
        elif not self._has_whole_history:
            complete_history(self._entries, self._steps)
        fields = {key for step, _ in self._steps for key in step}
        self._context_field = next((key for key in _CONTEXT_FIELDS if key in fields), "")
        self._originals: list[Message] = []
        self._unchanged = 0
        """How many messages at the start of the window are the history's own."""
        self.context_basis = _CONTEXT_FIELDS[self._context_field]
        self.uses_tool_calls = any(entry.get("tool_calls") for entry, _ in self._entries)
        self.first_reply: list[object] = []
        self.prompt = ""

    def _items(self, document: Json, key: str, place: DocumentPosition) -> list[HistoryItem]:
        return [HistoryItem(*record) for record in self.records(document.get(key), place.at(key))]

    def read(self, status: str, api_calls: int) -> None:
        positions = reply_positions(self._steps, self._entries)
        for index, ((step, raw), position) in enumerate(zip(self._steps, positions, strict=True)):
            self._advance(position)
            action = action_of(step)
            exits = action.startswith("exit_") if action else "exit_" in status
            if exits and index == len(positions) - 1:
                self._forced_stop(step, raw, counted=api_calls > len(self.requests))
                return
            after_rejection = index > 0 and positions[index - 1] is None
            self._step(self.request(self._context(index, after_rejection), raw), step, position)
        self._advance(len(self._entries))

    def _advance(self, end: int | None) -> None:
        """Read the history up to the index `end` or, if that is None, up to the next reply."""
        while len(self._originals) < (len(self._entries) if end is None else end):
            entry, raw = self._entries[len(self._originals)]
            if is_reply(entry) and end is None:
                return
            self._originals.append(self._original(entry, raw))

    def _original(self, entry: Json, raw: Raw | None) -> Message:
        message = self._message(entry)
        call_ids = entry.get("tool_call_ids")
        if entry.get("is_demo"):
            if not self._originals or not self._entries[len(self._originals) - 1].value.get("is_demo"):
                self.note("notice", "A demonstration is sent before the task", raw=raw)
        elif message.role == "assistant":
            self.unanswered = list(message.calls)
            self.note("notice", "Reply without a step", message.body, raw)
            if self._has_whole_history:
                self.problem("history", "the history holds a reply that no step has")
        elif message.role in ("user", "tool") and (call := self.take_call(as_list(call_ids))):
            call.result = ToolResult(message.body)
            if raw and self.requests:
                self.requests[-1].raw.append(raw)
            return Message(message.role, message.body, answers=call)
        elif message.role == "tool":
            self.orphan(content_text(call_ids), message.body, raw)
        else:
            if message.role == "user" and not self.requests:
                self.prompt = message.body.text
            self.note_prompt(message, raw)
        return message

    def _message(self, entry: Json) -> Message:
        return Message(as_str(entry.get("role")), self.body(entry.get("content")), listed_calls(entry))

    def _step(self, request: Request, step: Json, position: int | None) -> None:
        entry, raw = HistoryItem({}) if position is None else self._entries[position]
        action = action_of(step)
        calls = listed_calls(entry) or [ToolCall(str(request.number), "bash", {"command": action})]
        if action.startswith("exit_") or not (action or entry.get("tool_calls")):
            calls = []
        elif "observation" in step:  # Gives way to the history's text, which is what the model saw.
            calls[0].result = ToolResult(self.body(step["observation"]))
        reply = request.reply = Reply(self.body(step.get("response")), self.body(reasoning_of(entry)), calls)
        if not self.first_reply:
            ids = [call.id for call in calls]
            self.first_reply = [step.get("response"), action, step.get("execution_time"), ids]
        if position is not None:
            content = self.body(entry.get("content"))
            self._originals.append(Message("assistant", content, calls, reply.reasoning))
            self.unanswered = list(calls)
            if raw:
                request.raw.append(raw)
        elif not action:
            request.error = REJECTED

    def _forced_stop(self, step: Json, raw: Raw | None, *, counted: bool) -> None:
        """Record a last step that the harness wrote to stop the run.

        It counts as a request only if `api_calls` has one to spare.
        """
        cause = content_text(step.get("response")) or action_of(step) or "The harness stopped the run."
        if counted:
            context = self._context(len(self._steps) - 1, after_rejection=False)
            self.request(context, raw).error = cause
        self.note("notice", "Stopped by the harness", self.body(cause), raw)

    def _context(self, index: int, after_rejection: bool) -> Context:
        sent = self._sent(index)
        if sent is None:
            self.window.send(self._unchanged, self._originals[self._unchanged :])
            self._unchanged = len(self._originals)
            return self.window.context(recorded=False)
        self._unchanged = 0
        messages = self._as_sent(sent)
        kept = equal_start(self.window.messages, messages)
        self.window.send(kept, messages[kept:])
        # 1.0 does not record the complaint that it added after a rejected reply.
        return self.window.context(recorded=not (after_rejection and self._context_field == "messages"))

    def _sent(self, index: int) -> list[Json] | None:
        if self._context_field == "messages":  # Taken after a step, so it is what the next one was sent.
            listed = dicts(self._steps[max(index - 1, 0)].value.get("messages"))
            listed = listed if index else listed[: len(self._originals)]
        else:
            listed = dicts(self._steps[index].value.get("query"))
        is_stub = len(listed) <= 1 and len(listed) < len(self._originals)
        return None if is_stub or not listed else listed

    def _as_sent(self, sent: list[Json]) -> list[Message]:
        """The messages that were sent, matched to the history's originals.

        The stock processors rewrite messages in place; other agents also leave some out.
        """
        pairs = list(zip(sent, self._originals, strict=False))
        if len(sent) < len(self._originals) or any(entry.get("role") != own.role for entry, own in pairs):
            return self._matched_by_text(sent)
        rewritten = [self._rewritten(entry, own) for entry, own in pairs]
        return rewritten + [self._message(entry) for entry in sent[len(pairs) :]]

    def _rewritten(self, entry: Json, original: Message) -> Message:
        text = content_text(entry.get("content"))
        body = self.source.texts.put(text)
        if body == original.body:
            return original
        change = _ELIDED if _ELISION.match(text) else _REWRITTEN
        return self.window.stand_in(original, body, change)

    def _matched_by_text(self, sent: list[Json]) -> list[Message]:
        """Match the sent messages to known ones by role and text.

        It works from the end, since it is the older of two equal messages that is left out.
        """
        known: defaultdict[tuple[str, Body], list[Message]] = defaultdict(list)
        for message in dict.fromkeys([*self.window.messages, *self._originals]):
            known[message.role, message.body].append(message)
        backwards = []
        for message in map(self._message, reversed(sent)):
            same = known[message.role, message.body]
            backwards.append(same.pop() if same else message)
        return backwards[::-1]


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
        for entry in dicts(sent[len(history) :]):
            # These two types mark a rejected reply and its complaint, which never enter the history.
            if entry.get("message_type") not in ("assistant", "user"):
                history.append(HistoryItem(entry))
    if any(lists):
        return
    for step, _ in steps[sum(is_reply(entry) for entry, _ in history) :]:
        reply = {"role": "assistant", "content": step.get("response"), "action": step.get("action")}
        history += [HistoryItem(reply), HistoryItem({"role": "user", "content": step.get("observation")})]


def reply_positions(steps: list[HistoryItem], history: list[HistoryItem]) -> list[int | None]:
    """Where each step's reply is in the history. A rejected reply is not there."""
    replies = [index for index, (entry, _) in enumerate(history) if is_reply(entry)]
    found: list[int | None] = []
    taken = 0
    for number, (step, _) in enumerate(steps):
        ahead = [history[index].value for index in replies[taken : taken + _LOOKAHEAD]]
        offset = _offset(step, steps[number + 1 : number + _LOOKAHEAD], ahead)
        if offset is None:
            found.append(None)
        else:
            found.append(replies[taken + offset])
            taken += offset + 1
    return found


def _offset(step: Json, later_steps: list[HistoryItem], replies: list[Json]) -> int | None:
    """The index of a step's reply among the next few replies; None if it is not among them."""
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
