"""Sorts the lines of a stream by session and by agent, and closes each turn with its `result` line."""

from collections.abc import Iterable, Iterator

from reverpi_tui.forensics.model import STARTED_BY, SUBAGENT_OF, Ending, Endpoint, Event, Request
from reverpi_tui.forensics.shapes import Json, as_dict, as_number, as_str, dicts, dig
from reverpi_tui.forensics.totals import tally
from reverpi_tui.forensics.usage import Usage, sum_usage
from reverpi_tui.forensics.words import counted
from reverpi_tui.loaders.formats.claude_code.records import TURN_LIMIT
from reverpi_tui.loaders.formats.claude_code.replies import LIMITS, record_keys
from reverpi_tui.loaders.formats.claude_stream.agents import StreamAgent
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog, error_ending, quote
from reverpi_tui.loaders.formats.session_log.runs import Session
from reverpi_tui.loaders.formats.session_log.streams import covers
from reverpi_tui.loaders.source import Record, Source

_SETTINGS = {
    "model": "model",
    "claude_code_version": "Claude Code version",
    "cwd": "directory",
    "permissionMode": "permission mode",
}
_PROGRESS = frozenset(
    {"rate_limit_event", "tool_progress", "tool_use_summary", "auth_status", "keep_alive"}
    | {"prompt_suggestion", "control_request", "control_response", "control_cancel_request"}
)
_SYSTEM_PROGRESS = ("thinking_tokens", "task_", "hook_", "status", "session_state_changed", "files_persisted")
_LACKING = "a stream lacks the system prompt and, unless it is replayed, the prompt"
_TASK_ENDS = {"completed": Endpoint.ANSWERED, "failed": Endpoint.ERROR, "stopped": Endpoint.INTERRUPTED}
_LIMITS = LIMITS | {"error_max_turns": TURN_LIMIT, "error_max_budget_usd": "The cost limit was reached."}


def read_sessions(source: Source, records: Iterable[Record]) -> list[Session]:
    """The sessions in a stream, to which a loop may append many. Only `init` opens a further one."""
    readers: dict[str, _StreamReader] = {}
    current = None
    for record in records:
        value = record.value
        if _is_progress(record):
            continue
        session = as_str(value.get("session_id"))
        if session not in readers and (value.get("subtype") == "init" or (current is None and session)):
            readers[session] = _StreamReader(source, session, record)
        if current := readers.get(session, current):
            current.take(record)
        else:
            source.warn("skipped a record that belongs to no session", record.line)
    return [session for reader in readers.values() for session in reader.sessions()]


def _is_progress(record: Record) -> bool:
    kind, subtype = as_str(record.value.get("type")), as_str(record.value.get("subtype"))
    quiet = kind == "system" and subtype.startswith(_SYSTEM_PROGRESS) and subtype != "task_notification"
    return quiet or kind in _PROGRESS


class _StreamReader:
    def __init__(self, source: Source, session: str, first: Record) -> None:
        self._source, self._session = source, session
        self._origin = [session, as_str(first.value.get("uuid"))]
        self._main = StreamAgent(source)
        self._agents = {"": self._main}
        """The agents, keyed by the id of the call that started each; "" is the main agent."""
        self._billed_until: dict[StreamAgent, int] = {}
        self._totals = ResultTotals(self._main.log)
        self._main.log.set("session", session)
        self._main.log.append(self._main.log.notice(first, _LACKING))

    def take(self, record: Record) -> None:
        value = record.value
        kind, subtype = value.get("type"), value.get("subtype")
        if kind == "result":
            self._result(record)
        elif (kind, subtype) == ("system", "init"):
            for field, name in _SETTINGS.items():
                self._main.log.set(name, value.get(field))
        elif (kind, subtype) == ("system", "task_notification"):
            if endpoint := _TASK_ENDS.get(status := as_str(value.get("status"))):
                self._end_subagent(record, as_str(value.get("tool_use_id")), Ending(endpoint, status))
        else:
            agent = self._agent(record)
            agent.log.set("started", value.get("timestamp"))
            agent.take(record)
            self._returns(record, agent)

    def _agent(self, record: Record) -> StreamAgent:
        call = as_str(record.value.get("parent_tool_use_id"))
        if call not in self._agents:
            log = self._agents.setdefault(call, StreamAgent(self._source)).log
            log.set("session", self._session)
            log.set(SUBAGENT_OF, self._source.label)
            log.set(STARTED_BY, call)
            log.set("agent", record.value.get("subagent_type"))
        return self._agents[call]

    def _returns(self, record: Record, caller: StreamAgent) -> None:
        """End the subagents whose calls this record answers.

        A subagent's last reply has no line: it is the result of the call that started it.
        """
        if dig(record.value, "tool_use_result", "status") == "async_launched":
            return
        for block in dicts(dig(record.value, "message", "content")):
            if (call := as_str(block.get("tool_use_id"))) and self._agents.get(call, caller) is not caller:
                text = content_text(block.get("content"))
                if block.get("is_error") is True:
                    ending = error_ending("error", text)
                else:
                    ending = Ending(Endpoint.ANSWERED, "returned", answer=self._main.log.put(text))
                self._end_subagent(record, call, ending)

    def _end_subagent(self, record: Record, call: str, ending: Ending) -> None:
        if call and (agent := self._agents.get(call)):
            agent.end(Entry(record.line, ending=ending))

    def _result(self, record: Record) -> None:
        self._main.close_reply()
        for agent in self._agents.values():
            self._totals.unbilled += agent.requests[self._billed_until.get(agent, 0) :]
            self._billed_until[agent] = len(agent.requests)
        ending = ending_of(self._main.log, record.value)
        self._main.end(Entry(record.line, event=self._totals.settle(record), ending=ending))

    def sessions(self) -> Iterator[Session]:
        self._main.log.set_cost(self._totals.cost)
        for call, agent in self._agents.items():
            agent.finish()
            label = f"subagent {quote(call)}" if call else agent.log.label("")
            if agent.requests or not call:
                self._mark_lower_bounds(agent, label)
                yield Session(agent.log, [*self._origin, call], label)

    def _mark_lower_bounds(self, agent: StreamAgent, label: str) -> None:
        """Mark output tokens as a lower bound, and warn, where a reply has no stop reason.

        Such a line was written before the reply's output was counted.
        """
        unstopped = (request for request in agent.requests if request.reply and not request.reply.stop)
        stubs = [request for request in unstopped if request.usage and request not in self._totals.exact]
        if not stubs:
            return
        for request in stubs:
            request.usage_is_floor = True
        share = f"{len(stubs)} of {counted(len(agent.requests), 'request')}"
        bound = f"a lower bound in {share}, and so in the arm"
        if self._totals.billed.issuperset(stubs):
            totals = "the file's totals have the true sum, from its result"
        else:
            totals = "no result has the true sum, so the file's totals are a lower bound too"
        agent.log.set("output tokens", bound)
        self._source.warn(f"{label}: output tokens are {bound}; {totals}", check="lower_bound")


def ending_of(log: SessionLog, result: Json) -> Ending:
    """The ending that a `result` line reports.

    A limit may come with `is_error` false, and an API error with the subtype `success`.
    """
    subtype, reason = as_str(result.get("subtype")), as_str(result.get("terminal_reason"))
    text = content_text(result.get("result") or result.get("structured_output") or result.get("errors"))
    for limit in (subtype, as_str(result.get("stop_reason"))):
        if limit in _LIMITS:
            return Ending(Endpoint.CAP, limit, _LIMITS[limit])
    if reason.startswith("aborted"):
        return Ending(Endpoint.INTERRUPTED, quote(reason), "The turn was aborted.")
    if subtype.startswith("error") or result.get("is_error") is True:
        return error_ending(quote(subtype) if subtype.startswith("error") else "error", text)
    return log.answered(quote(subtype), text)


class ResultTotals:
    """Reconciles the requests' usage with the totals on `result` lines.

    `modelUsage` and the cost run on from result to result, until a new process starts them again.
    """

    def __init__(self, log: SessionLog) -> None:
        self._log = log
        self.unbilled: list[Request] = []
        """The requests since the last result, those of subagents too."""
        self.exact: set[Request] = set()
        """The requests whose output counts add up to a result's."""
        self.billed: set[Request] = set()
        self.cost = 0.0
        self._running = Usage()
        self._running_cost = 0.0

    def settle(self, record: Record) -> Event | None:
        """Account for a result, and return an event with any tokens that it has and the lines lack."""
        requests, self.unbilled = self.unbilled, []
        events = [event for request in requests for event in request.events]
        listed = tally(requests, events).usage or Usage()
        spent = self._spent(record, listed)
        if spent is None or not covers(spent, listed):
            return None
        self.billed.update(requests)
        rest = spent - listed
        if not rest.output:
            self.exact.update(requests)
        if not rest.total:
            return None
        tokens = f"{rest.input:,} input and {rest.output:,} output tokens"
        title = f"the result reports {tokens} that no reply shows"
        return Event("notice", title, raw=record.raw, usage=rest, keys=record_keys(record))

    def _spent(self, record: Record, listed: Usage) -> Usage | None:
        by_model = as_dict(record.value.get("modelUsage"))
        total = sum_usage(self._log.usage(record, counts) for counts in by_model.values())
        cost = as_number(record.value.get("total_cost_usd")) or self._running_cost
        runs_on = covers(total, self._running + listed) if total else True
        self.cost += cost - self._running_cost if runs_on and cost >= self._running_cost else cost
        self._running_cost = cost
        if total is None:  # `usage` is the turn's own, and the main agent's alone.
            return self._log.usage(record, record.value.get("usage"))
        before, self._running = self._running, total
        return total - before if runs_on else total
