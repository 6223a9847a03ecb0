"""Turns ReVerPi's messages and responses into the model, sharing what each request repeats."""

import json
from dataclasses import dataclass, field
from functools import partial

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.history import History
from reverpi_tui.forensics.model import (
    BY_PROJECTION,
    Context,
    Decision,
    Event,
    Message,
    Raw,
    Reply,
    Request,
    ToolCall,
    ToolResult,
)
from reverpi_tui.forensics.shapes import Json, as_bool, as_count, as_str, dicts
from reverpi_tui.forensics.usage import openai_usage
from reverpi_tui.loaders.formats.blocks import call_in
from reverpi_tui.loaders.formats.calls import tools_body
from reverpi_tui.loaders.formats.content import item_reasoning
from reverpi_tui.loaders.formats.reverpi.ledger import Operation
from reverpi_tui.loaders.reading.texts import TextStore

CUT_OFF = "cut off before a reply was recorded"


@dataclass
class Dispatch:
    """The parts of one request that survive; any may be missing."""

    prepared: Json = field(default_factory=dict)
    tools: object = None
    response: Json = field(default_factory=dict)
    operation: Operation | None = None
    error_kind: str = ""
    pending: bool = False
    """Whether the runner never noted a reply. If so, one that the ledger holds did not reach the agent."""
    completed: bool = False
    """Whether the gateway logged a reply. If so, the request did not fail, even if that reply is lost."""
    raw: list[Raw] = field(default_factory=list)


class ArmConversation:
    """One arm's exchange with the model. A call's result is found in the history of a later request."""

    def __init__(self, texts: TextStore) -> None:
        self.texts = texts
        self._history = History()
        self._calls: dict[str, ToolCall] = {}

    def fork(self) -> "ArmConversation":
        twin = ArmConversation(self.texts)
        twin._history = self._history.fork()
        twin._calls = dict(self._calls)
        return twin

    def request(self, number: int, dispatch: Dispatch) -> Request:
        """Build a request from what was prepared, what came back and what the ledger booked."""
        operation = dispatch.operation
        request = Request(number, self.context(dispatch.prepared), raw=list(dispatch.raw))
        request.tools = tools_body(self.texts, dispatch.tools)
        response = dispatch.response or (operation.response if operation else {})
        if response:
            request.reply = self.reply(response)
            request.reply.delivered = not dispatch.pending
            request.model = as_str(response.get("model"))
        request.usage = openai_usage(response.get("usage"))
        request.error = dispatch.error_kind
        if operation:
            request.usage = operation.usage or request.usage
            request.error = operation.failure or request.error
            request.seconds = operation.seconds
            request.events = [_retried(attempt) for attempt in operation.attempts[:-1]]
            rows = {"operation": operation.row, "attempts": operation.attempts}
            as_json = partial(json.dumps, rows, ensure_ascii=False, default=repr)
            request.raw.append(Raw("ledger rows", as_json))
        if not response and not request.error and (operation or not dispatch.completed):
            finished = operation is not None and operation.row.get("state") == "complete"
            request.error = "its reply is unreadable" if finished else CUT_OFF
        return request

    def reply(self, response: Json) -> Reply:
        calls = [self._new_call(call) for call in dicts(response.get("calls"))]
        text = self.texts.put(as_str(response.get("text")))
        return Reply(text, self._reasoning(response), calls, as_str(response.get("stop")))

    def context(self, prepared: Json) -> Context | None:
        """The context that a `prepared` record sent. The results in it are attached to their calls."""
        sent = dicts(prepared.get("sent_messages"))
        if not sent:
            return None
        history = dicts(prepared.get("source_messages"))
        if len(history) != len(sent):
            history = sent
        observations = {as_str(item.get("call_id")): item for item in dicts(prepared.get("observations"))}
        known = list(self._history.messages)
        messages = []
        decisions = {}
        for index, (record, original) in enumerate(zip(sent, history, strict=True)):
            observation = observations.get(as_str(record.get("call_id")), {})
            if "reason" in observation:
                decisions[index] = _decision(observation)
            earlier = known[index] if index < len(known) else None
            messages.append(self._message(record, original, observation, earlier))
        if messages[: len(known)] == known:
            for message in messages[len(known) :]:
                self._history.append(message)
        else:
            self._history.restart(messages)
        return self._history.context(recorded=True, decisions=decisions)

    def answer(self, call_id: str, text: str, is_error: bool | None) -> None:
        """Attach a result that no later request carried."""
        call = self._calls.get(call_id)
        if call is not None and call.result is None:
            call.result = ToolResult(self.texts.put(text), is_error)

    def _message(self, record: Json, source: Json, observation: Json, earlier: Message | None) -> Message:
        role = as_str(record.get("role"))
        content, source_content = as_str(record.get("content")), as_str(source.get("content"))
        body = self.texts.put(content)
        original = None if source_content == content else self.texts.put(source_content)
        calls = [
            self._calls.get(as_str(call.get("id"))) or self._new_call(call)
            for call in dicts(record.get("calls"))
        ]
        answers = self._calls.get(as_str(record.get("call_id"))) if role == "tool" else None
        if earlier and (earlier.role, earlier.body, earlier.original) == (role, body, original):
            linked = [*earlier.calls, earlier.answers]
            if [call and call.id for call in linked] == [call and call.id for call in [*calls, answers]]:
                return earlier
        if answers is not None:
            self.answer(answers.id, source_content, as_bool(observation.get("is_error")))
        change = "" if original is None else BY_PROJECTION
        return Message(role, body, calls, self._reasoning(record), answers, original, change)

    def _new_call(self, record: Json) -> ToolCall:
        call = call_in(record).as_tool_call()
        self._calls[call.id] = call
        return call

    def _reasoning(self, record: Json) -> Body:
        """The reasoning text, which Chat Completions keeps in a field and Responses among the items."""
        items = (item for item in dicts(record.get("response_items")) if item.get("type") == "reasoning")
        thoughts = filter(None, map(item_reasoning, items))
        return self.texts.put(as_str(record.get("reasoning")) or "\n\n".join(thoughts))


def first_prompt(requests: list[Request]) -> Body | None:
    """What the user asked in the first request."""
    messages = requests[0].context.messages if requests and requests[0].context else ()
    return next((message.body for message in messages if message.role == "user"), None)


def _decision(observation: Json) -> Decision:
    return Decision(
        reason=as_str(observation.get("reason")),
        eligible=observation.get("eligible") is True,
        applied=observation.get("applied") is True,
        original_bytes=as_count(observation.get("original_bytes")),
        projected_bytes=as_count(observation.get("projected_bytes")),
        full_sends_before=as_count(observation.get("full_sends_before")),
    )


def _retried(attempt: Json) -> Event:
    cause = as_str(attempt.get("error_kind")) or "no reply"
    status = f", HTTP {attempt['status']}" if attempt.get("status") else ""
    usage = "" if attempt.get("raw_usage") else "; its usage is unknown"
    return Event("notice", f"An earlier attempt at this request failed ({cause}{status}){usage}")
