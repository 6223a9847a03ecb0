"""Events with an `action` or an `observation`, as OpenHands wrote them before its SDK."""

from reverpi_tui.forensics.model import Message
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.loaders.formats.content import content_text, first_choice, reasoning_of
from reverpi_tui.loaders.formats.messages.turns import plain_reply
from reverpi_tui.loaders.formats.openhands.metrics import of_response
from reverpi_tui.loaders.formats.openhands.stream import Stream
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import quote
from reverpi_tui.loaders.source import Record

_CUT = "\n[... Observation truncated due to length ...]\n"
_TRUNCATED = "truncated (reconstructed)"


class OlderEventReader:
    def __init__(self, stream: Stream) -> None:
        self._stream, self._log = stream, stream.log
        self._calls: dict[int | None, str] = {}
        """Call ids by their action's id. Under None is the latest, for an observation that names no cause."""
        self._longest = as_count(dig(stream.about, "metadata", "llm_config", "max_message_chars"))

    def read(self, record: Record) -> None:
        if action := as_str(record.value.get("action")):
            self._action(record, action, as_dict(record.value.get("args")))
        elif observation := as_str(record.value.get("observation")):
            self._observation(record, observation, as_dict(record.value.get("extras")))
        else:
            self._log.append(self._log.unknown(record, record.value.get("kind")))

    def _action(self, record: Record, action: str, args: Json) -> None:
        stream, log = self._stream, self._log
        by_agent = record.value.get("source", "agent") == "agent"
        text = as_str(args.get("content"))
        restored = stream.view.restored
        if action in ("null", "change_agent_state") or args.get("hidden") is True:
            return
        if action == "system":
            log.set("version", args.get("openhands_version"))
            log.set("agent", args.get("agent_class"))
            entry = stream.remember(record, log.said(record, "system prompt", text, role="system"))
            if not restored:
                restored.append(entry)
        elif action == "condensation":
            first, last = (as_count(args.get(f"forgotten_events_{end}_id")) for end in ("start", "end"))
            ids = {item for item in as_list(args.get("forgotten_event_ids")) if isinstance(item, int)}
            if first is not None and last is not None:
                ids = {i.id for i in stream.view.items if isinstance(i.id, int) and first <= i.id <= last}
            stream.condense(record, args, ids)
        elif action == "condensation_request" and not record.value.get("tool_call_metadata"):
            log.append(log.notice(record, "a condensation was requested"))
        elif action == "recall":
            stream.remember(record, Entry(record.line))
        elif by_agent or record.value.get("tool_call_metadata"):
            self._reply(record, action, args)
        elif action == "message":
            entry = stream.remember(record, log.prompt(record, text))
            if len(restored) == 1:
                restored.append(entry)
        else:
            self._calls.pop(None, None)
            said = as_str(args.get("command") or args.get("code") or record.value.get("message"))
            stream.remember(record, log.said(record, f"the user's own action: {quote(action)}", said))

    def _reply(self, record: Record, action: str, args: Json) -> None:
        stream = self._stream
        metadata = as_dict(record.value.get("tool_call_metadata"))
        response = as_dict(metadata.get("model_response"))
        choice = first_choice(response)
        message = as_dict(choice.get("message"))
        number = as_count(record.value.get("id"))
        fallback_id = f"action-{record.line if number is None else number}"
        call_id = as_str(metadata.get("tool_call_id")) or fallback_id
        turn, new = stream.reply(record, as_str(response.get("id")), call_id)
        answer = as_str(args.get("final_thought") or dig(args, "outputs", "content"))
        if new:
            own_words = args.get("content") if action == "message" else args.get("thought") or answer
            text = content_text(message.get("content")) if message else as_str(own_words)
            self._log.extend(turn.request, text, reasoning_of(message))
            turn.spending = of_response(response) if response.get("usage") else None
            turn.request.model = as_str(response.get("model"))
            if turn.request.reply:
                turn.request.reply.stop = as_str(choice.get("finish_reason"))
        if metadata or action not in ("message", "finish"):
            listed = (call.arguments for call in plain_reply(message).calls if call.id == call_id)
            own = {key: value for key, value in args.items() if key != "thought" or action == "think"}
            arguments = next(listed, None) or own
            stream.call(turn, call_id, as_str(metadata.get("function_name")) or action, arguments)
            self._calls[number] = self._calls[None] = call_id
        if action == "finish":
            turn.entry.ending = self._log.answered("finish", answer or as_str(args.get("thought")))
        elif action == "delegate":
            stream.overstated = "a delegate's events are shown among its parent's"

    def _observation(self, record: Record, kind: str, extras: Json) -> None:
        stream, event = self._stream, record.value
        text = as_str(event.get("content"))
        if kind == "null" or extras.get("hidden") is True:
            return
        if kind == "agent_state_changed":
            if extras.get("agent_state") == "error":
                stream.stop(record, as_str(extras.get("reason")) or "the agent's state is error")
        elif kind == "recall":
            parts = [extras.get(key) for key in ("repo_instructions", "additional_agent_instructions")]
            parts += [item.get("content") for item in dicts(extras.get("microagent_knowledge"))]
            recalled = "\n\n".join(filter(None, map(as_str, parts))) or text
            entry = self._log.said(record, "recalled context, without its template", recalled)
            stream.remember(record, entry, kind)
        elif kind == "condense":
            stream.overstated = "the history was trimmed without a record of what went"
            entry = self._log.event(record, "compaction", "history trimmed; what went is unknown", text)
            entry.message = Message("user", self._log.put(text))
            stream.remember(record, entry, kind)
        else:
            cause = as_count(event.get("cause"))
            call_id = as_str(dig(event, "tool_call_metadata", "tool_call_id"))
            if not call_id and (cause is not None or kind != "error"):
                call_id = self._calls.get(cause, "")
            entry = stream.result(record, call_id, text, _failed(kind, extras), kind)
            if self._longest and len(text) > self._longest > 1:
                half = self._longest // 2
                entry.message = entry.rewritten(self._log.put(text[:half] + _CUT + text[-half:]), _TRUNCATED)


def _failed(kind: str, extras: Json) -> bool | None:
    """Whether an observation reports a failure. Unknown for exit code -1: the command still runs."""
    if kind == "error" or extras.get("error") is True:
        return True
    code = as_count(as_dict(extras.get("metadata")).get("exit_code", extras.get("exit_code")))
    return None if code is None else code != 0
