"""Builds requests from mini-swe-agent's messages. Each request saw all that came before it.

A reply gives its commands in its text, as Chat Completions calls, or as items of the Responses API.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from reverpi_tui.forensics.actions.action import arguments_text
from reverpi_tui.forensics.changes.patch import starts_as_patch
from reverpi_tui.forensics.model import Arm, Ending, Event, Message, Raw, Reply, Request, ToolCall, ToolResult
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_number, as_str, dig
from reverpi_tui.loaders.formats.content import content_text, first_choice, reasoning_of
from reverpi_tui.loaders.formats.documents.reading import DocumentPosition
from reverpi_tui.loaders.formats.documents.transcript import REJECTED, Transcript
from reverpi_tui.loaders.formats.messages.turns import plain_reply
from reverpi_tui.loaders.formats.messages.wrappers import usage_in
from reverpi_tui.loaders.reading.texts import TextStore
from reverpi_tui.loaders.reading.times import seconds_between
from reverpi_tui.loaders.source import Source

SUBMITTED = "Submitted"
SHELL = "bash"

_SUBMITS = regex("COMPLETE_TASK_AND_SUBMIT_FINAL_OUTPUT|MINI_SWE_AGENT_FINAL_OUTPUT")
_HANDS_IN_PATCH = regex(r"FINAL_OUTPUT.*(?:git diff|cat \S*(?:patch|diff))")
_TAGGED_CODE = regex(r"<returncode>(-?\d{1,9})</returncode>")
_TRAILING_CODE = regex(r"'returncode': (-?\d{1,9})\}\s*$")
_NOT_EXECUTED = "action was not executed"
_RANDOM_ID_LENGTH = 20
_TIMED_OUT = "</command> timed out and has been killed"


class Fence(NamedTuple):
    """The delimiters around a command in a reply's text."""

    opening: re.Pattern[str]
    closing: str


class MiniConversation(Transcript):
    def __init__(self, source: Source, info: Json) -> None:
        super().__init__(source)
        self.status = as_str(info.get("exit_status"))
        self.submission = as_str(info.get("submission"))
        self.failure = as_str(info.get("exception_str"))
        self.first_reply: list[object] = []
        """Fields of the first reply, which tell this run from another of the same task."""
        self.replies = 0
        self.cost = 0.0
        self.times: list[float | None] = [None, None]
        """The first and the latest timestamp."""
        self._fence = command_fence(info)
        self._model = dig(info, "config", "model", "model_name")
        self._complaint_due = False
        """Whether the latest reply held no action, so that the next user message rejects it."""
        self._exit_note: Event | None = None

    def read(self, messages: object, place: DocumentPosition) -> None:
        last = next(reversed(as_list(messages)), None)
        for message, raw in self.records(messages, place):
            if self._exit_note:  # An interactive run can go on with a new task.
                self.add_event(self._exit_note)
                self._exit_note = None
            role, extra = as_str(message.get("role")), as_dict(message.get("extra"))
            if role == "assistant" or message.get("object") == "response":
                self._reply(message, extra, raw)
            elif role == "exit":
                self._exit(message, extra, raw)
            elif role == "tool" or message.get("type") == "function_call_output":
                call_id = as_str(message.get("tool_call_id") or message.get("call_id"))
                self._result(message, "tool", call_id, raw)
            elif role == "user":
                if not (message is last and self._closes_run(message, raw)):
                    self._user(message, extra, raw)
            elif role:
                self.add_prompt(role, message.get("content"), raw)
            else:
                self.note("unknown", "Unknown record", raw=raw)
            if (time := as_number(extra.get("timestamp", message.get("timestamp")))) is not None:
                self.times = [self.times[0] or time, time]

    def add_failed_request(self, error: str) -> None:
        """Add the failed request that ended the run. It is counted, but left no message."""
        raw = self._exit_note.raw if self._exit_note else None
        self.request(self.window.context(recorded=True), raw).error = error

    def arm(self, ending: Ending) -> Arm:
        arm = super().arm(ending)
        if self._exit_note:
            arm.closing_events.append(self._exit_note)
        asked = (arguments_text(call) for request in self.requests[-3:] for call in request.calls)
        blank = self.status == SUBMITTED and not self.submission.strip()
        if starts_as_patch(self.submission) or (blank and any(map(_HANDS_IN_PATCH.search, asked))):
            arm.patch = self.body(self.submission)
        return arm

    def _exchange(self, message: Json, extra: Json, raw: Raw) -> Request:
        response = response_of(message)
        request = self.request(self.window.context(recorded=True), raw)
        request.usage = usage_in(response, self._model, extra.get("cost"))
        request.model = as_str(response.get("model"))
        time = extra.get("timestamp", message.get("timestamp"))
        request.seconds = seconds_between(self.times[1], time)
        request.started = self.times[1] if request.seconds is not None else as_number(response.get("created"))
        if time or len(as_str(response.get("id"))) >= _RANDOM_ID_LENGTH:
            request.keys = (f"{response.get('id')}:{time or response.get('created')}:{request.usage}",)
        if not self.first_reply:
            self.first_reply = [response.get("id"), time, message.get("content"), extra.get("actions")]
        self.unanswered.clear()
        return request

    def _reply(self, message: Json, extra: Json, raw: Raw) -> None:
        request = self._exchange(message, extra, raw)
        reply = request.reply = read_reply(message, self.source.texts, self._fence, request.number)
        self.window.append(Message("assistant", reply.text, reply.calls, reply.reasoning))
        self.unanswered.extend(reply.calls)
        self._complaint_due = not reply.calls and "actions" not in extra
        self.replies += 1
        self.cost += as_number(extra.get("cost")) or 0

    def _user(self, message: Json, extra: Json, raw: Raw) -> None:
        interruption = as_str(extra.get("interrupt_type"))
        if self._complaint_due or interruption == "FormatError":
            self._complaint(message, extra, raw)
        elif self.unanswered and not interruption:
            self._result(message, "user", "", raw)
        else:
            self.unanswered.clear()
            self.add_prompt("user", message.get("content"), raw)

    def _complaint(self, message: Json, extra: Json, raw: Raw) -> None:
        if not self._complaint_due:  # Version 2 leaves the reply itself out of the conversation.
            request = self._exchange(message, extra, raw)
            request.reply = rejected_reply(message, self.source.texts, request.number)
        self._complaint_due = False
        self.requests[-1].error = REJECTED
        body = self.body(message.get("content"))
        self.window.append(Message("user", body))
        self.note("notice", "Format error", body, raw)

    def _result(self, message: Json, role: str, call_id: str, raw: Raw) -> None:
        text = content_text(message.get("content", message.get("output")))
        body = self.source.texts.put(text)
        call = self.take_call([call_id] if call_id else [])
        self.window.append(Message(role, body, answers=call))
        if call is None:
            self.orphan(call_id, body, raw)
        else:
            call.result = ToolResult(body, _failed(as_dict(message.get("extra")), text))
            self.requests[-1].raw.append(raw)

    def _exit(self, message: Json, extra: Json, raw: Raw) -> None:
        self.status = self.status or as_str(extra.get("exit_status"))
        self.submission = self.submission or as_str(extra.get("submission"))
        self.failure = self.failure or as_str(extra.get("exception_str"))
        self._note_exit(content_text(message.get("content")), raw)

    def _closes_run(self, message: Json, raw: Raw) -> bool:
        """Whether the last user message is version 1's unsent note of why the run ended; if so, record it."""
        text = content_text(message.get("content"))
        if "extra" in message or not self.requests:
            return False
        commands = (as_str(as_dict(call.arguments).get("command")) for call in self.requests[-1].calls)
        submits = bool(self.unanswered) and any(map(_SUBMITS.search, commands)) and _failed({}, text) is None
        if submits and self.status in ("", SUBMITTED):
            self.status, self.submission = SUBMITTED, self.submission or text
        elif not self.status or text != self.submission:
            return False
        elif self.status != SUBMITTED:
            self.failure = self.failure or text
        self._note_exit(text, raw)
        return True

    def _note_exit(self, text: str, raw: Raw) -> None:
        title = f"Exit: {self.status[:80] or 'no status'}"
        self._exit_note = Event("notice", title, self.source.texts.put(text), raw)


def _failed(extra: Json, text: str) -> bool | None:
    """Whether a command failed. Version 2 records the return code; version 1 only has it in the text."""
    if extra.get("exception_info") == _NOT_EXECUTED:
        return None  # The run ended on it, as it does on the command that submits.
    code = as_number(extra.get("returncode"))
    if code is not None:
        return code != 0
    if extra.get("exception_info") or (text.startswith("The last command") and _TIMED_OUT in text):
        return True
    rendered = _TAGGED_CODE.search(text, 0, 2_000) or _TRAILING_CODE.search(text[-60:])
    return int(rendered[1]) != 0 if rendered else None


def command_fence(info: Json) -> Fence:
    """The delimiters of commands in this run's replies.

    Only a tag or a language is taken from a recorded `action_regex`; the pattern itself is never run.
    """
    configured = as_str(dig(info, "config", "agent", "action_regex"))
    if tag := re.match(r"<(\w{1,60})>", configured):
        return Fence(re.compile(tag[0]), f"</{tag[1]}>")
    named = re.match(r"```(\w{1,60})", configured)
    language = named[1] if named else "bash|mswea_bash_command"
    return Fence(re.compile(rf"```(?:{language})[ \t\r]*\n"), "\n```")


def response_of(message: Json) -> Json:
    """The provider's response for a message. A Responses API reply is its own response."""
    return message if message.get("object") == "response" else as_dict(dig(message, "extra", "response"))


def read_reply(message: Json, texts: TextStore, fence: Fence | None, number: int) -> Reply:
    response = response_of(message)
    choice = first_choice(response)
    turn = plain_reply(message)
    reasoning = turn.reasoning or reasoning_of(as_dict(choice.get("message")))
    calls = [call.as_tool_call() for call in turn.calls if not call.hosted]
    if isinstance(actions := dig(message, "extra", "actions"), list):
        calls = [_action(action, f"{number}.{index}") for index, action in enumerate(actions, 1)]
    elif not calls and fence and len(commands := list(_fenced_commands(turn.text, fence))) == 1:
        calls = [ToolCall(f"{number}.1", SHELL, {"command": commands[0]})]
    stop = as_str(choice.get("finish_reason") or response.get("status"))
    return Reply(texts.put(turn.text), texts.put(reasoning), calls, stop)


def rejected_reply(complaint: Json, texts: TextStore, number: int) -> Reply | None:
    """The rejected reply, as far as newer releases keep it on the message that rejects it."""
    extra = as_dict(complaint.get("extra"))
    stored = extra.get("response") or extra.get("model_response")
    if isinstance(stored, str):
        return Reply(texts.put(stored), delivered=False)
    response = as_dict(stored)
    message = response if response.get("object") == "response" else first_choice(response).get("message")
    if not isinstance(message, dict):
        return None
    reply = read_reply(message, texts, None, number)
    reply.delivered = False
    return reply


def _action(action: object, fallback_id: str) -> ToolCall:
    if not isinstance(action, dict):
        return ToolCall(fallback_id, SHELL, {"command": action})
    arguments = {key: value for key, value in action.items() if key != "tool_call_id"}
    return ToolCall(as_str(action.get("tool_call_id")) or fallback_id, SHELL, arguments)


def _fenced_commands(text: str, fence: Fence) -> Iterator[str]:
    position = 0
    while opening := fence.opening.search(text, position):
        end = text.find(fence.closing, opening.end())
        if end < 0:
            return
        yield text[opening.end() : end].strip()
        position = end + len(fence.closing)
