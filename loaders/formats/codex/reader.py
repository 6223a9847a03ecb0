"""Reads a Codex rollout. `response_item` is the history; `event_msg` mostly retells it and is skipped."""

from dataclasses import dataclass, replace

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import SUMMARY, Ending, Endpoint, Message
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, as_str, dig
from reverpi_tui.forensics.usage import Cache, service_of
from reverpi_tui.loaders.containers import unwrap
from reverpi_tui.loaders.formats.codex import items
from reverpi_tui.loaders.formats.codex.outputs import Outputs
from reverpi_tui.loaders.formats.codex.requests import Meter, Requests
from reverpi_tui.loaders.formats.codex.rollouts import rollouts_of
from reverpi_tui.loaders.formats.content import content_text, item_reasoning
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.forks import MAX_ANCESTORS, history_at, inheritance
from reverpi_tui.loaders.formats.session_log.log import SessionLog, error_ending, quote, with_cost, written_at
from reverpi_tui.loaders.formats.session_log.resuming import read_on
from reverpi_tui.loaders.formats.session_log.runs import Session
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.reading.times import elapsed
from reverpi_tui.loaders.source import Record, Source

_ENVELOPES = frozenset({"session_meta", "turn_context", "response_item", "event_msg", "compacted"})
_BOOKKEEPING = frozenset({"world_state", "ghost_snapshot", "inter_agent_communication_metadata"})
_RETOLD = regex(
    r"agent_(message|reasoning).*|.*_(begin|end|delta)|item_started|context_compacted|turn_diff|plan_update"
    r"|thread_goal_updated|view_image_tool_call"
    r"|dynamic_tool_call_.*|hook_.*|guardian_assessment|shutdown_complete|sub_agent_activity"
)
_NOTICES = frozenset(
    {"warning", "stream_error", "entered_review_mode", "exited_review_mode", "model_reroute"}
)
_TIME_ORDERED = regex(r"[0-9a-f]{8}-[0-9a-f]{4}-7")
_REPLAY_SECONDS = 1
_RANDOM_ID_LENGTH = 24
"""The length from which a call id is the provider's own. Local servers restart theirs in each session."""
_OUTCOMES = frozenset({"exec_command_end", "patch_apply_end", "mcp_tool_call_end"})


def is_bare_header(value: Json) -> bool:
    return "type" not in value and "id" in value and "timestamp" in value


def read_session(source: Source) -> Session:
    return read_on(source, _RolloutReader(source))[1]


@dataclass
class _TurnState:
    id: str = ""
    failed: bool = False
    last_user_item: Entry | None = None
    compactions: int = 0
    typed: str | None = None
    """A prompt that an event announced before its item came."""


class _RolloutReader:
    def __init__(self, source: Source, descendants: tuple[str, ...] = ()) -> None:
        """Start reading a rollout. `descendants` are the forks for whose history it is read."""
        self.log = SessionLog(source)
        self.descendants = descendants
        self.ancestors: list[str] = []
        self.own_from = 0
        """The ordinal before which a subagent's records are only the context that it was handed."""
        self.meter = Meter(self.log)
        self.requests = Requests(self.log)
        self.instructions: list[Entry] = []
        """The entry of the header's system prompt, if it has one."""
        self.origin: list[str] = []
        self.label = ""
        self.opened_at: float | None = None
        self.turn = _TurnState()
        self.outputs = Outputs(self.log)
        self.spawned: dict[str, str] = {}
        """The threads that it started, each with the id of the call, if that is known."""

    def close(self) -> Session:
        if self.meter.in_use:  # A request that was cut off before its usage is a step, but is not counted.
            for request in self.log.requests:
                request.weight = int(request in self.requests.paid)
        files = [file for thread in sorted(self.spawned) for file in rollouts_of(self.log.source, thread)[:1]]
        label = self.label or "session"
        return Session(self.log, self.origin, label, {}, files, self.ancestors, self.spawned, self.origin[:1])

    def _history(self, base: Json) -> list[Entry] | None:
        """The context that the parent had by the point of the fork; None if it cannot be read."""
        thread, end = as_str(base.get("thread_id")), as_count(base.get("end_ordinal_exclusive"))
        lineage = (*self.descendants, self.origin[0])
        files = rollouts_of(self.log.source, thread)
        if not files or end is None or thread in lineage or len(lineage) > MAX_ANCESTORS:
            return None
        try:
            parent = _RolloutReader(unwrap(files[0].afresh()), lineage)
            for record in parent.log.source.records():
                if (as_count(record.value.get("ordinal")) or record.line - 1) >= end:
                    break
                parent.take(record)
        except InputError:
            return None
        self.ancestors += [str(files[0].path), *parent.ancestors]
        return history_at(parent.log, parent.log.entries[-1]) if parent.log.entries else None

    def _inherit(self, record: Record, base: Json) -> None:
        inherited = self._history(base)
        own = [entry.message.body for entry in self.instructions if entry.message]
        if inherited and own:
            spoken = (entry for entry in inherited if entry.role != "system")
            inherited = [entry for entry in spoken if entry.message and entry.message.body not in own]
        self.log.append(inheritance(self.log, record, as_str(base.get("thread_id")), inherited))

    def take(self, record: Record) -> None:
        value = record.value
        kind, payload = as_str(value.get("type")), as_dict(value.get("payload"))
        if not self.origin and kind != "session_meta":
            self.origin = [as_str(value.get("id")), as_str(value.get("timestamp"))]
        match kind:
            case _ if kind in _ENVELOPES and not isinstance(value.get("payload"), dict):
                self.log.append(self.log.malformed(record, f"a record of type {kind} has no payload"))
            case "session_meta":
                self._meta(record, payload)
            case "response_item" | "event_msg" | "token_usage_record" if self._is_handed_on(value):
                if kind == "response_item":
                    self._handed_on(record, payload)
            case "turn_context":
                self._turn_context(record, payload)
            case "response_item":
                self._item(record, payload)
            case "event_msg":
                self._event(record, payload)
            case "compacted":
                self._compact(record, payload)
            case "token_usage_record":
                self._pay(record, kind, self.meter.usage_record(payload))
            case "inter_agent_communication":
                self._input(record, self._from_agent(record, payload))
            case "" if is_bare_header(value):
                self._meta(record, value)
            case _ if "record_type" not in value:
                self._item(record, value)

    def _is_handed_on(self, value: Json) -> bool:
        """Whether a record is only context that a subagent was handed by its parent."""
        return (as_count(value.get("ordinal")) or self.own_from) < self.own_from

    def _handed_on(self, record: Record, item: Json) -> None:
        if item.get("type") == "message" and item.get("role") != "assistant":
            self._item(record, item)
        elif message := items.message_of(self.log, item, ""):
            self._input(record, Entry(record.line, message))

    def _compact(self, record: Record, payload: Json) -> None:
        writer = self.requests.take_summariser(as_str(payload.get("message")))
        self.requests.cut_off("")
        self.meter.compacted = True
        self.turn.compactions += 1
        entry = items.compaction(self.log, record, payload, self.instructions)
        # A fork's replay has new times, but keeps the ids of the turns.
        turn = self.turn.id if _TIME_ORDERED.match(self.turn.id) else f"{self.origin[0]}:{record.line}"
        if entry.event:
            event = with_cost(entry.event, writer.usage if writer else None)
            weight = int(writer in self.requests.paid)
            entry.event = replace(event, keys=(f"{turn}:{self.turn.compactions}",), weight=weight)
        self._input(record, entry)

    def _meta(self, record: Record, meta: Json) -> None:
        log = self.log
        session = as_str(meta.get("id"))
        if self.label:
            if session != self.origin[0] and not self.requests.latest:
                self.log.replaying = True
                log.set("forked from", session)
            return
        self.origin = [session, as_str(meta.get("timestamp"))]
        self.requests.session = session
        self.own_from = as_count(meta.get("subagent_history_start_ordinal")) or 0
        subagent = dig(meta, "source", "subagent")
        spawn = as_dict(dig(subagent, "thread_spawn"))
        name = as_str(meta.get("agent_nickname") or spawn.get("agent_nickname") or subagent)
        self.label = quote(f"{'subagent' if subagent else 'session'} {name or session[:13]}".strip())
        log.set("session", session)
        log.set("Codex version", meta.get("cli_version"))
        log.set("started", meta.get("timestamp"))
        log.set("directory", meta.get("cwd"))
        log.set("git branch", dig(meta, "git", "branch"))
        log.set("git commit", dig(meta, "git", "commit_hash"))
        log.set("provider", meta.get("model_provider"))
        self._serve(meta)
        log.set("forked from", meta.get("forked_from_id"))
        log.set("parent", meta.get("parent_thread_id") or spawn.get("parent_thread_id"))
        if text := content_text(meta.get("base_instructions") or meta.get("instructions")):
            self.instructions = [self.log.append(log.said(record, "system prompt", text, role="system"))]
        else:
            self.log.append(Entry(record.line))
        if base := as_dict(meta.get("history_base")):
            self._inherit(record, base)
        self.log.replaying = bool(meta.get("forked_from_id")) and not base
        self.opened_at = written_at(record)

    def _start_turn(self, record: Record, payload: Json) -> None:
        """Decide whether a fork is still replaying its parent at this turn.

        Ids sort by time, so the replay is over once a turn's id sorts after the fork's own.
        """
        if not self.log.replaying:
            return
        turn, session = as_str(payload.get("turn_id")) or self.turn.id, self.origin[0]
        if _TIME_ORDERED.match(turn) and _TIME_ORDERED.match(session):
            self.log.replaying = turn[:13] < session[:13]
        else:  # Without such ids, the replay is what was written in one go with the header.
            age = elapsed(self.opened_at, written_at(record))
            self.log.replaying = age is not None and age < _REPLAY_SECONDS

    def _turn_context(self, record: Record, payload: Json) -> None:
        self._start_turn(record, payload)
        self.requests.close()
        if "service_tier" in payload:
            self._serve(payload)
        model = as_str(payload.get("model"))
        if model and self.requests.model not in ("", model):
            self.log.append(self.log.notice(record, f"model set to {quote(model)}"))
        self.requests.model = model or self.requests.model
        if not self.log.replaying:
            self.log.set("model", model)
            self.log.set("reasoning effort", payload.get("effort"))
            self.log.set("approval policy", payload.get("approval_policy"))
            self.log.set("sandbox", dig(payload, "sandbox_policy", "type"))

    def _item(self, record: Record, item: Json) -> None:
        kind = as_str(item.get("type"))
        if kind in items.OUTPUTS:
            self._output(record, item)
        elif kind == "message" and item.get("role") != "assistant":
            text = content_text(item.get("content"))
            if not self._restates_instructions(item, text):
                self._message(record, as_str(item.get("role")) or "user", text)
        elif kind in ("message", "reasoning") or kind in items.CALLS or kind in items.HOSTED:
            self._from_model(record, kind, item)
        elif kind == "agent_message":
            self._input(record, self._from_agent(record, item))
        elif kind == "additional_tools":
            self.log.append(self.log.notice(record, "tools declared", content_text(item.get("tools"))))
        elif kind == "tool_search_output":
            self._input(record, self.log.said(record, "tools found", content_text(item.get("tools"))))
        elif kind in items.OPAQUE_SUMMARIES:
            self._input(record, self.log.said(record, SUMMARY, items.UNREADABLE, change=SUMMARY))
        elif kind not in _BOOKKEEPING:
            self.log.append(self.log.unknown(record, kind))

    def _restates_instructions(self, item: Json, text: str) -> bool:
        """Whether an item repeats the header's instructions; if its text differs, it replaces them.

        Newer releases write the instructions again, as the item that is sent in their place.
        """
        if not self.instructions:
            return False
        [entry] = self.instructions
        kinds = as_list(dig(item, "internal_chat_message_metadata_passthrough", "content_item_kinds"))
        if entry.event and "model.base_instructions" in kinds and not self.requests.latest:
            entry.message = Message("system", self.log.put(text))
            entry.event = replace(entry.event, body=entry.message.body)
        return entry.message is not None and entry.message.body.text == text and item.get("role") != "user"

    def _from_model(self, record: Record, kind: str, item: Json) -> None:
        request = self.requests.for_item(record, may_follow_results=kind in items.CALLS and self.meter.in_use)
        self.turn.failed = False
        if kind in items.CALLS:
            self.log.call(request, *items.call_parts(item))
            if len(call_id := items.call_id(item)) >= _RANDOM_ID_LENGTH:
                request.keys += (call_id,)
        elif kind in items.HOSTED:
            arguments = item.get("action") or item.get("arguments") or item.get("revised_prompt")
            self.log.hosted_call(request, items.call_id(item), kind.removesuffix("_call"), arguments)
        elif kind == "reasoning":
            self.log.extend(request, reasoning=item_reasoning(item))
        else:
            self.log.extend(request, content_text(item.get("content")))

    def _output(self, record: Record, item: Json) -> None:
        entry = self.log.append(self.outputs.entry(record, item))
        self.requests.result(record)
        if entry.message and (text := entry.message.body.text).startswith('{"agent_id"'):
            self._note_spawn(dig(parse_or_none(text), "agent_id"), items.call_id(item))

    def _note_spawn(self, thread: object, call: str) -> None:
        if (name := as_str(thread)) and not self.log.replaying and not self.spawned.get(name):
            self.spawned[name] = call if call in self.log.calls else ""

    def _input(self, record: Record, entry: Entry) -> None:
        self.log.append(entry)
        self.requests.new_input(record)

    def _from_agent(self, record: Record, item: Json) -> Entry:
        return self.log.said(record, "message from another agent", content_text(item.get("content")))

    def _message(self, record: Record, role: str, text: str) -> None:
        if role != "user":
            entry = self.log.said(record, f"{quote(role)} instructions", text, role=quote(role))
        elif text.lstrip().startswith("<user_shell_command>"):
            entry = self.log.command(record, text)
        elif text != self.turn.typed and (wrapper := items.injected_as(text)):
            entry = self.turn.last_user_item = self.log.said(record, wrapper, text)
        else:
            entry = self.log.prompt(record, text)
            self.requests.cut_off("")
        self._input(record, entry)

    def _typed(self, text: str) -> None:
        """Note text that the human typed, so that its item is a prompt even if it looks injected."""
        self.turn.typed = text
        entry = self.turn.last_user_item
        if entry and entry.event and entry.event.body.text == text:
            entry.prompt = True
            entry.event = replace(entry.event, kind="user", title="user prompt")

    def _event(self, record: Record, event: Json) -> None:
        if thread := event.get("new_thread_id") or dig(event, "item", "agent_thread_id"):
            self._note_spawn(thread, as_str(event.get("call_id") or dig(event, "item", "id")))
        match kind := as_str(event.get("type")):
            case "token_count":
                self._pay(record, kind, self.meter.token_count(event, record.line))
            case "task_started" | "turn_started":
                self.requests.cut_off("")
                self.outputs.new_turn()
                self.turn = _TurnState(as_str(event.get("turn_id")))
                self._start_turn(record, event)
            case "task_complete" | "turn_complete" | "turn_aborted" | "error":
                self._end_turn(record, kind, event)
            case "thread_settings_applied" | "session_configured":
                self._serve(as_dict(event.get("thread_settings")) or event)
            case "thread_name_updated":
                if not self.log.replaying:
                    self.log.settings["name"] = as_str(event.get("thread_name"))
            case "user_message":
                self._typed(as_str(event.get("message")))
            case "item_completed":
                if dig(event, "item", "type") == "UserMessage":
                    self._typed(content_text(event["item"].get("content")))
                self.outputs.note(dig(event, "item", "id"), as_dict(event.get("item")))
            case _ if kind in _OUTCOMES:
                self.outputs.note(event.get("call_id"), event)
            case "thread_rolled_back":
                self._input(record, items.rollback(self.log, record, event))
            case _ if kind in _NOTICES:
                self.log.append(self.log.notice(record, kind.replace("_", " "), as_str(event.get("message"))))
            case _ if not _RETOLD.fullmatch(kind):
                self.log.append(self.log.unknown(record, "event", kind))

    def _serve(self, settings: Json) -> None:
        """Set the service tier of the requests that follow. None means the standard one."""
        provider = settings.get("model_provider_id") or self.log.settings.get("provider")
        self.log.service = service_of(settings.get("service_tier"), provider)

    def _pay(self, record: Record, kind: str, counts: Json | None) -> None:
        if counts is not None:
            self.requests.pay(record, kind, self.log.usage(record, counts, Cache.WITHIN_INPUT))

    def _end_turn(self, record: Record, kind: str, event: Json) -> None:
        if error := event if kind == "error" else as_dict(event.get("error")):
            message, reason = as_str(error.get("message")), as_str(error.get("codex_error_info")) or "error"
            self._fail(record, "error", message, error_ending(reason, message))
        elif kind == "turn_aborted":
            reason = quote(as_str(event.get("reason")) or "aborted")
            ending = Ending(Endpoint.INTERRUPTED, reason, "The turn was aborted.")
            self._fail(record, f"turn aborted: {reason}", "", ending)
        elif (answer := as_str(event.get("last_agent_message"))) and not self.turn.failed:
            self.log.append(Entry(record.line, ending=self.log.answered(kind, answer)))

    def _fail(self, record: Record, title: str, text: str, ending: Ending) -> None:
        if "budget" in ending.reason:
            ending.endpoint = Endpoint.CAP
        self.turn.failed = True
        self.requests.cut_off(ending.detail)
        self.log.append(self.log.notice(record, title, text, ending))
