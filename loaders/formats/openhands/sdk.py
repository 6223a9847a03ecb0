"""Events with a `kind`, as the OpenHands SDK writes them."""

import json

from reverpi_tui.forensics.shapes import Json, as_bool, as_dict, as_list, as_str, dig
from reverpi_tui.loaders.formats.content import content_text, first, item_reasoning, reasoning_of
from reverpi_tui.loaders.formats.openhands.stream import Stream
from reverpi_tui.loaders.source import Record

_BOOKKEEPING = ("TokenEvent", "LLMCompletionLogEvent", "StreamingDeltaEvent", "CondensationSummaryEvent")
_NOTICES = {"PauseEvent": "paused by the user", "CondensationRequest": "a condensation was requested"}


def read_event(stream: Stream, record: Record) -> None:
    event, log = record.value, stream.log
    call_id = as_str(event.get("tool_call_id"))
    match kind := as_str(event.get("kind")):
        case "SystemPromptEvent":
            text = content_text([event.get("system_prompt"), event.get("dynamic_context")])
            stream.remember(record, log.said(record, "system prompt", text, role="system"))
        case "MessageEvent":
            _message(stream, record, as_dict(event.get("llm_message")))
        case "ActionEvent":
            _action(stream, record, call_id or as_str(dig(event, "tool_call", "id")))
        case "ObservationEvent":
            observation = as_dict(event.get("observation"))
            stream.result(record, call_id, _observed(observation), as_bool(observation.get("is_error")), kind)
        case "AgentErrorEvent":
            stream.result(record, call_id, as_str(event.get("error")), True, kind)
        case "UserRejectObservation":
            text = f"Action rejected: {as_str(event.get('rejection_reason'))}"
            stream.result(record, call_id, text, None, kind)
        case "Condensation":
            stream.condense(record, event, set(map(as_str, as_list(event.get("forgotten_event_ids")))))
        case "ConversationErrorEvent":
            causes = (as_str(event.get(key)) for key in ("code", "detail"))
            stream.stop(record, ": ".join(filter(None, causes)))
        case "ConversationStateUpdateEvent":  # It can hold the agent's keys, so it is never shown raw.
            key, value = as_str(event.get("key")), event.get("value")
            stream.reported |= as_dict(value) if key == "full_state" else {key: value}
        case _ if kind in _NOTICES:
            log.append(log.notice(record, _NOTICES[kind]))
        case _ if kind not in _BOOKKEEPING:
            log.append(log.unknown(record, kind))


def _message(stream: Stream, record: Record, message: Json) -> None:
    event, log = record.value, stream.log
    text = content_text([content_text(message.get("content")), *as_list(event.get("extended_content"))])
    if message.get("role") == "assistant":
        turn, _ = stream.reply(record, as_str(event.get("llm_response_id")))
        log.extend(turn.request, text, _reasoning(message))
    elif event.get("source") == "user":
        stream.remember(record, log.prompt(record, text))
    else:
        stream.remember(record, log.said(record, "message from the harness", text))


def _action(stream: Stream, record: Record, call_id: str) -> None:
    event = record.value
    turn, new = stream.reply(record, as_str(event.get("llm_response_id")), call_id)
    if new:
        stream.log.extend(turn.request, content_text(event.get("thought")), _reasoning(event))
    name = as_str(first(event, "tool_name", "tool_call.name", "tool_call.function.name"))
    arguments = first(event, "tool_call.arguments", "tool_call.function.arguments", "action")
    stream.call(turn, call_id, name, arguments)
    if name == "finish" and event.get("action"):
        turn.entry.ending = stream.log.answered("finish", as_str(dig(event, "action", "message")))


def _reasoning(holder: Json) -> str:
    return reasoning_of(holder) or item_reasoning(as_dict(holder.get("responses_reasoning_item")))


def _observed(observation: Json) -> str:
    keys = [key for key in ("content", "output", "message") if key in observation]
    text = content_text(first(observation, *keys)) or as_str(observation.get("error"))
    return text if text or keys else json.dumps(observation, ensure_ascii=False)
