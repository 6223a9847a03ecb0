"""Joins what was prepared, what came back and what the ledger booked into one request."""

import json
from dataclasses import dataclass, field
from functools import partial

from reverpi_tui.forensics.model import Event, Raw, Request
from reverpi_tui.forensics.shapes import Json, as_str
from reverpi_tui.forensics.usage import openai_usage
from reverpi_tui.loaders.formats.calls import tools_body
from reverpi_tui.loaders.formats.reverpi.conversation import Conversation
from reverpi_tui.loaders.formats.reverpi.ledger import Operation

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
    """The runner never noted a reply, so one that the ledger holds did not reach the agent."""
    completed: bool = False
    """The gateway logged a reply, so the request did not fail even if that reply is lost."""
    raw: list[Raw] = field(default_factory=list)


def build_request(number: int, dispatch: Dispatch, conversation: Conversation) -> Request:
    operation = dispatch.operation
    request = Request(number, conversation.context(dispatch.prepared), raw=list(dispatch.raw))
    request.tools = tools_body(conversation.texts, dispatch.tools)
    response = dispatch.response or (operation.response if operation else {})
    if response:
        request.reply = conversation.reply(response)
        request.reply.delivered = not dispatch.pending
        request.model = as_str(response.get("model"))
    request.usage = (operation and operation.usage) or openai_usage(response.get("usage"))
    request.error = (operation and operation.failure) or dispatch.error_kind
    if not response and not request.error and not (dispatch.completed and operation is None):
        finished = operation is not None and operation.row.get("state") == "complete"
        request.error = "its reply is unreadable" if finished else CUT_OFF
    if operation:
        request.seconds = operation.seconds
        request.events = [_retried(attempt) for attempt in operation.attempts[:-1]]
        rows = {"operation": operation.row, "attempts": operation.attempts}
        request.raw.append(Raw("ledger rows", partial(json.dumps, rows, ensure_ascii=False, default=repr)))
    return request


def _retried(attempt: Json) -> Event:
    cause = as_str(attempt.get("error_kind")) or "no reply"
    status = f", HTTP {attempt['status']}" if attempt.get("status") else ""
    usage = "" if attempt.get("raw_usage") else "; its usage is unknown"
    return Event("notice", f"An earlier attempt at this request failed ({cause}{status}){usage}")
