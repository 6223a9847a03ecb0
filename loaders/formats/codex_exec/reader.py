"""Groups the items of `codex exec` into requests, of which the stream records nothing."""

from collections.abc import Iterable

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import Request
from reverpi_tui.forensics.shapes import Json, as_dict, as_str, dicts, dig
from reverpi_tui.forensics.usage import Cache, Usage, sum_usage
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.session_log.branches import MID_TURN
from reverpi_tui.loaders.formats.session_log.conversation import Entry
from reverpi_tui.loaders.formats.session_log.log import SessionLog, error_ending
from reverpi_tui.loaders.formats.session_log.runs import Session
from reverpi_tui.loaders.formats.session_log.streams import covers
from reverpi_tui.loaders.source import Record, Source

_OPENINGS = ("thread.started", "session.created")
_LACKING = "the split into requests is reconstructed, and the stream lacks the prompt"
_SPLIT = "reconstructed from the order of items; their true number is unknown"


def read_threads(source: Source, records: Iterable[Record]) -> list["Turns"]:
    """The threads in a stream. A loop may append many to one file, and resume some."""
    threads: dict[str, Turns] = {}
    current = None
    for record in records:
        value = record.value
        if value.get("type") in _OPENINGS:
            name = as_str(value.get("thread_id") or value.get("session_id"))
            current = threads[name] = threads.get(name) or Turns(source, name, record)
            current.new_turn()
        elif current or as_str(value.get("type")).startswith(("turn.", "item.")):
            current = current or threads.setdefault("", Turns(source, "", record))
            current.take(record)
        else:
            source.warn("skipped a record that belongs to no thread", record.line)
    return list(threads.values())


class Turns:
    def __init__(self, source: Source, name: str, first: Record) -> None:
        self.log = SessionLog(source)
        self.usage: Usage | None = None
        self._name = name
        self._opening = ""
        """A digest of the first item, to tell a resumed thread's stream from earlier ones with its id."""
        self._running = Usage()
        self._requests = 0
        self._open: Request | None = None
        self._spoken = False
        self._calls: set[str] = set()
        self._answer = self._plan = ""
        self._unpaid = False
        self._unfinished: Entry | None = None
        self.log.set("session", name)
        self.log.set("requests", _SPLIT)
        self.log.append(self.log.notice(first, _LACKING))

    def session(self) -> Session:
        if self._unfinished:
            self._unfinished.ending = MID_TURN
        if self.usage and self._unpaid:
            self.log.set("tokens", "a lower bound: the last turn reported none")
            self.log.source.warn("tokens are a lower bound: the last turn reported none", check="lower_bound")
        return Session(self.log, [self._name, self._opening], f"session {self._name[:13]}".strip())

    def new_turn(self) -> None:
        """Start a turn and forget the open calls, since item ids start again in each process."""
        self._open, self._answer = None, ""
        self._calls.clear()

    def take(self, record: Record) -> None:
        value = record.value
        match kind := as_str(value.get("type")):
            case "turn.started":
                self.new_turn()
                self._unfinished = self.log.append(Entry(record.line))
            case "item.started" | "item.updated" | "item.completed":
                self._item(record, as_dict(value.get("item")), done=kind == "item.completed")
            case "turn.completed":
                self._pay(record, as_dict(value.get("usage")))
                self._end(Entry(record.line, ending=self.log.answered(kind, self._answer)))
            case "turn.failed" | "error":  # Codex may retry after an error, and then more follows.
                message = as_str(dig(value, "error", "message") or value.get("message"))
                ending = error_ending(kind, message)
                self._end(self.log.notice(record, kind.replace(".", " "), message, ending))
            case _ if not kind.endswith(".delta"):
                self.log.append(self.log.unknown(record, kind))

    def _end(self, entry: Entry) -> None:
        self.log.append(entry)
        self._open = self._unfinished = None

    def _pay(self, record: Record, counts: Json) -> None:
        """Add a turn's usage. The counts are the thread's running total, unless they have started again."""
        if total := self.log.usage(record, counts, Cache.WITHIN_INPUT):
            spent = total - self._running if covers(total, self._running) else total
            self.usage = sum_usage([self.usage, spent])
            self._running = total
            self._unpaid = False

    def _item(self, record: Record, item: Json, *, done: bool) -> None:
        kind, name = _kind_of(item), as_str(item.get("id"))
        if call := _call_of(item):
            if name not in self._calls:
                self._calls.add(name)
                self.log.call(self._request(record, call), name, *call)
            if done:
                self.log.append(self.log.result(record, name, *_result_of(item)))
                self._calls.discard(name)
                self._open = None
        elif kind == "todo_list":
            self._todo_list(record, item)
        elif not done:
            return
        elif kind in ("agent_message", "plan", "reasoning"):
            self._words(record, as_str(item.get("text")), aloud=kind != "reasoning")
        elif kind == "web_search":
            query = {key: item[key] for key in ("query", "action") if key in item}
            self.log.hosted_call(self._request(record, query), name, kind, query)
        elif kind == "error":
            self.log.append(self.log.notice(record, "warning", as_str(item.get("message"))))
        else:
            self.log.append(self.log.unknown(record, "item", kind))

    def _words(self, record: Record, text: str, *, aloud: bool) -> None:
        """Add text or reasoning to the open reply, or start a new one if it has spoken or called.

        A reply thinks, speaks and calls in that order.
        """
        if self._open and (self._spoken or any(not call.hosted for call in self._open.calls)):
            self._open = None
        request = self._request(record, text)
        if aloud:
            self.log.extend(request, text)
            self._answer, self._spoken = text, True
        else:
            self.log.extend(request, reasoning=text)

    def _todo_list(self, record: Record, item: Json) -> None:
        steps = dicts(item.get("items"))
        plan = "\n".join(f"[{'x' if s.get('completed') else ' '}] {as_str(s.get('text'))}" for s in steps)
        if plan != self._plan:
            self._plan, self._open = plan, None
            self.log.append(self.log.notice(record, "to-do list", plan))

    def _request(self, record: Record, content: object) -> Request:
        if self._open:
            self._open.raw.append(record.raw)
            return self._open
        self._opening = self._opening or digest([repr(content)])
        self._requests += 1
        keys = [f"{self._name}:{self._opening}:{self._requests}"] if self._name else []
        entry, self._open = self.log.reply(record, "", *keys)
        self._open.weight = None
        self._unfinished = self.log.append(entry)
        self._unpaid, self._spoken = True, False
        return self._open


def _kind_of(item: Json) -> str:
    """An item's type, under its current name. The first releases had other names."""
    kind = as_str(item.get("type") or item.get("item_type"))
    return "agent_message" if kind == "assistant_message" else kind


def _call_of(item: Json) -> tuple[str, object] | None:
    """The tool's name (as in a rollout) and arguments of an item; None if it is no call.

    They show what Codex did, not how the model asked.
    """
    match _kind_of(item):
        case "command_execution":
            return "shell", {"command": item.get("command")}
        case "file_change":
            return "apply_patch", {"changes": item.get("changes")}
        case "mcp_tool_call":
            return f"mcp__{as_str(item.get('server'))}__{as_str(item.get('tool'))}", item.get("arguments")
        case "collab_tool_call":
            return as_str(item.get("tool")), {key: item.get(key) for key in ("prompt", "receiver_thread_ids")}
    return None


def _result_of(item: Json) -> tuple[str, bool | None]:
    """A call item's result text, which a file change lacks, and whether the call failed."""
    given = (
        item.get("aggregated_output"),
        dig(item, "error", "message"),
        dig(item, "result", "content"),
        dig(item, "result", "structured_content"),
        item.get("agents_states"),
    )
    status = item.get("status")
    failed = status in ("failed", "declined") or item.get("exit_code") not in (None, 0, "0")
    known = failed or status == "completed" or item.get("exit_code") == 0
    return content_text(next(filter(None, given), "")), failed if known else None
