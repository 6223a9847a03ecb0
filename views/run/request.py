"""One request as it was sent, and its reply, as JSON and as a page."""

from collections.abc import Callable
from dataclasses import asdict
from operator import attrgetter

from reverpi_tui.forensics import words
from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.mechanism.archive_calls import refusal_kind
from reverpi_tui.forensics.model import Context, Event, Message, Reply, ToolCall
from reverpi_tui.forensics.navigation.subagents import Family
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.forensics.track import Track
from reverpi_tui.views.kit.page import Line, Page, heading
from reverpi_tui.views.kit.sanitise import one_line, styled
from reverpi_tui.views.run.context import context_page
from reverpi_tui.views.run.step import step_page, step_title
from reverpi_tui.views.run.summary import SCHEMA, usage_json

_WHOLE = attrgetter("text")


def request_json(track: Track, index: int) -> Json:
    part, request = track.steps[index]
    context, reply = request.context, request.reply
    return {
        "schema": SCHEMA,
        "task": track.run.task,
        "scripted": track.run.scripted,
        "arm": part.name,
        "request": request.number,
        "cap": part.cap,
        "executed_later": asdict(part.executed_later) if part.executed_later else None,
        "model": request.model or None,
        "context": context and ("recorded" if context.recorded else "reconstructed"),
        "sent": context and [_message_json(context, position) for position in range(len(context.messages))],
        "dropped": context and [_plain_message_json(message) for message in context.dropped],
        "events": [event_json(event) for event in request.events],
        "reply": reply and reply_json(reply),
        "usage": request.usage and usage_json(request.usage),
        "seconds": request.seconds,
        "error": request.error or None,
    }


def _plain_message_json(message: Message) -> Json:
    return {
        "role": message.role,
        "content": message.body.text,
        "bytes": message.body.size,
        "calls": [call_json(call) for call in message.calls],
        "call_id": message.answers and message.answers.id,
    }


def _message_json(context: Context, position: int) -> Json:
    message, decision = context.messages[position], context.decisions.get(position)
    return _plain_message_json(message) | {
        "replaced": message.original is not None,
        "original": None if message.original is None else message.original.text,
        "change": message.change or None,
        "decision": decision and asdict(decision),
    }


def call_json(call: ToolCall) -> Json:
    return {"id": call.id, "name": call.name, "arguments": call.arguments}


def event_json(event: Event, write: Callable[[Body], object] = _WHOLE) -> Json:
    return {"kind": event.kind, "title": event.title, "text": write(event.body)}


def reply_json(reply: Reply, write: Callable[[Body], object] = _WHOLE) -> Json:
    """A reply with its calls and their results, as JSON. `write` turns each text into its JSON value."""

    def outcome(call: ToolCall) -> Json:
        result = call.result
        return {
            "result": result and write(result.body),
            "is_error": result and result.is_error,
            "refusal": refusal_kind(call),
        }

    return {
        "text": write(reply.text),
        "reasoning": write(reply.reasoning),
        "stop": reply.stop or None,
        "delivered": reply.delivered,
        "calls": [call_json(call) | outcome(call) for call in reply.calls],
    }


def request_page(track: Track, index: int, *, whole: bool, family: Family | None = None) -> Page:
    """The page of a request and its reply.

    With `whole`, every text is in full; otherwise there is a row for each message and the start of each
    result.
    """
    task, model = one_line(track.run.task), one_line(words.model(track.run))
    title = Line(styled((task, "bold"), f" · {model} · ", step_title(track, index)))
    sent = context_page(track, index, whole=whole)
    reply = step_page(track, index, lines=None if whole else 6, family=family)
    return Page([title, Line(), heading("Sent"), sent, Line(), heading("Reply"), reply])
