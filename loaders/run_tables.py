"""Computes the rows of a run.db's tables from a recording. docs/reference/run-db.md describes them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from reverpi_tui.forensics.body import Body
from reverpi_tui.forensics.hashing import canonical
from reverpi_tui.forensics.history import shared_start
from reverpi_tui.forensics.model import Context, Message, Recording, Request, Run
from reverpi_tui.forensics.totals import count_totals
from reverpi_tui.loaders.containers.database import to_column
from reverpi_tui.loaders.opening import load_source
from reverpi_tui.loaders.outcomes.detect import is_outcome_table
from reverpi_tui.loaders.source import Source

Row = tuple[object, ...]
_TextId = Callable[[Body | None], int | None]


@dataclass(frozen=True)
class TableSchema:
    key: tuple[str, ...]
    columns: Mapping[str, type]
    texts: tuple[str, ...] = ()
    """The columns that refer to `texts.id`."""


def _table(key: Mapping[str, type], texts: str = "", **columns: type) -> TableSchema:
    references = dict.fromkeys(texts.split(), int)
    return TableSchema(tuple(key), {**key, **columns, **references}, tuple(references))


_ARM = {"run": int, "arm": str}
_REQUEST = {**_ARM, "request": int}
_CALL = {**_REQUEST, "call": int}

TABLES = {
    "texts": _table({"id": int}, handle=str, bytes=int, text=str),
    "runs": _table(
        {"run": int},
        "question_id",
        identity=str,
        task=str,
        label=str,
        format=str,
        kind=str,
        model=str,
        scripted=int,
        history_bytes=int,
        gold=str,
    ),
    "arms": _table(
        _ARM, "answer_id", endpoint=str, reason=str, requests=int, cap=int, tokens=int, logical_tokens=int
    ),
    "requests": _table(
        _REQUEST,
        "reply_id reasoning_id",
        shared=int,
        model=str,
        seconds=float,
        stop=str,
        error=str,
        context_recorded=int,
        sent_bytes=int,
        original_bytes=int,
        replaced=int,
    ),
    "usage": _table(_REQUEST, uncached=int, cached=int, cache_write=int, output=int, total=int),
    "calls": _table(_CALL, call_id=str, tool=str, arguments=str),
    "observations": _table(_CALL, "text_id", call_id=str, tool=str, is_error=int, bytes=int),
    "messages": _table(
        {**_ARM, "position": int, "first_request": int},
        "text_id original_id",
        last_request=int,
        role=str,
        call_id=str,
    ),
    "decisions": _table({**_REQUEST, "position": int}, call_id=str, reason=str, eligible=int, applied=int),
}


def read_runs(source: Source) -> Recording:
    """Load the recording that the tables are made from. An outcome table can be packed, but has no runs."""
    if not is_outcome_table(source):
        return load_source(source)
    from reverpi_tui.loaders.outcomes.table import read_outcome_table

    warnings = list(read_outcome_table(source).warnings)
    return Recording("outcome table", source.label, [], count_totals([]), warnings)


def table_rows(recording: Recording) -> Iterator[tuple[str, Row]]:
    """Each row with its table's name, in the order of that table's columns."""
    ids: dict[Body, int] = {}
    seen: set[Request] = set()

    def text_id(body: Body | None) -> int | None:
        return None if body is None else ids.setdefault(body, len(ids) + 1)

    for number, run in enumerate(recording.runs, 1):
        for table, row in _run_rows(number, run, text_id, seen):
            yield table, tuple(_stored(value) for value in row)
    for body, number in ids.items():
        yield "texts", (number, body.digest, body.size, to_column(body.text))


def _stored(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    return to_column(str(value)) if isinstance(value, str) else value


def _run_rows(number: int, run: Run, text_id: _TextId, seen: set[Request]) -> Iterator[tuple[str, Row]]:
    gold = None if run.gold is None else canonical(run.gold)
    about = (run.identity, run.task, run.label, run.format, run.kind, run.model or None, run.scripted)
    yield "runs", (number, *about, run.history_bytes, gold, text_id(run.question))
    for arm in run.parts:
        if arm is run.prefix and not arm.requests and run.kind == "trajectory":
            continue
        place = (number, arm.name)
        ended = (arm.ending.endpoint.value, arm.ending.reason or None)
        tokens = (usage.total if usage else None for usage in (arm.usage, run.logical_usage(arm)))
        yield "arms", (*place, *ended, arm.request_count, arm.cap, *tokens, text_id(arm.ending.answer))
        for request in arm.requests:
            yield from _request_rows((*place, request.number), request, text_id, request in seen)
            seen.add(request)
        for position, first, last, message in _message_spans(arm.requests):
            about_message = (
                message.role,
                _call_id(message),
                text_id(message.body),
                text_id(message.original),
            )
            yield "messages", (*place, position, first, last, *about_message)


def _request_rows(place: Row, request: Request, text_id: _TextId, shared: bool) -> Iterator[tuple[str, Row]]:
    reply, context, usage = request.reply, request.context, request.usage
    stop = reply.stop if reply else ""
    about = (request.model or None, request.seconds, stop or None, request.error or None)
    sent: Row = (None, None, None, None)
    if context:
        sent = (context.recorded, context.size, context.original_size, context.replaced)
    said = (text_id(reply.text), text_id(reply.reasoning)) if reply else (None, None)
    yield "requests", (*place, shared, *about, *sent, *said)
    if context:
        for position, decision in context.decisions.items():
            decided = (decision.reason, decision.eligible, decision.applied)
            yield "decisions", (*place, position + 1, _call_id(context.messages[position]), *decided)
    if shared:
        return  # Counted where it first stands, so that sums come out right.
    if usage:
        split = (usage.uncached, usage.cached, usage.cache_write) if usage.cache_known else [None] * 3
        yield "usage", (*place, *split, usage.output, usage.total)
    for number, call in enumerate(request.calls, 1):
        called = (*place, number, call.id, call.name)
        yield "calls", (*called, canonical(call.arguments))
        if result := call.result:
            yield "observations", (*called, result.is_error, result.body.size, text_id(result.body))


def _call_id(message: Message) -> str | None:
    return message.answers.id if message.answers else None


def _message_spans(requests: Sequence[Request]) -> Iterator[tuple[int, int, int, Message]]:
    """Yield each message with its position and the first and last request that sent it there.

    Spans keep the number of rows linear.
    """
    standing: list[tuple[int, Message]] = []
    previous: Context | None = None
    last = 0
    for request in requests:
        context = request.context
        messages = context.messages if context else ()
        unchanged = shared_start(previous, context) if previous and context else 0
        for index in range(unchanged, len(standing)):
            first, message = standing[index]
            if index >= len(messages) or messages[index] is not message:
                yield index + 1, first, last, message
                if index < len(messages):
                    standing[index] = (request.number, messages[index])
        del standing[len(messages) :]
        standing.extend((request.number, message) for message in messages[len(standing) :])
        previous, last = context, request.number
    for index, (first, message) in enumerate(standing):
        yield index + 1, first, last, message
