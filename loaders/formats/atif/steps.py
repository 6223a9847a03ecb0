"""Turns steps into requests. The format records no contexts, so they are rebuilt from the earlier steps."""

from collections import Counter, defaultdict, deque
from itertools import takewhile

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.hashing import canonical, digest
from reverpi_tui.forensics.model import SUMMARY, EventKind, Message, Raw, Reply, Request, ToolCall, ToolResult
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, as_tokens, dicts, dig
from reverpi_tui.loaders.formats.atif import trajectory
from reverpi_tui.loaders.formats.atif.trajectory import AtifTrajectory, is_copied, references_of, results_of
from reverpi_tui.loaders.formats.blocks import listed_calls
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.documents.transcript import Transcript
from reverpi_tui.loaders.reading.times import moment, seconds_between
from reverpi_tui.loaders.source import Source

_UUID_LENGTH = 32


class AtifSteps(Transcript):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.beginning: list[object] = []
        """The steps up to the first reply, which tell this run from another of the same task."""
        self.awaits_reply = True
        self._calls: dict[str, ToolCall] = {}
        self._own_requests: list[Request] = []
        self._sidechain_requests: list[Request] = []
        """The requests of the subagents whose steps stand among the agent's."""
        self._prompts: dict[tuple[str, Body], Message] = {}

    def read(self, part: AtifTrajectory) -> None:
        self.source = part.source
        if part.steps and is_copied(part.steps[0]):
            self.window.cut(0)
            copied = len(part.steps) - len(part.own_steps)
            title = f"{part.place.name} opens with {copied:,} copied steps, which are not counted"
            self.note("notice", title)
        expected = None
        for step, raw in self.records(part.document.get("steps"), part.place.at("steps")):
            if not self.requests and "source" in step:
                ids = [call.get("tool_call_id") for call in dicts(step.get("tool_calls"))]
                self.beginning.append([step.get("timestamp"), step.get("message"), ids])
            self._step(step, part, raw)
            number = as_count(step.get("step_id"))
            if None not in (number, expected) and number != expected and not part.incomplete:
                self.problem("step_order", f"step {number} stands where step {expected} should")
            expected = None if number is None else number + 1
        for detail in trajectory.disagreements(part):
            self.problem("totals", detail)

    def _step(self, step: Json, part: AtifTrajectory, raw: Raw) -> None:
        source = as_str(step.get("source"))
        if source == "agent":
            self._agent_step(step, part, raw)
        elif source == "system" and (trajectory.management_of(step) or _is_unmarked_summary(step)):
            self._manage_context(step, raw)
        elif source in ("system", "user"):
            self._prompt(step, source, raw)
        else:
            title = f"Step with the unknown source {source[:60]!r}"
            self.source.warn(f"{raw.label} has no known source, and is only shown raw")
            self.note("unknown", title, self.body(step.get("message")), raw)
        for reference in references_of(step):
            name = as_str(reference.get("trajectory_id")) or as_str(reference.get("trajectory_path"))
            self.note("notice", f"Subagent {name[:200]}".strip(), raw=raw)

    def _prompt(self, step: Json, role: str, raw: Raw) -> None:
        message = Message(role, self.body(step.get("message")))
        if is_copied(step):
            message = self._prompts.pop((role, message.body), message)
            self.note("notice", f"Copied {role} message", message.body, raw)
        else:
            self.note_prompt(message, raw)
        self._prompts[role, message.body] = message
        self.window.append(message)
        if role == "user":
            self.question = self.question or message.body
            self.awaits_reply = True
        self._observe(step, [], raw)

    def _manage_context(self, step: Json, raw: Raw) -> None:
        management = trajectory.management_of(step) or {"type": "compaction", "boundary": "replace"}
        compacts = management.get("type") == "compaction"
        kind: EventKind = "compaction" if compacts else "context_edit"
        summaries = [body for result in results_of(step) if (body := self.body(result.get("content")))]
        text = "\n\n".join(filter(None, [content_text(step.get("message")), *(s.text for s in summaries)]))
        title = as_str(management.get("type"))[:60].capitalize() or "Context edit"
        if is_copied(step):
            self.note("notice", f"Copied {title.lower()}", self.body(text), raw)
        else:
            self.note(kind, title, self.body(text), raw)
        if management.get("boundary") == "replace":
            instructions = takewhile(lambda message: message.role == "system", self.window.messages)
            self.window.cut(len(list(instructions)))
        for summary in summaries:
            self.window.append(Message("user", summary, change=SUMMARY if compacts else ""))

    def _agent_step(self, step: Json, part: AtifTrajectory, raw: Raw) -> None:
        calls = listed_calls(step)
        text = self.body(None if trajectory.says_nothing(step) else step.get("message"))
        reply = Reply(text, self.body(step.get("reasoning_content")), calls)
        is_sidechain = dig(step, "extra", "is_sidechain") is True
        same_agent = self._sidechain_requests if is_sidechain else self._own_requests
        only_calls = id(step) in part.call_steps and bool(self.requests)
        if is_copied(step):
            self.note("notice", "Copied reply", text, raw)
        elif only_calls:
            request = _request_of_calls(step, same_agent or self.requests)
            request.calls.extend(calls)
            request.raw.append(raw)
        elif trajectory.model_calls(step, part):
            request = self._request(step, part, raw)
            request.reply = reply
            same_agent.append(request)
            self.awaits_reply = False
        else:
            lines = [text.text, *(f"{call.name} {canonical(call.arguments)}" for call in calls)]
            lines += [content_text(result.get("content")) for result in results_of(step) if calls]
            self.note("notice", "Step without a model call", self.body("\n".join(filter(None, lines))), raw)
        if not only_calls:
            self.window.append(Message("assistant", text, calls, reply.reasoning))
        for call_id, count in Counter(call.id for call in calls if call.id).items():
            if count > 1:
                self.problem("duplicate_id", f"{count} calls of one step have the id {call_id[:80]!r}")
        self._calls.update((call.id, call) for call in calls if call.id)
        self._observe(step, calls, raw)

    def _request(self, step: Json, part: AtifTrajectory, raw: Raw) -> Request:
        if (count := trajectory.model_calls(step, part)) > 1:
            self.note("notice", f"This step stands for {count:,} model calls, and its usage is their sum")
        request = self.request(self.window.context(recorded=False), raw)
        request.weight = count
        request.started = moment(as_str(step.get("timestamp")))
        session = as_str(part.document.get("session_id"))
        if request.started or len(session) >= _UUID_LENGTH:
            fields = map(step.get, ("timestamp", "step_id", "message", "metrics"))
            request.keys = (digest([session, *fields]),)
        request.model = as_str(step.get("model_name")) or part.model
        timing = as_dict(dig(step, "extra", "invocation"))
        request.seconds = seconds_between(timing.get("start_timestamp"), timing.get("end_timestamp"))
        sent, cached = (as_tokens(dig(step, "metrics", key)) for key in ("prompt_tokens", "cached_tokens"))
        if sent is not None:
            request.usage = trajectory.step_usage(step, part)
            if cached and cached > sent:
                detail = f"cached_tokens ({cached:,}) exceeds prompt_tokens ({sent:,}), which includes it"
                self.problem("usage", detail)
        elif dig(step, "metrics", "prompt_tokens") is not None:
            self.warn_of_usage(raw)
        return request

    def _observe(self, step: Json, calls: list[ToolCall], raw: Raw) -> None:
        """Give a step's results to their calls.

        Results that name no call go to the last open ones: a terminal screen follows all the commands.
        """
        results = results_of(step)
        call_ids = [as_str(result.get("source_call_id")) for result in results]
        named = set(call_ids)
        waiting: defaultdict[str, deque[ToolCall]] = defaultdict(deque)
        waiting[""] = deque(maxlen=call_ids.count(""))
        for call in calls:
            waiting[call.id if call.id in named else ""].append(call)
        by_call: defaultdict[ToolCall, list[Json]] = defaultdict(list)
        for result, call_id in zip(results, call_ids, strict=True):
            if waiting[call_id]:
                by_call[waiting[call_id].popleft()].append(result)
            elif call_id in self._calls:
                by_call[self._calls[call_id]].append(result)
            else:
                self._result_without_call(call_id, self.body(result.get("content")), raw)
        for call, parts in by_call.items():
            body = self.body("\n".join(content_text(part.get("content")) for part in parts))
            flags = [flag for part in parts if (flag := trajectory.error_flag(part, step)) is not None]
            call.result = call.result or ToolResult(body, any(flags) if flags else None)
            self.window.append(Message("tool", body, answers=call))

    def _result_without_call(self, call_id: str, body: Body, raw: Raw) -> None:
        if call_id or body:
            self.window.append(Message("tool", body))
        if call_id:
            self.orphan(call_id, body, raw)
        elif body:
            self.note("notice", "Observation", body, raw)


def _request_of_calls(step: Json, requests: list[Request]) -> Request:
    """The request that a call-only step belongs to: the latest by the step's time.

    File order does not tell, since a call that never got a result is written last.
    """
    time = moment(as_str(step.get("timestamp")))
    earlier = (request for request in reversed(requests) if not time or (request.started or 0) <= time)
    return next(earlier, requests[-1])


def _is_unmarked_summary(step: Json) -> bool:
    """Whether a step is a compaction as Terminus wrote it before the format had a marker for one."""
    return bool(references_of(step)) and "summariz" in content_text(step.get("message")).lower()
